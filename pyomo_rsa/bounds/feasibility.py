"""Is every scenario feasible? That is the high end of the LP that measures violation."""

from dataclasses import dataclass, replace

from pyomo_rsa.bounds.rules.reduced import bound_by_reduced_rule, suits
from pyomo_rsa.bounds.schedule import Schedule, attempt
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.violation import TOLERATED, violation, where_feasible
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.multistart import start
from pyomo_rsa.search.subproblem import Plan, Subproblem, run

_LONG = 8  # steps
BRIEF, _THOROUGH = 0.39, 20.0  # limits on a schedule: one round, and about seven


@dataclass
class Feasibility:
    """The verdict on one subproblem's LP.

    For a mirror, an infeasible scenario means an unbounded LP only if that LP itself is
    feasible there. It is then given as `provided`.
    """

    sub: Subproblem
    provided: ParametricLP | None = None
    witness: Vector | None = None
    cleared: bool = False
    followed: bool = False
    steps: int = 0
    tolerated: float = TOLERATED  # of a row's range

    @property
    def verdict(self) -> bool | None:
        if self.witness is not None:
            return False
        proven = self.cleared or self.sub.bracket.feasible or self.sub.lp.B.nnz == 0
        return True if proven else None

    def confirm(self) -> Plan[None]:
        """If the search met an infeasible scenario, climb from it to a clear one.

        A long run gets a search for one in any case, lest the clock leave no time for it.
        """
        self.steps += 1
        if self.sub.bracket.infeasible is not None and not self.followed:
            self.followed = True
            yield from self.decide(BRIEF)
        elif self.steps == _LONG:
            yield from self.decide(0)

    def decide(self, limit: float = _THOROUGH) -> Plan[None]:
        sub, fresh = self.sub, self.sub.bracket.infeasible is None
        # The LP that measures violation has no equations left for this rule to solve.
        if self.verdict is None and limit > BRIEF and fresh and suits(sub):
            yield from attempt(run(sub, bound_by_reduced_rule, sub.forms.get(), True))
        if self.verdict is None:
            yield from attempt(self._decide(limit))

    def _decide(self, limit: float) -> Plan[None]:
        measure = violation(self.sub.lp)
        # Magnified, since a bracket cannot tell much less than TOLERATED from zero.
        measure = replace(measure, c=TOLERATED / self.tolerated * measure.c)
        bracket = yield from self._maximise(measure, limit)
        if self.provided and bracket.incumbent and bracket.value > TOLERATED:
            feasible = yield from run(self.sub, _is_feasible, self.provided, bracket.incumbent.u)
            if not feasible:
                bracket = yield from self._maximise(where_feasible(measure, self.provided), limit)
        if bracket.incumbent and bracket.value > TOLERATED:
            self.witness = bracket.incumbent.u
        self.cleared = bracket.bound <= TOLERATED

    def _maximise(self, measure: ParametricLP, limit: float) -> Plan[Bracket]:
        known = self.sub.bracket
        hints = [] if known.infeasible is None else [known.infeasible]
        hints += [known.incumbent.u] if known.incumbent else []
        worst = self.sub.spawn(measure, self.sub.region, Bracket(threshold=TOLERATED))
        yield from run(worst, start, tuple(hints))
        yield from Schedule(worst, limit).run()
        if worst.bracket.value > TOLERATED:
            yield from run(worst, start)
        return worst.bracket


def _is_feasible(sub: Subproblem, lp: ParametricLP, u: Vector) -> bool:
    return Evaluator(violation(lp), sub.clock).solve(u).value <= 1e-10
