"""Taking out of an LP, once for all scenarios, what only defines a variable or cannot matter.

Most rows of a framework's LP are definitions. Each step keeps the LP's status and its optimum in
every scenario of a box. A substitution is not made if it would cancel digits, now or in a plan, so
each number that is left is as good as the user's own, to 1e-12.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, stack, zeros
from pyomo_rsa.problem.rounding import CANCELLED, net_image

_INEQUALITY, _EQUALITY, _COST, _MOVING_COST = range(4)
_SLOW_ROUNDS = 15  # that take out under 2% of the nonzeros
_CLEAN = 1e-2  # the least that a sum which does not vanish may keep of its terms


@dataclass(frozen=True)
class Presolved:
    """`lp` has these `rows` and `columns` of an LP with `size` columns, and the same parameters.

    Each of the `definitions` gives some other columns as a matrix times (x, 1, u).
    """

    lp: ParametricLP
    rows: Indices
    columns: Indices
    size: int
    definitions: tuple[tuple[Indices, Sparse], ...] = ()

    def plan(self, x: Vector, u: Vector) -> Vector:
        """The whole LP's plan for a plan of `lp`. Columns that nothing defines are zero."""
        z = np.r_[np.zeros(self.size), 1.0, u]
        z[self.columns] = x
        for columns, matrix in reversed(self.definitions):
            z[columns] = net_image(matrix, z)
        return z[: self.size]


def untouched(lp: ParametricLP) -> Presolved:
    return Presolved(lp, np.arange(len(lp.b)), np.arange(len(lp.c)), len(lp.c))


def presolve(lp: ParametricLP, lower: Vector, upper: Vector) -> Presolved:
    """A smaller LP that does for all u between these limits."""
    table = _WorkingRows(lp, lower, upper)
    slow = 0
    while slow < _SLOW_ROUNDS:
        before, refused = table.M.nnz, table.refused.sum()
        table.prune()
        table.substitute()
        if (table.M.nnz, table.refused.sum()) == (before, refused):
            break
        slow += table.M.nnz > 0.98 * before
    table.prune()
    return table.finished(lp)


