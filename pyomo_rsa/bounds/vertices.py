"""Bounds that need no search: a convex end, and right-hand sides with few vertices.

With the costs maximised out, the value is convex in the right-hand sides. So over a set where
it is finite it peaks at a vertex.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from pyomo_rsa.problem.corners import count, vertices
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.search.work import Plan, Task, Work
from pyomo_rsa.solvers.convex import solve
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
    pieces = split(form.outer)
    order = np.argsort(np.concatenate([np.zeros(0, int), *(piece.at for piece in pieces)]))
    highest, best, warm = -math.inf, None, False
    for parts in itertools.islice(itertools.product(*map(vertices, pieces)), start, stop):
        z = np.concatenate([np.zeros(0), *parts])[order]
        cost, constant = form.cost_at(z), form.offset + float(z @ form.d)
        solver.set_cost(cost)
        status = solver.solve(primal=warm)
        v = solver.x if status == "optimal" else None
        if v is not None and form.inner.cones and constant - solver.bound > highest:
            v = solve(replace(form.inner, cost=cost), work.clock).x
            if v is not None:
                solver.touch(v)
            status = solver.refine(1e-7, 8)
        if status != "optimal":
            work.climber.attain(form.scenario(z))
            return math.inf
        warm = True
        if constant - solver.bound > highest:
            highest, best = constant - solver.bound, form.scenario(z, v)
    if best is not None and highest > work.bracket.value:
        work.climber.attain(best)
    return highest
