"""Bounds that need no search: a convex end, and right-hand sides with few vertices.

With the costs maximised out, the value is convex in the right-hand sides. So over a set where
it is finite it peaks at a vertex.
"""

import itertools
import math

import numpy as np

from pyomo_rsa.problem.corners import count, vertices
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.program import Status
from pyomo_rsa.search.work import Plan, Task, Work
from pyomo_rsa.solvers.convex import Convex
from pyomo_rsa.solvers.tangents import Tangents

_BATCH = 1024  # vertices in a task


def count_vertices(form: DualForm) -> float:
    """How many vertices there are to visit; infinite if they cannot be listed."""
    if form.tied:
        return math.inf
    return math.prod(min(count(piece), 1e30) for piece in split(form.outer))


def bound_by_vertices(work: Work, form: DualForm) -> Plan[None]:
    total = int(count_vertices(form))
    spans = [(start, start + _BATCH) for start in range(0, total, _BATCH)]
    bound = max((yield [Task(work, _visit, (form, *span)) for span in spans]))
    if math.isfinite(bound):
        work.bracket.feasible |= form.whole
        work.prove(bound, "vertices" if form.outer.size else "convex")


def _visit(work: Work, form: DualForm, start: int, stop: int) -> float:
    """The highest bound over some of the vertices; infinite if one has none."""
    solver = Tangents(form.inner, work.clock)
    curved = Convex(form.inner, work.clock) if form.inner.cones else None
    precision = 1e-3 * min(work.bracket.gap, 1e-4) * work.bracket.size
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
            work.climber.attain(form.scenario(z))
            return math.inf
        warm = True
        if constant - solver.bound > highest:
            bound = constant - solver.sharpest_bound()
            highest, best = (bound, form.scenario(z, v)) if bound > highest else (highest, best)
    if best is not None and highest > work.bracket.value:
        work.climber.attain(best)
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
