"""MPS and LP files, read by HiGHS and rebuilt as Pyomo models."""

import math
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, warn

# HiGHS warns and carries on when it drops part of a file. Only these warnings leave the LP whole.
_HARMLESS = re.compile(r"with spaces|appears more than once|inconsistent bounds")
_NEGLIGIBLE = re.compile(r"at/below tolerance")
_BRACKETED = re.compile(r"(?<![\w.])[^\W\d][\w.]*(?:\[[^\s\[\]^*:]*\][\w.]*)+")
_SEMI = highspy.HighsVarType.kSemiContinuous, highspy.HighsVarType.kSemiInteger


def looks_like_mps(text: str) -> bool:
    return re.search(r"^[ \t]*ROWS[ \t]*\n(?:[ \t]*\n|\*.*\n)*\s*[NLGE]\s", text, re.M) is not None


def read_mps(path: Path, text: str) -> pyo.ConcreteModel:
    text = re.sub(r"[ \t]\$ .*", "", text)  # a comment at the end of a line
    lazy = re.search(r"^[ \t]*(LAZYCONS|USERCUTS)[ \t]*$", text, re.M)
    if lazy:
        raise RSAError(
            f"'{path}' has a {lazy[1]} section, which HiGHS does not read. Move its rows to ROWS."
        )
    head = text.partition("\nCOLUMNS")[0]
    named = re.search(r"^OBJNAME\s+(\S+)", head, re.M)
    first = re.search(r"^[ \t]*N[ \t]+(\S+)", head, re.M)
    if named and first and named[1] != first[1]:
        raise RSAError(
            f"'{path}' names '{named[1]}' as its objective, but HiGHS takes the first N row, "
            f"'{first[1]}'. List '{named[1]}' first in ROWS."
        )
    lp = _parse(path, text, "MPS", text)
    # HiGHS overlooks "OBJSENSE MAXIMIZE" on one line, and the comment that PuLP writes instead.
    stated = re.search(r"^[ \t]*OBJSENSE?\s+(MAX|MIN)", text, re.M | re.I)
    if stated is None and (stated := re.search(r"^\*SENSE:(Max)", head, re.M)):
        warn(f"'{path}' gives its sense only in the comment '*SENSE:Maximize'. Maximising.")
    if stated and stated[1].upper() == "MAX":
        lp.sense_ = highspy.ObjSense.kMaximize
    return _build(path, lp, lp.col_names_, lp.row_names_)


def read_lp(path: Path, text: str) -> pyo.ConcreteModel:
    # Gurobi writes names such as x[1,2], and HiGHS takes the bracket for a quadratic term.
    aliases: dict[str, str] = {}
    plain = _BRACKETED.sub(lambda name: aliases.setdefault(name[0], f"_rsa_{len(aliases)}"), text)
    lp = _parse(path, plain, "LP", text)
    originals = {alias: name for name, alias in aliases.items()}
    columns, rows = ([originals.get(n, n) for n in ns] for ns in (lp.col_names_, lp.row_names_))
    return _build(path, lp, columns, rows)


def _parse(path: Path, text: str, kind: str, original: str) -> Any:
    highs = highspy.Highs()
    log: list[str] = []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model.{kind.lower()}")
        copy.write_text(text + "\n", encoding="utf-8")
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
    errors = [message for message in log if message.startswith("ERROR")]
    for message in errors + [message for message in log if message.startswith("WARNING")]:
        said = message.partition(":")[2].strip().splitlines()[0].replace(str(copy), path.name)
        if _NEGLIGIBLE.search(said):
            warn(f"'{path}' has coefficients of 1e-12 or less, which are read as zero.")
        elif message in errors or not _HARMLESS.search(said):
            place = re.search(r"--> .*:(\d+):\d+", message)
            where = ""
            if place:
                line = (original + "\n").split("\n")[int(place[1]) - 1].strip()
                where = f", line {place[1]} ('{line[:60]}')"
            if said.startswith("Anomalous exit"):
                said = "the file ends before ENDATA"
            said = said.removesuffix(": ignored").replace("is ignored", "is not allowed")
            raise RSAError(f"Cannot read '{path}' as an {kind} file{where}: {said[:300]}.")
    if failed or not highs.getNumCol():
        raise RSAError(f"Cannot read '{path}' as an {kind} file: it defines no variables.")
    if highs.getHessianNumNz():
        raise RSAError(f"'{path}' has a quadratic objective. Only linear programs can be analysed.")
    return highs.getLp()


def _build(path: Path, lp: Any, column_names: list[str], row_names: list[str]) -> pyo.ConcreteModel:
    for kind, names in (("row", row_names), ("column", column_names)):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        if repeated:
            raise RSAError(f"'{path}' has more than one {kind} named {listing(repeated)}.")
    stored, costs = lp.a_matrix_, [float(cost) for cost in lp.col_cost_]
    shape = lp.num_row_, lp.num_col_
    layout = (
        sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
    )
    matrix = layout((stored.value_, stored.index_, stored.start_), shape=shape).tocsr()
    starts, indices, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    used = set(indices)
    idle = [name for j, name in enumerate(column_names) if j not in used and not costs[j]]
    if idle:
        warn(f"'{path}' uses {listing(idle)} in no row and not in the objective. Is it misspelt?")

    with PauseGC():
        model = pyo.ConcreteModel(name=path.name)
        columns = _add_columns(path, model, lp, column_names)

        def terms(positions: Any, weights: list[float]) -> list[MonomialTermExpression]:
            pairs = zip(positions, weights, strict=True)
            return [MonomialTermExpression((weight, columns[j])) for j, weight in pairs if weight]

        constant = [lp.offset_] if lp.offset_ else []
        model.objective = pyo.Objective(
            expr=LinearExpression(constant + terms(range(len(columns)), costs)),
            sense=pyo.maximize if lp.sense_ == highspy.ObjSense.kMaximize else pyo.minimize,
        )
        model.row = pyo.Constraint(row_names)
        rows = zip(row_names, lp.row_lower_, lp.row_upper_, strict=True)
        for i, (name, lower, upper) in enumerate(rows):
            span = slice(starts[i], starts[i + 1])
            body = LinearExpression(terms(indices[span], values[span]))
            if lower == upper:
                model.row[name] = (body, lower)
            elif math.isfinite(lower) or math.isfinite(upper):
                model.row[name] = (_finite(lower), body, _finite(upper))
    return model


def _add_columns(path: Path, model: Any, lp: Any, names: list[str]) -> list[Any]:
    model.column = pyo.Var(names)
    columns = list(model.column.values())
    for column, lower, upper in zip(columns, lp.col_lower_, lp.col_upper_, strict=True):
        if lower > upper:
            # Solvers disagree on what a negative upper bound alone means.
            raise RSAError(
                f"In '{path}', column '{column.index()}' has its upper bound {upper:g} below its "
                f"lower bound {lower:g}. State both bounds; the lower one is 0 unless given."
            )
        column.bounds = _finite(lower), _finite(upper)
    for column, kind in zip(columns, lp.integrality_, strict=False):  # empty for an LP
        if kind in _SEMI:
            raise RSAError(
                f"In '{path}', column '{column.index()}' is semi-continuous. Only linear programs "
                "can be analysed: give it ordinary bounds."
            )
        if kind == highspy.HighsVarType.kInteger:
            column.domain = pyo.Integers
    return columns


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
