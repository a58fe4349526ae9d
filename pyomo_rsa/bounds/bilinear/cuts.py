"""Proven bounds to hand to a global solver, which can do little while the duals are unbounded."""

from dataclasses import dataclass

import numpy as np

from pyomo_rsa.bounds.mccormick.enclosure import Enclosure, extend
from pyomo_rsa.bounds.mccormick.nodes import Node, NodeSolver
from pyomo_rsa.bounds.mccormick.root import ceiling, mirrored
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.intervals import dual_bounds, image
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse, used_columns
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.multistart import restart, start
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.search.units import solve_in_good_units

_EFFORT = 3.0  # for the enclosure, and again for tightening


@dataclass(frozen=True)
class Cuts:
    """Bounds on the marginal values B'y + d and on u.

    They hold in every solvable scenario whose value reaches `floor`, for all its optimal duals.
    `zero_duals` marks rows whose duals can be taken as zero.
    """

    marginal_lower: Vector
    marginal_upper: Vector
    lower: Vector
    upper: Vector
    zero_duals: Mask
    floor: float

    def bound_marginals(self, lp: ParametricLP) -> bool:
        moving = used_columns(lp.B)
        return bool(np.isfinite([self.marginal_lower[moving], self.marginal_upper[moving]]).all())


def derive_cuts(
    lp: ParametricLP, region: Region, clock: Clock = UNLIMITED, floor: float = -np.inf
) -> Cuts:
    """Cuts for the high end."""
    scaling, _ = solve_in_good_units(lp, clock=clock)
    sub = Subproblem(scaling.apply(lp), region, clock)
    start(sub)
    restart(sub, 0.1, 10)
    g = np.array(image(sparse(lp.B.T), *dual_bounds(lp)[:2])) + lp.d
    u = np.array([region.lower, region.upper])
    form = sub.forms.get("nothing")
    lowest = floor / scaling.objective
    if floor == -np.inf and len(form.inner_at) and form.outer.size:
        lowest = -ceiling(mirrored(sub))
    enclosure = extend(sub, Enclosure(form, cuts=False, required=lowest), _EFFORT)
    if enclosure.marginals is not None and form.outer.size:
        node = Node(u[:, form.outer_at], enclosure.marginals.copy())
        if floor > -np.inf:
            node = _tightened(NodeSolver(sub, form, node), node, floor / scaling.objective)
        moving = used_columns(lp.B)[form.outer_at]
        g[:, form.outer_at[moving]] = node.g[:, moving] * scaling.objective
        u[:, form.outer_at] = node.z
    return Cuts(g[0], g[1], u[0], u[1], np.diff(lp.A.indptr) + np.diff(lp.B.indptr) == 0, floor)


def _tightened(solver: NodeSolver, node: Node, floor: float) -> Node:
    solver.grids = []  # their rules keep only one maximiser, not every scenario above the floor
    floor -= 1e-6 * max(abs(floor), 1.0)  # leaves the global solver an interior
    budget = solver.effort + _EFFORT
    before = np.inf
    while solver.bound(node, floor) and solver.effort < budget:
        if node.bound - floor > 0.9 * before or node.bound <= solver.sub.bracket.target:
            break
        before = node.bound - floor
        solver.tighten(node, floor, solver.open_ends, budget)
    return node
