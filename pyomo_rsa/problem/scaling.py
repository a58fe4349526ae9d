"""Choosing units in which a solver's absolute tolerances mean the same everywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from pyomo_rsa.problem.arrays import Indices, Mask, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import components, diagonal, sparse

NEGLIGIBLE = 1e-13  # beside its neighbours, a number this small may be round-off
_OUTLIER = 10  # bits by which a coefficient may miss the fit before it is given less weight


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
            mirrored=lp.mirrored,
        )

    def distance(self, other: "Scaling") -> float:
        """The most bits by which a right-hand side or a cost differs between the two."""
        costs = self.columns / self.objective * other.objective / other.columns
        return float(np.abs(np.log2(np.r_[self.rows / other.rows, costs])).max(initial=0.0))

    def recentred(self, x: Vector, y: Vector) -> "Scaling":
        """The scaling that brings a scaled solution and its duals near 1, if they are far off."""
        primal, dual = _typical(x), _typical(y)
        return Scaling(self.rows / primal, self.columns * primal, self.objective * primal * dual)


def _typical(values: Vector) -> float:
    sizes = np.abs(values[np.abs(values) > 1e-9])
    exponent = np.round(np.log2(np.quantile(sizes, 0.7))) if len(sizes) >= 5 else 0
    return float(2.0**exponent) if exponent > 8 else 1.0


def equilibrate(lp: ParametricLP, binding: Mask | None = None, used: Mask | None = None) -> Scaling:
    """Bring the matrix, and then typical right-hand sides and costs, near 1, for u of size 1.

    Loose rows and unpaid penalties mislead. If the `binding` rows and the `used` columns of an
    optimum are known, only those and the uncertain ones count as typical.
    """
    A = abs(lp.A).tocoo()
    neighbour = np.maximum(largest(A, 0)[A.row], largest(A, 1)[A.col])
    doubtful = A.data < np.minimum(NEGLIGIBLE * neighbour, 1e-9)
    scaling = _fit(lp, _only(A, ~doubtful), binding, used)
    if doubtful.any():
        # It is data after all if it fits in with the rest, or if its row or column has no other.
        sure = _only(A, ~doubtful)
        bare_rows = largest(sure, 0) + np.abs(lp.b) + abs(lp.B).sum(axis=1) == 0
        bare_columns = largest(sure, 1) + np.abs(lp.c) + abs(lp.C).sum(axis=1) == 0
        real = A.data * scaling.rows[A.row] * scaling.columns[A.col] > 1e-10
        real |= bare_rows[A.row] | bare_columns[A.col]
        if (real & doubtful).any():
            scaling = _fit(lp, _only(A, real | ~doubtful), binding, used)
    return scaling


def largest(sizes: Any, axis: int) -> Vector:
    """The largest entry in each row (axis 0) or column (axis 1) of a nonnegative COO matrix."""
    found = np.zeros(sizes.shape[axis])
    np.maximum.at(found, sizes.coords[axis], sizes.data)
    return found


def _only(A: Any, kept: Mask) -> Any:
    return sp.coo_array((A.data[kept], (A.row[kept], A.col[kept])), shape=A.shape)


def _fit(lp: ParametricLP, links: Any, binding: Mask | None, used: Mask | None) -> Scaling:
    m, n = links.shape
    rows, columns = balance(links)
    rhs = (np.abs(lp.b) + abs(lp.B).sum(axis=1)) * 2.0**rows
    cost = (np.abs(lp.c) + abs(lp.C).sum(axis=1)) * 2.0**columns
    # The matrix leaves each independent part one free factor. Its right-hand sides settle that.
    part = components(links.row, m + links.col, m + n)
    count = part.max(initial=-1) + 1
    # Bounds are often stand-ins for infinity, so they count only where nothing else does.
    telling = (np.diff(lp.A.indptr) > 1) | (np.diff(lp.B.indptr) > 0)
    level = _level(rhs, [telling], binding, np.diff(lp.B.indptr) > 0, part[:m], count)
    price = _level(cost, [], used, np.diff(lp.C.indptr) > 0, part[m:], count)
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


def _level(
    sizes: Vector, telling: list[Mask], active: Mask | None, moving: Mask, part: Indices, count: int
) -> Vector:
    """Each part's typical exponent, from the first group of sizes in which it has any."""
    groups = [*telling, np.ones(len(sizes), bool)]
    level = np.full(count, np.nan)
    for group in groups if active is None else [active | moving, *groups]:
        level = np.where(np.isnan(level), median_logs(sizes * group, part, count), level)
    return level


def balance(links: Any) -> tuple[Vector, Vector]:
    """Row and column exponents that minimise the squared logarithms (Curtis and Reid).

    A big-M would spread over its neighbours. So where the fit is poor it is made again, with less
    weight on each coefficient the further out it lies, starting from the user's own units.
    """
    (m, n), count = links.shape, links.nnz
    if count == 0:
        return np.zeros(m), np.zeros(n)
    ends, logs = np.c_[links.row, m + links.col].ravel(), np.log2(links.data)

    def fit(weights: Vector) -> tuple[Vector, Vector]:
        both = np.repeat(weights, 2)
        unit = 1 / np.sqrt(np.maximum(np.bincount(ends, both**2, m + n), 1e-30))
        parts = both * unit[ends], ends, np.arange(0, 2 * count + 1, 2)
        system = sp.csr_array(parts, shape=(count, m + n))
        exponents = unit * lsqr(system, -weights * logs, iter_lim=50)[0]
        return exponents, logs + exponents[links.row] + exponents[m + links.col]

    exponents, misses = fit(np.ones(count))
    if np.abs(misses).max() > _OUTLIER:
        misses, trust = logs, 1 / (1 + (logs / 30) ** 2)
        for _ in range(6):
            exponents, misses = fit(trust / np.sqrt(1 + (misses / 4) ** 2))
    return exponents[:m], exponents[m:]


def median_logs(values: Vector, group: Indices, count: int) -> Vector:
    """Each group's median of log2 over its positive values; NaN where it has none."""
    logs, group = np.log2(values[values > 0]), group[values > 0]
    sizes = np.bincount(group, minlength=count)
    middle = np.cumsum(sizes) - sizes + (sizes - 1) // 2
    medians = np.full(count, np.nan)
    medians[sizes > 0] = logs[np.lexsort((logs, group))][middle[sizes > 0]]
    return medians
