"""Files in the CPLEX LP format. HiGHS parses them, and what it would misread is caught here."""

import re
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, warn
from pyomo_rsa.readers.matrix.linear_program import (
    NEGLIGIBLE,
    LinearProgram,
    checked,
    semi_continuous,
    warn_of_negligible,
)
from pyomo_rsa.readers.matrix.lp_names import Aliases, check_names, section

# HiGHS warns and carries on when it drops part of a file. Only these warnings leave the LP whole.
_HARMLESS = re.compile(r"with spaces|appears more than once|inconsistent bounds")
_TYPESET = {"\u2212": "-", "≤": "<=", "≥": ">="}
_SEMI = highspy.HighsVarType.kSemiContinuous, highspy.HighsVarType.kSemiInteger
_COMPARISON = re.compile(r"\s*([<>=]+)\s*|\s+(?=free\s*$)", re.I)


def looks_like_lp(text: str) -> bool:
    return re.search(r"^[ \t]*(min|max)imi[sz]e[ \t]*$", text, re.M | re.I) is not None


def read_lp(path: Path, text: str) -> LinearProgram:
    plain = re.sub(r"\\.*", "", text)  # comments
    for sign, typed in _TYPESET.items():
        plain = plain.replace(sign, typed)
    aliases = Aliases(path, plain)
    lp = _arrays(path, _parse(path, aliases, text), aliases)
    check_names(path, plain, lp)
    _warn_of_repeated_bounds(path, plain, lp)
    return checked(path, _with_binaries(path, plain, lp))


def _parse(path: Path, aliases: Aliases, original: str) -> Any:
    highs = highspy.Highs()
    log: list[str] = []
    for option, value in (("log_to_console", False), ("small_matrix_value", NEGLIGIBLE)):
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise RSAError(f"HiGHS does not take the option '{option}'. Reinstall highspy.")
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model.lp")
        with copy.open("w", encoding="utf-8") as file:
            print(aliases.text, file=file)
        status = highs.readModel(str(copy))
    errors = [message for message in log if message.startswith("ERROR")]
    cautions = [message for message in log if message.startswith("WARNING")]
    for message in errors + cautions:
        said = message.partition(":")[2].strip().splitlines()[0].replace(str(copy), path.name)
        if message not in errors and "at/below tolerance" in said:
            warn_of_negligible(path)
        elif message in errors or not _HARMLESS.search(said):
            where = ""
            if place := re.search(r"--> .*:(\d+):\d+", message):
                line = (original + "\n").split("\n")[int(place[1]) - 1].strip()
                where = f", line {place[1]} ({line[:60]!r})"
            said = said.removesuffix(": ignored").replace("is ignored", "is not allowed")
            said = " ".join(aliases.restore(said).split())
            raise RSAError(f"Cannot read '{path}' as an LP file{where}: {said[:300]}.")
    if status == highspy.HighsStatus.kError or not highs.getNumCol():
        raise RSAError(f"Cannot read '{path}' as an LP file: it defines no variables.")
    if status != highspy.HighsStatus.kOk and not cautions:
        raise RSAError(f"HiGHS doubts '{path}' and does not say why. Save it as an MPS file.")
    if highs.getHessianNumNz():
        raise RSAError(f"'{path}' has a quadratic objective. Only linear programs can be analysed.")
    return highs.getLp()


def _arrays(path: Path, lp: Any, aliases: Aliases) -> LinearProgram:
    columns = aliases.originals(lp.col_names_)
    integer = np.zeros(len(columns), bool)
    for j, kind in enumerate(lp.integrality_):  # empty for an LP
        if kind in _SEMI:
            raise RSAError(f"In '{path}', {semi_continuous(columns[j])}")
        integer[j] = kind == highspy.HighsVarType.kInteger
    stored = lp.a_matrix_
    by_column = stored.format_ == highspy.MatrixFormat.kColwise
    layout = sparse.csc_array if by_column else sparse.csr_array
    parts = np.array(stored.value_, float), np.array(stored.index_, int), stored.start_
    return LinearProgram(
        column_names=columns,
        row_names=aliases.originals(lp.row_names_),
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        costs=np.array(lp.col_cost_),
        offset=lp.offset_,
        matrix=layout(parts, shape=(lp.num_row_, lp.num_col_)).tocsr(),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=integer,
    )


def _with_binaries(path: Path, text: str, lp: LinearProgram) -> LinearProgram:
    """HiGHS lets Bounds widen a binary variable."""
    wide = np.flatnonzero(lp.integer & ((lp.lower < 0) | (lp.upper > 1)))
    binaries = set(section(text, "bin").split()) if len(wide) else ()
    at = [j for j in wide if lp.column_names[j] in binaries]
    if not at:
        return lp
    names = listing([lp.column_names[j] for j in at])
    warn(f"'{path}' gives the binary {names} bounds beyond 0 and 1, which are cut back to those.")
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[at], upper[at] = lower[at].clip(min=0), upper[at].clip(max=1)
    return replace(lp, lower=lower, upper=upper)


def _warn_of_repeated_bounds(path: Path, text: str, lp: LinearProgram) -> None:
    """By the format's rules the last bound counts, even if it is the looser one."""
    bounds, columns = section(text, "bound"), set(lp.column_names)
    spaced = bounds.replace("<", " ").replace(">", " ").replace("=", " ")
    named = list(filter(columns.__contains__, spaced.split()))
    if len(set(named)) == len(named):
        return
    sides: Counter[tuple[str, str]] = Counter()
    for line in dict.fromkeys(map(str.strip, bounds.split("\n"))):
        parts = _COMPARISON.split(line)
        for left, sign, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            name, above = (left, "<") if left in columns else (right, ">")
            if sign is None:  # free, which a later line may narrow
                sides.update(key for key in ((name, "lower"), (name, "upper")) if key in sides)
            elif sign.strip("="):
                sides[name, "upper" if above in sign else "lower"] += 1
            else:
                sides.update([(name, "lower"), (name, "upper")])
    if repeated := list({name: None for (name, _), count in sides.items() if count > 1}):
        warn(f"'{path}' bounds {listing(repeated)} twice on one side. The last bound counts.")
