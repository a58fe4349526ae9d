"""Intervals for optimal duals that follow from one row at a time, with no solve.

A row bounds each of its variables by what the others can do. And a variable that pays to lower
in every scenario stops only where some row needs it: no more is shipped than a market can ask
for. Neither step changes the form's value in any scenario, even an infinite one.
"""

from dataclasses import replace

import numpy as np

from pyomo_rsa.bounds.mccormick.rays import Ray
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.matrices import sparse, used_columns

_PASSES = 300
_VISITS = 5_000_000  # nonzeros times blockers
_PAD = 1e-11  # of a sum's terms, for rounding


def implied_marginals(form: DualForm, rays: tuple[Ray, ...] = ()) -> Vector:
    """Intervals that hold g for all optimal duals that are minimal along the rays."""
    rows = _Propagator(form)
    optimal = rows.propagate(np.array([form.inner.lower, form.inner.upper]))

    def marginals(bounds: Vector) -> Vector:
        return np.array(image(form.G, *bounds)) + form.d

    g, allowed = marginals(optimal), _VISITS // (form.inner.A.nnz + 1000)
    for ray in reversed([_live(ray, optimal) for ray in rays]):
        if 0 < len(ray.blockers) <= allowed:
            allowed -= len(ray.blockers)
            holds = zip(ray.blockers, ray.limits, strict=True)
            each = np.array([marginals(rows.propagate(optimal, hold)) for hold in holds])
            g = np.array([np.fmax(g[0], each[:, 0].min(0)), np.fmin(g[1], each[:, 1].max(0))])
    return g


def optimal_intervals(form: DualForm) -> Vector:
    """Intervals that hold every optimal v, in every scenario."""
    return _Propagator(form).propagate(np.array([form.inner.lower, form.inner.upper]))


def drift(form: DualForm, z: Vector) -> Vector:
    """1 for each of v that gains by rising all over these intervals for z, and -1 by falling."""
    inner = form.inner
    low, high = image(sparse(form.G.T), *z)
    margin = 1e-9 * (1 + np.abs(inner.cost))
    movable = np.ones(len(inner.cost), bool)
    movable[: len(form.inner_at)] = False  # these are the scenario's own
    for cone in inner.cones:
        movable &= ~used_columns(cone.matrix)
    return movable * (1.0 * (inner.cost - low < -margin) - (inner.cost - high > margin))


def live(form: DualForm, rays: tuple[Ray, ...]) -> tuple[Ray, ...]:
    """The rays without the blockers that no optimal duals touch."""
    if not rays:
        return rays
    optimal = optimal_intervals(form)
    return tuple(_live(ray, optimal) for ray in rays)


def _live(ray: Ray, optimal: Vector) -> Ray:
    if len(ray.blockers) == 0:
        return ray
    is_row = ray.blockers >= optimal.shape[1]
    lower, upper = optimal[:, np.where(is_row, 0, ray.blockers)]
    kept = np.flatnonzero(is_row | ((lower - 1e-7 <= ray.limits) & (ray.limits <= upper + 1e-7)))
    if len(kept) == 0:
        return ray
    return replace(ray, blockers=ray.blockers[kept], rows=ray.rows[kept], limits=ray.limits[kept])


class _Propagator:
    """Both sides of each row, as terms `weight * v[column]` that total at most the side's limit."""

    def __init__(self, form: DualForm) -> None:
        self.inner = inner = form.inner
        A = sparse(inner.A).tocoo()
        self.side, self.column = np.r_[A.row, A.row + A.shape[0]], np.r_[A.col, A.col]
        self.weight = np.r_[A.data, -A.data]
        ways = drift(form, np.array([form.outer.lower, form.outer.upper]))
        self.falls, self.rises = ways < 0, ways > 0

    def propagate(self, bounds: Vector, hold: tuple[int, float] | None = None) -> Vector:
        """Shrink the bounds while more of them become finite. `hold` makes a blocker tight."""
        inner, size = self.inner, bounds.shape[1]
        ends = np.c_[bounds, np.array([inner.row_lower, inner.row_upper])]
        if hold:
            ends[:, hold[0]] = hold[1]
        (lower, upper), limits = ends[:, :size], np.r_[ends[1, size:], -ends[0, size:]]
        kept = np.isfinite(limits[self.side])
        side, column, weight = self.side[kept], self.column[kept], self.weight[kept]
        limit, up = limits[side], weight > 0

        def others(terms: Vector, sign: int) -> Vector:
            """Each side's total without each of its terms, rounded towards `sign`."""
            endless = np.isinf(terms)
            terms = np.where(endless, 0.0, terms)
            total, length, count = (
                np.bincount(side, part)[side] for part in (terms, np.abs(terms), endless)
            )
            pad = _PAD * (length + np.abs(limit))
            return np.where(count > endless, sign * np.inf, total - terms + sign * pad)

        idle = 0
        for _ in range(_PASSES):
            missing = np.isinf(ends).sum()
            terms = weight * np.array([lower[column], upper[column]])
            furthest = (limit - others(terms.min(axis=0), -1)) / weight
            safe = (limit - others(terms.max(axis=0), 1)) / weight
            needed, useful = inner.lower.copy(), inner.upper.copy()
            np.maximum.at(needed, column[~up], safe[~up])
            np.minimum.at(useful, column[up], safe[up])
            np.minimum.at(upper, column[up], furthest[up])
            np.maximum.at(lower, column[~up], furthest[~up])
            np.minimum(upper, needed, out=upper, where=self.falls & np.isfinite(needed))
            np.maximum(lower, useful, out=lower, where=self.rises & np.isfinite(useful))
            idle += missing == np.isinf(ends).sum()
            if idle == 4 or np.any(lower > upper + 1e-6):
                break
        return ends[:, :size]
