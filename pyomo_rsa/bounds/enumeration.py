"""Bounds that need no search: a convex end, and right-hand sides with few vertices.

With the costs maximised out, the value is convex in the right-hand sides. So over a set where
it is finite it peaks at a vertex.
"""

import itertools
import math

import numpy as np

from pyomo_rsa.bounds.mccormick.marginals import OnMarginals
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.program import Status
from pyomo_rsa.problem.rounding import CANCELLED
from pyomo_rsa.problem.vertices import count, vertices
from pyomo_rsa.search.subproblem import Plan, Subproblem, Task, run
from pyomo_rsa.solvers.convex import Convex
from pyomo_rsa.solvers.tangents import Tangents

_BATCH = 1024  # vertices in a task
_PLANS = 2
_FEW = 128  # vertices that are visited sooner than anything else is set up


class Enumeration(OnMarginals):
    """More than a few vertices are visited once that is no more work than has been spent."""

    name = "vertices"
    counted: DualForm | None = None
    left = math.inf  # the vertices of that form, until they are visited

    def applies(self) -> bool:
        form = self.marginals.form
        if form is not self.counted and (form.whole or self.marginals.tree):
            self.counted, self.left = form, count_vertices(form)
        return form is self.counted and self.left < math.inf

    def cost(self) -> float:
        marginals = self.marginals
        each = 3e-4 + 1e-6 * sum(marginals.form.inner.A.shape)
        spent = marginals.spent + marginals.budget * bool(marginals.tree)
        hopeful = marginals.tree or self.bracket.infeasible is None
        few = max(_FEW, 2 * marginals.form.outer.size)  # as many LPs as a round of tightening
        return 0.0 if self.left <= few or (hopeful and self.left * each <= spent) else math.inf

    def step(self) -> Plan[None]:
        self.left = math.inf
        yield from bound_by_vertices(self.sub, self.marginals.form)


def count_vertices(form: DualForm) -> float:
    """How many vertices there are to visit; infinite if they cannot be listed."""
    if form.tied:
        return math.inf
    return math.prod(min(count(piece), 1e30) for piece in split(form.outer))


def bound_by_vertices(sub: Subproblem, form: DualForm) -> Plan[None]:
    if sub.lp.large and form.inner.cones and sub.lp.B.nnz == 0:
        yield from run(sub, _keep_the_plan)
        if sub.bracket.closed:
            return
    total = int(count_vertices(form))
    spans = [(start, start + _BATCH) for start in range(0, total, _BATCH)]
    bound = max((yield [Task(sub, _visit, (form, *span)) for span in spans]))
    if math.isfinite(bound):
        sub.bracket.feasible |= form.whole
        sub.prove(bound, "vertices" if form.outer.size else "convex")


def _keep_the_plan(sub: Subproblem) -> None:
    """If only costs vary, any plan's dearest scenario is a bound. A long cone takes far longer."""
    lp, support, point = sub.lp, sub.search.support, sub.bracket.incumbent
    for _ in range(_PLANS):
        if point is None or point.edge or sub.bracket.closed:
            return
        slopes = lp.C.T @ point.x + lp.d
        terms = np.r_[lp.c * point.x, lp.d0, support.most(slopes)]
        gross = np.abs(terms).sum() + (abs(lp.C).T @ np.abs(point.x)).sum()
        sub.prove(float(terms.sum() + CANCELLED * gross), "convex")
        u = support.argmax(slopes)
        point = None if u is None else sub.search.attain(u)


def _visit(sub: Subproblem, form: DualForm, start: int, stop: int) -> float:
    """The highest bound over some of the vertices; infinite if one has none."""
    solver = Tangents(form.inner, sub.clock)
    sub.search.warm(solver, form)
    curved = Convex(form.inner, sub.clock) if form.inner.cones else None
    precision = 1e-3 * min(sub.bracket.gap, 1e-4) * sub.bracket.size
    pieces = split(form.outer)
    order = np.argsort(np.concatenate([np.zeros(0, int), *(piece.at for piece in pieces)]))
    highest, best, warm = -math.inf, None, False
    for parts in itertools.islice(itertools.product(*map(vertices, pieces)), start, stop):
        z = np.concatenate([np.zeros(0), *parts])[order]
        cost, constant = form.cost_at(z), form.offset + float(z @ form.d)
        solver.set_cost(cost, form.cost_terms(z))
        status = solver.solve(primal=warm)
        v = solver.x if status == "optimal" else None
        if v is not None and curved and constant - solver.bound > highest:
            if (v := curved.minimise(cost).x) is not None:
                solver.touch(v)
            status = _refined(solver, None if v is None else float(cost @ v), precision)
        if status != "optimal":
            sub.search.attain(form.scenario(z))
            return math.inf
        warm = True
        if constant - solver.bound > highest:
            bound = constant - solver.sharpest_bound()
            highest, best = (bound, form.scenario(z, v)) if bound > highest else (highest, best)
    if best is not None and highest > sub.bracket.value:
        sub.search.attain(best)
    return highest


def _refined(solver: Tangents, value: float | None, precision: float) -> Status:
    """Add tangents until the LP is within `precision` of the cone program's `value`."""
    status = solver.solve()
    for _ in range(60):
        close = status != "optimal" or (
            value is not None and abs(value - solver.objective) <= precision
        )
        if close or not solver.separate(solver.x, 1e-10):
            break
        status = solver.solve()
    return status
