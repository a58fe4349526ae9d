"""Is every scenario of a varying LP feasible? That is the high end of its violation."""

from pyomo_rsa.bounds.coefficients.splitting import Splitter
from pyomo_rsa.bounds.coefficients.turns import searches, take_turns
from pyomo_rsa.bounds.schedule import attempt
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.problem.violation import TOLERATED
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.climbing import VaryingEnd, restart, start
from pyomo_rsa.search.subproblem import Plan, run


class Verdict:
    """For a mirror, only scenarios count in which the LP that is `provided` is feasible."""

    def __init__(self, end: VaryingEnd, provided: VaryingLP | None = None) -> None:
        self.end, self.provided = end, provided
        # Only the rows that move are soft, and the others hold in a scenario that was solved.
        self.measure = end.spawn(end.lp.violation(), Bracket(threshold=TOLERATED, feasible=True))
        self.trees = searches(self.measure, True, end.lp.without_cost())

    @property
    def witness(self) -> Vector | None:
        found = self.measure.bracket
        return found.incumbent.u if found.incumbent and found.value > TOLERATED else None

    @property
    def holds(self) -> bool | None:
        if self.provided is None and self.witness is not None:
            return False
        if self.measure.bracket.bound <= TOLERATED or not self.end.lp.moving_rows.any():
            return True
        return None

    def decide(self, limit: float) -> Plan[None]:
        """Go on until each search has spent this much effort in all."""
        if self.holds is None:
            yield from self._maximise(limit)
        if self.provided is not None and (u := self.witness) is not None:
            violation, self.provided = self.measure.lp.where_feasible(self.provided), None
            self.measure = self.end.spawn(violation, Bracket(threshold=TOLERATED))
            self.trees = searches(self.measure)
            yield from self._maximise(limit, u)
        # A rule meets the rows themselves, where any other proof leaves them the tolerance.
        by_rule = self.measure.bracket.feasible and self.measure.bracket.method == Splitter.name
        if self.holds and (by_rule or not self.end.lp.moving_rows.any()):
            self.end.bracket.feasible = True

    def _maximise(self, limit: float, *hints: Vector) -> Plan[None]:
        known, measure = self.end.bracket, self.measure
        hints += () if known.infeasible is None else (known.infeasible,)
        hints += (known.incumbent.u,) if known.incumbent else ()
        yield from attempt(run(measure, start, hints))
        if not measure.bracket.closed:
            yield from attempt(run(measure, restart, 0.03, 6))
        yield from take_turns(measure, self.trees, limit)
