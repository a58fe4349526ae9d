"""The drivers of an integer program, along the straight path from the nominal point.

Within an assignment they are its marginal values. A jump goes to the entries that made one of its
two assignments infeasible, as far as a few solves can tell.
"""

import heapq

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.integer_lp import IntegerLP
from pyomo_rsa.problem.violation import violation
from pyomo_rsa.search.assignments import IntegerSolver
from pyomo_rsa.search.evaluate import Evaluator, Point

_SOLVES = 4


def stepped(model: IntegerLP, first: Point, last: Point, clock: Clock) -> Vector:
    """Shares of the change in value that add up. The parameters are the entries' changes."""
    solver, change = IntegerSolver(model, clock), last.u

    def rates(point: Point) -> Vector:
        return model.slopes(point.x, point.y) * change

    def stretch(a: float, b: float, left: Point, right: Point) -> tuple:
        bend = (b - a) * float(np.abs(rates(right) - rates(left)).sum())
        missing = right.value - left.value - (b - a) * (rates(left) + rates(right)).sum() / 2
        return -bend - abs(missing), a, b, left, right, missing

    stretches, several = [stretch(0.0, 1.0, first, last)], np.count_nonzero(change) > 1
    for _ in range(_SOLVES * several):
        doubt, a, b, left, right, _ = stretches[0]
        if clock.expired or -doubt <= 1e-3 * abs(last.value - first.value) + 1e-12:
            break
        t = a + 0.4812 * (b - a)  # off the round places of kinks
        if not (middle := solver.solve(t * change, left.x[model.whole])).solved:
            break
        heapq.heapreplace(stretches, stretch(a, t, left, middle))
        heapq.heappush(stretches, stretch(t, b, middle, right))

    total, B = np.zeros(len(change)), model.relaxed.B
    for _, a, b, left, right, missing in stretches:
        blame = _blame(model, left, right, clock) + _blame(model, right, left, clock)
        bend, reach = np.abs(rates(right) - rates(left)), abs(B).sum(axis=0) * np.abs(change)
        weights = next((w for w in (blame, bend, reach, np.abs(change)) if w.any()), blame + 1)
        total += (b - a) * (rates(left) + rates(right)) / 2 + missing * weights / weights.sum()
    return total


def _blame(model: IntegerLP, source: Point, target: Point, clock: Clock) -> Vector:
    """What each entry's move adds to the violation of the source's assignment at the target."""
    if not clock.expired and np.any(source.x[model.whole] != target.x[model.whole]):
        lp = violation(model.held(source.x[model.whole]))
        point = Evaluator(lp, clock).solve(target.u)
        if point.value > 0:
            return (point.y @ lp.B * (target.u - source.u)).clip(min=0)
    return np.zeros(len(source.u))
