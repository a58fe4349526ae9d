"""Writing a BQP as Pyomo components that are named after the user's."""

import math
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Objective, Param, SOSConstraint, Var, maximize, minimize

from pyomo_rsa.bounds.bilinear.cuts import Cuts
from pyomo_rsa.bounds.bilinear.qcqp import QCQP, SparseForm
from pyomo_rsa.problem.arrays import Indices
from pyomo_rsa.problem.matrices import selection, sparse
from pyomo_rsa.transforms.algebra import linear_rows, quadratic
from pyomo_rsa.transforms.provenance import OrientedCase
from pyomo_rsa.transforms.rewrite import scenario_values

# A group of the QCQP: its name in the model, what its labels count, and its description.
_GROUPS = {
    "coordinate": ("coordinate", "coordinates", "The scenario, scaled to lie within [-1, 1]"),
    "part": ("part", "", "Positive and negative parts of the set's 1-norms"),
    "y": ("multiplier", "rows", "The multiplier of each row"),
    "slack": ("slack", "rows", "The slack of each inequality"),
    "reduced_cost": ("reduced_cost", "columns", "The reduced cost of each nonnegative variable"),
    "marginal": ("marginal", "coordinates", "What the objective multiplies a coordinate by"),
    "marginal_value": ("marginal_value", "coordinates", None),
    "exposure": ("exposure", "coordinates", "What the other objective multiplies a coordinate by"),
    "exposure_value": ("exposure_value", "coordinates", None),
    "region": ("within", "", "The linear conditions of the set"),
    "ball": ("within_ball", "", "The balls and ellipsoids of the set"),
    "primal": ("primal", "rows", "Primal feasibility"),
    "dual": ("dual_feasibility", "columns", "Dual feasibility"),
    "primal_complementarity": ("row_complementarity", "rows", "Slack or multiplier is zero"),
    "dual_complementarity": ("column_complementarity", "columns", "Value or reduced cost is zero"),
}
# The best case is written for the dual LP, in which these groups have each other's meaning.
_MIRRORED = {
    "x": "y",
    "slack": "reduced_cost",
    "primal": "dual",
    "primal_complementarity": "dual_complementarity",
}
_MIRRORED |= {second: first for first, second in _MIRRORED.items()}


