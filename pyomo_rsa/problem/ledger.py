"""Prices that stand in rows which only define a cost, such as spend == sum(price * buy).

Such a row has the same dual in every scenario, so a change in its prices is a change in the costs.
The row itself keeps today's prices, and its variable is worked out again for each reported plan.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse, used_columns
from pyomo_rsa.problem.varying import Coefficients

_DEPTH = 20  # of totals of totals


@dataclass(frozen=True)
class Ledger:
    """Each of `rows` defines the one of `columns` beside it. `block` is the matrix on those."""

    rows: Indices
    columns: Indices
    block: Sparse
    prices: Coefficients

    def corrections(self, change: Vector, plan: Vector) -> Vector:
        """What the defined variables gain at a scenario's own prices."""
        prices = self.prices
        paid = prices.weights * change[prices.entries] * plan[prices.columns]
        totals = np.bincount(prices.rows, paid, self.rows.max() + 1)
        return np.atleast_1d(spsolve(self.block.tocsc(), -totals[self.rows]))


def as_costs(
    lp: ParametricLP, prices: Coefficients, low: Vector, high: Vector
) -> tuple[ParametricLP, Ledger] | None:
    """The LP with a fixed matrix, if only such prices move in it, between these changes."""
    (m, n), A, k = lp.A.shape, lp.A.tocoo(), len(lp.d)
    low, high = low.clip(max=0), high.clip(min=0)
    places = np.r_[A.row, prices.rows].astype(np.int64) * n + np.r_[A.col, prices.columns]
    places, place = np.unique(places, return_inverse=True)
    moves = sp.csr_array((prices.weights, (place[A.nnz :], prices.entries)), (len(places), k))
    ends = np.array(image(moves, low, high)) + np.bincount(place[: A.nnz], A.data, len(places))
    (row, column), floors = np.divmod(places, n), lp.b + np.array(image(lp.B, low, high))
    signed = lp.nonneg[column]
    # The terms of each row that could be positive, and those that could be negative.
    doubtful = [
        np.bincount(row, (ends[1] > 0) | ~signed, m),
        np.bincount(row, (ends[0] < 0) | ~signed, m),
    ]
    certain = ~used_columns(sparse(lp.C.T)) & (np.bincount(prices.columns, minlength=n) == 0)

    duals, left, pairs = np.zeros(m), np.ones(m, bool), []
    for _ in range(_DEPTH):
        alone: Mask = np.bincount(A.col, left[A.row], n) == 1
        at = np.flatnonzero(left[A.row] & (alone & certain)[A.col])
        i, j, weight = A.row[at], A.col[at], A.data[at]
        dual = (lp.c - duals @ lp.A)[j] / weight
        positive = (doubtful[0][i] == 1) & (floors[0, i] >= 0)
        negative = (doubtful[1][i] == 1) & (floors[1, i] <= 0)
        free = ~lp.nonneg[j] | np.where(weight > 0, positive, negative)
        good = np.flatnonzero(free & (lp.equal[i] | (dual > 0)))
        good = good[np.unique(i[good], return_index=True)[1]]
        duals[i[good]], left[i[good]] = dual[good], False
        pairs.append((i[good], j[good]))
        if not left[prices.rows].any():
            rows, columns = map(np.concatenate, zip(*pairs, strict=True))
            at_prices = -duals[prices.rows] * prices.weights, (prices.columns, prices.entries)
            fixed = replace(lp, C=sparse(lp.C + sp.coo_array(at_prices, lp.C.shape)))
            return fixed, Ledger(rows, columns, lp.A[rows][:, columns], prices)
        if not len(good):
            break
    return None
