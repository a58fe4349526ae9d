"""Choosing units by what matters at an optimum."""

from dataclasses import replace

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.scaling import Scaling, equilibrate
from pyomo_rsa.search.evaluate import Evaluator, Point

_LEAST = 2.0**-6  # for the size of the optimum's terms
_FAR = 10  # bits by which the optimum must disagree with the data before the units change


def solve_in_good_units(
    lp: ParametricLP, at: ParametricLP | None = None, clock: Clock = UNLIMITED
) -> tuple[Scaling, Point]:
    """A scaling for `lp`, and in it the solution of `at` (or of `lp`) with its parameters at 0."""
    at = at or lp

    def solve(scaling: Scaling, start: Point | None = None) -> Point:
        evaluator = Evaluator(scaling.apply(at), clock).start(start)
        return evaluator.with_basis(evaluator.solve(np.zeros(len(at.d))))

    first = equilibrate(lp)
    point = solve(first)
    scaling = rescaled(lp, first, point)
    if scaling is first:
        return first, point
    second = solve(scaling, point)
    return (first, point) if second.status == "failed" != point.status else (scaling, second)


def rescaled(lp: ParametricLP, scaling: Scaling, point: Point) -> Scaling:
    """`scaling`, unless this solve in it shows that the data were misleading."""
    m, n = lp.A.shape
    x, y = (point.x, point.y) if point.solved else (np.zeros(n), np.zeros(m))
    better = equilibrate(lp, y != 0, x != 0)
    if better.distance(scaling) <= _FAR:
        # Most right-hand sides may also be tiny tolerances. What costs nothing may lie anywhere.
        better = scaling.recentred(x[lp.c != 0], y[lp.b != 0])
        better = scaling if better.objective == scaling.objective else better
    # A steep charge that is not paid here must not push the optimum down to the tolerances.
    gross = float(np.abs(lp.c) @ np.abs(x * scaling.columns))
    if 0 < gross < _LEAST * better.objective:
        return replace(better, objective=2.0 ** round(float(np.log2(gross / _LEAST))))
    return better
