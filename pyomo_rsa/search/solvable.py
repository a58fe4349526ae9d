"""The scenarios in which the LP has an optimum. They form a convex set."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import (
    Vector,
    beside,
    diagonal,
    selection,
    sparse,
    stack,
    widen,
    zeros,
)
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.program import Cone, Program, Status
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.solvers.convex import Convex

_ZOOM = 1e5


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
        return self._solve(np.zeros(self._k), direction / (np.abs(direction).max() or 1.0), 0.0)

    def _solve(self, target: Vector, direction: Vector, distance: float) -> Vector | None:
        k, width = self._k, self._width
        # An interior-point solver would drift along distances that cost nothing.
        free = 0.0 if distance else np.inf
        self._solver.set_bounds(width + np.arange(k), target - free, target + free)
        room = np.full(2 * k, np.inf if distance else 0.0)
        self._solver.set_bounds(width + k + np.arange(2 * k), np.zeros(2 * k), room)
        cost = np.zeros(len(self._solver.program.cost))
        cost[:k], cost[width + k : width + 3 * k] = -direction, distance
        answer = self._solver.minimise(cost)
        self.status = answer.status
        return None if answer.x is None else answer.x[:k].copy()


def polish(lp: ParametricLP, point: Point, clock: Clock = UNLIMITED) -> Vector:
    """The point's scenario, moved back if it is solvable only within the solver's tolerance.

    This is one step of iterative refinement: the residuals are magnified until simplex sees them.
    """
    sides = []
    for side, x in ((lp, point.x), (lp.mirror(), point.y)):
        signs = selection(np.flatnonzero(side.nonneg), len(x))
        A, equal = stack(side.A, signs), np.r_[side.equal, np.zeros(signs.shape[0], bool)]
        short = _ZOOM * (np.r_[side.b + side.B @ point.u, np.zeros(signs.shape[0])] - A @ x)
        if side.B.nnz:
            B = stack(side.B, zeros(signs.shape[0], len(point.u)))
            free = np.zeros(len(x), bool)
            sides.append(
                replace(side, A=A, b=np.maximum(short, -1e3), B=B, equal=equal, nonneg=free)
            )
    if all(np.r_[side.b, -side.b[side.equal]].max(initial=0.0) <= 1e-9 for side in sides):
        return point.u
    room = np.full(len(point.u), _ZOOM * 1e-8)
    near = Region(-room, room, zeros(0, len(room)), np.zeros(0), np.zeros(0))
    step = Solvable(sides, near, clock).nearest(np.zeros(len(room)))
    return point.u if step is None else point.u + step / _ZOOM


def moving_sides(lp: ParametricLP) -> list[ParametricLP]:
    """Of the LP and its mirror, those whose feasibility depends on the scenario."""
    return [side for side in (lp, lp.mirror()) if side.B.nnz]
