"""Moving an interior-point solution onto its constraints, until only rounding is left."""

from collections.abc import Iterator

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.matrices import sparse, stack
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.rounding import net
from pyomo_rsa.solvers.interior import Interior

_LEFTOVERS = (1e-9, 1e-6, 1e-12)  # an interior point leaves about this much where zero is meant
_NOISE = (1e-14, 1e-13)  # and simplex, whose answer then seldom needs more
_ROUNDS = 4
_NEAR = 1e4  # a constraint with this many times the largest violation to spare is left out


def projections(program: Program, x: Vector, clock: Clock) -> Iterator[Vector]:
    """Points near x that are ever closer to feasible. The caller checks them.

    Each variable must be free or nonnegative.
    """

    def without(leftover: float) -> Vector:
        return np.maximum(np.where(np.abs(x) < leftover, 0.0, x), program.lower)

    yield from map(without, _NOISE)
    for leftover in _LEFTOVERS:
        yield (point := without(leftover))
        for _ in range(_ROUNDS):
            if (closer := _project(program, point, clock)) is None:
                break
            point = closer
            yield point


def _project(program: Program, x: Vector, clock: Clock) -> Vector | None:
    """The nearest point with the same zeros, under the cones' tangents."""
    rows = [(program.A, program.row_lower, program.row_upper)]
    for cone in program.cones:
        v = cone.matrix @ x + cone.constant
        length = np.linalg.norm(v[1:])
        if v[0] == 0:
            rows.append((cone.matrix, -cone.constant, -cone.constant))
        elif length:
            normal = sparse(np.r_[1.0, -v[1:] / length][None, :])
            rows.append((normal @ cone.matrix, -(normal @ cone.constant), np.array([np.inf])))
    matrices, lows, highs = zip(*rows, strict=True)
    free = np.flatnonzero(x)
    A, x = sparse(stack(*matrices)[:, free]), x.copy()
    values, terms = A @ x[free], abs(A) @ np.abs(x[free])
    low, high = (net(np.concatenate(side) - values, terms / 100) for side in (lows, highs))
    empty, miss = np.diff(A.indptr) == 0, np.maximum(low, -high)
    unit = miss.max(initial=0.0)
    if unit == 0 or np.any(miss[empty] > 0):
        return None
    near = ~empty & (miss > -_NEAR * unit)
    floor = (program.lower - x)[free] / unit
    floor[floor < -_NEAR] = -np.inf
    limits = low[near] / unit, high[near] / unit, floor, np.full(len(free), np.inf)
    step = Interior(Program(np.zeros(len(free)), A[near], *limits), clock).shortest()
    if step is None:
        return None
    x[free] = net(x[free] + unit * step, np.full(len(free), 1e6 * unit))
    return np.maximum(x, program.lower)
