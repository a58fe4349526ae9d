"""A plan with fixed integers that is affine in the scenario, where it holds, and what it costs."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.integer_lp import IntegerLP
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import used_columns
from pyomo_rsa.problem.rounding import CANCELLED, net
from pyomo_rsa.search.evaluate import Point

MISSED = 2e-9  # of its range, by which a row may be missed


@dataclass(frozen=True, eq=False)
class PolicyCost:
    """`line @ (u, 1) + u[left] @ products @ u[right]`"""

    line: Vector
    left: Indices
    right: Indices
    products: Vector

    def at(self, u: Vector) -> float:
        return float(self.line @ np.r_[u, 1.0] + u[self.left] @ self.products @ u[self.right])

    def plane(self, box: Vector, u: Vector) -> Vector:
        """A line that is nowhere below the cost in the box: McCormick's lowest at u."""
        Q, line = self.products, self.line.copy()
        (a_low, a_high), (b_low, b_high) = box[:, self.left, None], box[:, None, self.right]
        a, b = u[self.left, None], u[None, self.right]
        b_first, b_second = np.where(Q > 0, b_high, b_low), np.where(Q > 0, b_low, b_high)
        first = Q * (a - a_low) * (b - b_first) >= Q * (a - a_high) * (b - b_second)
        at_a, at_b = np.where(first, a_low, a_high), np.where(first, b_first, b_second)
        concave = (self.left[:, None] == self.right) & (Q < 0)
        at_a, at_b = np.where(concave, a, at_a), np.where(concave, b, at_b)
        line[self.left] += (Q * at_b).sum(axis=1)
        line[self.right] += (Q * at_a).sum(axis=0)
        line[-1] -= (Q * at_a * at_b).sum()
        return line

    def slack(self, box: Vector) -> Vector:
        """What each coordinate's width may add to a plane."""
        widths, total = np.ptp(box, axis=0), np.zeros(box.shape[1])
        terms = np.abs(self.products) * np.outer(widths[self.left], widths[self.right])
        total[self.left] += terms.sum(axis=1)
        total[self.right] += terms.sum(axis=0)
        return total


def policy_at(model: IntegerLP, point: Point) -> tuple[PolicyCost, Vector] | None:
    """The cost of keeping the basis, and rows with `row @ (u, 1) >= 0` where that is feasible.

    Both are worked out from the data, so a poor basis only makes for a small region.
    None if that region is empty, since the plan misses a row by the same amount everywhere.
    """
    lp, u = model.held(point.x[model.whole]), point.u
    right = np.flatnonzero(used_columns(lp.B))
    x, B = point.x * ~model.integer, lp.B[:, right].toarray()
    # A plan on the edge may miss its rows by more than their range, so the basis takes that up.
    moves = _response(lp, point, np.c_[B, -_slack(lp, x, u)])
    x, X = x + moves[:, -1], moves[:, :-1]
    rates = net(lp.A @ X - B, 10 * (abs(lp.A) @ np.abs(X) + np.abs(B)))
    slack = _slack(lp, x, u)
    rates = np.r_[rates, -rates[lp.equal], X[lp.nonneg]]
    slack = np.r_[slack, -slack[lp.equal], x[lp.nonneg]]
    ranges = np.abs(rates).sum(axis=1)
    moving = ranges > CANCELLED
    if (slack[~moving] < -CANCELLED).any():
        return None
    facets = np.zeros((moving.sum(), len(u) + 1))
    facets[:, right], facets[:, -1] = rates[moving], (slack - rates @ u[right])[moving]

    origin, left = x - X @ u[right], np.flatnonzero(used_columns(lp.C))
    line = np.r_[lp.d + origin @ lp.C, lp.d0 + lp.c @ origin]
    line[right] += lp.c @ X
    line[-1] += 5 * MISSED * float(np.abs(point.y[model.open_rows] @ B).sum())
    return PolicyCost(line, left, right, lp.C[:, left].T @ X), facets / ranges[moving, None]


def _slack(lp: ParametricLP, x: Vector, u: Vector) -> Vector:
    terms = np.abs(lp.b) + abs(lp.A) @ np.abs(x) + abs(lp.B) @ np.abs(u)
    return net(lp.A @ x - lp.b - lp.B @ u, terms)


def _response(lp: ParametricLP, point: Point, changes: Vector) -> Vector:
    """How the basic columns move with each of these changes to the right-hand sides."""
    X, basis = np.zeros((len(lp.c), changes.shape[1])), point.basis
    if basis is None or not changes.any() or not 0 < basis.columns.sum() == (~basis.rows).sum():
        return X
    try:
        factors = splu(lp.A[~basis.rows][:, basis.columns].tocsc())
    except RuntimeError:  # singular
        return X
    X[basis.columns] = factors.solve(changes[~basis.rows])
    return np.where(np.abs(X) > 1e-14 * np.abs(X).max(axis=0), X, 0.0)
