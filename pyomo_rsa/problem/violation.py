"""The LP that measures how far another is from feasible."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import (
    Sparse,
    beside,
    diagonal,
    selection,
    sparse,
    stack,
    zeros,
)
from pyomo_rsa.problem.lp import ParametricLP

TOLERATED = 1e-7  # a smaller violation is taken for rounding


@dataclass(frozen=True)
class Violation:
    """`lp` minimises the largest violation of the uncertain rows, in units of their widths.

    Its duals are bounded, and `rows.T @ duals` is an extreme ray of the first LP's duals.
    """

    lp: ParametricLP
    rows: Sparse


def violation(lp: ParametricLP) -> Violation:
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
    measure = ParametricLP(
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
    return Violation(measure, rows)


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
