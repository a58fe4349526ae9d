"""A crude first bound: the largest cost of any plan that could be optimal, in any scenario.

It is one LP over plans and scenarios together, so infeasible scenarios are no obstacle.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.bounds.mccormick.propagation import optimal_intervals
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import FormCache
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.rounding import CANCELLED, PAD
from pyomo_rsa.search.bracket import CRUDE
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.solvers.tangents import Tangents

_ROOMY = 500  # rows and columns from which the other arguments may take long to give any bound
_FEW = 100
_SLOW = 50_000  # nonzeros from which the LP would hold up a better argument
_LONG = 3000  # terms from which a ball gives way to its box, which simplex takes far sooner


class LargestCost(Argument):
    """A very large LP first gets what intervals alone give, and the LP if nothing else serves."""

    name = CRUDE
    solved = False

    def applies(self) -> bool:
        wanted = self.bracket.crude if self.turns else self.bracket.bound == math.inf
        return wanted and not self.solved and self.bracket.threshold is None

    def cost(self) -> float:
        if self.turns:
            return 1e-3
        if sum(self.sub.lp.A.shape) <= _ROOMY:
            return 0.45
        # With few coordinates, the arguments that go first are soon done, and give far more.
        return 1e-3 if self.sub.forms.get().outer.size < _FEW else 0.0

    def step(self) -> Plan[None]:
        hurry = self.turns == 1 and self.sub.lp.A.nnz > _SLOW
        self.solved = yield from run(self.sub, bound_by_largest_cost, hurry, share=0.3)


def bound_by_largest_cost(sub: Subproblem, hurry: bool = False) -> bool:
    """In a `hurry`, finite intervals spare the LP. False if they did."""
    # In the mirror's form v holds the plan, z the uncertain costs, and the value is minus the cost.
    form = FormCache(sub.lp.mirror(), sub.region).get("nothing")
    lower, upper = optimal_intervals(form)
    low, high = np.array(image(form.G, lower, upper)) + form.d
    # Each product z g is at least one end of z times g, less what the other end can take off.
    rising = np.abs(low) <= np.abs(high)
    z = np.where(rising, form.outer.lower, form.outer.upper)
    loss = (form.outer.upper - form.outer.lower) @ np.where(rising, -low, high).clip(min=0)
    if np.any(lower > upper) or not np.isfinite(loss):
        return True

    def prove(least: Vector) -> None:
        terms = np.r_[-form.offset, -z * form.d, loss, -least]
        sub.prove(float(terms.sum() + PAD * np.abs(terms).sum()), CRUDE)

    cost, sizes = -form.cost_at(z), form.cost_terms(z)
    at = np.flatnonzero(sizes)
    if hurry and np.isfinite(ends := np.array([lower[at], upper[at]])).all():
        prove((cost[at] * ends - CANCELLED * sizes[at] * np.abs(ends)).min(axis=0))
        return False
    cones = tuple(cone for cone in form.inner.cones if len(cone.constant) <= _LONG)
    solver = Tangents(replace(form.inner, lower=lower, upper=upper, cones=cones), sub.clock)
    solver.set_cost(cost, sizes)
    if solver.refine(1e-2, 5) == "optimal":
        prove(np.array([solver.bound]))
    return True
