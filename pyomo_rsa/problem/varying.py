"""The LP in which the matrix varies too. Nothing written for a fixed matrix can take one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import diagonal, sparse, stack, used_columns, zeros
from pyomo_rsa.problem.rounding import net_image, net_product
from pyomo_rsa.problem.scaling import Scaling


@dataclass(frozen=True)
class Coefficients:
    """Each parameter in `entries` adds its value times a weight to one place in the matrix."""

    rows: Indices
    columns: Indices
    entries: Indices
    weights: Vector


@dataclass(frozen=True)
class VaryingLP:
    """p(w) = min over x of max over y of (y, 1)' T (x, 1), where T = [[-A, b], [c', d0]].

    The signs of x and y are as in `ParametricLP`. T's number at `rows[i]` and `columns[i]` is
    `table[i] @ (w, 1)`.
    """

    rows: Indices
    columns: Indices
    table: Sparse
    equal: Mask
    nonneg: Mask
    mirrored: bool = False

    @classmethod
    def of(cls, lp: ParametricLP, moving: Coefficients) -> "VaryingLP":
        (m, n), k = lp.A.shape, len(lp.d)
        A = lp.A.tocoo()
        b, c = (sp.hstack([M, v[:, None]]).tocoo() for M, v in ((lp.B, lp.b), (lp.C, lp.c)))
        parts: list[tuple[Any, ...]] = [
            (A.row, A.col, k, -A.data),
            (moving.rows, moving.columns, moving.entries, -moving.weights),
            (b.row, n, b.col, b.data),
            (m, c.row, c.col, c.data),
            (m, n, np.arange(k + 1), np.r_[lp.d, lp.d0]),
        ]
        i, j, entry, weight = map(
            np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        )
        places, place = np.unique(i.astype(np.int64) * (n + 1) + j, return_inverse=True)
        table = sparse(sp.coo_array((weight, (place, entry)), (len(places), k + 1)))
        return cls(*np.divmod(places, n + 1), table, lp.equal, lp.nonneg)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.equal), len(self.nonneg)

    @cached_property
    def moves(self) -> Sparse:
        """The table without its constants."""
        return sparse(self.table[:, :-1])

    @property
    def moving_rows(self) -> Mask:
        moved = self.rows[np.diff(self.moves.indptr) > 0]
        return np.bincount(moved, minlength=self.shape[0] + 1)[:-1] > 0

    def mirror(self) -> "VaryingLP":
        """The dual as a minimisation, whose value is -p(w)."""
        signs = ~self.nonneg, ~self.equal
        return VaryingLP(self.columns, self.rows, -self.table, *signs, not self.mirrored)

    def matrix(self, numbers: Vector) -> Sparse:
        """These numbers, one for each row of the table, laid out as T is."""
        m, n = self.shape
        return sparse(sp.coo_array((numbers, (self.rows, self.columns)), (m + 1, n + 1)))

    def at(self, w: Vector) -> ParametricLP:
        """The LP of one scenario, which has no parameters left."""
        return self.plain(net_image(self.table, np.r_[w, 1.0]))

    def plain(self, numbers: Vector) -> ParametricLP:
        (m, n), rows, columns = self.shape, self.rows, self.columns
        inner = (rows < m) & (columns < n) & (numbers != 0)
        A = sp.csr_array((-numbers[inner], (rows[inner], columns[inner])), (m, n))
        b = np.bincount(rows, numbers * (columns == n), m + 1) + 0.0
        c = np.bincount(columns, numbers * (rows == m), n + 1)[:n] + 0.0
        rest = zeros(n, 0), self.nonneg, float(b[m]), np.zeros(0), self.mirrored
        return ParametricLP(A, b[:m], zeros(m, 0), self.equal, c, *rest)

    def split(self) -> tuple[ParametricLP, Coefficients]:
        """The inverse of `of`. The first part alone bounds nothing."""
        (m, n), moves = self.shape, self.moves.tocoo()
        i, j, k = self.rows[moves.row], self.columns[moves.row], moves.shape[1]
        B, C = (
            sparse(sp.coo_array((moves.data * at, (own, moves.col)), (size + 1, k)))
            for at, own, size in ((j == n, i, m), (i == m, j, n))
        )
        rest = replace(self.at(np.zeros(k)), B=B[:m], C=C[:n], d=B[m:].toarray()[0])
        inner = (i < m) & (j < n)
        return rest, Coefficients(i[inner], j[inner], moves.col[inner], -moves.data[inner])

    def slopes(self, x: Vector, y: Vector) -> Vector:
        """The marginal value of each parameter at an optimal pair."""
        return (np.r_[y, 1.0][self.rows] * np.r_[x, 1.0][self.columns]) @ self.moves

    def signs(self) -> Vector:
        """1 where a parameter's rise can lower (y, 1)' T (x, 1) for no x and y; -1 for a fall."""
        signed = np.r_[~self.equal, True][self.rows] & np.r_[self.nonneg, True][self.columns]
        up, down = (used_columns(sparse(sign * self.moves > 0)) for sign in (1, -1))
        return (1.0 * up - down) * ~used_columns(self.moves[~signed])

    def substitute(self, offset: Vector, basis: Sparse) -> "VaryingLP":
        """The same LP in new parameters z, where w = offset + basis @ z."""
        change = sp.block_array([[basis, offset[:, None]], [None, np.ones((1, 1))]])
        return replace(self, table=net_product(self.table, sparse(change)))

    def scaled(self, scaling: Scaling) -> "VaryingLP":
        rows = np.r_[scaling.rows, 1 / scaling.objective][self.rows]
        columns = np.r_[scaling.columns, 1.0][self.columns]
        return replace(self, table=sparse(diagonal(rows * columns) @ self.table))

    def violation(self) -> "VaryingLP":
        """Minimise the largest violation of the rows that move, in their ranges at unit size."""
        (m, n), moving = self.shape, self.moving_rows
        twice = np.flatnonzero(moving & self.equal)
        copy, height = np.full(m + 1, -1), m + len(twice)
        copy[twice] = m + np.arange(len(twice))
        own, again = np.flatnonzero(self.rows < m), np.flatnonzero(copy[self.rows] >= 0)
        soft = np.r_[np.flatnonzero(moving), copy[twice]]
        widths = np.bincount(self.rows, abs(self.moves).sum(axis=1), m + 1).clip(1e-3, 1.0)
        added = np.r_[-widths[np.r_[np.flatnonzero(moving), twice]], 1.0]
        extra = sp.hstack([zeros(len(added), self.moves.shape[1]), added[:, None]])
        columns = self.columns[np.r_[own, again]]
        return VaryingLP(
            rows=np.r_[self.rows[own], copy[self.rows[again]], soft, height],
            columns=np.r_[columns + (columns == n), np.full(len(added), n)],
            table=sparse(sp.vstack([self.table[own], -self.table[again], extra])),
            equal=np.r_[self.equal & ~moving, np.zeros(len(twice), bool)],
            nonneg=np.r_[self.nonneg, True],
        )

    def where_feasible(self, other: "VaryingLP") -> "VaryingLP":
        """An LP with this one's value, but an optimum only where `other` is feasible too."""
        (m, n), (more_rows, more), other = self.shape, other.shape, other.without_cost()
        rows = np.r_[self.rows + more_rows * (self.rows == m), m + other.rows]
        columns = np.r_[self.columns + more * (self.columns == n), n + other.columns]
        signs = np.r_[self.equal, other.equal], np.r_[self.nonneg, other.nonneg]
        return VaryingLP(rows, columns, stack(self.table, other.table), *signs)

    def typical(self) -> ParametricLP:
        """An LP with numbers of the sizes that this one can have, by which to choose units."""
        level, reach = self.table[:, [-1]].toarray().ravel(), abs(self.moves).sum(axis=1)
        return self.plain(np.where(np.abs(level) >= reach / 2, level, np.copysign(reach, level)))

    def without_cost(self) -> "VaryingLP":
        kept = np.flatnonzero(self.rows < self.shape[0])
        return replace(
            self, rows=self.rows[kept], columns=self.columns[kept], table=self.table[kept]
        )
