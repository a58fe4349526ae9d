"""Proven limits on one optimal primal-dual pair of the extreme scenario.

The relaxation and the global solvers leave residuals, which are worth their size times that of
the solution. Optimal solutions may be unbounded, but one of them is always a vertex (up to lines,
which change no slack). So the slacks are limited over vertices: one cannot move back along a ray,
and so lies on a constraint that the ray leaves.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyomo_rsa.bounds.mccormick.root import ceiling, mirrored, root_envelope
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.bqp import BQP
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.intervals import propagate
from pyomo_rsa.problem.matrices import beside, diagonal, sparse, stack, widen, zeros
from pyomo_rsa.problem.potentials import network_slacks
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.rounding import CANCELLED, net_image
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.solvers.tangents import Tangents
from pyomo_rsa.solvers.verified import Verified

_EFFORT = 2.0  # for the search over vertices
_PATIENCE = 10.0  # the most effort for one LP's ranges
_GLANCE = 0.01  # for the slacks before anything is enclosed
_NEAR = 10.0  # an end within this is not worth an LP
_MODEST = 1e3  # limits below this are not worth an enclosure


class OptimalPair:
    """Limits on the slacks of some optimal pair, in each scenario whose value reaches `floor`.

    They are in the order of the BQP's pairs, and infinite where nothing was proven.
    """

    def __init__(self, sub: Subproblem) -> None:
        self.sub, self.floor = sub, sub.bracket.value - 1e-6 * sub.bracket.size

    @cached_property
    def dual(self) -> Vector:
        limits = _slack_limits(self.sub, lambda: self.floor)
        if self.sub.tripwire and self.sub.tripwire.value >= self.floor:
            self.sub.tripwire.check_slacks(self.sub.lp, limits, mirrored=False)
        return limits

    @cached_property
    def primal(self) -> Vector:
        """The plan is the mirror's duals, at a scenario that is the mirror's lowest."""
        sub = self.sub
        limits = _slack_limits(mirrored(sub), lambda: -ceiling(sub))
        if sub.tripwire:
            sub.tripwire.check_slacks(sub.lp, limits, mirrored=True)
        return np.roll(limits, -int(sub.lp.nonneg.sum()))

    def rows(self, bqp: BQP, primal: bool = True) -> Sparse:
        """The limits as rows that are nonnegative at such a z."""
        limits = np.r_[self.primal if primal else self.dual + np.inf, self.dual]
        kept = np.isfinite(limits)
        slacks = bqp.inequalities[bqp.pairs.T.ravel()[kept]]
        return widen(sparse(limits[kept, None]), bqp.size) - slacks


def ranges(equalities: Sparse, inequalities: Sparse, cones: list[Sparse], clock: Clock) -> Vector:
    """Proven lower and upper ends of z[1:], under rows and cones as in a `BQP`."""
    # A cone lies within the box that its head puts around each of its other rows.
    heads = [(cone[np.zeros(cone.shape[0], dtype=int)], cone) for cone in cones]
    rows = stack(equalities, inequalities, *(t + sign * v for t, v in heads for sign in (1, -1)))
    size, floor = rows.shape[1] - 1, -rows[:, [0]].toarray().ravel()
    ceiling = np.where(np.arange(len(floor)) < equalities.shape[0], floor, np.inf)
    free = np.full(size, np.inf)
    solver = Verified(Program(np.zeros(size), rows[:, 1:], floor, ceiling, -free, free), clock)
    ends = np.array([-free, free])
    for _ in range(3):
        propagate(
            stack(-rows[:, 1:], equalities[:, 1:]),
            np.r_[-floor, floor[: equalities.shape[0]]],
            *ends,
        )
    for side, column in np.argwhere(np.abs(ends) > _NEAR):
        sign = 1 - 2 * side
        solver.set_cost(sign * np.eye(1, size, column)[0])
        solved = solver.effort < _PATIENCE and solver.solve(primal=True) == "optimal"
        if solved:
            ends[side, column] = sign * max(solver.bound, sign * ends[side, column])
        if np.isinf(ends[side, column]):
            break  # one open end spoils the box
    return ends


def _slack_limits(sub: Subproblem, floor: Callable[[], float]) -> Vector:
    """The limits on the dual slacks, by the cheapest argument that makes them modest."""
    limits = network_slacks(sub.lp, sub.region)
    if np.all(limits < _MODEST):
        return limits
    form = sub.forms.get("nothing")
    plain = _Vertices(sub, form, Tangents(form.inner, sub.clock))
    limits = np.minimum(limits, plain.limits(_GLANCE))
    if np.all(limits < _MODEST):
        return limits
    envelope = root_envelope(sub, lowest := floor())
    if envelope is None:
        return np.minimum(limits, plain.limits(_EFFORT))
    envelope.require(lowest)
    return np.minimum(limits, _Vertices(sub, envelope.form, envelope.lp).limits(_EFFORT))


class _Vertices:
    """Maximises slacks over the vertices of the duals that an LP admits.

    The LP's first columns and rows are those of the form's inner program.
    """

    def __init__(self, sub: Subproblem, form: DualForm, solver: Tangents) -> None:
        lp, inner, self.solver = sub.lp, form.inner, solver
        self.size, count = len(inner.cost), len(lp.b)
        costs = widen(sparse(lp.C[:, form.inner_at]), self.size - count)
        signs = beside(zeros(count, self.size - count), diagonal(np.ones(count)))[~lp.equal]
        reduced = beside(costs, -sparse(lp.A.T))[lp.nonneg]
        self.slacks = widen(stack(signs, reduced), solver.size)
        self.constants = np.r_[np.zeros(signs.shape[0]), lp.c[lp.nonneg]]
        self.constraints = stack(diagonal(np.ones(self.size)), inner.A)
        self.ends = np.c_[[inner.lower, inner.upper], [inner.row_lower, inner.row_upper]]
        self.budget = 0.0

    def limits(self, effort: float) -> Vector:
        """Each slack's own maximum, or that of the sum of those which have none."""
        solver, slacks = self.solver, self.slacks
        found = np.full(slacks.shape[0], np.inf)
        growing = np.zeros(len(found), bool)
        for number in range(len(found)):
            if not growing[number] and solver.effort < _PATIENCE:
                solver.set_cost(-(np.eye(1, len(found), number)[0] @ slacks))
                status = solver.solve(primal=True)
                if status == "optimal":
                    found[number] = self.constants[number] - solver.bound
                elif status == "unbounded":
                    growing |= net_image(self.slacks, solver.evidence[: solver.size]) > 0
        if growing.any():
            self.budget = solver.effort + effort
            solver.set_cost(-(growing @ slacks), growing @ abs(slacks))
            found[growing] = self.constants[growing].sum() + self._most(frozenset(), set())
        # The pad keeps a slack that is always zero from leaving no room at all.
        return np.where(found >= -1e-9, found + CANCELLED * np.abs(self.constants) + 1e-9, np.inf)

    def _most(self, held: frozenset[int], seen: set[frozenset[int]]) -> float:
        """The maximum over the vertices at which the `held` constraints are tight."""
        solver = self.solver
        status = solver.solve() if solver.effort < self.budget else "failed"
        if status == "optimal":
            return -solver.bound
        if status != "unbounded":
            return -np.inf if status == "infeasible" else np.inf
        rates = net_image(self.constraints, solver.evidence[: self.size])
        limits, most = np.where(rates > 0, *self.ends), -np.inf
        blockers = np.flatnonzero((rates != 0) & np.isfinite(limits))
        for blocker in blockers.tolist():
            face = held | {blocker}
            if face not in seen and most < np.inf:
                seen.add(face)
                row = blocker - self.size
                with solver.holding(blocker if row < 0 else row, row >= 0, float(limits[blocker])):
                    most = max(most, self._most(face, seen))
        return most if len(blockers) else np.inf
