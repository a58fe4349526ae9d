"""Choosing units in which a solver's absolute tolerances mean the same everywhere."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector, diagonal, sparse
from pyomo_rsa.problem.lp import ParametricLP


@dataclass(frozen=True)
class Scaling:
    """Powers of two: x = columns * scaled x, and p(u) = objective * scaled p(u)."""

    rows: Vector
    columns: Vector
    objective: float

    def apply(self, lp: ParametricLP) -> ParametricLP:
        rows, costs = diagonal(self.rows), diagonal(self.columns / self.objective)
        return ParametricLP(
            A=sparse(rows @ lp.A @ diagonal(self.columns)),
            b=rows @ lp.b,
            B=sparse(rows @ lp.B),
            equal=lp.equal,
            c=costs @ lp.c,
            C=sparse(costs @ lp.C),
            nonneg=lp.nonneg,
            d0=lp.d0 / self.objective,
            d=lp.d / self.objective,
        )

    def recentred(self, x: Vector, y: Vector) -> "Scaling":
        """The scaling that brings a scaled solution and its duals near 1, if they are far off."""
        primal, dual = _typical(x), _typical(y)
        return Scaling(self.rows / primal, self.columns * primal, self.objective * primal * dual)


def _typical(values: Vector) -> float:
    sizes = np.abs(values[np.abs(values) > 1e-9])
    exponent = np.round(np.log2(np.quantile(sizes, 0.7))) if len(sizes) >= 5 else 0
    return float(2.0**exponent) if exponent > 8 else 1.0


def equilibrate(lp: ParametricLP) -> Scaling:
    """Bring the matrix, and then typical right-hand sides and costs, near 1, for u of size 1."""
    m, n = lp.A.shape
    rows, columns = _balance(lp.A)
    rhs = (np.abs(lp.b) + abs(lp.B).sum(axis=1)) * 2.0**rows
    cost = (np.abs(lp.c) + abs(lp.C).sum(axis=1)) * 2.0**columns
    # The matrix leaves each independent part one free factor. Its right-hand sides settle that.
    links = lp.A.tocoo()
    graph = sp.coo_array((np.ones(links.nnz), (links.row, m + links.col)), shape=(m + n, m + n))
    count, part = connected_components(graph, directed=False)
    # Bounds are often stand-ins for infinity, so they count only where nothing else does.
    telling = (np.diff(lp.A.indptr) > 1) | (np.diff(lp.B.indptr) > 0)
    level = _median_logs(rhs * telling, part[:m], count)
    level = np.where(np.isnan(level), _median_logs(rhs, part[:m], count), level)
    price = _median_logs(cost, part[m:], count)
    shares = (level + price)[np.isfinite(level + price)]
    sizes = np.bincount(part)[np.isfinite(level + price)]
    fallback = np.log2(np.abs(lp.d).sum() or 1.0)
    objective = float(np.median(np.repeat(shares, sizes))) if len(shares) else fallback
    level = np.nan_to_num(np.where(np.isnan(level), objective - price, level))
    return Scaling(
        rows=2.0 ** np.round(rows - level[part[:m]]),
        columns=2.0 ** np.round(columns + level[part[m:]]),
        objective=2.0 ** round(objective),
    )


def _balance(A: Sparse) -> tuple[Vector, Vector]:
    """Row and column exponents that minimise the squared logarithms (Curtis and Reid)."""
    m, n = A.shape
    if A.nnz == 0:
        return np.zeros(m), np.zeros(n)
    links = A.tocoo()
    ends = np.c_[links.row, m + links.col].ravel()
    weight = 1 / np.sqrt(np.maximum(np.bincount(ends, minlength=m + n), 1))
    starts = np.arange(0, 2 * A.nnz + 1, 2)
    system = sp.csr_array((weight[ends], ends, starts), shape=(A.nnz, m + n))
    exponents = weight * lsqr(system, -np.log2(np.abs(links.data)), iter_lim=50)[0]
    return exponents[:m], exponents[m:]


def _median_logs(values: Vector, group: Indices, count: int) -> Vector:
    """Each group's median of log2 over its positive values; NaN where it has none."""
    logs, group = np.log2(values[values > 0]), group[values > 0]
    sizes = np.bincount(group, minlength=count)
    middle = np.cumsum(sizes) - sizes + (sizes - 1) // 2
    medians = np.full(count, np.nan)
    medians[sizes > 0] = logs[np.lexsort((logs, group))][middle[sizes > 0]]
    return medians
