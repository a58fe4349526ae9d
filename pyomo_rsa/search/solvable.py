"""The scenarios in which the LP has an optimum. They form a convex set."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, stack, widen, zeros
from pyomo_rsa.problem.program import Cone, Program, Status
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import net
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.solvers.convex import Convex

_REACH, _ZOOM = 1e-7, 1e6


class Solvable:
    """The points of a region at which each of `sides` is feasible: an LP, its mirror, or both.

    The variables are the region's, then a target and u's distances above and below it, then
    each side's own.
    """

    def __init__(self, sides: list[ParametricLP], region: Region, clock: Clock = UNLIMITED) -> None:
        own = region.program()
        self._k, self._width = k, width = region.size, len(own.cost)
        identity = diagonal(np.ones(k))
        head = width + 3 * k
        size = head + sum(len(side.c) for side in sides)
        distance = beside(widen(identity, width), -identity, -identity, identity)
        rows = [widen(own.A, size), widen(distance, size)]
        if sides:
            moving = stack(*(widen(sparse(-side.B), head) for side in sides))
            blocks = [zeros(0, 0), *(side.A for side in sides)]
            rows.append(beside(moving, sp.block_diag(blocks, format="csr")))
        lower = [own.lower, np.full(k, -np.inf), np.zeros(2 * k)]
        lower += [np.where(side.nonneg, 0.0, -np.inf) for side in sides]
        ceilings = [np.where(side.equal, side.b, np.inf) for side in sides]
        program = Program(
            cost=np.zeros(size),
            A=stack(*rows),
            row_lower=np.concatenate([own.row_lower, np.zeros(k), *(side.b for side in sides)]),
            row_upper=np.concatenate([own.row_upper, np.zeros(k), *ceilings]),
            lower=np.concatenate(lower),
            upper=np.r_[own.upper, np.full(size - width, np.inf)],
            cones=tuple(Cone(widen(cone.matrix, size), cone.constant) for cone in own.cones),
        )
        self._solver = Convex(program, clock)
        self.status: Status = "failed"

    @property
    def effort(self) -> float:
        return self._solver.effort

    def nearest(self, u: Vector) -> Vector | None:
        return self._solve(u, np.zeros(self._k), 1.0)

    def furthest(self, direction: Vector) -> Vector | None:
        size = np.abs(direction).max(initial=0.0) or 1.0
        return self._solve(np.zeros(self._k), direction / size, 0.0)

    def _solve(self, target: Vector, direction: Vector, distance: float) -> Vector | None:
        k, width = self._k, self._width
        # An interior-point solver would drift along distances that cost nothing.
        free = 0.0 if distance else np.inf
        self._solver.set_bounds(width + np.arange(k), target - free, target + free)
        room = np.full(2 * k, np.inf if distance else 0.0)
        self._solver.set_bounds(width + k + np.arange(2 * k), np.zeros(2 * k), room)
        cost = np.concatenate([-direction, np.zeros(width), np.full(2 * k, distance)])
        answer = self._solver.minimise(cost)
        self.status = answer.status
        return None if answer.x is None else answer.x[:k].copy()


def polish(lp: ParametricLP, region: Region, point: Point, clock: Clock = UNLIMITED) -> Vector:
    """The point's scenario, moved back if it is in the set or solvable only within a tolerance.

    This is one step of iterative refinement: the residuals are magnified until simplex sees them.
    """
    sides = []
    for side, x in ((lp, point.x), (lp.mirror(), point.y)):
        if side.B.nnz:
            signs = selection(np.flatnonzero(side.nonneg), len(x))
            count = signs.shape[0]
            A, B = stack(side.A, signs), stack(side.B, zeros(count, region.size))
            b, equal = np.r_[side.b, np.zeros(count)], np.r_[side.equal, np.zeros(count, bool)]
            terms = np.abs(b) + abs(B) @ np.abs(point.u) + abs(A) @ np.abs(x)
            short = np.maximum(_ZOOM * net(b + B @ point.u - A @ x, terms / 100), -1e3)
            free = np.zeros(len(x), bool)
            sides.append(replace(side, A=A, b=short, B=B, equal=equal, nonneg=free))
    step = Solvable(sides, region.near(point.u, _REACH, _ZOOM), clock).nearest(0 * point.u)
    if step is not None:
        return net(point.u + step / _ZOOM, 1e3 * np.abs(point.u))
    # A row that is far larger than its range can hide a long way to the edge.
    sides = [replace(s, b=s.b - _ZOOM * (s.B @ point.u), B=_ZOOM * s.B) for s in sides]
    near = Solvable(sides, region, clock).nearest(point.u)
    return point.u if near is None else near


def moving_sides(lp: ParametricLP) -> list[ParametricLP]:
    """Of the LP and its mirror, those whose feasibility depends on the scenario."""
    return [side for side in (lp, lp.mirror()) if side.B.nnz]