class BQPWriter:
    """Builds `block` on construction, and changes nothing outside it.

    `variables` has the Var for each column of the QCQP, and then `optimum` if there is one.
    `own_bounds` are the lower and the upper bounds that the user's variables `own` must be given.
    """

    def __init__(self, end: OrientedCase, qcqp: QCQP, own: list[Any], cuts: Cuts | None) -> None:
        self._end, self._qcqp = end, qcqp
        self._names = {
            "rows": end.problem.row_names,
            "columns": end.problem.column_names,
            "coordinates": _coordinate_names(end),
        }
        self.block = block = Block(concrete=True, doc=f"The {end.case} case as a bilinear program")
        self.variables: list[Any] = [1.0] * qcqp.size
        self._write_variables(own)
        size = end.problem.region.size
        coordinates = selection(np.arange(size), size)
        block.scenario = scenario_values(end.problem, coordinates, self.variables[1 : 1 + size])
        level = self._write_objective()
        scales = zip(end.problem.row_names, end.row_scale.tolist(), strict=True)
        if scaled := {name: scale for name, scale in scales if scale != 1}:
            doc = "What a row with very large or small coefficients was multiplied by"
            block.row_scale = Param(list(scaled), initialize=scaled, doc=doc)
        self._write_rows()
        self._write_pairs(as_products=cuts is None and not end.varying)
        if cuts is not None or end.varying:
            self._write_cuts(cuts.floor if cuts else -math.inf, level)

    def _write_variables(self, own: list[Any]) -> None:
        lower = [None if math.isinf(bound) else bound + 0.0 for bound in self._qcqp.lower.tolist()]
        upper = [None if math.isinf(bound) else bound + 0.0 for bound in self._qcqp.upper.tolist()]
        groups: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for group in self._qcqp.columns:
            groups[group.name] += zip(group.labels.tolist(), group.at.tolist(), strict=True)
        for group_name, pairs in groups.items():
            labels, at = np.array(pairs, dtype=int).reshape(-1, 2).T
            name, keys, doc = self._describe(group_name, labels)
            members = own
            if name == "x":
                self.own_bounds = [lower[j] for j in at], [upper[j] for j in at]
            elif keys:
                bounds = {key: (lower[j], upper[j]) for key, j in zip(keys, at, strict=True)}
                self.block.add_component(name, Var(keys, bounds=bounds, doc=doc))
                members = list(self.block.component(name).values())
            for j, member in zip(at, members, strict=False):
                self.variables[j] = member

    def _write_objective(self) -> SparseForm:
        """Returns what the cuts are to bound."""
        block, sign, level = self.block, self._end.sign, self._qcqp.objective
        if self._qcqp.caps:
            # Solvers relax an objective and a constraint apart, so a cap needs a variable to hold.
            block.optimum = Var(doc="The LP's optimum")
            level = SparseForm.linear(np.array([float(sign)]), np.array([len(self.variables)]))
            self.variables.append(block.optimum)
            block.attained = Constraint(expr=self._expression(level - self._qcqp.objective) <= 0)
        block.objective = Objective(
            expr=self._expression(level if sign > 0 else -level),
            sense=maximize if sign > 0 else minimize,
            doc=f"The {self._end.case} value of {self._end.problem.objective_name}",
        )
        return level

    def _write_rows(self) -> None:
        groups: dict[str, dict[int, Any]] = defaultdict(dict)
        for rows in self._qcqp.rows:
            terms = sparse(rows.matrix[:, 1:])
            bodies = linear_rows(terms, self.variables[1:])
            levels = (0.0 - rows.matrix[:, [0]].toarray().ravel()).tolist()
            # A row without variables holds, since some scenario is solvable.
            for i in np.flatnonzero(np.diff(terms.indptr) + np.isin(rows.labels, [*rows.products])):
                if form := rows.products.get(rows.labels[i]):
                    bodies[i] = bodies[i] + self._expression(form)
                relation = (bodies[i], levels[i]) if rows.equal else (levels[i], bodies[i], None)
                groups[rows.name][int(rows.labels[i])] = relation
        if balls := self._qcqp.quadratics.get("ball"):
            groups["ball"] = self._nonpositive([-form for form in balls])
        for group_name, relations in groups.items():
            labels = sorted(relations)
            name, keys, doc = self._describe(group_name, np.array(labels, dtype=int))
            rule = {key: relations[label] for key, label in zip(keys, labels, strict=True)}
            self.block.add_component(name, Constraint(keys, rule=rule, doc=doc))

    def _write_pairs(self, as_products: bool) -> None:
        for group_name, (labels, at) in self._qcqp.pairs.items():
            name, keys, doc = self._describe(group_name, labels)
            pairs = {
                key: [self.variables[j] for j in two] for key, two in zip(keys, at, strict=True)
            }
            if pairs and as_products:
                products = {key: first * second == 0 for key, (first, second) in pairs.items()}
                self.block.add_component(name, Constraint(keys, rule=products, doc=doc))
            elif pairs:
                rule = partial(_pair, pairs)
                self.block.add_component(name, SOSConstraint(keys, rule=rule, sos=1, doc=doc))

    def _write_cuts(self, floor: float, level: SparseForm) -> None:
        qcqp = self._qcqp
        groups = {name: [level - cap] for name, cap in qcqp.caps.items()}
        groups["marginal_norm"] = [-f for f in qcqp.quadratics.get("marginal_norm_value", [])]
        if floor > -math.inf:
            groups["incumbent"] = [SparseForm.constant(floor) - level]
        self.block.cuts = Block(concrete=True, doc="Redundant, but of help to a global solver")
        for name, forms in groups.items():
            if rule := self._nonpositive(forms):
                self.block.cuts.add_component(name, Constraint(list(rule), rule=rule))

    def _nonpositive(self, forms: list[SparseForm]) -> dict[int, Any]:
        telling = [form for form in forms if form.matrix(len(self.variables))[:, 1:].nnz]
        return {i: (None, self._expression(form), 0.0) for i, form in enumerate(telling)}

    def _expression(self, form: SparseForm) -> Any:
        return quadratic(form.matrix(len(self.variables)), self.variables)

    def _describe(self, group: str, labels: Indices) -> tuple[str, list[Any], str | None]:
        """A group's name, index and description in the model."""
        if self._end.case == "best":
            group = _MIRRORED.get(group, group)
        name, counted, doc = _GROUPS.get(group, (group, "", None))
        keys = [self._names[counted][i] for i in labels] if counted else list(range(len(labels)))
        return name, keys, doc


def _pair(pairs: dict[str, list[Any]], _: Any, key: str) -> list[Any]:
    return pairs[key]


def _coordinate_names(end: OrientedCase) -> list[str]:
    """The entry that a coordinate moves, if it moves one and no other coordinate does."""
    basis = end.problem.basis
    names = [f"factor {j}" for j in range(basis.shape[1])]
    moved = np.bincount(basis.indices, minlength=len(names))
    for i in np.flatnonzero(np.diff(basis.indptr) == 1):
        j = basis.indices[basis.indptr[i]]
        if moved[j] == 1:
            names[j] = end.problem.entry_names[i]
    return names
