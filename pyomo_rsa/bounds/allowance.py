"""From inexact multipliers of a lift to a bound.

Any multipliers in the dual cone give a quadratic w' M w that is at least the objective at every
feasible w. Exact ones would make it concave. Otherwise its maximum is taken over a box that
holds w, and that box is the only thing the bound takes on trust.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector, stack
from pyomo_rsa.problem.conic import ConicProgram, symmetric, triangle
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.reduction import Reduction
from pyomo_rsa.solvers.admm import project_cones
from pyomo_rsa.solvers.highs import Simplex

# An unbounded coordinate is taken to stay within this many times the largest value seen.
MARGIN = 10.0


@dataclass(frozen=True)
class Extent:
    """Proven ranges of w[1:], infinite where there are none, and the largest sizes seen.

    `spread` is roughly how far the objective moves for w of size 1.
    """

    lower: Vector
    upper: Vector
    seen: Vector
    spread: float

    @property
    def proven(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    def including(self, sizes: Vector) -> "Extent":
        return replace(self, seen=np.maximum(self.seen, sizes))

    def box(self) -> tuple[Vector, Vector]:
        """The ranges, with estimates for the missing ends."""
        guess = MARGIN * self.seen
        return (
            np.where(np.isfinite(self.lower), self.lower, -guess),
            np.where(np.isfinite(self.upper), self.upper, guess),
        )


def extent(reduction: Reduction, points: Vector, clock: Clock = UNLIMITED) -> Extent:
    """Each coordinate's range under the linear rows. `points` are solutions z, one a row."""
    bqp = reduction.bqp
    size = bqp.size - 1
    # A cone lies within the box that its head puts around each of its other rows.
    heads = [(cone[np.zeros(cone.shape[0], dtype=int)], cone) for cone in bqp.cones]
    rows = stack(bqp.inequalities, *(t + sign * v for t, v in heads for sign in (1, -1)))
    floor, free = -rows[:, [0]].toarray().ravel(), np.full(size, np.inf)
    program = Program(np.zeros(size), rows[:, 1:], floor, np.full(len(floor), np.inf), -free, free)
    simplex = Simplex(program, clock)
    seen = np.abs(reduction.coordinates(points)[:, 1:]).max(axis=0, initial=1.0)
    ends = np.full((2, size), -np.inf)
    for side, sign in enumerate((1.0, -1.0)):
        for column in range(size):
            simplex.set_cost(sign * np.eye(1, size, column)[0])
            if simplex.solve(primal=True) == "optimal":
                ends[side, column] = simplex.bound - 1e-7 * (1 + abs(simplex.bound))
                # A far vertex may be optimal in a corner of the region that no sample met.
                seen = np.maximum(seen, np.abs(simplex.x))
    spread = float(np.linalg.norm(bqp.objective.toarray().ravel()[1:]))
    return Extent(ends[0], -ends[1], seen, spread)


def safe_bound(majorant: Vector, claimed: float, extent: Extent) -> float:
    """An upper bound on w' majorant w over the extent, or infinity.

    `claimed` is the dual objective. A bound far above it would be mostly allowance, and that is
    not accepted from an estimated box.
    """
    if not (np.isfinite(majorant).all() and np.isfinite(extent.seen).all()):
        return np.inf
    bound = box_maximum(majorant, *extent.box())
    small = 1e-2 * min(extent.spread, max(abs(claimed), 1e-2)) + 1e-9
    return bound if extent.proven or bound - claimed <= small else np.inf


def conic_bound(program: ConicProgram, duals: Vector, extent: Extent, W: Vector) -> float:
    """An upper bound on a BQP, from any duals of `conic_form(lift)` and the solver's W."""
    duals = np.array(duals[: program.zero + program.nonneg + sum(program.soc)])
    claimed, duals[0] = float(duals[0]), 0.0
    start = program.zero + program.nonneg
    duals[program.zero : start] = np.maximum(duals[program.zero : start], 0)
    for size in program.soc:
        project_cones(duals[start : start + size, None])
        start += size
    entries = program.A[: len(duals)].T @ duals - program.cost
    rows, columns = triangle(len(W))
    majorant = symmetric(np.where(rows == columns, entries, entries / 2), len(W))
    # W's diagonal says little: a solver may let it drift along a ray of the feasible set.
    return safe_bound(majorant, -claimed, extent.including(np.abs(W[0, 1:])))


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
