"""Today's value of everything that could vary in a Pyomo model, even one that is not an LP."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.structure import the_objective
from pyomo_rsa.modeling.terms import NO_LIMIT, Terms, cost_coefficients, rhs_side

Key = tuple[str, str]  # the names of the component and of the member


class Numbers:
    """`faults` says why rows or costs were left out; `sizes` sums each row's coefficients."""

    def __init__(self, model: Any) -> None:
        self.sizes: dict[str, float] = {}
        self.faults: list[str] = []
        self._values: dict[str, dict[Key, float]] = {
            keyword: {} for keyword in ("rhs", "costs", "lower", "upper")
        }
        with PauseGC():
            self._rows(model)
            self._columns(model)

    def of(self, keyword: str) -> dict[Key, float]:
        """A row's limits are under "rhs" only, unless it has two."""
        return self._values[keyword]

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
                    self._values[side][key] = end
            if ends:
                self._values["rhs"][key] = ends[rhs_side(limits)]

    def _columns(self, model: Any) -> None:
        variables = list(model.component_data_objects(pyo.Var, active=True))
        keys = list(map(_key, variables))
        try:
            costs = cost_coefficients(the_objective(model), variables)
            self._values["costs"] = dict(zip(keys, costs, strict=True))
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
                    self._values[side][key] = float(bound)


def _key(member: Any) -> Key:
    return member.parent_component().name, member.name
