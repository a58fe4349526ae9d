"""Bounds where the region holds infeasible scenarios, or touches them.

There the duals have a ray r, and the solvable scenarios satisfy the cut (b + B u)'r <= 0. Under
that cut, moving optimal duals along -r loses nothing. They can move until one reaches zero, or
a reduced cost does. So the high end is the highest among a few LPs, each without one row or
without one sign constraint, and none of them has that ray.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.problem.arrays import Vector, diagonal, sparse
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.violation import violation
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.explore import restart, start
from pyomo_rsa.search.support import Support
from pyomo_rsa.search.work import Plan, Work, run

# A face is named by its dropped rows and, after those, its freed columns.
Face = frozenset[int]
# Closes a job. If a ray is in the way, returns a scenario that is infeasible because of it.
Closer = Callable[[Work], Plan[Vector | None]]


@dataclass(frozen=True)
class Ray:
    """The cut slope'u <= limit, and the rows and columns of which one can be let go."""

    slope: Vector
    limit: float
    blockers: list[int]
    two_way: bool


class Faces:
    """The faces of the duals that are still to be bounded, over a region that gains cuts."""

    def __init__(self, work: Work, close: Closer) -> None:
        self.work, self.close, self.region = work, close, work.region
        self.pending: list[Face] = []
        self.seen: set[Face] = set()
        self.retired = -math.inf
        self.failed = False

    @property
    def finished(self) -> bool:
        return self.failed or not self.pending

    def split(self, face: Face, infeasible: Vector) -> Plan[None]:
        ray = yield from self._cut(_relax(self.work.lp, face), infeasible)
        children = [face | {blocker} for blocker in ray.blockers] if ray else []
        self.pending += [child for child in children if child not in self.seen]
        self.seen.update(children)

    def grow(self, count: int) -> Plan[None]:
        """Bound this many faces. The high end gets a bound only once all are done."""
        bracket = self.work.bracket
        for _ in range(count):
            if not (self.finished or bracket.closed):
                yield from self._bound(self.pending.pop())
        if not (self.pending or self.failed):
            self.work.prove(max(self.retired, bracket.floor), "faces")

    def _bound(self, face: Face) -> Plan[None]:
        whole = self.work.bracket
        bracket = Bracket(whole.gap, whole.unit, whole.threshold, base=whole.floor)
        part = self.work.spawn(_relax(self.work.lp, face), self.region, bracket)
        if (yield from run(part, _is_void, () if whole.point is None else (whole.point.u,))):
            return
        infeasible = bracket.infeasible
        if infeasible is None and bracket.point is not None:
            infeasible = yield from self.close(part)
        if infeasible is not None:
            yield from self.split(face, infeasible)
            return
        if bracket.point is not None and bracket.value > whole.floor:
            solves = yield from run(self.work, _try, bracket.point.u)
            if not solves and bracket.value > whole.target:
                yield from self._cut(self.work.lp, bracket.point.u)
                self.pending.append(face)
                return
        self.retired = max(self.retired, bracket.bound)
        self.failed |= bracket.bound == math.inf

    def _cut(self, lp: ParametricLP, infeasible: Vector) -> Plan[Ray | None]:
        found = yield from run(self.work, _find_ray, lp, self.region, infeasible)
        self.failed |= found is None
        ray, self.region = found or (None, self.region)
        return ray


def _relax(lp: ParametricLP, face: Face) -> ParametricLP:
    """The LP with the face's rows emptied and its columns made free."""
    kept = np.ones(len(lp.b) + len(lp.c), bool)
    kept[list(face)] = False
    rows = diagonal(kept[: len(lp.b)].astype(float))
    nonneg = lp.nonneg & kept[len(lp.b) :]
    return replace(lp, A=sparse(rows @ lp.A), b=rows @ lp.b, B=sparse(rows @ lp.B), nonneg=nonneg)


def _is_void(work: Work, hints: tuple[Vector, ...]) -> bool:
    """Search the face. True if no scenario has duals on it."""
    start(work, hints)
    restart(work, 0.02, 3)
    if work.bracket.point is None and not work.clock.expired:
        work.climber.solvable.nearest(np.zeros(work.region.size))
        statuses = (work.climber.solvable.status, work.climber.evaluator.solve(hints[0]).status)
        return statuses[0] == "infeasible" or (statuses[1] == "unbounded" and not work.lp.C.nnz)
    return False


def _try(work: Work, u: Vector) -> bool:
    solves = work.climber.evaluator.solve(u).solved
    work.offer(u)
    return solves


def _find_ray(work: Work, lp: ParametricLP, region: Region, u: Vector) -> tuple[Ray, Region] | None:
    """The ray that shows u to be infeasible, and the region under its cut."""
    measure = violation(lp)
    point = Evaluator(measure.lp, work.clock, upright=True).solve(u)
    if not point.solved or point.value <= 1e-9:
        return None
    r = measure.rows.T @ point.y
    small = 1e-10 * np.abs(r).max()
    blocked = np.r_[~lp.equal & (r > small), lp.nonneg & (lp.A.T @ r < -small)]
    blockers = np.flatnonzero(blocked).tolist() or [int(np.argmax(np.abs(r)))]
    slope = lp.B.T @ r
    slope[np.abs(slope) < small * 1e-3] = 0.0
    length = np.abs(slope).max()
    if length == 0:
        return None
    ray = Ray(slope / length, -float(lp.b @ r) / length, blockers, not blocked.any())
    support = Support(region, work.clock)
    ends = [(sign, support.argmax(sign * ray.slope)) for sign in (1, -1)[: 1 + ray.two_way]]
    # A cut that is implied would only hide the region's structure.
    if all(end is not None and sign * (ray.slope @ end - ray.limit) <= 1e-11 for sign, end in ends):
        return ray, region
    lower = np.array([ray.limit if ray.two_way else -np.inf])
    return ray, region.cut(sparse(ray.slope[None, :]), lower, np.array([ray.limit]))
