"""Turning a rough point into an attained value, and improving it by alternating steps."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.basis import LOWER, UPPER, SimplexLayout
from pyomo_rsa.problem.dual import DualForm, FormCache
from pyomo_rsa.problem.matrices import used_columns
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.solvable import Solvable, moving_sides, polish
from pyomo_rsa.search.support import Support
from pyomo_rsa.solvers.convex import Convex
from pyomo_rsa.solvers.highs import Simplex

_NEAR = 1e-8  # the violation of the region that a solver may leave
INSIDE = 1e-13  # and that rounding may
_LOOSE = 1e6  # in balanced units
_STEPS = 40


class LocalSearch:
    """Local search for the high end. Each value it records comes from solving the LP."""

    def __init__(self, forms: FormCache, bracket: Bracket, clock: Clock) -> None:
        self.lp, self.region, self.bracket, self.clock = forms.lp, forms.region, bracket, clock
        self._forms = forms
        self._climbed: set[bytes] = set()

    @cached_property
    def form(self) -> DualForm:
        return self._forms.get("costs")

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.lp, self.clock).start(self.bracket.incumbent)

    @cached_property
    def support(self) -> Support:
        return Support(self.region, self.clock)

    @cached_property
    def solvable(self) -> Solvable:
        return Solvable(moving_sides(self.lp), self.region, self.clock)

    @cached_property
    def _outer(self) -> Support:
        return Support(self.form.outer, self.clock)

    @cached_property
    def _inner(self) -> Convex:
        convex = Convex(self.form.inner, self.clock)
        if convex.simplex:
            self.warm(convex.simplex, self.form)
        return convex

    @property
    def effort(self) -> float:
        return sum(getattr(part, "effort", 0.0) for part in vars(self).values())

    def warm(self, simplex: Simplex, form: DualForm) -> None:
        """Start an LP that begins with the form's inner program at the incumbent's basis."""
        if found := self.statuses(form):
            simplex.start(*found)

    def statuses(self, form: DualForm) -> tuple[Vector, Mask] | None:
        """Where the incumbent's basis puts the inner program's columns, and its basic rows."""
        if not ((best := self.bracket.incumbent) and best.basis):
            return None
        duals, rows = SimplexLayout(self.lp.mirror()).statuses(best.basis.mirror())
        costs = np.zeros(len(form.inner.cost) - len(duals), int)
        costs[: len(form.inner_at)] = np.where(best.u[form.inner_at] > 0, UPPER, LOWER)
        return np.r_[costs, duals], np.r_[np.ones(form.own_rows, bool), rows]

    def attain(self, u: Vector, direction: Vector | None = None) -> Point | None:
        """Solve at u or, failing that, at a solvable point: the nearest, or the furthest along."""
        point = self._solve(u)
        if point or self.clock.expired:
            return point
        if self.lp.large and (best := self.bracket.incumbent):  # the edge may take long to find
            _ = self._solve((u + best.u) / 2) or self._solve(0.1 * u + 0.9 * best.u)
        near = self.solvable.nearest(u) if direction is None else self.solvable.furthest(direction)
        if near is None:
            return None
        anchor = self.bracket.incumbent
        for share in (0.0, 1e-8, 1e-6, 1e-4, 1e-2) if anchor else (0.0,):
            if point := self._solve(near + share * (anchor.u - near) if anchor else near):
                break
        return point

    def note_if_infeasible(self, u: Vector) -> bool:
        """Whether the LP is infeasible at a point that may lie outside the set."""
        point = self.evaluator.solve(u)
        if point.status == "infeasible" and self.region.excess(u) <= _NEAR:
            self.bracket.attain(point)
        return point.status == "infeasible"

    def climb(self, u: Vector) -> tuple[float, Vector]:
        """Climb from u. Returns the local maximum's value and the slopes there."""
        form = self.form
        u = self.support.pull_in(u)
        u[form.settled] = form.fixed[form.settled]
        value, slopes, direction = -math.inf, np.zeros(len(u)), None
        if form.tied or self.region.excess(u) > _NEAR:
            start = self.attain(u)
            if start is None:
                return value, slopes
            u = start.u
        best = u
        for _ in range(_STEPS):
            key = np.round(u[form.outer_at], 9).tobytes()
            if key in self._climbed or self.clock.expired:
                break
            self._climbed.add(key)
            answer = self._respond(u, direction)
            if answer is None or answer[0] <= value + 1e-10 * self.bracket.size:
                break
            value, best, v = answer
            slopes[form.outer_at] = form.marginals(v)
            ahead = self._advance(best, v)
            if ahead is None:
                break
            u, direction = ahead, None if form.tied else slopes
        if value > self.bracket.value + 1e-12 * self.bracket.size:
            self.attain(best)
        return value, slopes

    def _solve(self, u: Vector) -> Point | None:
        u = self.support.pull_in(u)
        if self.region.excess(u) > _NEAR:
            return None
        point, best = self.evaluator.solve(u), self.bracket.incumbent
        if point.value > self.bracket.value:
            point = self._without_loose_limits(point)
        # A step past an edge, however short, can carry the value past the true extreme.
        if point.value > self.bracket.value and (not self._exact(point) or self._steep(point)):
            u = self.support.pull_in(polish(self.lp, self.region, point, self.clock))
            polished = self.evaluator.solve(u)
            if self._exact(polished):
                point = polished
            elif best is not None and self._exact(best):
                return None
        gains = point.value > self.bracket.value
        self.bracket.attain(self.evaluator.with_basis(point) if gains else point)
        return point if point.solved else None

    def _without_loose_limits(self, point: Point) -> Point:
        """A plan or duals that drifted to a loose limit have terms which can hide a real miss.

        Without such limits the miss shows, and what is infeasible then is so with them too.
        """
        if np.abs(np.r_[point.x, point.y]).max(initial=0.0) < _LOOSE:
            return point
        for flip, seen in ((False, point), (True, point.mirror())):
            lp = self.lp.mirror() if flip else self.lp
            kept = (lp.b > -_LOOSE) | lp.equal | (np.diff(lp.B.indptr) > 0)
            if np.abs(seen.x).max(initial=0.0) >= _LOOSE and not kept.all():
                rest = replace(lp, A=lp.A[kept], b=lp.b[kept], B=lp.B[kept], equal=lp.equal[kept])
                if (found := Evaluator(rest, self.clock).solve(point.u)).status == "infeasible":
                    return found.mirror() if flip else found
        return point

    def _steep(self, point: Point) -> bool:
        """Whether even the rounding by which the point lies outside is worth something."""
        lp, excess = self.lp, self.region.excess(point.u)
        slopes = point.y @ lp.B + point.x @ lp.C + lp.d if excess > 0 else 0.0
        return bool(excess * np.abs(slopes).sum() > 1e-10 * self.bracket.size)

    def _exact(self, point: Point) -> bool:
        return point.solved and not point.edge and self.region.excess(point.u) <= INSIDE

    def _respond(self, u: Vector, direction: Vector | None) -> tuple[float, Vector, Vector] | None:
        """The highest value with u's right-hand sides, its scenario, and its v."""
        form = self.form
        if len(form.inner_at) == 0:
            if direction is not None:  # settled costs stay at their ends
                ends = form.settled * np.where(form.fixed == self.region.upper, 1.0, -1.0)
                direction = direction + np.abs(direction).max(initial=0.0) * ends
            point = self.attain(u, direction)
            return None if point is None else (point.value, point.u, point.y)
        v = self._best_costs(u)
        if v is None:
            point = self.attain(u, direction)
            if point is None:
                return None
            u, v = point.u, self._best_costs(point.u)
            if v is None:
                return None
        u = form.scenario(u[form.outer_at])
        u[form.inner_at] = v[: len(form.inner_at)]
        return form.value(u[form.outer_at], v), u, v

    def _best_costs(self, u: Vector) -> Vector | None:
        form = self.form
        cost = form.cost_at(u[form.outer_at])
        in_z, in_v = form.ties
        if len(in_v):
            held = used_columns(self.lp.B)[form.inner_at[in_v]]
            cost[in_v[~held]] -= form.d[in_z[~held]]
            at = u[form.inner_at[in_v[held]]]
            self._inner.set_bounds(in_v[held], at, at)
        return self._inner.minimise(cost).x

    def _advance(self, u: Vector, v: Vector) -> Vector | None:
        """The best right-hand sides for these duals. Tied pieces take a Frank-Wolfe step."""
        form = self.form
        z, g = u[form.outer_at], form.marginals(v)
        ahead = self._outer.argmax(g)
        if ahead is None:
            return None
        in_z, in_v = form.ties
        if len(in_v) == 0:
            return form.scenario(ahead, v)
        self._inner.set_bounds(in_v, form.inner.lower[in_v], form.inner.upper[in_v])
        cost = form.cost_at(z)
        cost[in_v] -= g[in_z]
        far = self._inner.minimise(cost).x
        if far is None:
            return None
        step = np.zeros(len(z))
        step[in_z] = far[in_v] - z[in_z]
        slope, curvature = -float(cost @ (far - v)), float(step @ (form.G @ (far - v)))
        length = float(np.clip(-slope / (2 * curvature), 0, 1)) if curvature < 0 else 1.0
        ahead[in_z] = z[in_z] + length * step[in_z]
        return form.scenario(ahead, v + length * (far - v))
