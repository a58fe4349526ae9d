"""A bound from a rule that sets x as an affine function of the scenario.

A rule that is feasible over the whole region costs at least the optimum in every scenario, so
its highest cost is a bound. Each coordinate may move only some of the variables, which keeps
the program sparse. Outside a ball, its rise and its fall have rules of their own.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.bounds.responses import nearby, nonzeros, observed, varying
from pyomo_rsa.problem.arrays import (
    Indices,
    Sparse,
    Vector,
    beside,
    diagonal,
    selection,
    sparse,
    stack,
    widen,
)
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.pieces import simplified, split
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.work import Work
from pyomo_rsa.solvers.convex import solve_closely

# The nonzeros of a rule and the work of its factorisation, for about a second and about ten.
_LOCAL, _LEARNED = (30_000, 5e6), (60_000, 5e8)


@dataclass(frozen=True)
class _Moves:
    """z = centre + matrix @ e. In a ball, |e| <= 1. Elsewhere e is in [0, 1], one side of a
    coordinate at a time, and a budget's `prices @ e` is at most 1."""

    centre: Vector
    matrix: Sparse
    coordinate: Indices
    piece: Indices
    in_ball: Vector
    prices: Vector


def bound_by_rule(work: Work, form: DualForm, radius: int) -> bool:
    """Try rules that reach this many rows away. False if no wider rule is worth trying."""
    rule = _Rule(work, form, _LOCAL)
    reach, whole = nearby(rule.lp, radius, rule.room)
    return reach is not None and rule.solve(reach) and not whole


def bound_by_learned_rule(work: Work, form: DualForm, everything: bool) -> None:
    """Try a rule over what each coordinate was seen to move, or over `everything` that moved."""
    rule = _Rule(work, form, _LEARNED)
    lp, best = rule.lp, rule.best[form.outer_at]
    # The rule has to hold over the simpler, larger region that its moves span.
    region = simplified(form.outer)[0].cut(form.outer.A, form.outer.row_lower, form.outer.row_upper)
    if everything:
        reach = varying(work, lp, region, best, rule.room)
    else:
        reach = observed(work, lp, region, best)
    if reach is not None and nonzeros(lp, np.diff(reach.indptr)) <= rule.room:
        rule.solve(reach)


class _Rule:
    def __init__(self, work: Work, form: DualForm, cap: tuple[int, float]) -> None:
        assert work.bracket.point is not None
        self.work, self.form, self.best = work, form, work.bracket.point.u
        self.lp, self.moves = fold(form, self.best), _moves(form.outer)
        self.fill = cap[1]
        self.limit = cap[0] + 6 * self.lp.A.nnz  # so that memory grows with the LP's own
        self.room = self.limit * form.outer.size / max(len(self.moves.piece), 1)

    def solve(self, reach: Sparse) -> bool:
        """False if the program is too dense to try."""
        work, form, moves = self.work, self.form, self.moves
        program = _program(self.lp, form.outer, moves, reach[:, moves.coordinate], self.limit)
        bound = solve_closely(program, work.clock, self.fill)
        if bound is not None and bound < np.inf:
            work.bracket.feasible |= form.whole
            work.prove(bound, "affine rule")
        return bound is not None


def _moves(outer: Region) -> _Moves:
    region, centre = simplified(outer)
    parts = []
    for number, piece in enumerate(split(region)):
        ones, ball = np.ones(len(piece.at)), piece.kind == "ball"
        sides = [piece.region.upper - piece.centre, piece.region.lower - piece.centre]
        for step in [piece.radii] if ball else sides:
            prices = np.abs(step) / piece.radii * (piece.kind == "budget")
            parts.append(np.array([piece.at, step, number * ones, ball * ones, prices]))
    table = np.hstack(parts)
    at, step, number, in_ball, prices = table[:, table[1] != 0]
    matrix = sparse(selection(at.astype(int), outer.size).T @ diagonal(step))
    return _Moves(centre, matrix, at.astype(int), number.astype(int), in_ball > 0, prices)


