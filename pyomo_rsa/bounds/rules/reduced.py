"""An affine rule for an LP whose equations fix most variables, as a grid's fix its flows.

The equations are solved for those *states*, which leaves a few *controls*. These respond only to
the totals that the rows in play depend on, and a row comes into play when the rule breaks it.
All that only proposes a response. The bound is the LP's own optimum, with each row tightened by the
most that the response can take from it.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.bounds.rules.response import ResponseSearch
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import selection, sparse, stack, zeros
from pyomo_rsa.problem.pieces import simplified
from pyomo_rsa.problem.rounding import PAD, forgiven
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.search.support import Support

_DENSE = 1e7  # entries of a dense matrix
_CONTROLS = 300
_WIDE = 12  # coordinates from which it is sooner than tightening
_ROUNDS = 25
_EFFORT = 12.0


class ReducedRule(Argument):
    name = "reduced rule"

    def applies(self) -> bool:
        form, fresh = self.sub.forms.get(), self.turns == 0 and self.bracket.infeasible is None
        return fresh and form.outer.size > 0 and _fits(self.sub.lp)

    def cost(self) -> float:
        return 0.0 if suits(self.sub) else math.inf

    def step(self) -> Plan[None]:
        yield from run(self.sub, bound_by_reduced_rule, self.sub.forms.get(), share=1.4)


def suits(sub: Subproblem) -> bool:
    """Whether most variables are free ones that the equations fix, and many coordinates move."""
    lp, n = sub.lp, len(sub.lp.c)
    states = min(np.count_nonzero(lp.equal), np.count_nonzero(~lp.nonneg))
    return bool(2 * states >= n) and _fits(lp) and sub.forms.get().outer.size >= _WIDE


def _fits(lp: ParametricLP) -> bool:
    m, n = lp.A.shape
    return (m + n) * max(n, len(lp.d)) <= _DENSE and n - int(lp.equal.sum()) <= _CONTROLS


def bound_by_reduced_rule(sub: Subproblem, form: DualForm, any_cost: bool = False) -> None:
    """With `any_cost` it proves no bound, but only that every scenario is feasible."""
    assert sub.bracket.incumbent is not None
    best = sub.bracket.incumbent.u
    lp, (region, centre) = fold(form, best), simplified(form.outer)
    point = Evaluator(lp, sub.clock, rough=True).solve(best[form.outer_at])
    if not (point.solved and _fits(lp)):
        return
    signs = selection(np.flatnonzero(lp.nonneg), len(lp.c))
    # Each of these slacks must stay nonnegative. The last is a ceiling less the cost.
    A = stack(lp.A[~lp.equal], signs, sparse(-lp.c[None, :]))
    B = stack(lp.B[~lp.equal], zeros(signs.shape[0], len(lp.d)), sparse(lp.d[None, :]))
    b = np.r_[lp.b[~lp.equal], np.zeros(signs.shape[0]), lp.d0 - point.value]
    slack = A @ point.x - B @ point.u - b
    by_data, by_control = _solved_for_states(lp, point)
    slopes = A @ by_data - B.toarray()
    at_centre = slack + slopes @ (centre - point.u)
    search = ResponseSearch(region, centre, at_centre, slopes, A @ by_control, sub.clock)
    search.bring_in(np.flatnonzero(slack[:-1] < 1e-7))
    if _finds_infeasible(sub, form, search):
        return
    precision = 0.1 * sub.bracket.gap * sub.bracket.size
    for _ in range(_ROUNDS):
        if search.effort > _EFFORT or not search.improve(precision):
            return
        if search.shortfall > 1e-6 and _finds_infeasible(sub, form, search):
            return
        if search.shortfall <= 1e-6 and search.holds:
            response = by_data + by_control @ search.response
            bound = _highest_cost(lp, Support(region), centre, response, sub)
            if bound < math.inf:
                sub.bracket.feasible |= form.whole
                if any_cost or (sub.prove(bound, "affine rule") and sub.bracket.closed):
                    return
        if search.converged:
            return


def _finds_infeasible(sub: Subproblem, form: DualForm, search: ResponseSearch) -> bool:
    return any(sub.search.note_if_infeasible(form.scenario(z)) for z in search.hardest())


def _solved_for_states(lp: ParametricLP, point: Point) -> tuple[Vector, Vector]:
    """How x moves with the scenario and with each control, so that the equations hold."""
    E, n = lp.A[lp.equal].toarray(), len(lp.c)
    tight = ~lp.equal & (lp.A @ point.x - lp.B @ point.u - lp.b < 1e-7)
    held = (abs(lp.A).T @ tight > 0) | (lp.nonneg & (point.x < 1e-7))
    by_data = np.zeros((n, len(lp.d)))
    if E.size == 0:
        return by_data, np.eye(n)
    # Columns at a limit make the best controls, and after them those that have a cost.
    weights = np.where(held, 1e-4, np.where(lp.c != 0, 1e-2, 1.0))
    Q, R, order = qr(E * weights, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(R)) > 1e-11 * abs(R[0, 0]))
    states, controls = order[:rank], order[rank:]
    moved = np.c_[lp.B[lp.equal].toarray(), -E[:, controls]]
    inverse = weights[states, None] * solve_triangular(R[:rank, :rank], Q[:, :rank].T)
    solved = inverse @ moved
    solved += inverse @ (moved - E[:, states] @ solved)  # one step of refinement
    by_control = np.eye(n)[:, controls]
    by_data[states], by_control[states] = np.split(solved, [len(lp.d)], axis=1)
    return by_data, by_control


def _highest_cost(
    lp: ParametricLP, support: Support, centre: Vector, response: Vector, sub: Subproblem
) -> float:
    """That of the best plan x + response @ (z - centre) that is feasible for all z."""
    region = support.region
    reach = np.maximum(region.upper - centre, centre - region.lower)
    response = np.where(np.abs(response) < 1e-15, 0.0, response)
    losses, terms = lp.B - lp.A @ response, (abs(lp.B) + abs(lp.A) @ np.abs(response)) @ reach

    def most(rows: Vector) -> Vector:
        return np.array([support.most(row) - row @ centre if row.any() else 0.0 for row in rows])

    margins, floors = PAD * terms * ~lp.equal, np.zeros(len(lp.c))
    margins[~lp.equal] += most(losses[~lp.equal])
    floors[lp.nonneg] = most(-response[lp.nonneg])
    signs = selection(np.flatnonzero(floors), len(lp.c))
    count = signs.shape[0]
    tightened = replace(
        lp,
        A=stack(lp.A, signs),
        b=np.r_[lp.b + margins, signs @ floors],
        B=stack(lp.B, zeros(count, len(lp.d))),
        equal=np.r_[lp.equal, np.zeros(count, bool)],
    )
    base = Evaluator(tightened, sub.clock, upright=True).solve(centre)
    if not base.solved or base.edge:
        return math.inf
    terms += abs(lp.A) @ np.abs(base.x) + np.abs(lp.b) + abs(lp.B) @ np.abs(centre)
    short = lp.b + lp.B @ centre - lp.A @ base.x
    short = np.where(lp.equal, np.abs(short) + np.abs(losses) @ reach, short + margins)
    if np.any(short > forgiven(terms)) or np.any(
        floors - base.x > forgiven(floors), where=lp.nonneg
    ):
        return math.inf
    costs = np.r_[lp.c * base.x, lp.d * centre, lp.d0, most((lp.c @ response + lp.d)[None, :])]
    return float(
        costs.sum() + PAD * (np.abs(costs).sum() + np.abs(lp.c) @ np.abs(response) @ reach)
    )
