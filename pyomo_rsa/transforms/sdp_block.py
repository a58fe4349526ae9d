"""Writing a lift as Pyomo components."""

from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Objective, Var, maximize, minimize

from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.conic import triangle
from pyomo_rsa.problem.lift import Lift, lifted_rows
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse
from pyomo_rsa.transforms.algebra import linear_rows
from pyomo_rsa.transforms.cones import SecondOrderCone, SemidefiniteCone
from pyomo_rsa.transforms.provenance import OrientedCase
from pyomo_rsa.transforms.rewrite import scenario_values


def triangle_weights(order: int) -> Vector:
    """What turns the variables `svec` into the entries of W's lower triangle."""
    rows, columns = triangle(order)
    return np.where(rows == columns, 1.0, np.sqrt(0.5))


def write_lift(end: OrientedCase, lift: Lift, coordinates: Sparse) -> tuple[Any, list[Any]]:
    """The block, and its constraint for each row of the conic form. u is `coordinates @ w`."""
    block = Block(concrete=True, doc=f"The semidefinite relaxation of the {end.case} case")
    block.svec = Var(
        list(map(tuple, np.transpose(triangle(lift.order)).tolist())),
        doc="The lower triangle of the lifted matrix W, off the diagonal times sqrt(2)",
    )
    variables = list(block.svec.values())
    weights = diagonal(triangle_weights(lift.order))
    found = lifted_rows(lift)
    first_column = coordinates @ weights[: lift.order, : lift.order]
    block.scenario = scenario_values(end.problem, first_column, variables[: lift.order])
    objective = end.sign * end.scaling.objective * found.objective @ weights
    block.objective = Objective(
        expr=linear_rows(sparse(objective), [1.0, *variables[1:]])[0],
        sense=maximize if end.sign > 0 else minimize,
        doc=f"A bound on the {end.case} value of {end.problem.objective_name}",
    )
    block.semidefinite = SemidefiniteCone(variables)
    block.one = Constraint(expr=variables[0] == 1)
    rows = [block.one]
    for name, matrix, equal in (
        ("complementarity", found.complementarity, True),
        ("added_equalities", found.quadratic_equalities, True),
        ("linear", found.linear, False),
        ("rlt", found.rlt, False),
        ("cone_squares", found.cone_squares, False),
        ("added_inequalities", found.quadratic_inequalities, False),
    ):
        rows += _write_rows(block, name, sparse(matrix @ weights), variables, equal)
    for name, cones in (("cones", found.cones), ("soc_rlt", found.soc_rlt)):
        # One cone a block: Pyomo's MOSEK interface misnames them otherwise, and so their duals.
        block.add_component(name, Block(range(len(cones))))
        for holder, matrix in zip(block.component(name).values(), cones, strict=True):
            size = matrix.shape[0]
            holder.vector = Var(range(size))
            members = list(holder.vector.values())
            links = beside(matrix @ weights, -selection(np.arange(size), size))
            rows += _write_rows(holder, "link", links, variables + members, equal=True)
            holder.cone = SecondOrderCone(members[0], members[1:])
    return block, rows


def _write_rows(
    block: Any, name: str, matrix: Sparse, variables: list[Any], equal: bool
) -> list[Any]:
    bodies = linear_rows(matrix, variables)
    rule = {
        i: (bodies[i], 0.0) if equal else (0.0, bodies[i], None)
        for i in np.flatnonzero(np.diff(matrix.indptr)).tolist()
    }
    rows = Constraint(list(rule), rule=rule)
    block.add_component(name, rows)
    return [rows[i] if i in rule else None for i in range(len(bodies))]
