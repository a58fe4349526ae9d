"""The high end as a bilinear program in the scenario and a primal-dual pair."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, selection, sparse, stack, widen, zeros
from pyomo_rsa.problem.region import Region


@dataclass(frozen=True)
class Quadratic:
    """z' matrix z is zero if `equal`, and otherwise nonnegative."""

    matrix: Sparse
    equal: bool = False


@dataclass(frozen=True)
class BQP:
    """max z' objective z  over z with z[0] = 1, so that column 0 holds every constant, where

    - `equalities @ z` is zero and `inequalities @ z` is nonnegative;
    - for v = cone @ z, the 2-norm of v[1:] is at most v[0];
    - of the two inequalities in each row of `pairs`, one is tight;
    - the `quadratics` hold.

    The slices name the parts of z: the scenario `u`, the positive and negative `parts` of its
    1-norms (as in `Region.program`), the primal `x` and the dual `y`. Any later columns are a
    user's own. Square matrices need not be symmetric.
    """

    objective: Sparse
    equalities: Sparse
    inequalities: Sparse
    cones: tuple[Sparse, ...]
    pairs: Indices
    u: slice
    parts: slice
    x: slice
    y: slice
    quadratics: tuple[Quadratic, ...] = ()

    @property
    def size(self) -> int:
        return int(self.objective.shape[0])

    def widened(self, extra: int) -> "BQP":
        """The same program with `extra` unused columns at the end."""
        size = self.size + extra

        def square(matrix: Sparse) -> Sparse:
            return stack(widen(matrix, size), zeros(extra, size))

        return replace(
            self,
            objective=square(self.objective),
            equalities=widen(self.equalities, size),
            inequalities=widen(self.inequalities, size),
            cones=tuple(widen(cone, size) for cone in self.cones),
            quadratics=tuple(replace(q, matrix=square(q.matrix)) for q in self.quadratics),
        )


def build_bqp(lp: ParametricLP, region: Region) -> BQP:
    """The dual objective, maximised over the region and complementary primal-dual pairs.

    Its optimum is the high end of p(u). The inequalities are, in order: the region's, the primal
    slacks, x on `nonneg`, y off `equal`, and the reduced costs on `nonneg`.
    """
    program = region.program()
    (m, n), k, width = lp.A.shape, region.size, len(program.cost)
    x = slice(1 + width, 1 + width + n)
    y = slice(x.stop, x.stop + m)
    size = y.stop

    def affine(constant: Vector, matrix: Sparse) -> Sparse:
        return widen(beside(sparse(constant[:, None]), matrix), size)

    rows = stack(program.A, selection(np.arange(width), width))
    lower, upper = np.r_[program.row_lower, program.lower], np.r_[program.row_upper, program.upper]
    fixed = lower == upper
    below, above = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
    limits = stack(affine(-lower[below], rows[below]), affine(upper[above], -rows[above]))

    rhs = affine(lp.b, lp.B)
    slacks = widen(lp.A, size, x.start) - rhs
    reduced_costs = affine(lp.c, lp.C) - widen(sparse(lp.A.T), size, y.start)
    primal = stack(slacks[~lp.equal], selection(x.start + np.flatnonzero(lp.nonneg), size))
    dual = stack(selection(y.start + np.flatnonzero(~lp.equal), size), reduced_costs[lp.nonneg])
    count = primal.shape[0]
    first = limits.shape[0] + np.arange(count)
    equalities = affine(-lower[fixed], rows[fixed]), slacks[lp.equal], reduced_costs[~lp.nonneg]
    constant = affine(np.array([lp.d0]), sparse(lp.d[None, :]))
    return BQP(
        objective=sparse(stack(constant, zeros(y.start - 1, size), rhs)),
        equalities=sparse(stack(*equalities)),
        inequalities=sparse(stack(limits, primal, dual)),
        cones=tuple(affine(cone.constant, cone.matrix) for cone in program.cones),
        pairs=np.c_[first, first + count],
        u=slice(1, 1 + k),
        parts=slice(1 + k, 1 + width),
        x=x,
        y=y,
    )


def bqp_point(region: Region, u: Vector, x: Vector, y: Vector) -> Vector:
    """The z of `build_bqp` for a scenario and its primal and dual solutions."""
    inside = [norm.matrix @ u - norm.centre for norm in region.norms if norm.order == 1]
    parts = [np.maximum(sign * v, 0) for v in inside for sign in (1, -1)]
    return np.concatenate([[1.0], u, *parts, x, y])
