"""The master program: one plan for all the scenarios found, and a response of its own to each.

    min  c'x + t  subject to  t >= (c_s - c)'x + q_s'y_s + d_s - d  and the rows of each scenario s

with c and d the nominal ones. Its minimum plus d is a bound on any plan's worst case.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.basis import SimplexLayout
from pyomo_rsa.problem.instance import NO_COEFFICIENTS, AnyProblem, Problem
from pyomo_rsa.problem.matrices import beside, diagonal, smallest, sparse, stack, widen
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.scaling import Scaling, largest
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.search.support import Support
from pyomo_rsa.search.units import solve_in_good_units
from pyomo_rsa.studies.plans.dearest_costs import DearestCosts
from pyomo_rsa.studies.plans.whole_numbers import Proposal, WholeSearch

_FIRST_BOX, _LAST_BOX = 1e3, 1e7  # in balanced units


class Master:
    """Proposals are in scaled units. `decisions` and `worth` convert them."""

    def __init__(self, problem: AnyProblem, decided: Indices, integer: Mask, gap: float) -> None:
        self.problem, self.decided, self.gap = problem, decided, gap
        self.whole = np.flatnonzero(integer[decided])
        self.lp, self.scaling = _scaled(problem, integer)
        self.today = today = self.lp.at(np.zeros(self.lp.moves.shape[1]))
        moving = self.lp.moving_rows
        self.layout = SimplexLayout(replace(today, B=sparse(moving[:, None])))
        self.later = np.setdiff1d(np.arange(len(integer)), decided)
        responding = np.isin(np.arange(len(moving)), today.A[:, self.later].tocoo().row) | moving
        self.once, self.each = (self.layout.kept & rows for rows in (~responding, responding))
        self.points: list[Vector] = []  # the parameters of each scenario
        self.box = _FIRST_BOX
        self.costs: DearestCosts | None = None
        self._blocks: dict[bytes, tuple[Sparse, Sparse, Vector]] = {}
        self._search: WholeSearch | None = None
        self._easy = True  # whether our own branching has sufficed so far

    def use(self, scenarios: list[Vector] | None) -> None:
        """Plan for these points of the set from now on; with None, for the nominal data."""
        self._search, self.points = None, [np.zeros(self.lp.moves.shape[1])]
        if scenarios is not None:
            distinct = {w.tobytes(): w for w in map(self._parameters, scenarios)}
            self.points = list(distinct.values())

    def take_over_costs(self) -> None:
        """From the next `use` on, allow for the costs that need no scenarios, if there are any."""
        if isinstance(self.problem, Problem):
            self.costs = DearestCosts.of(self.problem, self.decided, self.scaling)

    def decisions(self, proposal: Proposal) -> Vector:
        return proposal.x[: len(self.decided)] * self.scaling.columns[self.decided] + 0.0

    def worth(self, value: float) -> float:
        return self.scaling.objective * (value + self.today.d0)

    def best(self, known: Proposal | None, clock: Clock) -> Proposal:
        """The best plan and a bound. If there is no limit, the best in a box, and "unbounded"."""
        search = self._searcher(clock)
        found = search.minimise(known, self._easy)
        self._easy = search.easy
        while found.status == "unbounded":
            boxed = self._over(self._boxed(search.program), clock).minimise(None, self._easy)
            if boxed.status != "infeasible" or not self.widen():
                status = "unbounded" if boxed.status == "optimal" else "failed"
                return replace(boxed, status=status, bound=-math.inf)  # type: ignore[arg-type]
        return found

    def keeping(self, proposal: Proposal, clock: Clock, margin: float = 0.0) -> Proposal | None:
        """The best plan with the same whole numbers, for scenarios further out by the `margin`."""
        search = self._over(self._program(margin), clock) if margin else self._searcher(clock)
        return search.rounded(proposal.x)

    def widen(self) -> bool:
        """Enlarge the box, unless it is so large that there seems to be no limit."""
        self.box *= 100
        return self.box <= _LAST_BOX

    @property
    def limitless(self) -> Mask:
        """Which decided variables lack a bound on some side."""
        return (np.isinf(self.layout.lower) | np.isinf(self.layout.upper))[self.decided]

    @cached_property
    def centre(self) -> Vector:
        """A point well inside the set."""
        return Support(self.problem.region).middle(8)

    def _parameters(self, u: Vector) -> Vector:
        taken = np.isin(np.arange(len(u)), self.costs.at if self.costs else [])
        change = self.problem.change(np.where(taken, 0.0, u))
        return change if isinstance(self.problem, Problem) else self.problem.extended(change)

    def _searcher(self, clock: Clock) -> WholeSearch:
        self._search = self._search or self._over(self._program(0.0), clock)
        self._search.solver.clock = clock
        return self._search

    def _over(self, program: Program, clock: Clock) -> WholeSearch:
        unit = min(1 / self.scaling.objective, 1.0)
        return WholeSearch(
            program, self.whole, lambda v: self.gap * max(abs(v + self.today.d0), unit), clock
        )

    def _program(self, margin: float) -> Program:
        centre = self._parameters(self.centre) if margin else 0.0
        points = [w + margin * (w - centre) for w in self.points]
        plan, own, sides = zip(*map(self._block, points), strict=True)
        today, count = self.today, len(points)
        A = beside(stack(*plan), sparse(sp.block_diag(own)))
        b = np.concatenate([today.b[self.once], *sides])
        equal = np.r_[today.equal[self.once], np.tile(np.r_[today.equal[self.each], False], count)]
        lower, upper = (
            np.r_[ends[self.decided], free, np.tile(ends[self.later], count)]
            for ends, free in ((self.layout.lower, -np.inf), (self.layout.upper, np.inf))
        )
        cost = np.r_[today.c[self.decided], 1.0, np.zeros(count * len(self.later))]
        A = stack(widen(sparse(today.A[self.once][:, self.decided]), len(cost)), A)
        program = Program(cost, A, b, np.where(equal, b, np.inf), lower, upper)
        return self.costs.added_to(program) if self.costs else program

    def _block(self, w: Vector) -> tuple[Sparse, Sparse, Vector]:
        """A scenario's rows, the last for its cost: on x and t, on its response, and the sides."""
        if w.tobytes() not in self._blocks:
            lp, today = self.lp.at(w), self.today
            cost = lp.c.copy()
            cost[self.decided] -= today.c[self.decided]
            rows = stack(lp.A[self.each], sparse(-cost[None, :]))
            level = sparse(np.r_[np.zeros(self.each.sum()), 1.0][:, None])
            plan, sides = (
                beside(rows[:, self.decided], level),
                np.r_[lp.b[self.each], lp.d0 - today.d0],
            )
            self._blocks[w.tobytes()] = plan, rows[:, self.later], sides
        return self._blocks[w.tobytes()]

    def _boxed(self, program: Program) -> Program:
        lower, upper, at = program.lower.copy(), program.upper.copy(), slice(len(self.decided) + 1)
        reach = self.box * np.r_[np.ones(len(self.decided)), 10.0]
        middle = np.clip(0.0, lower[at], upper[at])
        lower[at] = np.where(np.isinf(lower[at]), middle - reach, lower[at])
        upper[at][:-1] = np.where(np.isinf(upper[at]), middle + reach, upper[at])[:-1]
        return replace(program, lower=lower, upper=upper)


def _scaled(problem: AnyProblem, integer: Mask) -> tuple[VaryingLP, Scaling]:
    """The LP in balanced units, but for the integer columns, which keep their own."""
    lp = VaryingLP.of(problem.lp, NO_COEFFICIENTS) if isinstance(problem, Problem) else problem.lp
    sizes = np.abs(problem.reach).max(axis=0)
    sizes = np.pad(sizes, (0, lp.moves.shape[1] - len(sizes)))
    typical = lp.substitute(0 * sizes, diagonal(sizes)).typical()
    scaling = solve_in_good_units(typical)[0]
    weights = largest(abs(typical.A).tocoo(), 0)
    counting = (abs(typical.A) @ ~integer == 0) & (weights > 0)
    # Scaled by a big-M alone, a row's other terms would sink below the solver's tolerance.
    middle = np.sqrt(weights * np.minimum(smallest(typical.A), weights))
    rows = np.where(counting, 2.0 ** -np.frexp(middle)[1], scaling.rows)
    scaling = replace(scaling, rows=rows, columns=np.where(integer, 1.0, scaling.columns))
    return lp.scaled(scaling), scaling
