"""Each entry's share of the change in the optimum.

A share is the entry's marginal value, integrated along the straight path from the nominal point
to the scenario. The scenarios with an optimum form a convex set, so the whole path has one. While
a basis stays optimal the marginal values are affine, and the midpoint rule is exact.
"""

import logging
import time
from itertools import pairwise

import numpy as np

from pyomo_rsa.analysis.segments import LinePath, Segment
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.basis import Basis
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.matrices import diagonal
from pyomo_rsa.problem.scaling import Scaling, equilibrate

logger = logging.getLogger(__name__)

_SLIVER = 1e-9  # a part of the path too short to look into
_WIDE = 1 / 16
_MAX_SOLVES = 50_000
_EFFORT = 5.0  # under a time limit: a year of hours has too many kinks to visit


class Shares(dict[str, float]):
    """Shares by entry name. `exact` is false if part of the path had to be interpolated."""

    exact = True


def drivers(
    problem: Problem,
    change: Vector,
    clock: Clock = UNLIMITED,
    scaling: Scaling | None = None,
    bases: tuple[Basis | None, Basis | None] = (None, None),
) -> Shares:
    """The shares of `value - nominal` at the scenario `nominal + change`, in the user's sense.

    They are empty if either end of the path has no optimum or cannot be solved in time. If the
    clock runs out later, they are estimates that still add up. `bases` are starts for the two ends.
    """
    if clock.expired:
        return Shares()
    lp = problem.lp.substitute(np.zeros(len(change)), diagonal(change))
    scaling = scaling or equilibrate(lp)
    path, began = LinePath(scaling.apply(lp), clock), time.time()
    first = path.segment(0.0, bases[0])
    before = path.basic if first else None
    last = first and path.segment(1.0, bases[1])
    if first is None or last is None:
        return Shares()
    effort = _EFFORT if clock.remaining < np.inf else np.inf
    if _least_effort(path, before) > effort:
        # A few solves in between still improve the estimate, but each starts from afar.
        effort = 0.0 if clock.remaining < 30 * (time.time() - began) else effort / 5
    total, doubt, unseen = _integrate(_cover(path, first, last, effort))
    # What is missing goes to the entries whose marginal values changed where nobody looked.
    weight = doubt if doubt.any() else np.abs(total)
    if weight.any():
        total += (last.value - first.value - total.sum()) * weight / weight.sum()
    total = problem.sense * scaling.objective * total + 0.0
    shares = Shares(zip(problem.entry_names, total.tolist(), strict=True))
    shares.exact = unseen <= 1e-6
    if not shares.exact:
        logger.info("The drivers are interpolated over %.2g%% of the path", 100 * unseen)
    return shares


def _least_effort(path: LinePath, before: Mask | None) -> float:
    """Of visiting every kink, if each brings one new member into the basis."""
    if before is None or (after := path.basic) is None:
        return 0.0
    return 5e-7 * len(after) * np.count_nonzero(after & ~before)


def _cover(path: LinePath, first: Segment, last: Segment, effort: float) -> list[Segment]:
    """Stretches that cover the path. A wide hole is halved first, so stopping early is cheap.

    The rest is walked from left to right, since a solve pivots through each kink on its way.
    """
    found, holes, budget = [first, last], [(first.end, last.start)], path.effort + effort
    step = _WIDE
    while holes and len(found) < _MAX_SOLVES and path.effort < budget and not path.clock.expired:
        wide = holes[0][1] - holes[0][0] > _WIDE
        start, end = holes.pop(0 if wide else -1)
        # Off centre, since round data put their kinks at round fractions of the path.
        t = start + 0.4812 * (end - start if wide else min(end - start, step))
        if end - start <= _SLIVER or (segment := path.segment(t)) is None:
            continue
        found.append(segment)
        holes += [(segment.end, end), (start, segment.start)]
        if wide:
            holes.sort(key=lambda hole: (-max(hole[1] - hole[0], _WIDE), -hole[0]))
        else:
            step = max(2 * (segment.end - segment.start), step / 2, _WIDE / 1000)
    return sorted(found, key=lambda segment: segment.t)


def _integrate(segments: list[Segment]) -> tuple[Vector, Vector, float]:
    """The integrals, how unsure the holes leave each, and the holes' total length."""
    total, doubt = np.zeros((2, len(segments[0].marginals)))
    unseen = 0.0
    for left, right in pairwise(segments):
        leave = min(left.end, right.t)
        enter = max(right.start, leave)
        total += (leave - left.t) * left.marginals_at((left.t + leave) / 2)
        total += (right.t - enter) * right.marginals_at((enter + right.t) / 2)
        before, after = left.marginals_at(leave), right.marginals_at(enter)
        total += (enter - leave) * (before + after) / 2
        if enter - leave > _SLIVER:
            doubt += (enter - leave) * np.abs(after - before)
            unseen += enter - leave
    return total, doubt, float(unseen)
