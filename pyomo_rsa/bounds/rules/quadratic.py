"""A bound from a plan that is quadratic in the few coordinates of a ball.

The value is convex in the right-hand sides, so the plan need only be feasible on the sphere. With
e on the unit sphere and s = (1, e), each slack is a form s'Ms. There s's = 2, and s'Js = 0 for
J = diag(1, -1, ..., -1), so the slack is at least twice the least eigenvalue of M + tJ for any t.

Splitting only proposes a rule. The bound is the cost of its constant part, chosen again by an LP
whose rows are tightened by the most that the rest can take from them.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import selection, sparse, stack, zeros
from pyomo_rsa.problem.pieces import Piece, simplified, split
from pyomo_rsa.problem.rounding import CANCELLED
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.solvers.anderson import Anderson

_STEPS = 100  # of the splitting in a turn
_STEP = 0.3  # of the objective, over the swing of the right-hand sides
_TURNS = 30
_DENSE = 4e6  # entries of the rows as a dense matrix, and of their forms


class QuadraticRule(Argument):
    """It takes only inequalities, since an equation would have to hold in every term."""

    name = "quadratic rule"
    state: Vector | None = None
    idle = 0  # turns in a row that have not narrowed the gap

    def applies(self) -> bool:
        lp, form = self.sub.lp, self.sub.forms.get()
        hopeful = self.turns < _TURNS and self.idle < 3 and self.bracket.infeasible is None
        size = sum(lp.A.shape) * max(len(lp.c), (form.outer.size + 1) ** 2)
        plain = len(form.inner_at) == 0 and not lp.equal.any() and self.bracket.threshold is None
        # A dual with any other floor than zero folds into an equation.
        plain = plain and bool(np.all((form.inner.lower == 0) & (form.inner.upper > 0)))
        return hopeful and plain and size <= _DENSE and _ball(form) is not None

    def cost(self) -> float:
        rows, order = sum(self.sub.lp.A.shape), self.sub.forms.get().outer.size + 1
        far = self.bracket.bound - self.bracket.floor > 0.01 * self.bracket.size
        return (0.5 if far or self.turns else 5.0) + 3e-6 * rows * order**2

    def step(self) -> Plan[None]:
        before = self.bracket.bound - self.bracket.floor
        self.state = yield from run(
            self.sub, bound_by_quadratic_rule, self.sub.forms.get(), self.state
        )
        gained = self.bracket.bound - self.bracket.floor < 0.99 * before
        self.idle = 0 if gained else self.idle + 1


def _ball(form: DualForm) -> Piece | None:
    """A ball that holds the form's region, if one of its norms covers all coordinates."""
    pieces = split(simplified(form.outer)[0]) if form.outer.norms else []
    return pieces[0] if [piece.kind for piece in pieces] == ["ball"] else None


def bound_by_quadratic_rule(sub: Subproblem, form: DualForm, state: Vector | None) -> Vector:
    """Take more steps from `state`, prove the rule's cost, and return where the steps ended."""
    ball = _ball(form)
    assert ball is not None and sub.bracket.incumbent is not None
    lp = fold(form, sub.bracket.incumbent.u)
    search = _Splitting(lp, ball)
    state = np.zeros(search.floors.size) if state is None else state
    anderson = Anderson(state.size, 10)
    rule, shifts, move = search.step(state)
    for _ in range(_STEPS):
        if sub.clock.remaining < 0.1 or not np.isfinite(move).all():
            break
        state = anderson.next(state, move)
        rule, shifts, move = search.step(state)
    if not lp.equal.any() and np.isfinite(move).all():
        bound = _highest_cost(lp, search, rule, shifts, sub)
        sub.bracket.feasible |= form.whole and bound < math.inf
        sub.prove(bound, "quadratic rule")
    return state


