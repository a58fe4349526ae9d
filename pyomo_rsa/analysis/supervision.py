"""Running the two ends' plans under a time limit, with progress shown and Ctrl-C heard."""

import math
import time
from collections.abc import Callable
from functools import partial

from pyomo_rsa.analysis.options import Options
from pyomo_rsa.analysis.runner import Job, drive
from pyomo_rsa.analysis.workers import Workers
from pyomo_rsa.clock import Clock
from pyomo_rsa.report.progress import Progress, Show, display
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.solvers.interrupts import noting_interrupts


class Supervisor:
    """Make it before the first solve, and call `begin` after that."""

    def __init__(self, options: Options, progress: Progress, started: float) -> None:
        self.options, self.progress, self.started = options, progress, started
        self._limit = math.inf if options.time_limit is None else options.time_limit
        self._made, self.interrupted = time.time(), False

    def begin(self) -> Clock:
        """The clock of the search. Checking and explaining its answers takes a few more solves."""
        reserve = min(2 * (time.time() - self._made), self._limit / 5)
        self.clock = Clock(self.started + self._limit - reserve)
        return self.clock

    def interrupt(self) -> None:
        """For a Ctrl-C that came before `run`."""
        self.interrupted = True
        self.clock.stop()

    def run(
        self, jobs: dict[str, Job], brackets: dict[str, Bracket], factor: Callable[[str], float]
    ) -> Clock:
        """Returns the clock for what is left to do."""
        executor = self.options.executor
        with display(self.progress) as show:
            for case in self.options.cases:
                brackets[case].listener = partial(_report, show, case, factor(case))
            try:
                foreign = not isinstance(executor, Workers | None)
                with noting_interrupts(self.clock.stop, patience=int(foreign)) as marks:
                    drive(list(jobs.values()), self.clock, executor)
                self.interrupted |= bool(marks)
            except KeyboardInterrupt:
                self.interrupted = True
        for bracket in brackets.values():
            bracket.listener = None
        deadline = self.started + 1.05 * self._limit + 0.4
        return Clock(min(deadline, time.time() + 1) if self.interrupted else deadline)

    def status(self, job: Job) -> str:
        """That of an end whose gap is open."""
        stopped = "interrupted" if self.interrupted else "time_limit"
        return "gap" if job.finished and not job.cut_short else stopped


def _report(show: Show, case: str, factor: float, bracket: Bracket) -> None:
    show(case, factor * bracket.value, factor * bracket.bound)
