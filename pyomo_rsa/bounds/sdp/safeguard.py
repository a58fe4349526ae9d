"""From inexact multipliers of a lift to a bound.

Any multipliers in the dual cone give a quadratic w' M w that is at least the objective at every
feasible w. Exact ones would make it concave. Otherwise its maximum is taken over a box that is
proven to hold the extreme scenario with one of its optimal pairs. With no such box there is no
bound, only an estimate.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_rsa.bounds.mccormick.optimal_pair import OptimalPair, ranges
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.bqp import BQP
from pyomo_rsa.problem.conic import ConicProgram, symmetric, triangle
from pyomo_rsa.problem.matrices import stack
from pyomo_rsa.problem.reduction import Reduction
from pyomo_rsa.problem.rounding import PAD, net_product
from pyomo_rsa.solvers.admm import project_cones


@dataclass(frozen=True)
class Extent:
    """Ranges that hold w[1:] at the high end, if that reaches `floor`."""

    lower: Vector
    upper: Vector
    floor: float = -np.inf

    @property
    def proven(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())


def extent(bqp: BQP, reduction: Reduction, sizes: OptimalPair, whole: bool = True) -> Extent:
    """Each coordinate's range under the reduced rows and the limits on the slacks of `bqp`."""
    limits, reduced = net_product(sizes.rows(bqp, whole), reduction.basis), reduction.bqp
    rows = stack(reduced.inequalities, limits)
    lower, upper = ranges(reduced.equalities, rows, list(reduced.cones), sizes.sub.clock)
    return Extent(lower, upper, sizes.floor)


def safe_bound(majorant: Vector, terms: Vector, extent: Extent) -> float:
    """A bound on the high end, or infinity. `terms` are the sizes of the majorant's own."""
    if not (extent.proven and np.isfinite(majorant).all()):
        return np.inf
    reach = np.r_[1.0, np.maximum(-extent.lower, extent.upper)]
    bound = box_maximum(majorant, extent.lower, extent.upper) + PAD * float(reach @ terms @ reach)
    return max(bound, extent.floor) if np.isfinite(bound) else np.inf


def conic_bound(program: ConicProgram, duals: Vector, extent: Extent) -> float:
    """A bound on the high end, from any duals of `conic_form(lift)`."""
    duals = np.array(duals[: program.zero + program.nonneg + sum(program.soc)])
    duals[0], start = 0.0, program.zero + program.nonneg
    duals[program.zero : start] = np.maximum(duals[program.zero : start], 0)
    for size in program.soc:
        project_cones(duals[start : start + size, None])
        start += size
    A, order = program.A[: len(duals)].T, program.psd[0]
    halves = np.where(np.equal(*triangle(order)), 1.0, 0.5)
    entries, terms = A @ duals - program.cost, abs(A) @ np.abs(duals) + np.abs(program.cost)
    return safe_bound(symmetric(halves * entries, order), symmetric(halves * terms, order), extent)


def box_maximum(matrix: Vector, lower: Vector, upper: Vector) -> float:
    """An upper bound on w' matrix w, where w[0] = 1 and w[1:] lies in a box.

    Each weighting of the terms (w - lower)(upper - w) gives an ellipsoid around the box. Equal
    weights suit a quadratic that is nearly concave, and the others one that is nearly flat.
    """
    if len(lower) == 0:
        return float(matrix[0, 0])
    half = np.maximum((upper - lower) / 2, 1e-9)
    stretches = [np.maximum(half, 1.0) ** power for power in (0.0, 0.5, 1.0)]
    if half.max() < 2:
        del stretches[1:]
    return min(_ellipsoid_maximum(matrix, lower, upper, stretch) for stretch in stretches)


def _ellipsoid_maximum(matrix: Vector, lower: Vector, upper: Vector, stretch: Vector) -> float:
    """The Lagrangian bound, with one multiplier for the sum of the weighted terms."""
    lower, upper = lower / stretch, upper / stretch
    square = matrix[1:, 1:] * np.outer(stretch, stretch)
    values, vectors = np.linalg.eigh(square)
    slope, middle = (matrix[0, 1:] * stretch) @ vectors, (lower + upper) / 2 @ vectors
    room = -float(lower @ upper)
    rounding = 4 * len(values) * np.finfo(float).eps
    size = np.abs(values).max()
    values = values + rounding * size
    least = max(values[-1], 0.0)
    # Any multiplier above `least` gives a bound, so a search on a grid cannot be wrong.
    top = np.log(size + np.linalg.norm(slope) + 1e-100) + 10
    low, high = top - 45, top
    for _ in range(4):
        grid = np.linspace(low, high, 24)
        weight = (least + np.exp(grid))[:, None]
        gains = ((slope + weight * middle) ** 2 / (weight - values)).sum(axis=1)
        bounds = gains + weight[:, 0] * room
        bounds += rounding * (gains + weight[:, 0] * abs(room))
        best = int(np.argmin(bounds))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(matrix[0, 0] + bounds[best])
