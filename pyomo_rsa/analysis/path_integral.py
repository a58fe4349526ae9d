"""The drivers where the matrix varies. Marginal values then curve, so they are summed in steps."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from pyomo_rsa.analysis.drivers import Shares
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.formulas import Undefined
from pyomo_rsa.problem.instance import VaryingProblem
from pyomo_rsa.problem.scaling import Scaling
from pyomo_rsa.search.climbing import solve_at
from pyomo_rsa.search.evaluate import Point

_EXACT = 1e-5  # of the change: an error below this does not make the shares an estimate
_SOLVES, _WORK = 150, 3e5  # at most, and times the LP's nonzeros


@dataclass(frozen=True)
class _Stop:
    t: float
    value: float
    marginals: Vector


def integrated(problem: VaryingProblem, change: Vector, scaling: Scaling, clock: Clock) -> Shares:
    """As `drivers`. A jump, or a stretch with no optimum, is shared by the slopes at its ends."""
    lp, formulas = problem.lp.scaled(scaling), problem.formulas
    last: Point | None = None

    def stop(t: float) -> _Stop | None:
        nonlocal last
        try:
            values, rates = formulas.at(t * change)
        except Undefined:
            return None
        point = solve_at(lp, np.r_[t * change, values], change, clock, last)
        if not point.solved:
            return None
        last, (own, derived) = point, np.split(lp.slopes(point.x, point.y), [len(change)])
        own[formulas.inputs] += derived @ rates
        return _Stop(t, point.value, own * change)

    first, final = stop(0.0), stop(1.0)
    if first is None or final is None:
        return Shares()
    size = float(np.abs(first.marginals).sum() + abs(final.value - first.value)) or 1.0
    heap, done = [(-math.inf, 0.0, first, final)], []
    for _ in range(max(min(_SOLVES, int(_WORK / lp.table.nnz)), 4)):
        if not heap or clock.expired or -heap[0][0] < _EXACT * size / 10:
            break
        *_, left, right = heapq.heappop(heap)
        middle = stop(left.t + 0.4812 * (right.t - left.t))  # off the round places of kinks
        if middle is None:
            done.append((left, right, abs(right.value - left.value)))
            continue
        halves = _share(left, middle) + _share(middle, right)
        doubt = float(np.abs(halves - _share(left, right)).sum()) / 2
        for a, b in ((left, middle), (middle, right)):
            heapq.heappush(heap, (-doubt / 2 - abs(_missing(a, b)), a.t, a, b))
    done += [(left, right, -doubt) for doubt, _, left, right in heap]
    total = problem.sense * scaling.objective * sum(_share(a, b) for a, b, _ in done) + 0.0
    shares = Shares(zip(problem.entry_names, np.asarray(total).tolist(), strict=True))
    shares.exact = sum(doubt for *_, doubt in done) <= 10 * _EXACT * size
    return shares


def _missing(left: _Stop, right: _Stop) -> float:
    """What the trapezoid rule leaves of the change between two stops."""
    mean = (left.marginals + right.marginals).sum() / 2
    return float(right.value - left.value - (right.t - left.t) * mean)


def _share(left: _Stop, right: _Stop) -> Vector:
    plain = (right.t - left.t) * (left.marginals + right.marginals) / 2
    weights = np.abs(right.marginals - left.marginals) + 1e-6 * np.abs(plain)
    weights = weights if weights.any() else np.ones(len(weights))
    return plain + _missing(left, right) * weights / weights.sum()
