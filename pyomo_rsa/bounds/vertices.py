"""Bounds that need no search: a convex end, and right-hand sides with few vertices.

With the costs maximised out, the value is convex in the right-hand sides. So over a set where
it is finite it peaks at a vertex.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_rsa.bounds.levels import ladder
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.pieces import Piece, split
from pyomo_rsa.search.work import Plan, Task, Work
from pyomo_rsa.solvers.convex import solve
from pyomo_rsa.solvers.tangents import Tangents

_BATCH = 1024  # vertices in a task


def count_vertices(form: DualForm) -> float:
    """How many vertices there are to visit; infinite if they cannot be listed."""
    if form.tied:
        return math.inf
    return math.prod(min(_count(piece), 1e30) for piece in split(form.outer))


def bound_by_vertices(work: Work, form: DualForm) -> Plan[None]:
    count = int(count_vertices(form))
    spans = [(start, start + _BATCH) for start in range(0, count, _BATCH)]
    bound = max((yield [Task(work, _visit, (form, *span)) for span in spans]))
    if math.isfinite(bound):
        work.bracket.feasible = True
        work.prove(bound, "vertices" if form.outer.size else "convex")


def _visit(work: Work, form: DualForm, start: int, stop: int) -> float:
    """The highest bound over some of the vertices; infinite if one has none."""
    solver = Tangents(form.inner, work.clock)
    pieces = split(form.outer)
    order = np.argsort(np.concatenate([np.zeros(0, int), *(piece.at for piece in pieces)]))
    highest, best, warm = -math.inf, None, False
    for parts in itertools.islice(_product(pieces), start, stop):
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


def _is_simplex(piece: Piece) -> bool:
    region = piece.region
    if region.norms or region.A.shape[0] != 1 or region.A.data.min() <= 0:
        return False
    total = region.row_upper[0]
    spans = np.all(region.lower == 0) and np.allclose(region.upper * region.A.data, total, 1e-12, 0)
    return bool(spans and region.row_lower[0] == total)


def _count(piece: Piece) -> float:
    size = len(piece.at)
    if _is_simplex(piece):
        return size
    rungs = ladder(piece)
    if rungs is None:
        return math.inf
    whole, moved = math.floor(rungs.gamma), math.ceil(rungs.gamma)
    return math.comb(size, whole) * (size - whole if moved > whole else 1) * 2**moved


def _product(pieces: list[Piece]) -> Iterator[tuple[Vector, ...]]:
    return itertools.product(*(_vertices(piece) for piece in pieces))


def _vertices(piece: Piece) -> Iterator[Vector]:
    size = len(piece.at)
    rungs = ladder(piece)
    if rungs is None:
        for index in range(size):
            yield np.where(np.arange(size) == index, piece.region.upper, 0.0)
        return
    whole, part = math.floor(rungs.gamma), rungs.gamma % 1
    for full in itertools.combinations(range(size), whole):
        extras = [(index,) for index in range(size) if index not in full] if part else [()]
        for extra in extras:
            level = np.zeros(size)
            level[list(full)], level[list(extra)] = 1.0, part
            moved = full + extra
            for step in range(2 ** len(moved)):
                if step:  # a Gray code: one sign changes, so the last basis is a good start
                    level[moved[(step & -step).bit_length() - 1]] *= -1
                yield piece.centre + rungs.widths * level
