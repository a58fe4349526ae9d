"""One end of an integer program, and the search for its scenarios."""

import math
from functools import cached_property

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.integer_lp import IntegerLP
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import used_columns
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.assignments import IntegerSolver, OrdinarySolver
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.search.local_search import INSIDE
from pyomo_rsa.search.solvable import Solvable
from pyomo_rsa.search.subproblem import End, Subproblem
from pyomo_rsa.search.support import Support

_STEPS, _AXES = 6, 50


class IntegerEnd(End):
    """The maximum of `side` times p(u). With no dual to mirror, the two sides differ.

    For side -1 the bracket holds mirrored points. Its `infeasible` means the same on both.
    """

    def __init__(
        self,
        model: IntegerLP,
        region: Region,
        side: int,
        bracket: Bracket,
        seed: int = 0,
        ordinary: OrdinarySolver | None = None,
    ) -> None:
        super().__init__(region, UNLIMITED, seed, bracket)
        self.model, self.side, self.ordinary = model, side, ordinary

    @cached_property
    def search(self) -> "IntegerSearch":
        return IntegerSearch(self, self.clock)

    @property
    def best(self) -> Point:
        assert self.bracket.incumbent is not None
        return self.oriented(self.bracket.incumbent)

    def oriented(self, point: Point) -> Point:
        return point if self.side == 1 else point.mirror()

    def fork(self) -> "IntegerEnd":
        seed, bracket = int(self.rng.integers(2**62)), self.bracket.copy()
        fork = IntegerEnd(self.model, self.region, self.side, bracket, seed, self.ordinary)
        fork.clock = self.clock
        return fork

    def continuous(self, lp: ParametricLP, share: float = 1.0) -> Subproblem:
        """The same end of an LP, to be closed to this share of the gap."""
        bracket = Bracket(share * self.bracket.gap, self.bracket.unit)
        lp, seed = lp if self.side == 1 else lp.mirror(), int(self.rng.integers(2**62))
        return Subproblem(lp, self.region, self.clock, seed=seed, bracket=bracket)


class IntegerSearch:
    """Each value that it records is the integer program's optimum, off any jump."""

    def __init__(self, end: IntegerEnd, clock: Clock) -> None:
        self.end, self.model, self.bracket, self.clock = end, end.model, end.bracket, clock
        self.solver, self.support = IntegerSolver(end.model, clock), Support(end.region, clock)
        self.refused = 0  # points on which an ordinary solver disagreed
        self._solved: dict[bytes, Point] = {}

    @cached_property
    def centre(self) -> Vector:
        return self.support.middle(3)

    def inside(self, u: Vector) -> Vector | None:
        """A point of the set next to u, which a solver has left a hair outside."""
        region, u = self.end.region, self.support.pull_in(u)
        for share in (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4):
            if region.excess(near := u + share * (self.centre - u) if share else u) <= INSIDE:
                return near
        return u if region.excess(u) <= 1e-10 else None

    def attain(self, u: Vector, start: Vector | None = None, enough: float = -math.inf) -> Point:
        """Solve; at the high end only until a plan costs `enough`, or the worst value so far."""
        end, bracket, near = self.end, self.bracket, self.inside(u)
        if near is None:
            return Point("failed", u)
        if (key := near.tobytes()) in self._solved:
            return self._solved[key]
        enough = max(enough, bracket.value) if end.side == 1 else -math.inf
        point = self.solver.solve(near, start, enough)
        if bracket.value < point.value <= enough:
            return point
        self._solved[key] = point
        if point.status == "infeasible" and bracket.infeasible is None and self._clear(point):
            bracket.infeasible = near
        if end.side * point.value > bracket.value and self._clear(point):
            bracket.attain(end.oriented(point))
        return point

    def follow(self, z: Vector, u: Vector) -> Point | None:
        """Solve where the LP that this assignment leaves is most extreme, starting from u."""
        if not self.model.allows(z):
            return None
        sub = self.end.continuous(lp := self.model.held(z))
        sub.attain(u)
        sub.offer(u)
        if self.end.side == 1 and sub.bracket.infeasible is not None:
            self.attain(sub.bracket.infeasible)
        if (found := sub.bracket.incumbent) is None or found.value <= self.bracket.value:
            return None
        refused, point = self.refused, self.attain(found.u, z)
        if self.end.side == -1 and self.refused > refused:
            # The assignment is only just feasible. In large units, rounding can hide that it is.
            away = Solvable([lp], self.end.region, self.clock).furthest(self.centre - found.u)
            for share in () if away is None else (1e-10, 1e-8, 1e-6):
                refused, point = self.refused, self.attain(found.u + share * (away - found.u), z)
                if self.refused == refused:
                    break
        return point

    def climb(self, u: Vector) -> None:
        """Alternate between the best assignment for a scenario and the reverse."""
        point: Point | None = self.attain(u)
        for _ in range(_STEPS):
            if point is None or not point.solved or self.clock.expired:
                return
            before = self.bracket.value
            point = self.follow(point.x[self.model.whole], point.u)
            if self.bracket.value <= before + 1e-9 * self.bracket.size:
                return

    def _clear(self, point: Point) -> bool:
        ordinary = self.end.ordinary
        if ordinary is None:
            return True
        agreed = ordinary.agrees(point, self.clock)
        self.refused += not agreed
        return agreed


def climb_from(end: IntegerEnd, hints: tuple[Vector, ...]) -> None:
    """From the relaxation's extreme, from the best point so far and from the hints."""
    relaxed = end.continuous(end.model.relaxed)
    relaxed.offer(end.best.u)
    found = [point.u for point in (relaxed.bracket.incumbent,) if point]
    # One entry at its limit, as a demand below zero, can fail where no slope points.
    for i in np.flatnonzero(used_columns(end.model.relaxed.B))[: _AXES * (end.side == 1)]:
        axis = 1.0 * (np.arange(end.region.size) == i)
        for u in map(relaxed.search.support.argmax, (axis, -axis)):
            if u is not None and relaxed.bracket.infeasible is None:
                relaxed.search.note_if_infeasible(u)
    if end.side == 1 and relaxed.bracket.infeasible is not None:
        end.search.attain(relaxed.bracket.infeasible)
    for u in (*found, *hints):
        end.search.climb(u)
    end.search.follow(end.best.x[end.model.whole], end.best.u)


def climb_at_random(end: IntegerEnd, count: int) -> None:
    """From extreme points: some near the best scenario's slopes, and some anywhere."""
    for _ in range(count if end.region.size else 0):
        if end.clock.expired or end.bracket.exact:
            return
        noise, best = end.rng.normal(size=end.region.size), end.best
        slopes = end.side * end.model.slopes(best.x, best.y)
        near = slopes.any() and end.rng.random() < 0.5
        if (u := end.search.support.argmax(slopes * np.exp(noise) if near else noise)) is not None:
            end.search.climb(u)