class _WorkingRows:
    """The rows M @ (x, 1, u), each of a `kind`. The costs are last: one row, and one for each u.

    `terms` holds, for each entry, the total size of all that was added up to make it.
    """

    def __init__(self, lp: ParametricLP, lower: Vector, upper: Vector) -> None:
        (m, self.n), k = lp.A.shape, len(lp.d)
        self.M = sparse(
            stack(
                beside(lp.A, sparse(-lp.b[:, None]), -lp.B),
                sparse(np.r_[lp.c, lp.d0, lp.d][None, :]),
                beside(sparse(lp.C.T), zeros(k, 1 + k)),
            )
        )
        self.terms = abs(self.M)
        self.kind = np.r_[np.where(lp.equal, _EQUALITY, _INEQUALITY), _COST, [_MOVING_COST] * k]
        self.origin = np.arange(m + 1 + k)
        self.free = np.r_[~lp.nonneg, np.zeros(1 + k, bool)]
        self.ends = np.c_[np.zeros((2, self.n)), np.ones(2), np.array([lower, upper])]
        self.refused = np.zeros(m + 1 + k, bool)  # by origin: substituting would cancel digits
        self.definitions: list[tuple[Indices, Sparse]] = []
        self._rng = np.random.default_rng(0)

    def prune(self) -> None:
        """Drop the rows that always hold, and the columns that must be zero or may as well be."""
        row, column, weight, rising, falling, least, most = self._survey()
        kind, on_x = self.kind, column < self.n
        holds = (falling == 0) & (least >= 0) & (kind <= _EQUALITY)
        holds &= (kind == _INEQUALITY) | ((rising == 0) & (most <= 0))
        forcing = (rising == 0) | ((falling == 0) & (kind == _EQUALITY))
        forcing &= (least == 0) & (most == 0) & (kind <= _EQUALITY)
        harmful = np.where(weight < 0, kind[row] == _INEQUALITY, kind[row] == _COST)
        needed = ~holds[row] & (~harmful | self.free[column])
        kept = np.bincount(column[needed], minlength=len(self.free)) > 0
        kept[column[on_x & forcing[row]]] = False
        kept[self.n :] = True
        self.M.data[~kept[column]] = self.terms.data[~kept[column]] = 0.0
        self._keep(~(holds | forcing), self.M, self.terms)

    def substitute(self) -> None:
        """Solve equations for one column each, where that adds no nonzeros."""
        rows, columns, weights, implied = self._pivots()
        for _ in range(3):
            if len(rows) == 0:
                return
            width = self.M.shape[1]
            others = diagonal(1.0 * ~np.isin(np.arange(width), columns))
            pick = sparse(selection(columns, width).T)
            solved = diagonal(-1 / weights) @ self.M[rows] @ others
            blur = self.terms[rows, columns] / weights**2
            sizes = diagonal(blur) @ self.terms[rows] @ others
            # A slack's own row becomes its definition, which must not be negative.
            slack = sparse(selection(rows, len(self.kind)).T @ diagonal(1.0 * ~implied))
            rest = diagonal(1.0 * ~np.isin(np.arange(len(self.kind)), rows))
            uses, old, terms = rest @ self.M @ pick + slack, rest @ self.M, rest @ self.terms
            M = sparse(old @ others + uses @ solved)
            terms = sparse(terms @ others + (terms @ pick + slack) @ sizes)
            kept, (row, column) = abs(M).multiply(terms.power(-1)).data, M.tocoo().coords
            constant = (self.kind[row] == _COST) & (column == self.n)
            gone = (kept <= CANCELLED / 100) & ~constant
            murky = (kept < _CLEAN) & ~gone & ~constant
            if not murky.any():
                terms = Sparse((np.abs(M.data) / kept * ~gone, M.indices, M.indptr), M.shape).copy()
                M.data[gone] = 0.0
                self.kind[rows] = _INEQUALITY
                self.definitions.append((columns, sparse(solved)))
                return self._keep(~np.isin(np.arange(len(self.kind)), rows[implied]), M, terms)
            marks = Sparse((np.ones(murky.sum()), (row[murky], column[murky])), M.shape)
            clean = (abs(uses).T @ marks).multiply(abs(solved)).sum(axis=1) == 0
            self.refused[self.origin[rows[~clean]]] = True
            rows, columns, weights, implied = (a[clean] for a in (rows, columns, weights, implied))

    def finished(self, lp: ParametricLP) -> Presolved:
        n, rows = self.n, self.kind <= _EQUALITY
        columns = np.unique(self.M.indices[self.M.indices < n])
        top, costs = self.M[np.flatnonzero(rows)], self.M[np.flatnonzero(~rows)]
        cost = costs[[0]].toarray()[0]
        smaller = ParametricLP(
            A=sparse(top[:, columns]),
            b=0.0 - top[:, [n]].toarray().ravel(),
            B=sparse(-top[:, n + 1 :]),
            equal=self.kind[rows] == _EQUALITY,
            c=cost[columns],
            C=sparse(costs[1:][:, columns].T),
            nonneg=lp.nonneg[columns],
            d0=float(cost[n]),
            d=cost[n + 1 :] + costs[1:][:, [n]].toarray().ravel(),
        )
        return Presolved(smaller, self.origin[rows], columns, n, tuple(self.definitions))

    def _survey(self) -> tuple[Vector, ...]:
        """The entries; and by row, how many can raise and lower it, and the range of the rest."""
        count, column, weight = len(self.kind), self.M.indices, self.M.data
        row = np.repeat(np.arange(count), np.diff(self.M.indptr))
        on_x, free = column < self.n, self.free[column]
        rising, falling = (
            np.bincount(row[on_x & (free | (sign * weight > 0))], minlength=count)
            for sign in (1, -1)
        )
        ends = weight[~on_x] * self.ends[:, column[~on_x]]
        least, most = (np.bincount(row[~on_x], end, count) for end in np.sort(ends, axis=0))
        return row, column, weight, rising, falling, least, most

    def _pivots(self) -> tuple[Indices, Indices, Vector, Mask]:
        """Entries of which none is in another's row, and whether each one's sign needs no row."""
        row, column, weight, rising, falling, least, most = self._survey()
        count, width = self.M.shape
        length, height = np.bincount(row[column != self.n], minlength=count), np.bincount(column)
        moving = np.bincount(row[column > self.n], minlength=count) > 0
        priced = np.bincount(column[self.kind[row] == _MOVING_COST], minlength=width) > 0
        # The rest of the row has one sign, so that the column's value is a sum with no cancelling.
        implied = np.where(
            weight > 0, ((rising == 1) & (most <= 0))[row], ((falling == 1) & (least >= 0))[row]
        )
        # A free column needs no sign. But as a difference of large numbers it would swamp the
        # small ones in its other rows, so it must be in none, or be a multiple of one column.
        uses = np.bincount(column[self.kind[row] <= _EQUALITY], minlength=width)
        terms = np.bincount(row[column < self.n], minlength=count)
        alias = (terms == 1) | ((terms == 2) & (least == 0) & (most == 0))
        implied |= self.free[column] & ((uses[column] == 1) | alias[row])
        fill = (length[row] - 2) * (height[column] - 2) - 2
        usable = (self.kind[row] == _EQUALITY) & (column < self.n) & (fill <= 0)
        usable &= (implied | (height[column] == 1)) & ~(moving[row] & priced[column])
        at = np.flatnonzero(usable & ~self.refused[self.origin][row])
        # Ties are broken at random, or a chain of definitions would lose one link a round.
        at = at[np.argsort(2 * height[column[at]] + ~implied[at] + self._rng.random(len(at)))]
        for place in (row, column):
            at = at[np.sort(np.unique(place[at], return_index=True)[1])]
        in_row, in_column = np.full(count, -1), np.full(width, -1)
        in_row[row[at]] = in_column[column[at]] = np.arange(len(at))
        first, second = in_row[row], in_column[column]
        clash = (first >= 0) & (second >= 0) & (first != second)
        at = np.delete(at, np.maximum(first, second)[clash])
        return row[at], column[at], weight[at], implied[at]

    def _keep(self, rows: Mask, M: Sparse, terms: Sparse) -> None:
        at = np.flatnonzero(rows)
        self.M, self.terms = sparse(M[at]), sparse(terms[at])
        self.kind, self.origin = self.kind[at], self.origin[at]
