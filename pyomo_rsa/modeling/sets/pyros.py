"""PyROS's uncertainty sets, as PyROS defines them: in actual values, not around the nominal."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from pyomo.contrib.pyros import uncertainty_sets as pyros
from pyomo.core import Block, ConcreteModel, Var

from pyomo_rsa.modeling.polynomial import Expander
from pyomo_rsa.modeling.sets.relations import read_relations
from pyomo_rsa.modeling.sets.scope import Scope
from pyomo_rsa.modeling.sets.shape import Shape, box, budget, covariance, direct, intersect, product
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse


def pyros_shape(given: Any, scope: Scope) -> Shape:
    """Sets whose structure is worth keeping are converted; the rest give their constraints."""
    kind = type(given)
    if given.dim != scope.size:
        raise scope.refuse(
            f"the {kind.__name__} has dimension {given.dim} for {scope.size} {scope.noun}. Give "
            "it one dimension for each."
        )
    if given.geometry == pyros.Geometry.DISCRETE_SCENARIOS:
        points = np.unique(np.array(given.scenarios, dtype=float), axis=0)
        if len(points) != 1:
            raise scope.refuse(
                f"the {kind.__name__} is {'nonconvex' if len(points) else 'empty'}. Use "
                "Hull(points) for the convex hull of some scenarios."
            )
        return direct(box(points[0] - scope.nominal, points[0] - scope.nominal))
    if kind is pyros.IntersectionSet:
        return reduce(intersect, (pyros_shape(part, scope) for part in given.all_sets))
    if kind is getattr(pyros, "CartesianProductSet", None):
        return product(
            [
                pyros_shape(
                    part, replace(scope, entries=scope.entries[i:j], nominal=scope.nominal[i:j])
                )
                for i, j, part in given._iterate_over_all_sets()
            ]
        )
    if kind is pyros.EllipsoidalSet:  # whose scale is the squared radius
        shape = covariance(given.shape_matrix, np.sqrt(given.scale), scope)
        return replace(shape, offset=given.center - scope.nominal)
    if kind is pyros.FactorModelSet:
        ones = np.ones(given.number_of_factors)
        reach = np.array([given.beta * len(ones)])
        region = box(-ones, ones).cut(sparse(ones[None, :]), -reach, reach)
        return Shape(region, given.origin - scope.nominal, sparse(given.psi_mat))
    if kind is pyros.CardinalitySet:
        return _cardinality(given, scope)
    return _from_constraints(given, scope)


def _cardinality(given: Any, scope: Scope) -> Shape:
    up = given.positive_deviation
    down = getattr(given, "negative_deviation", 0 * up)  # which older Pyomo lacks
    offset = given.origin - scope.nominal
    if np.array_equal(up, down):
        shape = budget(1.0 * np.abs(up), float(given.gamma))
        return replace(shape, offset=offset, direct=False)
    reach = (np.r_[up, down] != 0).astype(float)
    region = box(0 * reach, reach).cut(
        sparse(reach[None, :]), np.array([-np.inf]), np.array([float(given.gamma)])
    )
    return Shape(region, offset, beside(diagonal(1.0 * up), diagonal(-1.0 * down)))


def _constraints(given: Any, entries: list[Any], scratch: Any) -> tuple[list[Any], list[Any]]:
    """The set's constraints and its auxiliary variables."""
    if hasattr(pyros, "UncertaintyQuantification"):
        found = given.set_as_constraint(uncertain_params=entries, block=scratch)
        return found.uncertainty_cons, list(found.auxiliary_vars)
    scratch.util = Block()  # where the sets of Pyomo 6.8.0 put their variables
    if isinstance(given, pyros.AxisAlignedEllipsoidalSet):
        entries = [scratch.entry]  # it alone takes whole components
    rows = list(given.set_as_constraint(uncertain_params=entries, model=scratch).values())
    variables = scratch.component_data_objects(Var)
    return rows, [v for v in variables if v.parent_component() is not scratch.entry]


def _from_constraints(given: Any, scope: Scope) -> Shape:
    scratch = ConcreteModel()
    scratch.entry = Var(range(scope.size))
    entries = list(scratch.entry.values())
    rows, auxiliary = _constraints(given, entries, scratch)
    variables = entries + auxiliary
    if not all(variable.is_continuous() for variable in variables):
        raise scope.refuse(
            f"the {type(given).__name__} has integer variables, so it is nonconvex. Use its "
            "convex hull."
        )
    nominal = np.r_[scope.nominal, np.zeros(len(variables) - scope.size)]
    for i, variable in enumerate(variables):
        if variable.fixed:
            variable.bounds = (variable.value, variable.value)
        variable._value = float(nominal[i])  # set_value() would mark the user's Vars as stale
    expander = Expander({id(variable): i for i, variable in enumerate(variables)})
    relations = [(scope.block, constraint.expr) for constraint in rows]
    region = replace(
        read_relations(relations, expander, nominal),
        lower=np.array([-np.inf if v.lb is None else v.lb for v in variables]) - nominal,
        upper=np.array([np.inf if v.ub is None else v.ub for v in variables]) - nominal,
    )
    basis = selection(np.arange(scope.size), len(variables))
    return Shape(region, np.zeros(scope.size), basis, direct=len(variables) == scope.size)
