"""Is every scenario feasible? That is the high end of the LP that measures violation."""

from dataclasses import dataclass

from pyomo_rsa.bounds.auto import attempt, bound_automatically
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.violation import TOLERATED, violation, where_feasible
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.explore import start
from pyomo_rsa.search.work import Plan, Work, run

_LONG = 6  # steps


@dataclass
class Feasibility:
    """The verdict on one job's LP.

    For a mirror, an infeasible scenario means an unbounded LP only if that LP itself is
    feasible there. It is then given as `provided`.
    """

    work: Work
    provided: ParametricLP | None = None
    witness: Vector | None = None
    cleared: bool = False
    followed: bool = False
    steps: int = 0

    @property
    def verdict(self) -> bool | None:
        if self.witness is not None:
            return False
        proven = self.cleared or self.work.bracket.feasible or self.work.lp.B.nnz == 0
        return True if proven else None

    def confirm(self) -> Plan[None]:
        """If the search met an infeasible scenario, climb from it to a clear one.

        A long run gets a search for one in any case, lest the clock leave no time for it.
        """
        self.steps += 1
        if self.work.bracket.infeasible is not None and not self.followed:
            self.followed = True
            yield from self.decide(1)
        elif self.steps == _LONG:
            yield from self.decide(0)

    def decide(self, rounds: int = 7) -> Plan[None]:
        if self.verdict is None:
            yield from attempt(self._decide(rounds))

    def _decide(self, rounds: int) -> Plan[None]:
        measure = violation(self.work.lp).lp
        bracket = yield from self._maximise(measure, rounds)
        if self.provided and bracket.point and bracket.value > TOLERATED:
            feasible = yield from run(self.work, _is_feasible, self.provided, bracket.point.u)
            if not feasible:
                bracket = yield from self._maximise(where_feasible(measure, self.provided), rounds)
        if bracket.point and bracket.value > TOLERATED:
            self.witness = bracket.point.u
        self.cleared = bracket.bound <= TOLERATED

    def _maximise(self, measure: ParametricLP, rounds: int) -> Plan[Bracket]:
        known = self.work.bracket
        hints = [] if known.infeasible is None else [known.infeasible]
        hints += [known.point.u] if known.point else []
        job = self.work.spawn(measure, self.work.region, Bracket(threshold=TOLERATED))
        yield from run(job, start, tuple(hints))
        yield from bound_automatically(job, rounds)
        if job.bracket.value > TOLERATED:
            yield from run(job, start)
        return job.bracket


def _is_feasible(work: Work, lp: ParametricLP, u: Vector) -> bool:
    return Evaluator(violation(lp).lp, work.clock).solve(u).value <= 1e-10
