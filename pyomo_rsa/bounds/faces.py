"""Bounds where the region holds infeasible scenarios, or touches them.

There the duals have a ray r, and the solvable scenarios satisfy the cut (b + B u)'r <= 0. Under
that cut, moving optimal duals along -r loses nothing. They can move until one reaches zero, or
a reduced cost does. So the high end is the highest among a few LPs, each without one row or
without one sign constraint, and none of them has that ray.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.bounds.marginals import Marginals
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


@dataclass(frozen=True)
class Ray:
    """The cut slope'u <= limit, and the rows and columns of which one can be let go."""

    slope: Vector
    limit: float
    blockers: list[int]
    two_way: bool


class Faces:
    """The faces of the duals, each with its own bracket, over a region that gains cuts."""

    def __init__(self, work: Work) -> None:
        self.work, self.region = work, work.region
        self.pending: list[Face] = []
        self.open: dict[Face, Marginals] = {}
        self.done: list[Face] = []
        self.retired = -math.inf
        self.started = self.failed = False

    @property
    def finished(self) -> bool:
        return self.failed or not (self.pending or self.open)

    def start(self, infeasible: Vector) -> Plan[None]:
        self.started = True
        yield from self._split(frozenset(), infeasible)

    def grow(self, budget: float) -> Plan[None]:
        """Spend about this much effort: on new faces first, then on the highest."""
        bracket, spent = self.work.bracket, 0.0
        while spent < budget and not (self.finished or bracket.closed):
            face = self.pending.pop() if self.pending else max(self.open, key=self._bound)
            if face not in self.open:
                yield from self._begin(face)
            if face in self.open:
                allowance = min(max(self.open[face].spent, 0.2), 5.0)
                spent += allowance if self.open[face].spent else 0.05
                yield from self.open[face].grow(allowance)
                yield from self._review(face)
            if not (self.pending or self.failed):
                bound = max([self.retired, bracket.floor, *map(self._bound, self.open)])
                self.work.prove(bound, "faces")

    def _bound(self, face: Face) -> float:
        return self.open[face].work.bracket.bound

    def _begin(self, face: Face) -> Plan[None]:
        whole = self.work.bracket
        assert whole.point is not None
        bracket = Bracket(0.9 * whole.gap, whole.unit, whole.threshold, base=whole.floor)
        part = self.work.spawn(_relax(self.work.lp, face), self.region, bracket)
        if not (yield from run(part, _is_void, whole.point.u)):
            self.open[face] = Marginals(part)
            self.failed |= bracket.point is None and bracket.infeasible is None

    def _review(self, face: Face) -> Plan[None]:
        """Split the face, start it again under a new cut, retire it, or leave it open."""
        marginals, whole = self.open.pop(face), self.work.bracket
        bracket = marginals.work.bracket
        if marginals.obstacle is not None and not bracket.closed:
            yield from self._split(face, marginals.obstacle)
            return
        if bracket.point is not None and bracket.value > whole.floor + 1e-9 * whole.size:
            solves = yield from run(self.work, _try, bracket.point.u)
            if not solves and bracket.value > whole.target:
                yield from self._cut(self.work.lp, bracket.point.u)
                self.pending.append(face)
                return
        bracket.base = whole.floor
        if bracket.closed or marginals.finished:
            self.done.append(face)
            self.retired = max(self.retired, bracket.bound)
            self.failed |= bracket.bound == math.inf
        else:
            self.open[face] = marginals

    def _split(self, face: Face, infeasible: Vector) -> Plan[None]:
        ray = yield from self._cut(_relax(self.work.lp, face), infeasible)
        # Letting more go only lowers the value, so a face within another one adds nothing.
        others = [*self.done, *self.pending, *self.open]
        children = [face | {blocker} for blocker in ray.blockers] if ray else []
        self.failed |= face in children
        self.pending += [new for new in children if not any(old <= new for old in others)]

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


def _is_void(work: Work, hint: Vector) -> bool:
    """Search the face. True if no scenario has duals on it."""
    start(work, (hint,))
    restart(work, 0.01, 2)
    if work.bracket.point is None and not work.clock.expired:
        work.climber.solvable.nearest(np.zeros(work.region.size))
        statuses = (work.climber.solvable.status, work.climber.evaluator.solve(hint).status)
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
