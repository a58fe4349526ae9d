"""Bounds that can be read off the data, with no solve."""

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Sparse, Vector, sparse
from pyomo_rsa.problem.lp import ParametricLP


def image(matrix: Sparse, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The range of matrix @ x over a box."""
    plus, minus = sparse(matrix.maximum(0)), sparse(matrix.minimum(0))
    return plus @ lower + minus @ upper, plus @ upper + minus @ lower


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
