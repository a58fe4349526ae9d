"""MPS and LP files, read by HiGHS and rebuilt as Pyomo models."""

import math
import tempfile
from pathlib import Path
from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from pyomo_rsa.cli.files import MODEL_LIMIT, decode, read_bytes, unicode_text
from pyomo_rsa.errors import RSAError


def read_matrix_file(path: Path, suffix: str) -> pyo.ConcreteModel:
    data = read_bytes(path, MODEL_LIMIT)
    text = unicode_text(data) or decode(data, "latin-1")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "model" + suffix)
        plain.write_text(text, encoding="utf-8")
        if highs.readModel(str(plain)) == highspy.HighsStatus.kError:
            raise RSAError(f"Cannot read '{path}'.")
    highs.ensureColwise()
    return _build(highs.getLp(), path.name)


def _build(lp: Any, name: str) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel(name=name)
    model.column = pyo.Var(lp.col_names_)
    columns = list(model.column.values())
    for column, lower, upper in zip(columns, lp.col_lower_, lp.col_upper_, strict=True):
        column.bounds = _finite(lower), _finite(upper)
    for column, kind in zip(columns, lp.integrality_, strict=False):  # Empty for an LP.
        if kind == highspy.HighsVarType.kInteger:
            column.domain = pyo.Integers

    def terms(indices: list[int], values: list[float]) -> list[MonomialTermExpression]:
        pairs = zip(indices, values, strict=True)
        return [MonomialTermExpression((value, columns[j])) for j, value in pairs if value]

    costs = terms(list(range(len(columns))), [float(cost) for cost in lp.col_cost_])
    model.objective = pyo.Objective(
        expr=LinearExpression([lp.offset_, *costs] if lp.offset_ else costs),
        sense=pyo.maximize if lp.sense_ == highspy.ObjSense.kMaximize else pyo.minimize,
    )

    stored = lp.a_matrix_
    shape = lp.num_row_, lp.num_col_
    matrix = sparse.csc_array((stored.value_, stored.index_, stored.start_), shape=shape).tocsr()
    starts, indices, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    model.row = pyo.Constraint(lp.row_names_)
    rows = zip(lp.row_names_, lp.row_lower_, lp.row_upper_, strict=True)
    for i, (row, lower, upper) in enumerate(rows):
        span = slice(starts[i], starts[i + 1])
        body = LinearExpression(terms(indices[span], values[span]))
        if lower == upper:
            model.row[row] = (body, lower)
        elif math.isfinite(lower) or math.isfinite(upper):
            model.row[row] = (_finite(lower), body, _finite(upper))
    return model


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
