"""The Pyomo model of an MPS or LP file."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_rsa.readers.matrix.linear_program import LinearProgram


def to_model(lp: LinearProgram, name: str) -> pyo.ConcreteModel:
    """A model with `column[name]`, `row[name]` and `objective`. Free rows are left out."""
    starts, indices, values = (
        array.tolist() for array in (lp.matrix.indptr, lp.matrix.indices, lp.matrix.data)
    )
    with PauseGC():
        model = pyo.ConcreteModel(name=name)
        columns = _add_columns(model, lp)

        def terms(positions: Any, weights: list[float]) -> list[MonomialTermExpression]:
            pairs = zip(positions, weights, strict=True)
            return [MonomialTermExpression((weight, columns[j])) for j, weight in pairs if weight]

        constant = [lp.offset] if lp.offset else []
        model.objective = pyo.Objective(
            expr=LinearExpression(constant + terms(range(len(columns)), lp.costs.tolist())),
            sense=pyo.maximize if lp.maximize else pyo.minimize,
        )
        model.row = pyo.Constraint(lp.row_names)
        rows = zip(lp.row_names, lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True)
        for i, (row, lower, upper) in enumerate(rows):
            span = slice(starts[i], starts[i + 1])
            body = LinearExpression(terms(indices[span], values[span]))
            if lower == upper:
                model.row[row] = (body, lower)
            elif math.isfinite(lower) or math.isfinite(upper):
                model.row[row] = (_finite(lower), body, _finite(upper))
    return model


def _add_columns(model: Any, lp: LinearProgram) -> list[Any]:
    model.column = pyo.Var(lp.column_names)
    columns = list(model.column.values())
    facts = zip(columns, lp.lower.tolist(), lp.upper.tolist(), lp.integer.tolist(), strict=True)
    for column, lower, upper, integer in facts:
        column.bounds = _finite(lower), _finite(upper)
        if integer:
            column.domain = pyo.Integers
    return columns


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
