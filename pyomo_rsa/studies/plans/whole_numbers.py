"""Minimising a program that may have whole-number variables, with a bound from the dual side."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.matrices import diagonal, smallest, sparse
from pyomo_rsa.problem.program import Program, Status
from pyomo_rsa.problem.rounding import FEASIBLE, PAD
from pyomo_rsa.problem.scaling import largest
from pyomo_rsa.solvers.highs_integer import minimise_whole, priced
from pyomo_rsa.solvers.verified import Verified

logger = logging.getLogger(__name__)

_BRIEF, _LONG = 0.15, 5.0  # the effort of our own branching, before HiGHS's and after it
_ALL_NODES = 2**31 - 1
_UNSEEN = 1e-12  # HiGHS drops such a coefficient, and would judge another program


@dataclass(frozen=True)
class Proposal:
    """If "optimal", x is a solution that costs `value`. None costs less than `bound`."""

    status: Status
    x: Vector = field(default_factory=lambda: np.zeros(0))
    value: float = math.inf
    bound: float = -math.inf


class WholeSearch:
    """`precision(value)` is how far below a solution's value the bound may stay.

    Branching on checked LPs trusts no tolerance, so it goes first. HiGHS takes what that does not
    close at once. Branching has the last word again if a big-M has made HiGHS's answer useless.
    """

    def __init__(
        self, program: Program, whole: Indices, precision: Callable[[float], float], clock: Clock
    ) -> None:
        self.program, self.whole, self.precision = program, whole, precision
        # Beside a big-M, a whole number that is off by the solver's tolerance would open a row.
        sizes = largest(abs(program.A).tocoo(), 1)[whole].clip(1.0)
        self.units = units = np.ones(len(program.cost))
        units[whole] = 2.0 ** -(np.frexp(sizes)[1] // 2)
        ends = program.lower / units, program.upper / units
        A, rows = sparse(program.A @ diagonal(units)), (program.row_lower, program.row_upper)
        self.solver = Verified(Program(program.cost * units, A, *rows, *ends), clock)
        self.ends = -_floor(-program.lower[whole]), _floor(program.upper[whole])
        self.found, self.easy = Proposal("failed"), True

    def minimise(self, known: Proposal | None, easy: bool) -> Proposal:
        """`known` is a solution to beat. Unless it may be `easy`, HiGHS goes first."""
        self.found, self.easy = known or Proposal("failed"), easy
        if (status := self._solve(*self.ends)) != "optimal":
            return Proposal(status)
        bound = self.solver.bound
        if not len(self.whole):
            return replace(self._solution(), bound=bound)
        bound = self._branch(bound, _BRIEF) if easy else bound
        if not self._closes(bound):
            self.easy, claimed = False, self._by_highs()
            if claimed == math.inf or not self._closes(claimed):
                bound = self._branch(bound, _LONG)
            if claimed > self.found.value:
                logger.warning("Dropped HiGHS's bound: %r cuts off %r", claimed, self.found.value)
            else:
                bound = max(bound, claimed)
        return Proposal("infeasible") if bound == math.inf else replace(self.found, bound=bound)

    def rounded(self, x: Vector) -> Proposal | None:
        """The best solution with these whole numbers, if there is one. It comes with no bound."""
        values = np.round(x[self.whole])
        return self._solution() if self._solve(values, values) == "optimal" else None

    def _solve(self, lower: Vector, upper: Vector) -> Status:
        if np.any(lower > upper):
            return "infeasible"
        self.solver.set_bounds(self.whole, *np.array([lower, upper]) / self.units[self.whole])
        return self.solver.solve()

    def _solution(self) -> Proposal:
        solver = self.solver
        pair = solver.solution() or solver.solution(FEASIBLE)
        x = np.clip(solver.x if pair is None else pair[0], solver.data.lower, solver.data.upper)
        return Proposal("optimal", x * self.units, float(solver.data.cost @ x))

    def _closes(self, bound: float) -> bool:
        value = self.found.value
        return bound >= (value - self.precision(value) if value < math.inf else value)

    def _offer(self, x: Vector | None) -> None:
        if x is not None and (found := self.rounded(x)) and found.value < self.found.value:
            self.found = found

    def _branch(self, root: float, effort: float) -> float:
        """Best bound first, and depth first until there is a solution. Returns the bound."""
        solver = self.solver
        nodes, retired, limit = [(root, *self.ends)], math.inf, solver.effort + effort
        while nodes and solver.effort < limit and not solver.clock.expired:
            if self.found.value < math.inf:
                nodes.sort(key=lambda node: -node[0])
            bound, lower, upper = nodes.pop()
            status = "failed" if self._closes(bound) else self._solve(lower, upper)
            if status != "optimal":
                retired = retired if status == "infeasible" else min(retired, bound)
                continue
            bound, relaxed = max(bound, solver.bound), solver.x * self.units
            x = np.clip(relaxed[self.whole], lower, upper)
            off = np.abs(x - np.round(x))
            if off.max() < 1e-6 and not self._closes(bound):
                self._offer(relaxed)
            if off.max() == 0 or self._closes(bound):
                retired = min(retired, bound)
                continue
            cut = np.arange(len(x)) == off.argmax()
            nodes.append((bound, lower, np.where(cut, np.floor(x), upper)))
            nodes.append((bound, np.where(cut, np.ceil(x), lower), upper))
        return min([retired, *(node[0] for node in nodes)])

    def _by_highs(self) -> float:
        """HiGHS's bound, less what its tolerances could be worth. Infinite for "infeasible"."""
        program, clock = self.program, self.solver.clock
        if smallest(program.A[:, self.whole]).min(initial=np.inf) <= _UNSEEN:
            return -math.inf

        def search(over: Program, cutoff: float, precision: float, clock: Clock) -> float:
            bound, x = minimise_whole(over, self.whole, cutoff, precision, _ALL_NODES, clock)
            self._offer(x)
            return bound

        if self.found.value == math.inf:  # the tolerances can be priced only below a cutoff
            bound = search(program, math.inf, math.inf, clock.share(0.9))
            if self.found.value == math.inf:
                return bound if bound == math.inf else -math.inf
        precision = self.precision(self.found.value) / 4
        relaxed, doubt = priced(program, self.found.value, clock)
        bound = search(relaxed, self.found.value - precision, precision, clock.share(0.9))
        if not self._closes(bound):  # a row that was dropped may have ruled its solution out
            search(program, self.found.value - precision, precision, clock.share(0.5))
        return bound - doubt


def _floor(limits: Vector) -> Vector:
    """A limit is a quotient, which rounding may have left just short of a whole number."""
    return np.floor(limits + np.clip(PAD * np.abs(limits), 1e-9, 0.25))
