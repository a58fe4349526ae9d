"""The worst case of one plan: first a search for a bad scenario, and on request a proof."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from pyomo_rsa.analysis.options import Options
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.analysis.varying_ends import VaryingAnalysis
from pyomo_rsa.bounds.bulk_vertices import BulkVertices
from pyomo_rsa.bounds.coefficients.turns import searches, take_turns
from pyomo_rsa.bounds.enumeration import bound_by_vertices, count_vertices
from pyomo_rsa.bounds.feasibility import BRIEF, Feasibility
from pyomo_rsa.bounds.schedule import Schedule, attempt
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import AnyProblem, Problem, VaryingProblem
from pyomo_rsa.search import climbing, multistart
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.failures import seek_infeasible
from pyomo_rsa.search.subproblem import Plan, run

_CORNERS = 32  # that are visited sooner than searched; a convex end has one
_STEPS = 8  # of the schedule between two attempts on feasibility


class Trial(ABC):
    """Values are the minimisation's, in the user's units."""

    bracket: Bracket
    scale: float  # of the bracket's values
    nominal: float | None  # the plan's optimum with the nominal data, in the user's sense

    def __init__(self, decisions: Vector) -> None:
        self.decisions = decisions

    @property
    def found(self) -> float:
        """The worst value met; infinite once a scenario is infeasible."""
        return math.inf if self.feasible is False else self.scale * self.bracket.value

    @property
    def guarantee(self) -> float:
        return self.scale * self.bracket.bound if self.feasible else math.inf

    @property
    def worst(self) -> Vector:
        """The scenario behind `found`."""
        assert self.bracket.incumbent is not None
        return self.bracket.incumbent.u if self.witness is None else self.witness

    @property
    @abstractmethod
    def witness(self) -> Vector | None: ...

    @property
    @abstractmethod
    def feasible(self) -> bool | None: ...

    @abstractmethod
    def seek_failure(self, hints: Sequence[Vector], effort: float) -> Plan[None]:
        """Look for an infeasible scenario."""

    @abstractmethod
    def search(self, hints: Sequence[Vector], effort: float) -> Plan[None]: ...

    @abstractmethod
    def prove(self, effort: float) -> Plan[None]:
        """Decide feasibility and close the bracket, with about this effort for each argument."""


def trial_of(held: AnyProblem, decisions: Vector, options: Options) -> Trial:
    if isinstance(held, VaryingProblem):
        if (priced := held.with_costs()) is None:
            return _VaryingTrial(held, decisions, options)
        held = priced[0]
    return _FixedTrial(held, decisions, options)


class _FixedTrial(Trial):
    def __init__(self, held: Problem, decisions: Vector, options: Options) -> None:
        super().__init__(decisions)
        scaled = ScaledProblem(held)
        self.sub = scaled.subproblem("worst", gap=options.gap, seed=options.seed)
        self.bracket, self.check = self.sub.bracket, Feasibility(self.sub)
        self.scale, self.nominal = scaled.scaling.objective, scaled.nominal_value
        self.bracket.attain(scaled.first_point())

    @property
    def witness(self) -> Vector | None:
        return self.check.witness

    @property
    def feasible(self) -> bool | None:
        return self.check.verdict

    def seek_failure(self, hints: Sequence[Vector], effort: float) -> Plan[None]:
        if self.feasible is None and self.bracket.infeasible is None:
            yield from attempt(run(self.sub, seek_infeasible, tuple(hints), effort))
        yield from self.check.decide(0)

    def search(self, hints: Sequence[Vector], effort: float) -> Plan[None]:
        sub = self.sub
        if not self.bracket.closed and count_vertices(form := sub.forms.get()) <= _CORNERS:
            yield from attempt(bound_by_vertices(sub, form))
        if not self.bracket.closed:
            yield from attempt(run(sub, multistart.start, tuple(hints)))
        if not self.bracket.closed and self.bracket.infeasible is None:
            yield from attempt(run(sub, multistart.restart, effort, int(200 * effort)))
        if self.bracket.infeasible is not None:
            yield from self.seek_failure((), 0.0)

    def prove(self, effort: float) -> Plan[None]:
        sub, schedule = self.sub, Schedule(self.sub, effort)
        yield from Schedule(sub, 0).run()  # what is done at once often proves feasibility too
        yield from self.check.decide(min(effort, BRIEF))
        bulk = BulkVertices(schedule)
        if not self.bracket.closed and bulk.applies() and bulk.cost() < effort:
            yield from Schedule(sub, bulk.cost() / 20).run()
            if not self.bracket.closed:
                yield from attempt(bulk.step())
        # The gap may never close, and no bound counts without the verdict, so that has turns too.
        for limit in sorted({min(effort, 3.0), min(effort, 20.0)}):
            for _ in range(_STEPS):
                yield from schedule.advance()
            if effort > BRIEF:
                yield from self.check.decide(limit)
        yield from schedule.run()


class _VaryingTrial(Trial):
    def __init__(self, held: VaryingProblem, decisions: Vector, options: Options) -> None:
        super().__init__(decisions)
        analysis = VaryingAnalysis(held, replace(options, cases=("worst",)))
        self.end, self.verdict = analysis.ends["worst"], analysis.verdicts["worst"]
        self.bracket, self.scale = self.end.bracket, analysis.scaling.objective
        today = analysis.nominal
        self.nominal = analysis.factor("worst") * today.value + 0.0 if today.solved else None

    @property
    def witness(self) -> Vector | None:
        return self.verdict.witness

    @property
    def feasible(self) -> bool | None:
        return self.verdict.holds

    def seek_failure(self, hints: Sequence[Vector], effort: float) -> Plan[None]:
        if self.feasible is None:
            yield from attempt(run(self.verdict.measure, climbing.start, tuple(hints)))
        yield from self.verdict.decide(0)

    def search(self, hints: Sequence[Vector], effort: float) -> Plan[None]:
        yield from attempt(run(self.end, climbing.start, tuple(hints)))
        yield from attempt(run(self.end, climbing.restart, effort, int(80 * effort)))
        if self.bracket.infeasible is not None:
            yield from self.seek_failure((), 0.0)

    def prove(self, effort: float) -> Plan[None]:
        yield from self.verdict.decide(min(effort, 8.0))
        if self.feasible:
            yield from take_turns(self.end, searches(self.end, True), effort)
