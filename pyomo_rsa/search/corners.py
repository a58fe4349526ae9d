"""The two scenarios that a user would try by hand: every entry up, and every entry down."""

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.support import Support


def corner(problem: Problem, lp: ParametricLP, sign: int, start: Point, clock: Clock) -> Point:
    """The solve of `lp` there. It has "failed" unless it needs no polishing."""
    widths, support = problem.widths, Support(problem.region, clock)
    u = support.argmax(sign * (problem.basis.T @ (1 / np.where(widths > 0, widths, 1.0))))
    if u is not None and problem.region.excess(u := support.pull_in(u)) > 0:
        u += 1e-12 * (start.u - u)
    if u is None or problem.region.excess(u) > 0:
        return Point("failed", start.u)
    evaluator = Evaluator(lp, clock).start(start)
    point = evaluator.solve(u)
    return Point("failed", u) if point.edge else evaluator.with_basis(point)
