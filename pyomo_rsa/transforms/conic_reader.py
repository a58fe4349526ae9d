"""Reading a Pyomo model of linear rows and cones into the standard conic form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.common.collections import ComponentMap
from pyomo.core import Constraint, Objective

from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Sparse
from pyomo_rsa.problem.conic import ConicProgram
from pyomo_rsa.problem.matrices import selection, sparse, stack
from pyomo_rsa.transforms.algebra import foreign_components, terms_of
from pyomo_rsa.transforms.cones import SecondOrderCone, SemidefiniteCone


@dataclass(frozen=True)
class ConicModel:
    """The model's objective is `constant + unit * cost'x`, with x the `variables`.

    `gather @ duals` gives the multipliers, in a minimisation, of the linear `constraints` and
    then of the variables' bounds.
    """

    program: ConicProgram
    variables: list[Any]
    constraints: list[Any]
    gather: Sparse
    unit: float
    constant: float


def read_conic(model: Any) -> ConicModel:
    for component in foreign_components(model):
        raise RSAError(
            f"A conic solver cannot take the {component.ctype.__name__} '{component.name}'. If "
            "this is a BQP, apply rsa.sdp first; otherwise deactivate the component."
        )
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives)
        raise RSAError(f"The objectives {names} are all active. Deactivate all but one.")
    column: ComponentMap = ComponentMap()

    def columns(variables: Any) -> list[int]:
        return [column.setdefault(variable, len(column)) for variable in variables]

    constraints, cones, limits = [], [], []
    weights: list[float] = []
    indices: list[int] = []
    starts = [0]
    for constraint in model.component_data_objects(Constraint, active=True):
        if isinstance(constraint, SecondOrderCone | SemidefiniteCone):
            cones.append(constraint)
            continue
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = _linear(constraint, body)
        constraints.append(constraint)
        limits.append(np.subtract(_interval(low, high), terms.constant))
        weights += terms.linear_coefs
        indices += columns(terms.linear_vars)
        starts.append(len(indices))
    cones.sort(key=lambda cone: isinstance(cone, SemidefiniteCone))
    members = np.array([j for cone in cones for j in columns(cone.members)], dtype=int)
    goal = _linear(objectives[0], objectives[0].expr) if objectives else _linear(model, 0.0)
    sense = int(objectives[0].sense) if objectives else 1
    priced = columns(goal.linear_vars)

    size = len(column)
    cost = np.zeros(size)
    unit = sense * float(np.abs(goal.linear_coefs).max(initial=0.0) or 1.0)
    cost[priced] = np.array(goal.linear_coefs) / unit
    A = sp.csr_array((weights, indices, starts), shape=(len(constraints), size))
    rows = stack(A, selection(np.arange(size), size))
    lower, upper = np.array([*limits, *map(_bounds, column)], dtype=float).reshape(-1, 2).T
    equal = lower == upper
    sides = [np.flatnonzero(side) for side in (equal, np.isfinite(lower) & ~equal)]
    sides.append(np.flatnonzero(np.isfinite(upper) & ~equal))
    pick = stack(*(s * selection(at, len(lower)) for s, at in zip((1, 1, -1), sides, strict=True)))
    sizes = [len(cone.members) for cone in cones if isinstance(cone, SecondOrderCone)]
    program = ConicProgram(
        cost=cost,
        A=sparse(stack(pick @ rows, selection(members, size))),
        b=np.r_[-lower[sides[0]], -lower[sides[1]], upper[sides[2]], np.zeros(len(members))],
        zero=len(sides[0]),
        nonneg=len(sides[1]) + len(sides[2]),
        soc=tuple(sizes),
        psd=tuple(cone.order for cone in cones[len(sizes) :]),
    )
    gather = sparse(stack(pick, sp.csr_array((len(members), len(lower)))).T)
    return ConicModel(program, list(column), constraints, gather, unit, float(goal.constant))


def _linear(component: Any, expression: Any) -> Any:
    terms = terms_of(component, expression)
    if not terms.is_linear():
        raise RSAError(
            f"'{component.name}' is not linear, and this solver takes only linear rows and cones. "
            "If this is a BQP, apply rsa.sdp first."
        )
    return terms


def _interval(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _bounds(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    if not variable.is_continuous():
        raise RSAError(
            f"Variable '{variable.name}' is discrete, and this solver is for continuous models. "
            "Relax it with the transformation core.relax_integer_vars."
        )
    return _interval(*variable.bounds)
