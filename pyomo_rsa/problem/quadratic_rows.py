"""The high end of an LP whose matrix varies, as a program with quadratic rows."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.bqp import BQP, Quadratic, build_bqp
from pyomo_rsa.problem.matrices import beside, diagonal, sparse, stack, widen, zeros
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.varying import VaryingLP


def varying_bqp(lp: VaryingLP, region: Region, ranges: Vector) -> BQP:
    """As `build_bqp`, with (x, y) within the ranges, and the two objectives equal."""
    rest, moving = lp.split()
    bqp, (m, n) = build_bqp(rest, region), lp.shape
    size, loose, tight = bqp.size, np.flatnonzero(~lp.equal), np.flatnonzero(lp.equal)
    free, rows = np.flatnonzero(~lp.nonneg), stack(bqp.equalities, bqp.inequalities)
    # Where `build_bqp` put the slack of each row, and the reduced cost of each column.
    slack, reduced, count = np.zeros(m, int), np.zeros(n, int), bqp.equalities.shape[0]
    slack[loose] = count + bqp.pairs[: len(loose), 0]
    reduced[lp.nonneg] = count + bqp.pairs[len(loose) :, 1]
    slack[tight] = count - len(free) - len(tight) + np.arange(len(tight))
    reduced[free] = count - len(free) + np.arange(len(free))
    owner = np.r_[slack[moving.rows], reduced[moving.columns]]
    u = np.tile(bqp.u.start + moving.entries, 2)
    other = np.r_[bqp.x.start + moving.columns, bqp.y.start + moving.rows]
    weights, quadratics = np.r_[moving.weights, -moving.weights], []
    for row in np.unique(owner).tolist():
        at = owner == row
        products = sp.coo_array((weights[at], (u[at], other[at])), (size, size))
        quadratics.append(Quadratic(sparse(_square(rows[[row]]) + products), row < count))
    cost = widen(beside(sparse(rest.c[:, None]), rest.C), size)
    constant = widen(sparse(np.r_[rest.d0, rest.d][None, :]), size)
    primal = stack(constant, zeros(bqp.x.start - 1, size), cost, zeros(m, size))
    quadratics.append(Quadratic(sparse(bqp.objective - primal), equal=True))

    linear = ~np.isin(np.arange(rows.shape[0]), owner)
    kept = linear[count:]
    pairs = (np.cumsum(kept) - 1)[bqp.pairs[kept[bqp.pairs].all(axis=1)]]
    limits = []
    for sign, ends in zip((1, -1), ranges, strict=True):
        news = np.isfinite(ends) & ((ends != 0) | (sign < 0) | ~np.r_[lp.nonneg, ~lp.equal])
        own = beside(zeros(n + m, bqp.x.start - 1), diagonal(np.ones(n + m)))[news]
        limits.append(sign * beside(sparse(-ends[news][:, None]), own))
    return replace(
        bqp,
        equalities=bqp.equalities[linear[:count]],
        inequalities=stack(bqp.inequalities[kept], *limits),
        pairs=pairs,
        quadratics=tuple(quadratics),
    )


def _square(row: Sparse) -> Sparse:
    return stack(row, zeros(row.shape[1] - 1, row.shape[1]))
