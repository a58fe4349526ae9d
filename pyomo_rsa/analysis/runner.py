"""Running plans side by side, here or on an executor, with the same answers either way."""

import logging
import math
import time
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field
from typing import Any

from pyomo_rsa.analysis.workers import Workers, has_two_cores
from pyomo_rsa.clock import Clock
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.subproblem import End, Plan, Task

logger = logging.getLogger(__name__)

_GRACE = 0.4  # seconds to wait past the deadline for workers to report
_Performed = tuple[Bracket, Any, Exception | None, float]
_Running = dict[Future[_Performed], tuple["Job", int]]


@dataclass
class Job:
    plan: Plan[Any]
    seconds: float = 0.0
    finished: bool = False
    cut_short: bool = False  # whether a task ran out of its time
    batch: list[tuple[Task, End]] = field(default_factory=list)
    begun: int = 0  # of the batch's tasks
    merged: int = 0  # in the batch's own order
    outcomes: dict[int, _Performed] = field(default_factory=dict)

    def advance(self) -> None:
        """Hand the finished batch's results to the plan, and fetch the next."""
        outcomes = [self.outcomes[number] for number in range(len(self.batch))]
        errors = [error for _, _, error, _ in outcomes if error]
        results: Any = [result for _, result, _, _ in outcomes] if self.batch else None
        self.batch, self.outcomes, self.begun, self.merged = [], {}, 0, 0
        started = time.perf_counter()
        try:
            tasks = self.plan.throw(errors[0]) if errors else self.plan.send(results)
            while not tasks:
                tasks = self.plan.send([])
            self.batch = [(task, task.sub.fork()) for task in tasks]
        except StopIteration:
            self.finished = True
        self.seconds += time.perf_counter() - started

    def salvage(self) -> None:
        """Keep what the tasks of an unfinished batch have found."""
        for number in sorted(self.outcomes):
            self.batch[number][0].sub.bracket.merge(self.outcomes[number][0])

    def run_here(self, number: int, clock: Clock) -> None:
        task, fork = self.batch[number]
        fork.clock = clock
        if number == self.merged:  # ties go to the earlier task
            fork.bracket.listener = task.sub.bracket.merge  # so that Ctrl-C loses nothing
        self.record(number, _perform(task.step, fork, task.arguments))

    def record(self, number: int, outcome: _Performed) -> None:
        self.outcomes[number] = outcome
        self.seconds += outcome[3]
        fork = self.batch[number][1]
        self.cut_short |= fork.clock.expired
        vars(fork).pop("search", None)  # frees the solvers while the batch goes on
        while self.merged in self.outcomes:
            self.batch[self.merged][0].sub.bracket.merge(self.outcomes[self.merged][0])
            self.merged += 1
        if self.merged == len(self.batch):
            self.advance()


def drive(jobs: list[Job], clock: Clock, executor: Executor | None = None) -> None:
    """Run the jobs until they finish or the clock runs out. The one that had least goes first."""
    running: _Running = {}
    try:
        for job in jobs:
            job.advance()
        while not all(job.finished for job in jobs):
            _collect(running, 0)
            waiting = [job for job in jobs if job.begun < len(job.batch)]
            if waiting and not clock.expired and len(running) < _lanes(executor):
                _begin(min(waiting, key=lambda job: job.seconds), jobs, clock, executor, running)
            elif running and time.time() < clock.deadline + _GRACE:
                _collect(running, 0.1)  # short waits keep Ctrl-C prompt on every platform
            else:
                break
    finally:
        for future, (job, number) in running.items():
            future.cancel()
            job.batch[number][1].clock.stop()
        if running and isinstance(executor, Workers):
            executor.shutdown()
        for job in jobs:
            job.salvage()


def _lanes(executor: Executor | None) -> float:
    return executor.cores if isinstance(executor, Workers) else math.inf


def _begin(
    job: Job, jobs: list[Job], clock: Clock, executor: Executor | None, running: _Running
) -> None:
    """Hand the job's next task to the executor, or else run it here."""
    number, (task, fork) = job.begun, job.batch[job.begun]
    active = sum(not other.finished for other in jobs)
    away, fork.threads = executor is not None, has_two_cores(executor)
    if isinstance(executor, Workers):
        shared = sum(len(other.batch) - len(other.outcomes) for other in jobs) > 1
        away = shared and len(running) < executor.ready
        if shared and not away:
            executor.wanted()
    job.begun += 1
    if executor and away:
        fork.clock = clock.share(task.share)
        try:
            running[executor.submit(_perform, task.step, fork, task.arguments)] = job, number
            return
        except (RuntimeError, OSError, CancelledError) as error:
            logger.info("The executor takes no more work (%r); running it here", error)
    job.run_here(number, clock.share(task.share / active))


def _collect(running: _Running, timeout: float) -> None:
    for future in wait(running, timeout, FIRST_COMPLETED).done if running else ():
        job, number = running.pop(future)
        try:
            outcome = future.result()
        except (Exception, CancelledError) as error:
            logger.info("A worker was lost (%r); running its task here", error)
            job.run_here(number, job.batch[number][1].clock)
        else:
            job.record(number, outcome)


def _perform(step: Any, fork: End, arguments: tuple[Any, ...]) -> _Performed:
    """A step's error is returned, so that an executor's own failures can be told from it."""
    started = time.perf_counter()
    result, failure = None, None
    try:
        result = step(fork, *arguments)
    except Exception as error:
        failure = error
    return fork.bracket.copy(), result, failure, time.perf_counter() - started
