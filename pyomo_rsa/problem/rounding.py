"""What counts as rounding error.

Every test here compares a sum with the sizes of its own terms, so no choice of units loosens it.
"""

import numpy as np

from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.matrices import sparse, zeros

CANCELLED = 1e-12  # a sum this much smaller than its terms counts as zero
PAD = 1e-15  # of its terms, by which a sum is moved outwards before it becomes a bound
FEASIBLE = 1e-9  # of a row's terms, by which a plan on the edge of feasibility may miss it


def forgiven(terms: Vector) -> Vector:
    """The residual that a check passes. A solver's huge vector must not buy it much more room."""
    return np.minimum(CANCELLED * terms, 1e-10 + CANCELLED / 100 * terms)


def net(total: Vector, terms: Vector) -> Vector:
    """The sums, with those that cancel set to zero. Scaling would blow them up into data."""
    return np.where(np.abs(total) > CANCELLED * terms, total, 0.0)


def shifted(base: Vector, matrix: Sparse, offset: Vector) -> Vector:
    """base + matrix @ offset"""
    return net(base + matrix @ offset, abs(matrix) @ np.abs(offset)) if offset.any() else base


def net_image(matrix: Sparse, vector: Vector) -> Vector:
    return net(matrix @ vector, abs(matrix) @ np.abs(vector))


def net_product(*factors: Sparse) -> Sparse:
    if not all(factor.nnz for factor in factors):
        return zeros(factors[0].shape[0], factors[-1].shape[1])
    result, terms = factors[0], abs(factors[0])
    for factor in factors[1:]:
        result, terms = result @ factor, terms @ abs(factor)
    return sparse(result.multiply(abs(result) > CANCELLED * terms))
