"""One high end of an LP whose matrix varies, and the search for its scenarios."""

from functools import cached_property

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.space import Space
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.subproblem import End
from pyomo_rsa.search.support import Support

_INSIDE = 1e-11  # by which a scenario may miss the set
_STEPS = 25  # of a climb
_SET_UP = 1.5e-3  # the effort of making one scenario's LP


class VaryingEnd(End):
    """The maximum of a well-scaled `lp`, whose parameters are the coordinates of `space`."""

    def __init__(
        self, lp: VaryingLP, space: Space, clock: Clock, seed: int, bracket: Bracket
    ) -> None:
        super().__init__(space.region, clock, seed, bracket)
        self.lp, self.space = lp, space

    @cached_property
    def search(self) -> "Climber":
        return Climber(self)

    def spawn(self, lp: VaryingLP, bracket: Bracket) -> "VaryingEnd":
        return VaryingEnd(lp, self.space, self.clock, int(self.rng.integers(2**62)), bracket)

    def fork(self) -> "VaryingEnd":
        fork = self.spawn(self.lp, self.bracket.copy())
        fork.tripwire = self.tripwire
        return fork


def solve_at(lp: VaryingLP, p: Vector, u: Vector, clock: Clock, near: Point | None) -> Point:
    """The LP at p, as the scenario u. One on the very edge of having an optimum has "failed"."""
    evaluator = Evaluator(lp.at(p), clock).start(near)
    point = evaluator.with_basis(evaluator.solve(np.zeros(0)))
    if point.edge:  # a coefficient of 1e-10 in place of zero can make any value look attained
        return Point("failed", u)
    return Point(point.status, u, point.value, point.x, point.y, basis=point.basis)


class Climber:
    """The value is neither convex nor concave here, so each step is checked by a solve."""

    def __init__(self, end: VaryingEnd) -> None:
        self.end, self.support, self.effort = end, Support(end.region, end.clock), 0.0

    def attain(self, u: Vector) -> Point:
        """Solve at u, which lies in the set, and record it."""
        end = self.end
        point = solve_at(end.lp, end.space.point(u), u, end.clock, end.bracket.incumbent)
        self.effort += _SET_UP + 3e-6 * end.lp.table.nnz
        end.bracket.attain(point)
        return point

    def inside(self, u: Vector) -> Vector | None:
        """A point of the set at or near a relaxation's."""
        u, region = self.support.pull_in(u), self.end.region
        if region.excess(u) <= _INSIDE:
            return u
        if (centre := self.centre) is None:
            return None
        good, bad = 0.0, 1.0
        for _ in range(30):
            middle = (good + bad) / 2
            holds = region.excess(centre + middle * (u - centre)) <= _INSIDE
            good, bad = (middle, bad) if holds else (good, middle)
        return centre + good * (u - centre)

    @cached_property
    def centre(self) -> Vector | None:
        """A point well inside the set."""
        size, region = self.end.region.size, self.end.region
        ways = np.random.default_rng(0).normal(size=(4, size))
        ends = [u for way in (*ways, *-ways) if (u := self.support.argmax(way)) is not None]
        centre = np.mean(ends or [np.zeros(size)], axis=0)
        return centre if region.excess(centre) <= _INSIDE else None

    def draw(self) -> Vector | None:
        """A random scenario. The extreme can lie inside the set, so some of them do."""
        rng, best = self.end.rng, self.end.bracket.incumbent
        direction = rng.normal(size=self.end.region.size)
        if best and rng.random() < 0.5:
            slopes = self.slopes(best)
            direction = slopes * np.exp(direction) + 0.3 * np.abs(slopes).mean() * direction
        u = self.support.argmax(direction)
        if u is not None and self.centre is not None and rng.random() < 0.3:
            u = u + rng.random() * (self.centre - u)
        return None if u is None else self.inside(u)

    def offer(self, rough: Vector) -> bool:
        """Solve near a rough point, and climb if that is the best so far. False for no optimum."""
        before, u = self.end.bracket.incumbent, self.inside(rough)
        if u is None:
            return False
        point = self.attain(u)
        if point.solved and point is self.end.bracket.incumbent:
            self.climb(point)
        elif before and not point.solved and self.end.rng.random() < 0.1:
            self.towards(before, u)
        return point.solved

    def climb(self, point: Point) -> None:
        """Frank-Wolfe steps, towards the extreme scenario that the marginal values point to."""
        end = self.end
        for _ in range(_STEPS):
            slopes = self.slopes(point)
            ahead = self.support.argmax(slopes)
            if ahead is None or (ahead := self.inside(ahead)) is None or end.clock.expired:
                return
            least = 1e-7 * end.bracket.size
            if slopes @ (ahead - point.u) <= least:
                return
            before, point = point, self.towards(point, ahead)
            if point.value <= before.value + 10 * least:
                return

    def slopes(self, point: Point) -> Vector:
        space = self.end.space
        return space.pulled_back(space.point(point.u), self.end.lp.slopes(point.x, point.y))

    def towards(self, start: Point, u: Vector) -> Point:
        """The best point met on the way to u, by bisection for a peak or an edge."""
        best, near, far = start, 0.0, 1.0
        for trial in range(14):
            share = 1.0 if trial == 0 else (near + far) / 2
            point = self.attain(start.u + share * (u - start.u))
            better = point.solved and point.value > best.value
            best = point if better else best
            rising = better and self.slopes(point) @ (u - start.u) >= 0
            near, far = (share, far) if rising else (near, share)
            if near == 1 or self.end.clock.expired or (trial >= 5 and best is start):
                break
        return best


def start(end: VaryingEnd, hints: tuple[Vector, ...] = ()) -> None:
    """Climb from the best point so far and from the hints."""
    if end.bracket.incumbent:
        end.search.climb(end.bracket.incumbent)
    for u in hints:
        end.search.offer(u)


def restart(end: VaryingEnd, budget: float, draws: int) -> None:
    """Climb from random scenarios."""
    search = end.search
    for _ in range(draws if end.region.size else 0):
        if search.effort > budget or end.clock.expired or end.bracket.exact:
            return
        if (u := search.draw()) is not None:
            best, point = end.bracket.incumbent, search.attain(u)
            if point.solved:
                search.climb(point)
            elif best:
                search.towards(best, u)


def sample(end: VaryingEnd, count: int) -> None:
    """Solve at random extreme scenarios, and climb from each that is the best so far."""
    for _ in range(count if end.region.size else 0):
        if end.clock.expired:
            return
        if (u := end.search.support.argmax(end.rng.normal(size=end.region.size))) is not None:
            end.search.offer(u)
