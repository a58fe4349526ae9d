"""Bounds that can be read off the data, with no solve."""

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.problem.rounding import PAD


def image(matrix: Sparse, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The range of matrix @ x over a box."""
    count, at, weights = matrix.shape[0], matrix.indices, matrix.data
    rows = np.repeat(np.arange(count), np.diff(matrix.indptr))
    rising, real = weights > 0, weights != 0
    low, high = (
        np.bincount(rows[real], weights[real] * np.where(rising, one[at], other[at])[real], count)
        + 0.0
        for one, other in ((lower, upper), (upper, lower))
    )
    return low, high


def propagate(A: Sparse, limit: Vector, lower: Vector, upper: Vector) -> None:
    """Tighten the bounds, in place, by the rows A z <= limit."""
    finite = np.flatnonzero(np.isfinite(limit))
    entries, limit = A[finite].tocoo(), limit[finite]
    row, column, weight = entries.row, entries.col, entries.data
    least = weight * np.where(weight > 0, lower[column], upper[column])
    open_ended = np.isinf(least)
    least[open_ended] = 0.0
    others = np.bincount(row, least, len(limit))[row] - least
    gross = np.bincount(row, np.abs(least), len(limit))[row] - np.abs(least)
    bound = (limit[row] - others + PAD * gross) / weight
    usable = np.bincount(row, open_ended, len(limit))[row] == open_ended
    # A term far larger than the rest of its row leaves only round-off of them in `others`.
    alone = np.bincount(row, minlength=len(limit))[row] == 1
    usable &= alone | (np.abs(least) <= 1e4 * (np.abs(others) + np.abs(limit[row])))
    np.minimum.at(upper, column[usable & (weight > 0)], bound[usable & (weight > 0)])
    np.maximum.at(lower, column[usable & (weight < 0)], bound[usable & (weight < 0)])


def dual_bounds(lp: ParametricLP) -> tuple[Vector, Vector, Mask]:
    """Bounds on the duals, and the columns whose dual constraint says more than those."""
    columns = sparse(lp.A.T)
    single = (np.diff(columns.indptr) == 1) & (np.diff(lp.C.indptr) == 0)
    first = columns.indptr[:-1][single]
    row, weight = columns.indices[first], columns.data[first]
    limit, free = lp.c[single] / weight, ~lp.nonneg[single]
    lower, upper = np.where(lp.equal, -np.inf, 0.0), np.full(len(lp.b), np.inf)
    np.maximum.at(lower, row[free | (weight < 0)], limit[free | (weight < 0)])
    np.minimum.at(upper, row[free | (weight > 0)], limit[free | (weight > 0)])
    # Two columns that pin one dual may disagree in the last digit.
    crossed = (lower > upper) & np.isclose(lower, upper, rtol=1e-12, atol=1e-12)
    return np.where(crossed, upper, lower), np.where(crossed, lower, upper), ~single
