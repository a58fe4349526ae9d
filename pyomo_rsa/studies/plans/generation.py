"""Column-and-constraint generation (Zeng and Zhao 2013), with a bracket at any time.

The master proposes a plan, and a trial looks for a scenario in which that plan does worse than the
master thinks. Only a plan that search cannot refute is worth a full proof.
"""

import contextlib
import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_rsa.analysis.options import Options
from pyomo_rsa.analysis.runner import Job, drive
from pyomo_rsa.bounds.feasibility import BRIEF
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import NoOptimumError
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.holding import BrokenRow
from pyomo_rsa.problem.instance import IntegerProblem, MixedProblem
from pyomo_rsa.report.progress import Show
from pyomo_rsa.search.bracket import ROUNDING
from pyomo_rsa.search.local_search import INSIDE
from pyomo_rsa.search.subproblem import Plan
from pyomo_rsa.search.support import Support
from pyomo_rsa.studies.plans.held_plan import held_at, without_cost
from pyomo_rsa.studies.plans.master import Master
from pyomo_rsa.studies.plans.trial import Trial, trial_of
from pyomo_rsa.studies.plans.whole_numbers import Proposal

logger = logging.getLogger(__name__)

# The shares of the gap that the master, a plan's excess over it, and the proof may each leave.
_MASTER, _EXCESS, _PROOF = 0.1, 0.3, 0.5
_DISPUTED = 1e-4  # more than the tolerance on a plan's feasibility is taken to be worth
_OUTSIDE = 1e-12  # left by rounding in a set with no interior
_FEW = 6  # scenarios, which explain a plan better than duals do
_QUICK, _THOROUGH = 0.03, 0.2  # the effort of a search
# Plans reach a curved edge of feasibility only from outside. So after many failures, or if a plan
# on the edge cannot be proven, the scenarios are stretched by these shares in turn.
_MARGINS, _FAILURES = (0.0, 0.2, 1e-2, 1e-4, 1e-6, 0.0), 12
_HALVINGS = 4  # of the way from a proven plan to a better one, at a time


