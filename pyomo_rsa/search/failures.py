"""Looking for an infeasible scenario. Where nothing fails, no slope leads to one."""

from collections.abc import Iterator

import numpy as np

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.violation import TOLERATED, violation
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.subproblem import Subproblem

_STRETCHES = (8, 4, 2, 1.5, 1.2, 1.1, 1.03, 1.01, 1.001, 1)
_DRAWS = 250  # for each unit of effort


def seek_infeasible(sub: Subproblem, hints: tuple[Vector, ...], effort: float) -> None:
    """Try the scenarios that ask most of single rows, and then come in from outside the set."""
    search = sub.search
    for direction in _of_rows(sub):
        if search.effort > effort / 2 or sub.clock.expired:
            break
        if (u := search.support.argmax(direction)) is not None and search.note_if_infeasible(u):
            return
    measure = violation(sub.lp)
    evaluator = Evaluator(measure, sub.clock, rough=True)
    for draw in range(int(_DRAWS * effort)):
        direction, first = sub.rng.normal(size=sub.region.size), 0
        if hints and draw % 3:  # near a scenario that an earlier plan failed in, or did badly in
            direction, first = hints[-1 - draw // 3 % len(hints)] + 0.3 * direction, 1 + draw % 4
        else:
            direction += 2 * (-1) ** draw
        for stretch in _STRETCHES[first:]:
            u = search.support.argmax(direction)
            if u is None or evaluator.effort > effort or sub.clock.expired:
                return
            point = evaluator.solve(stretch * u)
            if not point.value > TOLERATED:
                break
            direction = point.y @ measure.B
        if u is not None and search.note_if_infeasible(u):
            return


def _of_rows(sub: Subproblem) -> Iterator[Vector]:
    """Rows with nothing left to respond go first, and then the tight ones."""
    lp, best = sub.lp, sub.bracket.incumbent
    assert best is not None
    slack, moving = lp.A @ best.x - lp.b - lp.B @ best.u, np.flatnonzero(np.diff(lp.B.indptr))
    room = slack[moving] / abs(lp.B).sum(axis=1)[moving]
    for i in moving[np.lexsort((room, np.diff(lp.A.indptr)[moving] > 0))]:
        for sign in (1, -1) if lp.equal[i] else (1,):
            yield sign * lp.B[[i]].toarray()[0]
