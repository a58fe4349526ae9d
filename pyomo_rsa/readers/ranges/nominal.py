"""Today's value of everything that could vary in a model, even one that is not an LP."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.structure import the_objective
from pyomo_rsa.modeling.terms import NO_LIMIT, Terms, cost_coefficients, rhs_side
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.readers.matrix.linear_program import LinearProgram
from pyomo_rsa.readers.ranges.patterns import fixed_variables, member_name, param_values

Key = tuple[str, str]  # the names of the component and of the member


class Numbers:
    """`values` goes by keyword of Uncertain, and has a row under "lower" only if it has two limits.

    `faults` says why rows or costs were left out. `sizes` sums each row's coefficients.
    """

    def __init__(self, model: Any) -> None:
        self.sizes: dict[str, float] = {}
        self.faults: list[str] = []
        self.values: dict[str, dict[Key, float]] = {
            keyword: {} for keyword in ("rhs", "costs", "lower", "upper")
        }
        with PauseGC():
            self._rows(model)
            self._columns(model)

    def _rows(self, model: Any) -> None:
        terms = Terms([])
        for row in model.component_data_objects(pyo.Constraint, active=True):
            try:
                body, limits = terms.row(row)
            except RSAError as fault:
                self.faults.append(str(fault))
                continue
            key = _key(row)
            self.sizes[key[1]] = math.fsum(map(abs, body.values()))
            ends = {side: limit.get((), 0.0) for side, limit in limits.items()}
            if len(set(ends.values())) > 1:
                for side, end in ends.items():
                    self.values[side][key] = end
            if ends:
                self.values["rhs"][key] = ends[rhs_side(limits)]

    def _columns(self, model: Any) -> None:
        variables = list(model.component_data_objects(pyo.Var, active=True))
        keys = list(map(_key, variables))
        try:
            costs = cost_coefficients(the_objective(model), variables)
            self.values["costs"] = dict(zip(keys, costs, strict=True))
        except RSAError as fault:
            self.faults.append(str(fault))
        for key, variable in zip(keys, variables, strict=True):
            try:
                bounds = () if variable.fixed else variable.bounds
            except ValueError:
                self.faults.append(f"A bound of '{key[1]}' has no value.")
                continue
            for side, bound in zip(("lower", "upper"), bounds, strict=False):
                if bound is not None and abs(bound) < NO_LIMIT:
                    self.values[side][key] = float(bound)


def param_numbers(model: Any) -> dict[Key, float]:
    values = {
        (param.name, member_name(param, index)): value
        for param in model.component_objects(pyo.Param, active=True)
        if not param.is_reference()
        for index, value in param_values(param).items()
    }
    return values | {_key(variable): float(variable.value) for variable in fixed_variables(model)}


def array_numbers(lp: LinearProgram) -> dict[str, dict[Key, float]]:
    """As `Numbers.values`, by the names of an MPS or LP file."""

    def finite(family: str, names: list[str], numbers: Vector) -> dict[Key, float]:
        pairs = zip(names, numbers.tolist(), strict=True)
        return {(family, name): value for name, value in pairs if math.isfinite(value)}

    rows, columns = partial(finite, "row", lp.row_names), partial(finite, "column", lp.column_names)
    ranged = np.isfinite(lp.row_lower) & np.isfinite(lp.row_upper) & (lp.row_lower < lp.row_upper)
    return {
        "rhs": rows(np.where(np.isfinite(lp.row_upper), lp.row_upper, lp.row_lower)),
        "costs": columns(lp.costs),
        "lower": columns(lp.lower) | rows(np.where(ranged, lp.row_lower, np.nan)),
        "upper": columns(lp.upper) | rows(np.where(ranged, lp.row_upper, np.nan)),
    }


def _key(member: Any) -> Key:
    return member.parent_component().name, member.name
