"""The program that finds an affine rule, and the check of its solution."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, stack, widen
from pyomo_rsa.problem.pieces import simplified, split
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import CANCELLED, PAD, net


@dataclass(frozen=True)
class Directions:
    """z = centre + matrix @ e. In a ball, |e| <= 1. Elsewhere e is in [0, 1], one side of a
    coordinate at a time, and a budget's `prices @ e` is at most 1."""

    centre: Vector
    matrix: Sparse
    coordinate: Indices
    piece: Indices
    in_ball: Vector
    prices: Vector


@dataclass(frozen=True)
class Counterpart:
    """A solution v stands for a rule, under which each slack is `at_rest @ v - floors` plus its
    terms `values @ v + constant`, each times its move. The last slack is minus the cost.

    A term belongs to a `slack`, within that to a `pair` for each piece, within that to a `cell` for
    each coordinate, and to a `move`. `thresholds @ v` is what its slack would pay for the whole of
    its budget. The program's rows begin with the slacks, and then the terms that must vanish.
    """

    program: Program
    at_rest: Sparse
    floors: Vector
    equal: Mask
    values: Sparse
    constant: Vector
    slack: Indices
    pair: Indices
    cell: Indices
    in_ball: Mask
    prices: Vector
    thresholds: Sparse
    move: Indices

    def prices_of_moves(self, duals: Vector, count: int) -> Vector:
        """What the program's duals charge each move for being absorbed exactly."""
        exact = self.equal[self.slack]
        own = duals[len(self.floors) :][: exact.sum()]
        return np.abs(np.bincount(self.move[exact], own * self.constant[exact], count))

    def highest_cost(self, prices: Vector, v: Vector) -> float:
        """The rule's highest cost; infinite if it breaks a row by more than rounding.

        Each slack's worst case is worked out here. The solver's own guards are not believed.
        What passes for rounding is still charged, at the `prices` of the program's rows.
        """
        count, terms = len(self.floors), self.values @ v + self.constant
        paid = self.thresholds @ v
        loss = np.where(self.equal[self.slack], np.abs(terms), -terms - self.prices * paid)
        worst = np.zeros(count)
        for group, amounts in ((self.cell, loss * ~self.in_ball), (self.pair, paid)):
            most = np.zeros(group.max(initial=-1) + 1)
            np.maximum.at(most, group, amounts)
            worst += np.bincount(self._owners(group), most, count)
        squares = np.bincount(self.pair, terms**2 * self.in_ball)
        worst += np.bincount(self._owners(self.pair), np.sqrt(squares), count)
        rest = self.at_rest @ v - self.floors
        short = worst + np.where(self.equal, np.abs(rest), -rest)
        # An interior point drifts far along whatever is free, which must not excuse a violation.
        everything = abs(self.values) @ np.abs(v) + np.abs(self.constant)
        gross = np.bincount(self.slack, everything, count) + abs(self.at_rest) @ np.abs(v)
        data = np.bincount(self.slack, np.abs(self.constant), count) + np.abs(self.floors)
        short += PAD * (gross + data)
        room = 30 * PAD * (1 + np.minimum(gross + data, 1e3 * (1 + data)))
        holds = np.all((short <= np.minimum(CANCELLED * (gross + data), room))[:-1])
        return float(short[-1] + prices[: count - 1] @ short[:-1].clip(min=0)) if holds else np.inf

    def _owners(self, group: Indices) -> Indices:
        owners = np.zeros(group.max(initial=-1) + 1, int)
        owners[group] = self.slack
        return owners


def moves_of(outer: Region) -> Directions:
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
    return Directions(centre, matrix, at.astype(int), number.astype(int), in_ball > 0, prices)


def counterpart(
    lp: ParametricLP,
    outer: Region,
    moves: Directions,
    reach: Sparse,
    limit: int,
    ways: Sparse | None = None,
) -> Counterpart:
    """Minimise the cost's ceiling over the base plan, the rule and each row's protection.

    Every requirement is a slack that must stay nonnegative: the rows, the signs, and last the
    ceiling less the cost. A *term* is one slack's response to one move. A move changes the
    variables in its column of `reach`, and only in the direction that `ways` gives, if any.
    """
    n, count = len(lp.c), len(moves.piece)
    signs = selection(np.flatnonzero(lp.nonneg), n)
    slacks = stack(lp.A, signs, sparse(-lp.c[None, :]))
    pulls = stack(lp.B, sp.csr_array((signs.shape[0], outer.size)), sparse(lp.d[None, :]))
    floors = np.r_[lp.b, np.zeros(signs.shape[0]), lp.d0] + pulls @ moves.centre
    floors = net(floors, abs(pulls) @ np.abs(moves.centre))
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
    way = np.zeros(rule.nnz) if ways is None else ways[rule.row, rule.col]
    parts = beside(response[:, way >= 0], -response[:, way <= 0])
    before = n + 1 + parts.shape[1] + len(free)
    size = before + protections.shape[1]
    values = widen(beside(parts, shifted), size, n + 1)
    owners = sparse(selection(slack, len(floors)).T)
    worst = diagonal(lone * 1.0) @ (-parts).maximum(0)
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
    unbounded = np.r_[np.ones(n + 1, bool), np.zeros(parts.shape[1], bool), free]
    program = Program(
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
    at_rest = widen(slacks, size) + widen(margins, size, before - len(free))
    groups = slack, pair, cell, moves.in_ball[move], moves.prices[move]
    paid = widen(thresholds, size, before + guards.shape[1])
    return Counterpart(program, at_rest, floors, equal, values, constant, *groups, paid, move)


def _multipliers(
    outer: Region, moves: Directions, touched: Indices, equal: Vector, limit: int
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
