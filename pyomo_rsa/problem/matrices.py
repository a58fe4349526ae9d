"""Small helpers that build sparse matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector


def sparse(matrix: Any) -> Sparse:
    """A CSR copy of floats with no stored zeros."""
    result = sp.csr_array(matrix, dtype=float, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def zeros(rows: int, columns: int) -> Sparse:
    return sp.csr_array((rows, columns))


def diagonal(values: Vector) -> Sparse:
    size, at = len(values), np.flatnonzero(values)
    starts = np.concatenate([[0], np.cumsum(values != 0)])
    return sp.csr_array((values[at].astype(float), at, starts), shape=(size, size))


def selection(indices: Indices | list[int], size: int) -> Sparse:
    """The rows `indices` of the identity."""
    count = len(indices)
    return sp.csr_array((np.ones(count), indices, np.arange(count + 1)), shape=(count, size))


def widen(matrix: Sparse, columns: int, before: int = 0) -> Sparse:
    """The matrix placed at column `before` of a wider one."""
    parts = (matrix.data, matrix.indices + before, matrix.indptr)
    return sp.csr_array(parts, shape=(matrix.shape[0], columns))


def stack(*matrices: Sparse) -> Sparse:
    """The matrices' rows, one after another. SciPy's own spends most of its time on checks."""
    blocks = [m if isinstance(m, sp.csr_array) else sp.csr_array(m) for m in matrices]
    (width,) = {block.shape[1] for block in blocks}
    ends = np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)]).cumsum()
    data = np.concatenate([block.data for block in blocks])
    indices = np.concatenate([block.indices for block in blocks])
    return sp.csr_array((data, indices, ends.astype(indices.dtype)), shape=(len(ends) - 1, width))


def magnitudes(matrix: Sparse) -> Sparse:
    """`abs(matrix)` on the same index arrays, which is much quicker."""
    return sp.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)


def beside(*matrices: Sparse) -> Sparse:
    blocks = [m if isinstance(m, sp.csr_array) else sp.csr_array(m) for m in matrices]
    return sp.hstack(blocks, format="csr")


def components(starts: Indices, ends: Indices, size: int) -> Indices:
    """The connected component of each node, given the edges."""
    graph = sp.coo_array((np.ones(len(starts)), (starts, ends)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def groups(label: Indices) -> list[Indices]:
    """The positions of each label, by rising label."""
    order = np.argsort(label, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(order) else []


def used_columns(matrix: Sparse) -> Mask:
    return np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0


def smallest(matrix: Sparse) -> Vector:
    """The size of each row's smallest nonzero; infinite if it has none."""
    found, entries = np.full(matrix.shape[0], np.inf), matrix.tocoo()
    np.minimum.at(found, entries.row, np.where(entries.data == 0, np.inf, np.abs(entries.data)))
    return found