class _Splitting:
    """Douglas and Rachford's, between the forms that a rule can give and the semidefinite ones.

    The slacks are `rows @ rule - floors`, with each form flattened. The last is minus the cost.
    """

    def __init__(self, lp: ParametricLP, ball: Piece) -> None:
        self.order = order = len(ball.at) + 1
        signs = selection(np.flatnonzero(lp.nonneg), len(lp.c))
        self.rows = stack(lp.A, signs, sparse(-lp.c[None, :]))
        pulls = stack(lp.B, zeros(signs.shape[0], order - 1), sparse(lp.d[None, :])).toarray()
        b = np.r_[lp.b, np.zeros(signs.shape[0]), lp.d0]
        floors = np.zeros((len(b), order, order))
        floors[:, 0, 0] = b + pulls @ ball.centre
        floors[:, 0, 1:] = floors[:, 1:, 0] = pulls * ball.radii / 2
        self.floors = floors.reshape(len(b), -1)
        self.terms = np.abs(b) + np.abs(pulls) @ (np.abs(ball.centre) + ball.radii)
        self.vanishing = np.diag(np.r_[1.0, -np.ones(order - 1)]).ravel() / math.sqrt(order)
        one = np.eye(1, order**2)[0] - self.vanishing / math.sqrt(order)
        self._constant = one / np.linalg.norm(one)

        self._lengths = np.sqrt((self.rows**2).sum(axis=1))[:, None]
        self._lengths[self._lengths == 0] = 1.0
        self._rows, self._floors = sparse(self.rows / self._lengths), self.floors / self._lengths
        ridge = 1e-9 * np.eye(len(lp.c))
        # The constant part of the cost is minimised, where its other parts are fitted.
        self._all, self._others = (
            cho_factor((rows.T @ rows).toarray() + ridge) for rows in (self._rows, self._rows[:-1])
        )
        swing = np.linalg.norm((pulls * ball.radii / self._lengths)[:-1])
        self._step = _STEP * swing
        self._pull = self._step * self._rows[-1:].toarray()[0]

    def step(self, state: Vector) -> tuple[Vector, Vector, Vector]:
        """The rule nearest to the state, each slack's t, and how the state moves."""
        point = state.reshape(self.floors.shape)
        target, constant = point + self._floors, self._constant
        level = target @ constant
        rule = cho_solve(self._all, self._rows.T @ target, check_finite=False)
        base = cho_solve(self._others, self._rows[:-1].T @ level[:-1] + self._pull)
        rule += np.outer(base - rule @ constant, constant)
        slacks = self._rows @ rule - self._floors
        shifts = (point - slacks) @ self.vanishing
        slacks += np.outer(shifts, self.vanishing)
        slacks[-1] += ((point[-1] - slacks[-1]) @ constant - self._step) * constant
        values, axes = np.linalg.eigh((2 * slacks - point).reshape(-1, self.order, self.order))
        projected = (axes * values.clip(min=0)[:, None, :]) @ axes.transpose(0, 2, 1)
        return rule, shifts * self._lengths[:, 0], projected.ravel() - slacks.ravel()


def _highest_cost(
    lp: ParametricLP, search: _Splitting, rule: Vector, shifts: Vector, sub: Subproblem
) -> float:
    """That of the best plan x + s'(rule)s that is feasible over the whole sphere."""
    forms = (search.rows @ rule - search.floors).reshape(-1, search.order, search.order)
    forms = (forms + forms.transpose(0, 2, 1)) / 2
    J = search.vanishing.reshape(forms.shape[1:])
    least = np.full(len(forms), -np.inf)
    stride = math.sqrt(search.order) * np.linalg.norm(forms, axis=(1, 2))
    terms = search.terms + abs(search.rows) @ np.abs(rule).sum(axis=1)
    for _ in range(25):  # the least eigenvalue is concave in t, so this bisects for its peak
        values, axes = np.linalg.eigh(forms + shifts[:, None, None] * J)
        least = np.maximum(least, 2 * values[:, 0] - CANCELLED * (terms + np.abs(shifts)))
        shifts = shifts + stride * np.sign(axes[:, :, 0] ** 2 @ np.diag(J))
        stride /= 2
    count, free = len(least) - 1, np.zeros(len(lp.c), bool)
    tightened = replace(
        lp, A=search.rows[:-1], b=-least[:-1], B=zeros(count, len(lp.d)), nonneg=free
    )
    tightened = replace(tightened, equal=np.zeros(count, bool))
    base = Evaluator(tightened, sub.clock, upright=True).solve(np.zeros(len(lp.d)))
    if not base.solved or base.edge:
        return math.inf
    short = (tightened.b - tightened.A @ base.x).clip(min=0)
    costs = np.r_[lp.c * base.x, -least[-1], np.abs(base.y) @ short]
    return float(costs.sum() + CANCELLED * np.abs(costs).sum())
