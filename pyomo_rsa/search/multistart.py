"""Where to start climbing: random extreme points, and kicks away from the best so far."""

import heapq

import numpy as np

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.search.subproblem import Plan, Subproblem, Task

_BATCH = 1000  # draws in a task
_WAVE = 64  # tasks in a batch; the clock is not read while a batch is being set up
_CLIMBS = 5  # of a batch's draws, the best that are improved


def start(sub: Subproblem, hints: tuple[Vector, ...] = ()) -> float:
    """Climb from the best point so far and from the hints. Returns the effort."""
    point = sub.bracket.incumbent
    for u in (np.zeros(sub.region.size) if point is None else point.u, *hints):
        sub.offer(u)
    return sub.search.effort


def restart(sub: Subproblem, budget: float, patience: int) -> None:
    """Iterated local search, until the effort is spent or `patience` climbs gain nothing."""
    search, rng, size = sub.search, sub.rng, sub.region.size
    if sub.bracket.incumbent is None or size == 0:
        return
    value, slopes = search.climb(sub.bracket.incumbent.u)
    idle, budget = 0, max(budget, min(4 * search.effort, 10 * budget))  # the first climb is cold
    while idle < patience and search.effort < budget:
        if sub.clock.expired or sub.bracket.exact:
            return
        direction = _kick(slopes, rng)
        before = sub.bracket.value
        # The edge of a large LP is slow to find, so it waits until a climb has run into it.
        met = "solvable" in vars(search) or not sub.lp.large
        edged = sub.bracket.infeasible is not None and met and rng.random() < 0.7
        u = search.solvable.furthest(direction) if edged else search.support.argmax(direction)
        if u is not None and (found := search.climb(u))[0] > value:
            value, slopes = found
        idle = 0 if sub.bracket.value > before + 1e-9 * sub.bracket.size else idle + 1


def _kick(slopes: Vector, rng: np.random.Generator) -> Vector:
    """A direction near the slopes, or far from them. Each kind is the best on some LPs."""
    noise, kind = rng.normal(size=len(slopes)), rng.random()
    scale = np.abs(slopes) + (np.abs(slopes).mean() or 1.0)
    if kind < 0.3:
        return noise * scale
    if kind < 0.5:
        return slopes * np.exp(noise)
    kicked = rng.random(len(slopes)) < max(0.15 if kind < 0.85 else 0.4, 1.5 / len(slopes))
    return np.where(kicked, 2 * noise * scale, slopes)


def sample(sub: Subproblem, samples: int) -> Plan[None]:
    """The paper's Algorithm 1, with local improvement of the best draws."""
    for first in range(0, samples, _WAVE * _BATCH):
        starts = range(first, min(first + _WAVE * _BATCH, samples), _BATCH)
        yield [Task(sub, _draw, (min(_BATCH, samples - done),)) for done in starts]


def _draw(sub: Subproblem, count: int) -> None:
    search = sub.search
    seen: set[bytes] = set()
    best: list[tuple[float, int, Vector]] = []
    for number in range(count if sub.region.size else 0):
        if sub.clock.expired:
            return
        direction = sub.rng.normal(size=sub.region.size)
        u = search.support.argmax(direction)
        if u is None or u.tobytes() in seen:
            continue
        before = sub.bracket.value
        point = search.attain(u, direction)
        if point is None:
            continue
        seen.add(point.u.tobytes())
        if point.value > before:
            sub.offer(point.u)
        keep = heapq.heappush if len(best) < _CLIMBS else heapq.heappushpop
        keep(best, (point.value, number, point.u))
    for _, _, u in best:
        sub.offer(u)
