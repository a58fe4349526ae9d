"""Running plans side by side, here or on an executor, with the same answers either way."""

import logging
import time
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field
from typing import Any

from pyomo_rsa.clock import Clock
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.subproblem import Plan, Subproblem, Task

logger = logging.getLogger(__name__)

_GRACE = 0.4  # seconds to wait past the deadline for workers to report
_Performed = tuple[Bracket, Any, Exception | None, float]


@dataclass
class Job:
    plan: Plan[Any]
    seconds: float = 0.0
    finished: bool = False
    cut_short: bool = False  # whether a task ran out of its time
    batch: list[tuple[Task, Subproblem]] = field(default_factory=list)
    outcomes: dict[int, _Performed] = field(default_factory=dict)

    def advance(self) -> None:
        """Merge the finished batch in its own order, and fetch the next."""
        self.merge()
        outcomes = [self.outcomes[number] for number in range(len(self.batch))]
        errors = [error for _, _, error, _ in outcomes if error]
        results: Any = [result for _, result, _, _ in outcomes] if self.batch else None
        self.batch, self.outcomes = [], {}
        started = time.perf_counter()
        try:
            tasks = self.plan.throw(errors[0]) if errors else self.plan.send(results)
            while not tasks:
                tasks = self.plan.send([])
            self.batch = [(task, task.sub.fork()) for task in tasks]
        except StopIteration:
            self.finished = True
        self.seconds += time.perf_counter() - started

    def merge(self) -> None:
        for number in sorted(self.outcomes):
            self.batch[number][0].sub.bracket.merge(self.outcomes[number][0])

    def run_here(self, number: int, clock: Clock) -> None:
        task, fork = self.batch[number]
        fork.clock = clock
        fork.bracket.listener = task.sub.bracket.merge  # so that Ctrl-C loses nothing
        self.record(number, _perform(task.step, fork, task.arguments))

    def record(self, number: int, outcome: _Performed) -> None:
        self.outcomes[number] = outcome
        self.seconds += outcome[3]
        fork = self.batch[number][1]
        self.cut_short |= fork.clock.expired
        vars(fork).pop("search", None)  # frees the solvers while the batch goes on

    @property
    def complete(self) -> bool:
        return len(self.outcomes) == len(self.batch)


def drive(jobs: list[Job], clock: Clock, executor: Executor | None = None) -> None:
    """Run the jobs until they finish or the clock runs out."""
    for job in jobs:
        job.advance()
    if executor is None:
        _drive_here(jobs, clock)
    else:
        _drive_on(executor, jobs, clock)


def _drive_here(jobs: list[Job], clock: Clock) -> None:
    while (active := [job for job in jobs if not job.finished]) and not clock.expired:
        job = min(active, key=lambda job: job.seconds)
        number = len(job.outcomes)
        job.run_here(number, clock.share(job.batch[number][0].share / len(active)))
        if job.complete:
            job.advance()


def _drive_on(executor: Executor, jobs: list[Job], clock: Clock) -> None:
    running: dict[Future[_Performed], tuple[Job, int]] = {}

    def launch(job: Job) -> None:
        while not job.finished and not clock.expired:
            for number, (task, fork) in enumerate(job.batch):
                if clock.expired:
                    return
                fork.clock = clock.share(task.share)
                try:
                    future = executor.submit(_perform, task.step, fork, task.arguments)
                    running[future] = job, number
                except (RuntimeError, OSError, CancelledError) as error:
                    logger.info("The executor takes no more work (%r); running it here", error)
                    job.run_here(number, clock.share(task.share / len(jobs)))
            if not job.complete:
                return
            job.advance()

    try:
        for job in jobs:
            launch(job)
        while running and time.time() < clock.deadline + _GRACE:
            # Short waits keep Ctrl-C prompt on every platform.
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                job, number = running.pop(future)
                try:
                    job.record(number, future.result())
                except (Exception, CancelledError) as error:
                    logger.info("A worker was lost (%r); running its task here", error)
                    job.run_here(number, job.batch[number][1].clock)
                if job.complete:
                    job.advance()
                    launch(job)
    finally:
        for future, (job, number) in running.items():
            future.cancel()
            job.batch[number][1].clock.stop()
        for job in jobs:
            job.merge()


def _perform(step: Any, fork: Subproblem, arguments: tuple[Any, ...]) -> _Performed:
    """A step's error is returned, so that an executor's own failures can be told from it."""
    started = time.perf_counter()
    result, failure = None, None
    try:
        result = step(fork, *arguments)
    except Exception as error:
        failure = error
    return fork.bracket.copy(), result, failure, time.perf_counter() - started
