"""The direction in which a growing set first meets an infeasible scenario.

A change d leaves a plan at the scale 1 / s exactly if A x >= s b + B d has one. The least such s is
an LP's value, so local search can look for its high end. That LP is always feasible, which spares
the slow solves that show infeasibility.
"""

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, sparse, zeros
from pyomo_rsa.problem.scaling import equilibrate
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.support import Support

_EFFORT = 10.0
_PATIENCE = 120  # climbs with no gain; on a grid about one in twenty ends at the nearest failure
_STEPS = 30


def nearest_failure(problem: Problem, seed: int, clock: Clock) -> tuple[Vector, float] | None:
    """A change in the set, and roughly the scale from which it has no plan. It is only a hint."""
    gauge = _gauge(equilibrate(problem.over_region()).apply(problem.lp))
    gauge = gauge.substitute(problem.offset, problem.basis)
    evaluator, support = Evaluator(gauge, clock, rough=True), Support(problem.region, clock)
    rng, size = np.random.default_rng(seed), problem.region.size
    best, highest, idle = None, 1e-9, 0
    while idle < min(5 * size, 10 if best is None else _PATIENCE) and not clock.expired:
        direction, value = rng.normal(size=size), 0.0
        direction += 2 * rng.normal() * (idle % 4 == 0)  # now and then all move one way
        idle += 1
        for _ in range(_STEPS):
            if evaluator.effort > _EFFORT or (u := support.argmax(direction)) is None:
                break
            if not (point := evaluator.solve(u)).value > (1 + 1e-6) * value:
                break
            value, direction = point.value, point.y @ gauge.B
            if value > (1 + 1e-6) * highest:
                best, highest, idle = u, value, 0
    return None if best is None else (problem.change(support.pull_in(best)), 1 / highest)


def _gauge(lp: ParametricLP) -> ParametricLP:
    n, k = len(lp.c), len(lp.d)
    A, cost = beside(lp.A, sparse(-lp.b[:, None])), np.r_[np.zeros(n), 1.0]
    nonneg = np.r_[lp.nonneg, True]
    return ParametricLP(
        A, 0 * lp.b, lp.B, lp.equal, cost, zeros(n + 1, k), nonneg, 0.0, np.zeros(k)
    )
