"""In which order the arguments for an integer program take their turns."""

import math

from pyomo_rsa.bounds.feasibility import BRIEF
from pyomo_rsa.bounds.integers.covering import Cover, extend
from pyomo_rsa.bounds.integers.low_end import descend, plant
from pyomo_rsa.bounds.integers.one_assignment import OneAssignment
from pyomo_rsa.bounds.schedule import Schedule, attempt
from pyomo_rsa.search.integer_search import IntegerEnd, climb_at_random
from pyomo_rsa.search.multistart import start
from pyomo_rsa.search.subproblem import Plan, run

_VISITS = 20  # in a task
_SMALL = 60  # nonzeros, up to which there are so few bases that the policies go first


class HighEndRounds:
    """Each round gives one assignment, the policies and the search a turn, with growing effort."""

    def __init__(self, end: IntegerEnd, until_infeasible: bool = False) -> None:
        self.end, self.until_infeasible, self.rounds = end, until_infeasible, 0
        self.one, self.cover = OneAssignment(end), Cover.of(end)
        self.one.useful = end.model.relaxed.B.nnz > 0  # else each policy holds everywhere

    @property
    def open(self) -> bool:
        bracket = self.end.bracket
        return not (bracket.closed or (self.until_infeasible and bracket.infeasible is not None))

    @property
    def useful(self) -> bool:
        return self.open and (self.one.useful or self.cover.useful(self.end.bracket.target))

    def advance(self) -> Plan[None]:
        end, self.rounds = self.end, self.rounds + 1
        small = end.model.relaxed.A.nnz <= _SMALL
        for _ in range(min(self.rounds - 1, 2) if small else 2):
            if self.open and self.one.useful:
                done = yield from attempt(self.one.step(BRIEF * self.rounds**2))
                self.one.useful &= done
        for z in self.one.assignments[-2:]:
            self.cover.remember(z)
        for _ in range(min(2**self.rounds, 32)):
            if not (self.open and self.cover.useful(end.bracket.target)):
                break
            if not (yield from attempt(self._extend())):
                self.cover.settled, self.cover.cells = self.cover.bound, []
        if self.open and not self.until_infeasible:
            yield from attempt(run(end, climb_at_random, 2))

    def _extend(self) -> Plan[None]:
        self.cover = yield from run(self.end, extend, self.cover, _VISITS, self.until_infeasible)
        self.end.bracket.feasible |= self.cover.whole and self.cover.bound < math.inf


def bound_low_end(end: IntegerEnd, bounded: bool) -> Plan[None]:
    tree = yield from run(end, plant, bounded)
    tree = yield from run(end, descend, tree, 1)
    rounds, relaxed = 0, end.continuous(end.model.relaxed)
    while not end.bracket.closed:
        rounds += 1
        if rounds in (1, 4):
            # Whole numbers can only raise the optimum, so the relaxation's low end is a bound.
            yield from run(relaxed, start, (end.best.u,))
            if relaxed.bracket.value < end.bracket.bound:
                yield from Schedule(relaxed, BRIEF * rounds**2).run()
                end.prove(relaxed.bracket.bound, "relaxation")
        yield from run(end, climb_at_random, 2)
        if rounds >= 4 and not tree.useful(end.bracket.target):
            return
        for _ in range(min(rounds, 8)):
            if not end.bracket.closed and tree.useful(end.bracket.target):
                tree = yield from run(end, descend, tree, _VISITS)
