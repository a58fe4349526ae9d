"""Rays of the duals, for regions that hold infeasible scenarios or come close to them.

A ray r gives a cut that every solvable scenario satisfies: moving the duals along r gains
nothing. So moving optimal duals back along r loses nothing, and they can be moved until some
constraint blocks them. Duals that are blocked along every known ray are called *minimal*. Every
solvable scenario has minimal optimal duals, and those can be bounded where the others cannot.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.matrices import beside, diagonal, sparse, stack, widen
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.rounding import CANCELLED, net_image
from pyomo_rsa.search.support import Support
from pyomo_rsa.solvers.verified import Verified


@dataclass(frozen=True)
class Ray:
    """A direction for v, which moves g by `slope`.

    `blockers` number the inner program's columns and then its rows. They are the `rows` of v that
    reach their `limits` on the way back. With none, the ray is a line.
    """

    direction: Vector
    slope: Vector
    blockers: Indices
    rows: Sparse
    limits: Vector

    def room(self, v: Vector) -> float:
        """How far v can move back. On a line: how far to where g is square to the slope."""
        return float(((self.rows @ v - self.limits) / (self.rows @ self.direction)).min())


def minimal(v: Vector, rays: tuple[Ray, ...]) -> Vector:
    """v moved back along each ray. A move never frees an earlier blocker, so one pass does it."""
    for ray in sorted(rays, key=lambda ray: len(ray.blockers) == 0):
        v = v - ray.room(v) * ray.direction
    return v


def with_ray(form: DualForm, ray: Ray, clock: Clock) -> DualForm:
    """The form under the ray's cut. A line's cut is an equation, and it fixes one dual."""
    limit = float(net_image(sparse(form.inner.cost[None, :]), ray.direction)[0])
    line = len(ray.blockers) == 0
    if line:
        inner = form.inner
        lower, upper = np.r_[inner.row_lower, 0.0], np.r_[inner.row_upper, 0.0]
        inner = replace(inner, A=stack(inner.A, ray.rows), row_lower=lower, row_upper=upper)
        form = replace(form, inner=inner)
    support = Support(form.outer, clock)
    # A cut that is implied would only hide the region's structure.
    noise = CANCELLED * float(np.abs(ray.slope).sum() + abs(limit))
    if all(support.most(sign * ray.slope) - sign * limit <= noise for sign in (1, -1)[: 1 + line]):
        return form
    floor = np.array([limit if line else -np.inf])
    outer = form.outer.cut(sparse(ray.slope[None, :]), floor, np.array([limit]))
    return replace(form, outer=outer, whole=False)


class RayFinder:
    """The LP over all rays that move g by a total of 1."""

    def __init__(self, form: DualForm, clock: Clock) -> None:
        self.form, inner, k = form, form.inner, form.outer.size
        self._size = size = len(inner.cost)
        self._rows = stack(diagonal(np.ones(size)), inner.A)
        self._limits = np.array(
            [np.r_[inner.lower, inner.row_lower], np.r_[inner.upper, inner.row_upper]]
        )
        self._cone = low, high = np.where(np.isfinite(self._limits), 0.0, self._limits)
        identity, total = diagonal(np.ones(k)), sparse(np.ones((1, 2 * k)))
        width = size + 2 * k
        program = Program(
            np.zeros(width),
            stack(
                widen(inner.A, width),
                beside(form.G, -identity, identity),
                widen(total, width, size),
            ),
            np.r_[low[size:], np.zeros(k + 1)],
            np.r_[high[size:], np.zeros(k), 1.0],
            np.r_[low[:size], np.zeros(2 * k)],
            np.r_[high[:size], np.full(2 * k, np.inf)],
        )
        self.lp = Verified(program, clock)

    def find(self, z: Vector, beside_v: Vector | None = None) -> Ray | None:
        """A ray that gains at z, if any. With `beside_v`, one that keeps its tight constraints."""
        size, cone = self._size, self._cone.copy()
        if beside_v is not None:
            slack = np.abs(self._rows @ beside_v - self._limits).min(axis=0)
            cone[:, slack <= 1e-8 + 1e-11 * (abs(self._rows) @ np.abs(beside_v))] = 0.0
        self.lp.set_bounds(np.arange(size), *cone[:, :size])
        self.lp.set_row_bounds(np.arange(cone.shape[1] - size), *cone[:, size:])
        self.lp.set_cost(np.r_[self.form.cost_at(z), np.zeros(2 * len(z))])
        gains = self.lp.solve() == "optimal" and self.lp.objective <= -1e-7
        found = self.lp.solution() if gains else None
        if found is None:
            return None
        r = found[0][:size]
        slope, rates = net_image(self.form.G, r), net_image(self._rows, r)
        limits = np.where(rates > 0, *self._limits)
        # A constraint with two limits cannot change along a ray, whatever rounding says.
        at = np.flatnonzero((rates != 0) & np.isfinite(limits) & ~np.isfinite(self._limits).all(0))
        if not slope.any():
            return None
        if len(at) == 0:
            return Ray(r, slope, at, sparse(slope[None, :]) @ self.form.G, np.zeros(1))
        return Ray(r, slope, at, self._rows[at], limits[at])
