"""The LP that measures how far another is from feasible."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, stack, zeros

TOLERATED = 1e-7  # a smaller violation is taken for rounding


def violation(lp: ParametricLP) -> ParametricLP:
    """Minimise the largest violation of the uncertain rows, in their widths."""
    m = len(lp.b)
    moving = np.diff(lp.B.indptr) > 0
    twice = np.flatnonzero(moving & lp.equal)
    rows = stack(diagonal(np.ones(m)), -selection(twice, m))
    soft = np.r_[np.flatnonzero(moving), m + np.arange(len(twice))]
    B = sparse(rows @ lp.B)
    widths = np.minimum(abs(B).sum(axis=1)[soft], 1.0)
    widths = np.maximum(widths, np.minimum(1e-6 * np.abs(rows @ lp.b)[soft], 1e-2))  # over rounding
    # One slack for each row is implied by the shared one, but shows the duals' bounds.
    own = sparse(selection(soft, rows.shape[0]).T @ diagonal(widths))
    A = beside(rows @ lp.A, own, sparse(own.sum(axis=1)[:, None]))
    added = len(soft) + 1
    return ParametricLP(
        A=A,
        b=rows @ lp.b,
        B=B,
        equal=np.r_[lp.equal & ~moving, np.zeros(len(twice), bool)],
        c=np.r_[np.zeros(len(lp.c)), np.full(added - 1, 1.001), 1.0],
        C=zeros(A.shape[1], len(lp.d)),
        nonneg=np.r_[lp.nonneg, np.ones(added, bool)],
        d0=0.0,
        d=np.zeros(len(lp.d)),
    )


def where_feasible(lp: ParametricLP, other: ParametricLP) -> ParametricLP:
    """An LP with the value of `lp`, but an optimum only where `other` is feasible too."""
    count = len(other.c)
    return replace(
        lp,
        A=sparse(sp.block_diag([lp.A, other.A])),
        b=np.r_[lp.b, other.b],
        B=stack(lp.B, other.B),
        equal=np.r_[lp.equal, other.equal],
        c=np.r_[lp.c, np.zeros(count)],
        C=stack(lp.C, zeros(count, len(lp.d))),
        nonneg=np.r_[lp.nonneg, other.nonneg],
    )