def _program(lp: ParametricLP, outer: Region, moves: _Moves, reach: Sparse, limit: int) -> Program:
    """Minimise the cost's ceiling over the base plan, the rule and each row's protection.

    Every requirement is a slack that must stay nonnegative: the rows, the signs, and last the
    ceiling less the cost. A *term* is one slack's response to one move.
    """
    n, count = len(lp.c), len(moves.piece)
    signs = selection(np.flatnonzero(lp.nonneg), n)
    slacks = stack(lp.A, signs, sparse(-lp.c[None, :]))
    pulls = stack(lp.B, sp.csr_array((signs.shape[0], outer.size)), sparse(lp.d[None, :]))
    floors = np.r_[lp.b, np.zeros(signs.shape[0]), lp.d0] + pulls @ moves.centre
    equal = np.r_[lp.equal, np.zeros(signs.shape[0] + 1, bool)]
    rule, direct = reach.tocoo(), (pulls @ moves.matrix).tocoo()
    effects = sparse(slacks.T)[rule.row].tocoo()
    touched = np.unique(np.r_[effects.col, direct.row])
    shifts, margins, free = _multipliers(outer, moves, touched, equal, limit)
    keys = [
        effects.col.astype(np.int64) * count + rule.col[effects.row],
        direct.row.astype(np.int64) * count + direct.col,
        shifts[0] * count + shifts[1],
    ]
    unique, term = np.unique(np.concatenate(keys), return_inverse=True)
    by_rule, by_data, by_shift = np.split(term, np.cumsum([len(key) for key in keys])[:-1])
    slack, move, terms = unique // count, unique % count, len(unique)
    response = sp.csr_array((effects.data, (by_rule, effects.row)), shape=(terms, rule.nnz))
    shifted = sp.csr_array((shifts[3], (by_shift, shifts[2])), shape=(terms, len(free)))
    constant = np.bincount(by_data, -direct.data, terms)

    # A budget matters to a slack only if the moves that touch it cost more than the budget.
    pair = _number(slack, moves.piece[move])
    cell = _number(slack, moves.coordinate[move])
    spent = np.bincount(pair, moves.prices[move] / np.bincount(cell)[cell])
    rationed = ~equal[slack] & (spent[pair] > 1 + 1e-9)
    conic = ~equal[slack] & moves.in_ball[move]
    lone = (np.diff(response.indptr) == 1) & (np.diff(shifted.indptr) == 0) & (constant == 0)
    lone &= ~(equal[slack] | rationed | conic)
    guarded = ~(equal[slack] | lone | conic)
    guards, thresholds, norms = _own(cell, guarded), _own(pair, rationed), _own(pair, conic)
    protections = beside(guards, thresholds, norms)
    # The variables: x, the ceiling, the rule's positive and negative parts, multipliers, guards.
    before = n + 1 + 2 * rule.nnz + len(free)
    size = before + protections.shape[1]
    values = widen(beside(response, -response, shifted), size, n + 1)
    owners = sparse(selection(slack, len(floors)).T)
    worst = diagonal(lone * 1.0) @ beside((-response).maximum(0), response.maximum(0))
    ceiling = sparse(selection([len(floors) - 1], len(floors)).T)
    protected = beside(
        slacks, ceiling, -owners @ worst, margins, -sparse(owners @ protections != 0)
    )
    allowance = widen(beside(guards, diagonal(moves.prices[move]) @ thresholds), size, before)
    exact = equal[slack]
    cones = []
    for column, members in enumerate(_members(norms), size - norms.shape[1]):
        matrix = stack(selection([column], size), values[members])
        cones.append(Cone(matrix, np.r_[0.0, constant[members]]))
    unbounded = np.r_[np.ones(n + 1, bool), np.zeros(2 * rule.nnz, bool), free]
    return Program(
        cost=np.r_[np.zeros(n), 1.0, np.zeros(size - n - 1)],
        A=stack(protected, values[exact], (values + allowance)[guarded]),
        row_lower=np.r_[floors, -constant[exact], -constant[guarded]],
        row_upper=np.r_[
            np.where(equal, floors, np.inf), -constant[exact], np.full(guarded.sum(), np.inf)
        ],
        lower=np.r_[np.where(unbounded, -np.inf, 0.0), np.zeros(size - before)],
        upper=np.full(size, np.inf),
        cones=tuple(cones),
    )


def _multipliers(
    outer: Region, moves: _Moves, touched: Indices, equal: Vector, limit: int
) -> tuple[tuple[Indices, Indices, Indices, Vector], Sparse, Vector]:
    """A slack may count on the region's own rows, through one multiplier for each.

    Returns their effects as (slack, move, multiplier, value), their effect on each slack at the
    centre, and which are free. If that is too large, only the cost counts on them.
    """
    fixed = outer.row_lower == outer.row_upper
    above, below = np.isfinite(outer.row_upper), np.isfinite(outer.row_lower) & ~fixed
    rows = stack(outer.A[above], -outer.A[below])
    room = np.r_[outer.row_upper[above], -outer.row_lower[below]] - rows @ moves.centre
    fixed = np.r_[fixed[above], np.zeros(below.sum(), bool)]
    slopes = sparse(rows @ moves.matrix)
    if len(touched) * slopes.nnz > limit:
        touched = touched[-1:]
    which, row = np.nonzero(~equal[touched][:, None] | fixed[None, :])
    slack = touched[which].astype(np.int64)
    effects = slopes[row].tocoo()
    margins = sp.csr_array((-room[row], (slack, np.arange(len(row)))), shape=(len(equal), len(row)))
    return (slack[effects.row], effects.col, effects.row, effects.data), margins, fixed[row]


def _number(first: Indices, second: Indices) -> Indices:
    """A label for each distinct pair."""
    return np.unique(first * (second.max(initial=0) + 1) + second, return_inverse=True)[1]


def _own(label: Indices, chosen: Vector) -> Sparse:
    """A column for each label among the chosen terms, with ones on those terms."""
    distinct, column = np.unique(label[chosen], return_inverse=True)
    entries = (np.ones(len(column)), (np.flatnonzero(chosen), column))
    return sp.csr_array(entries, shape=(len(label), len(distinct)))


def _members(columns: Sparse) -> list[Indices]:
    by_column = sparse(columns.T)
    return np.split(by_column.indices, by_column.indptr[1:])[:-1]
