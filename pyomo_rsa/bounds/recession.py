"""The part of a lift that can grow for nothing, and so constrains nothing."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Mask, Sparse, Vector, beside, diagonal
from pyomo_rsa.problem.bqp import BQP
from pyomo_rsa.problem.lift import Lift
from pyomo_rsa.problem.program import Program
from pyomo_rsa.solvers.convex import solve


def free_rays(bqp: BQP, lift: Lift, clock: Clock = UNLIMITED) -> tuple[Lift, Vector]:
    """The lift without the products that a ray makes slack, and a basis of the rays' span.

    If d is a ray of the primal or of the dual feasible set, W + t d d' is as feasible as W and
    as good. A mistake here can only weaken the relaxation.
    """
    nonneg = lift.nonneg.copy()
    spans = []
    for side in (bqp.x, bqp.y):
        rows = bqp.inequalities[:, side]
        growing = _growing(rows, clock)
        if growing.any():
            nonneg[1:, 1:] &= ~np.outer(growing, growing)
            directions = null_space(rows[~growing].toarray(), rcond=1e-10)
            spans.append(np.eye(bqp.size)[:, side] @ directions)
    return replace(lift, nonneg=nonneg), np.hstack([np.zeros((bqp.size, 0)), *spans])


def _growing(rows: Sparse, clock: Clock) -> Mask:
    """Which rows are positive at some d with rows @ d >= 0."""
    count, size = rows.shape
    if rows.nnz == 0:
        return np.zeros(count, dtype=bool)
    lengths = np.sqrt((rows * rows).sum(axis=1))
    unit = diagonal(1 / np.where(lengths > 0, lengths, 1.0)) @ rows
    ones, free = np.ones(count), np.full(size, np.inf)
    program = Program(
        cost=np.r_[np.zeros(size), -ones],
        A=beside(unit, diagonal(-ones)),
        row_lower=0 * ones,
        row_upper=np.inf * ones,
        lower=np.r_[-free, 0 * ones],
        upper=np.r_[free, ones],
    )
    found = solve(program, clock).x
    return np.zeros(count, dtype=bool) if found is None else found[size:] > 0.5
