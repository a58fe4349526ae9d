"""The LP that relaxes a dual form over intervals for z and for the marginal values g."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.matrices import diagonal, selection, sparse, widen
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.program import Cone, Program, Rows, Status
from pyomo_rsa.problem.rounding import CANCELLED
from pyomo_rsa.solvers.tangents import Tangents

_SMALL = 3000  # nonzeros up to which a fresh solve costs little


@dataclass(frozen=True)
class Relaxed:
    """A solution. `errors` says how much of its objective each coordinate overstates."""

    v: Vector
    z: Vector
    g: Vector
    errors: Vector


@dataclass(frozen=True)
class NormTerm:
    """Over a ball, z'g is at most centre'g + unit * sqrt(s), with s = |radii * g / unit|^2."""

    at: Indices
    centre: Vector
    weights: Vector  # (radii / unit)^2
    unit: float
    s: int  # the column of s; the next one holds its root
    row: int


@dataclass(frozen=True)
class _SignedParts:
    """One plain 1-norm, in which z[at] = centre + radius * (rise - fall). Norms may overlap."""

    at: Indices
    centre: Vector
    radius: Vector
    columns: Indices  # of the falls, and of the rises
    rows: Indices  # of the planes


class Envelope:
    """Each product z[i] g[i] becomes a variable w[i] under its concave envelope (McCormick).

    A 1-norm's coordinates get a third plane, over their positive and negative parts. A ball
    bounds its sum of products by Cauchy-Schwarz, with each square under its secant.
    """

    def __init__(self, form: DualForm, typical: Vector, clock: Clock) -> None:
        self.form = form
        inner, outer, k = form.inner, form.outer.program(), form.outer.size
        plain = [norm for norm in form.outer.norms if norm.plain and norm.order == 2]
        starts = np.cumsum([0, len(inner.cost), len(outer.cost), k, k, 2 * len(plain)])
        self._z, self._g, self._w = (starts[block] + np.arange(k) for block in (1, 2, 3))
        self._size = size = int(starts[-1])
        z, g, w = (selection(columns, size) for columns in (self._z, self._g, self._w))
        in_z, in_v = form.ties
        self._cost = np.r_[inner.cost, np.zeros(size - len(inner.cost))]
        self._cost[self._w] = -1.0
        self._rows = rows = Rows()
        rows.add(widen(inner.A, size), inner.row_lower, inner.row_upper)
        rows.add(widen(outer.A, size, starts[1]), outer.row_lower, outer.row_upper)
        rows.add(z[in_z] - selection(in_v, size), 0.0, 0.0)
        self._definitions = rows.add(g - widen(form.G, size), form.d, form.d)
        self._planes = [rows.add(w - z - g), rows.add(w - z - g)]
        self._cutoff = rows.add(sparse(self._cost[None, :]))
        self._parts = self._add_parts(starts[1] + k, w, g)
        self.balls = []
        for number, norm in enumerate(plain):
            at, radii = norm.matrix.indices, norm.radius / np.abs(norm.matrix.data)
            unit, s = float(np.linalg.norm(radii * typical[at])) or 1.0, starts[4] + 2 * number
            total = sparse(np.ones((1, len(at))))
            centre = norm.centre / norm.matrix.data
            moved = total @ (w[at] - diagonal(centre) @ g[at])
            rows.add(moved - unit * selection([s + 1], size), upper=0.0)
            row = rows.add(selection([s], size) - total @ g[at])[0]
            self.balls.append(NormTerm(at, centre, (radii / unit) ** 2, unit, s, row))
        # A ball that stands alone is covered by its sum, so its cone would only slow the LP.
        covered = [piece.at[0] for piece in split(form.outer) if piece.kind == "ball"]
        cones = [Cone(widen(cone.matrix, size), cone.constant) for cone in inner.cones]
        cones += [
            Cone(widen(cone.matrix, size, starts[1]), cone.constant)
            for cone in outer.cones
            if not np.isin(cone.matrix.indices, covered).any()
        ]
        lower = np.r_[inner.lower, outer.lower, np.full(2 * k, -np.inf), np.zeros(2 * len(plain))]
        upper = np.r_[inner.upper, outer.upper, np.full(size - starts[2], np.inf)]
        self.lp = Tangents(Program(self._cost, *rows.build(), lower, upper, tuple(cones)), clock)
        self.flat = not (cones or self.balls)  # so no row is ever added
        self._small = inner.A.nnz < _SMALL
        self._home: Any = None
        self._outer_rows = np.zeros(0, bool)
        self._intervals = np.full((4, k), np.nan)
        for ball in self.balls:
            self._add_root_tangents(ball, np.array([0.25, 0.7, 1.0, 1.4, 4.0, 30.0]))

    def _add_parts(self, start: int, w: Sparse, g: Sparse) -> list[_SignedParts]:
        found = []
        for norm in self.form.outer.norms:
            count = len(norm.centre) * (norm.order == 1)
            if count and norm.plain:
                at, weight = norm.matrix.indices, norm.matrix.data
                first, centre = start + np.arange(count), norm.centre / weight
                parts = selection(first, self._size) + selection(first + count, self._size)
                rows = self._rows.add(w[at] - diagonal(centre) @ g[at] - parts, upper=0.0)
                columns = np.where(weight > 0, [first + count, first], [first, first + count])
                found.append(_SignedParts(at, centre, 1 / np.abs(weight), columns, rows))
            start += 2 * count
        return found

    def load(self, z: Vector, g: Vector) -> None:
        """Set the intervals, each a row of lower ends and a row of upper ends."""
        lp, intervals = self.lp, np.vstack([z, g])
        moved = (intervals != self._intervals).any(axis=0)
        at = np.flatnonzero(moved)
        if len(at) == 0:
            return
        self._intervals = intervals
        lp.set_bounds(self._z[at], z[0, at], z[1, at])
        lp.set_bounds(self._g[at], g[0, at], g[1, at])
        for side, rows in enumerate(self._planes):
            end, slope = z[1 - side, at], g[side, at]
            lp.set_coefficients(rows[at], self._g[at], -end)
            lp.set_coefficients(rows[at], self._z[at], -slope)
            lp.set_row_bounds(rows[at], np.full(len(at), -np.inf), -end * slope)
        for parts in self._parts:
            changed = moved[parts.at]
            own, radius = parts.at[changed], parts.radius[changed]
            for side, sign in enumerate((-1, 1)):
                columns = parts.columns[side, changed]
                lp.set_coefficients(parts.rows[changed], columns, -sign * radius * g[side, own])
                top = np.maximum(sign * (z[side, own] - parts.centre[changed]), 0) / radius
                lp.set_bounds(columns, np.zeros(len(own)), top)
        for ball in self.balls:
            changed = moved[ball.at]
            low, high = g[:, ball.at]
            rows = np.full(changed.sum(), ball.row)
            slopes = -ball.weights * (low + high)
            lp.set_coefficients(rows, self._g[ball.at[changed]], slopes[changed])
            limit = np.array([-float(ball.weights @ (low * high))])
            lp.set_row_bounds(np.array([ball.row]), np.array([-np.inf]), limit)

    def maximise(self, enough: float, precision: float) -> tuple[Status, float]:
        """A bound on the form. Curves are refined until it is `enough`, or stops improving."""
        lp = self.lp
        lp.set_row_bounds(self._cutoff, np.array([-np.inf]), np.array([np.inf]))
        lp.set_cost(self._cost)
        if self._home:
            lp.basis, self._home = self._home, None
        bound, status = np.inf, lp.solve()
        if status == "optimal" and lp.bound == -np.inf:  # another basis may have cleaner duals
            lp.restart()
            status = lp.solve()
        for _ in range(30):
            if status != "optimal":
                break
            before, bound = bound, min(bound, self.form.offset - lp.bound)
            if bound <= enough or before - bound < max(0.02 * (bound - enough), precision / 50):
                break
            if not self.refine(precision):
                break
            status = lp.solve()
        return status, bound

    def require(self, floor: float) -> None:
        """Until the next `maximise`, admit only points whose objective reaches `floor`."""
        limit = np.array([self.form.offset - floor])
        self.lp.set_row_bounds(self._cutoff, np.array([-np.inf]), limit)
        self._home = self.lp.basis

    def reach(self, name: str, index: int, side: int, *, again: bool = False) -> float:
        """How low (side 0) or how high (side 1) one of "g" or "z" can be.

        It is infinite, on the other side, if no point is left, and NaN if the solve failed.
        `again` repeats the last question after a `hold`.
        """
        return self._reach((self._z if name == "z" else self._g)[index], 1 - 2 * side, again)

    def plane(self) -> Vector | None:
        """What the duals of the last `reach`, made under no `hold`, say of every v: see `Planes`.

        Only rows and bounds that no node changes are used.
        """
        lp, form = self.lp, self.form
        if len(self._outer_rows) != lp.rows:
            self._outer_rows = lp.data.rows_with(slice(len(form.inner.cost), self._size))
        y = lp.proof.copy()
        weight, slopes = -y[self._cutoff[0]], y[self._definitions]
        y[self._outer_rows] = 0.0
        y[self._definitions] = slopes
        cost = np.zeros(lp.columns)
        cost[: len(form.inner.cost)], cost[self._g] = weight * form.inner.cost, slopes
        least = lp.data.least(cost, y, np.clip(lp.x, lp.data.lower, lp.data.upper))
        limit = weight * form.offset - least + CANCELLED * abs(weight * form.offset)
        return np.concatenate([[weight, limit], slopes]) if np.isfinite(limit) else None

    def least_length(self, ball: NormTerm) -> float:
        """A value that sqrt(s) is not below; zero if none is known."""
        length = self._reach(ball.s + 1, 1, False)
        return length if np.isfinite(length) else 0.0

    def _reach(self, column: int, sign: int, again: bool) -> float:
        if not again:
            cost = np.zeros(self._size)
            cost[column] = sign
            self.lp.set_cost(cost)
            # The ends lie far from each other: the way out from the middle is the shorter one.
            self.lp.basis = self._home
        self.lp.persistent = self._small  # if it fails, the end only stays where it is
        status = self.lp.solve(primal=not again)
        self.lp.persistent = True
        if status == "optimal":
            return sign * self.lp.bound if self.lp.bound > -np.inf else np.nan
        return sign * np.inf if status == "infeasible" else np.nan

    def hold(self, blocker: int, limit: float) -> AbstractContextManager[None]:
        """Keep one of the inner program's columns, or after those one of its rows, at a limit."""
        row = blocker - len(self.form.inner.cost)
        return self.lp.holding(blocker if row < 0 else row, row >= 0, limit)

    @property
    def marginals(self) -> Vector:
        return self.lp.x[self._g]

    def solution(self) -> Relaxed:
        x = self.lp.x
        z, g = x[self._z], x[self._g]
        errors = x[self._w] - z * g
        low, high = self._intervals[2:]
        for ball in self.balls:
            if not self.form.tied:
                overshoot = ball.weights * ((g - low) * (high - g))[ball.at]
                errors[ball.at] = ball.unit * overshoot / max(2 * x[ball.s + 1], 1e-9)
        return Relaxed(x[: len(self.form.inner.cost)], z, g, errors)

    def refine(self, precision: float) -> bool:
        """Cut the last solution off from the curves that it violates, if any."""
        x = self.lp.x
        added = self.lp.separate(x, 1e-7)
        for ball in self.balls:
            root = np.sqrt(max(x[ball.s], 0.0))
            if (x[ball.s + 1] - root) * ball.unit > precision / 50:
                self._add_root_tangents(ball, np.array([max(root, x[ball.s + 1] / 8)]))
                added = True
        return added

    def _add_root_tangents(self, ball: NormTerm, roots: Vector) -> None:
        count = len(roots)
        weights = np.c_[-1 / (2 * roots), np.ones(count)].ravel()
        places = np.tile([ball.s, ball.s + 1], count), np.arange(0, 2 * count + 1, 2)
        rows = sp.csr_array((weights, *places), shape=(count, self.lp.columns))
        self.lp.add_rows(rows, np.full(count, -np.inf), roots / 2)
