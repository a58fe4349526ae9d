"""Round-off in the data, such as the 1e-17 that a matrix inverse leaves in place of a zero.

It must be tiny as written, and negligible in balanced units too, so a real coefficient in very
small units stays. What cannot be told from data in this way is taken for data.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Mask, Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.problem.scaling import NEGLIGIBLE, balance, largest

_TINY = 1e-13  # as written: nothing larger is ever dropped


def without_round_off(
    lp: ParametricLP, nominal: Vector, widths: Vector
) -> tuple[ParametricLP, Vector]:
    """The LP over entries with these nominal values and widths, with its round-off set to zero.

    The sizes of the numbers that were dropped come with it.
    """
    lp = replace(lp, b=_settled(lp.b, lp.B, nominal), c=_settled(lp.c, lp.C, nominal))
    A, B, C = (abs(matrix).tocoo() for matrix in (lp.A, lp.B, lp.C))
    b, c = np.abs(lp.b), np.abs(lp.c)
    written = np.concatenate([A.data, B.data, C.data, b, c])
    tiny = (written > 0) & (written < _TINY)
    if not tiny.any():
        return lp, np.zeros(0)
    rhs, cost = b + B @ widths, c + C @ widths
    # Bounds often stand for no limit, and would make the real right-hand sides look small.
    telling = (np.diff(lp.A.indptr) > 1) | (np.diff(lp.B.indptr) > 0) | (b < _TINY)
    whole = sp.block_array([[A, (rhs * telling)[:, None]], [cost[None, :], None]], format="coo")
    rows, columns = (2.0**exponents for exponents in balance(whole))
    scaled = [
        sp.coo_array((M.data * units, M.coords), M.shape)
        for M, units in ((A, rows[A.row] * columns[A.col]), (B, rows[B.row]), (C, columns[C.row]))
    ]
    beside = np.minimum(largest(scaled[0], 0)[A.row], largest(scaled[0], 1)[A.col])
    negligible = [
        scaled[0].data < NEGLIGIBLE * beside,
        *(M.data < NEGLIGIBLE * largest(M, 1)[M.col] for M in scaled[1:]),
        b * rows[:-1] * columns[-1] < NEGLIGIBLE / 10,
        c * columns[:-1] * rows[-1] < NEGLIGIBLE / 10,
    ]
    dropped = np.concatenate(negligible) & tiny
    *masks, in_b, in_c = np.split(dropped, np.cumsum([A.nnz, B.nnz, C.nnz, len(b)]))
    A, B, C = map(_cleared, (lp.A, lp.B, lp.C), masks)
    return replace(lp, A=A, B=B, C=C, b=lp.b * ~in_b, c=lp.c * ~in_c), written[dropped]


def _settled(values: Vector, matrix: Sparse, nominal: Vector) -> Vector:
    """Without what is left of a sum of Params like 0.1 + 0.2 - 0.3."""
    return np.where(np.abs(values) > 1e-15 * (abs(matrix) @ np.abs(nominal)), values, 0.0)


def _cleared(matrix: Sparse, mask: Mask) -> Sparse:
    matrix = matrix.copy()
    matrix.data[mask] = 0.0
    return sparse(matrix)