class Generation:
    """Values are the minimisation's, in the user's units. `outcome` says why `run` ended."""

    def __init__(
        self, problem: MixedProblem, decided: Indices, options: Options, clock: Clock, show: Show
    ) -> None:
        self.problem, self.decided, self.options = problem, decided, options
        self.clock, self.show, self.late = clock, show, clock.share(0.65)
        if isinstance(problem, IntegerProblem):
            self.relaxed, integer = problem.relaxation, problem.integer
        else:
            self.relaxed, integer = problem, np.zeros(len(problem.column_names), bool)
        self.gap = max(options.gap, 10 * ROUNDING)
        self.master = Master(self.relaxed, decided, integer, _MASTER * self.gap)
        self.unit = min(self.master.scaling.objective, 1.0)
        self.scenarios: list[Vector] = []
        self.bounds: list[float] = []
        self.nominal: Trial | None = None  # of the plan that is best for the nominal data
        self.trials: list[Trial] = []  # those that may yet be the answer, and the latest last
        self.outcome, self.failures, self.margins = "gap", 0, list(_MARGINS)
        self.cut_short = False  # whether the last master ran out of its time
        self.refusal: Exception | None = None  # why the last plan without a trial had none
        self.set_up = 0.0  # the seconds that a trial takes before it looks at the clock

    @property
    def leader(self) -> Trial | None:
        return min(reversed(self.trials), key=lambda t: (t.guarantee, t.found), default=None)

    @property
    def value(self) -> float:
        """If the master clearly contradicts a guarantee, neither can be trusted."""
        value = self.claimed
        slack = max(self.gap, _DISPUTED) * self._size(value)
        return math.inf if max(self.bounds, default=-math.inf) > value + slack else value

    @property
    def claimed(self) -> float:
        return self.leader.guarantee if self.leader else math.inf

    @property
    def bound(self) -> float:
        value = self.claimed
        return max((bound for bound in self.bounds if bound <= value), default=-math.inf)

    @property
    def closed(self) -> bool:
        return self.value - self.bound <= 0.99 * self.gap * self._size(self.value) < math.inf

    def run(self) -> None:
        self._start()
        kept, due, rounds, share = None, True, 0, 0.6
        while not (self.closed or self.clock.expired):
            found = kept and self.master.keeping(kept, self.clock)
            # A new choice of whole numbers is dear, so it waits until these have had their chance.
            settled = due or not found or self.master.worth(found.value) >= self.value
            if settled or not found:
                found = self._propose(found, share)
            if not len(found.x) and self.cut_short and share < 1:
                share = 1.0
                continue
            if not len(found.x) or self.closed:
                return
            if self.clock.remaining < self.set_up:
                return self.clock.stop()
            margin = self.margins[0]
            plan = (self.master.keeping(found, self.clock, margin) if margin else None) or found
            trial, rounds = self._trial(self.master.decisions(plan)), rounds + 1
            kept = found if len(self.master.whole) and found.status == "optimal" else None
            due = not (self._refute(trial, plan, settled) if trial else self._exclude(plan))
            if not due:
                self._secure(rounds)
            elif not settled:
                continue
            elif found.status == "unbounded":
                if not trial or self.clock.expired:
                    return
                if not self.master.widen():
                    self.outcome = "unbounded"
                    return
            elif self.cut_short and share < 1:
                share = 1.0
            elif len(self.margins) > 1 and (margin or not trial or trial.guarantee == math.inf):
                self._next_margin()
            else:
                return

    def _start(self) -> None:
        """The nominal plan's worst case is the first scenario, and may be the first guarantee."""
        master, region = self.master, self.problem.region
        master.use(None)
        today = master.best(None, self.clock.share(0.25))
        if today.status == "optimal" and (trial := self._trial(master.decisions(today))):
            self.nominal, clock = trial, self.clock.share(0.25)
            for step in (
                trial.search((), _THOROUGH),
                trial.seek_failure((), _QUICK),
                trial.prove(BRIEF),
            ):
                self._drive(step, clock, lambda: trial.witness is not None)
            self.failures += trial.witness is not None
            self._add(trial.worst)
        if not self.scenarios:
            u = Support(region).argmax(np.ones(region.size)) if region.size else np.zeros(0)
            self._add(np.zeros(region.size) if u is None else u)

    def _propose(self, known: Proposal | None, share: float) -> Proposal:
        clock = self.clock.share(share if len(self.master.whole) else 1.0)
        found = self.master.best(known, clock) if self.scenarios else Proposal("failed")
        self.cut_short = clock.expired
        if found.status == "infeasible":
            self.outcome = "infeasible"
        elif math.isfinite(bound := self.master.worth(found.bound)):
            self.bounds.append(bound - ROUNDING * self._size(bound))
            self._report()
        return found

    def _trial(self, decisions: Vector) -> Trial | None:
        """None if no scenario has an optimum with this plan, as can happen on an edge."""
        trial = next((t for t in self.trials if np.array_equal(t.decisions, decisions)), None)
        try:
            if trial is None:
                started, held = time.time(), held_at(self.problem, self.decided, decisions)
                trial = trial_of(held, decisions, replace(self.options, gap=_PROOF * self.gap))
                trial.bracket.listener = lambda _: self._report()
                self.set_up = time.time() - started
        except (BrokenRow, NoOptimumError) as error:
            self.refusal = error
            logger.info("A plan could not be tried: %r", error)
            return None
        return self._keep(trial)

    def _keep(self, trial: Trial) -> Trial:
        keep = [self.leader, min(self.trials, key=lambda t: t.found, default=None)]
        self.trials = [t for t in self.trials if t in keep and t is not trial] + [trial]
        return trial

    def _exclude(self, plan: Proposal) -> bool:
        """Add a scenario that rules out a plan which is unbounded wherever it is feasible."""
        if plan.status != "unbounded" or not isinstance(self.refusal, NoOptimumError):
            return False
        decisions = self.master.decisions(plan)
        held = held_at(without_cost(self.problem), self.decided, decisions)
        trial = trial_of(held, decisions, self.options)
        for step in (trial.seek_failure(self.scenarios[-2:], _QUICK), trial.prove(math.inf)):
            self._drive(step, self.clock, lambda: trial.feasible is not None)
        if trial.feasible:
            raise self.refusal
        return trial.witness is not None and self._add(trial.witness)

    def _refute(self, trial: Trial, plan: Proposal, settled: bool) -> bool:
        """Add a scenario in which the plan fails, or does worse than proposed, if there is one."""
        worth = self.master.worth(plan.value)
        enough = worth + _EXCESS * self.gap * self._size(worth)

        def refuted() -> bool:
            return trial.found > enough and self._is_new(trial.worst)

        for effort, count in ((_QUICK, 2), (_THOROUGH, 30))[: 1 + settled]:
            hints = self.scenarios[-count:]
            if (self.failures or effort > _QUICK) and not refuted():
                self._drive(
                    trial.seek_failure(hints, effort if self.failures else _QUICK), self.clock
                )
            if trial.witness is None and (effort == _QUICK or not refuted()):
                self._drive(trial.search(hints, effort), self.clock)
        if settled and not refuted() and trial.witness is None:
            edged = self.failures > 0 and len(self.margins) > 1
            first = 3.0 if self.margins[0] else 2 * BRIEF
            # A proof that fails is dear, so with a proven plan to approach from, a brief one leads.
            brief = (BRIEF,) if self.value < math.inf else ()
            for effort in (*brief, first, math.inf) if edged else (math.inf,):
                if not refuted():
                    self._prove(trial, effort, self.clock, refuted)
                if effort == BRIEF and not refuted() and trial.witness is None:
                    self._approach(trial)
                elif trial.guarantee == math.inf:
                    break
        self.failures += trial.witness is not None
        if self.failures == _FAILURES and len(self.margins) == len(_MARGINS):
            self._next_margin()
        logger.info("A plan worth %r to the master has the worst case %r", worth, trial.found)
        return refuted() and self._add(trial.worst)

    def _approach(self, goal: Trial) -> None:
        """Try plans between the proven one and a better one that resists proof.

        The worst case is convex in the plan, so halfway wins at least half of the difference, and
        is further from the edge of feasibility, where proofs are hard.
        """
        whole = self.master.whole
        for _ in range(_HALVINGS):
            start, before = self.leader, self.value
            if (
                start is None
                or start is goal
                or self.clock.expired
                or not self.gap * self._size(goal.found) < before - goal.found < math.inf
                or not np.array_equal(start.decisions[whole], goal.decisions[whole])
            ):
                break
            if (trial := self._trial((start.decisions + goal.decisions) / 2)) is None:
                break
            self._drive(trial.search(self.scenarios[-2:], _QUICK), self.clock)
            self._prove(trial, 4 * BRIEF, self.clock, lambda: False)
            if self.value > before - (before - goal.found) / 4:
                break
        self._keep(goal)

    def _next_margin(self) -> None:
        """The widest one is only for a first guarantee."""
        del self.margins[: 1 + (len(self.margins) == len(_MARGINS) and self.value < math.inf)]

    def _secure(self, rounds: int) -> None:
        """Now and then, and before time runs out, prove the plan that looks best so far."""
        trial = min(self.trials, key=lambda t: t.found, default=None)
        due = rounds & (rounds - 1) == 0 and (rounds >= 16 or self.value == math.inf)
        if trial and trial.found < self.value and (due or self.late.expired):
            effort = math.inf if self.late.expired else BRIEF * max(rounds / 8, 1)
            self.late = self.clock.share(0.8) if self.late.expired else self.late
            self._prove(trial, effort, self.clock.share(0.6), lambda: False)

    def _prove(self, trial: Trial, effort: float, clock: Clock, stop: Callable[[], bool]) -> None:
        """A plan that is far from the bound needs only a rough proof."""
        distance = (trial.found - self.bound) / self._size(trial.found)
        trial.bracket.gap = max(_PROOF * self.gap, min(distance / 10, 0.01))
        self._drive(trial.prove(effort), clock, lambda: stop() or trial.witness is not None)

    def _drive(
        self, plan: Plan[None], clock: Clock, stop: Callable[[], bool] = lambda: False
    ) -> None:
        drive([Job(_until(plan, lambda: stop() or self.closed))], clock, self.options.executor)
        self._report()

    def _is_new(self, u: Vector) -> bool:
        return all(np.abs(u - other).max(initial=0.0) > 1e-12 for other in self.scenarios)

    def _add(self, u: Vector) -> bool:
        """The master's bound holds only if its scenarios lie in the set."""
        region = self.problem.region
        u = Support(region).pull_in(u) if region.excess(u) > 0 else u
        # A hair outside can force one more whole unit, or leave no plan at all.
        for share in (1e-12, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7):
            if region.excess(u) > INSIDE:
                u = u + share * (self.master.centre - u)
        if region.excess(u) > _OUTSIDE or not self._is_new(u):
            return False
        self.scenarios.append(u)
        if len(self.scenarios) == _FEW:
            self.master.take_over_costs()
        self.master.use(self.scenarios)
        return True

    def _size(self, value: float) -> float:
        return max(abs(value), self.unit)

    def _report(self) -> None:
        self.show("plan", self.problem.sense * self.value, self.problem.sense * self.bound)


def _until(plan: Plan[None], stop: Callable[[], bool]) -> Plan[None]:
    """The plan, ended between two batches once `stop` says so."""
    with contextlib.suppress(StopIteration):
        batch = next(plan)
        while not stop():
            try:
                results = yield batch
            except Exception as error:
                batch = plan.throw(error)
            else:
                batch = plan.send(results)
