"""The range at several scalings of the sets about the nominal point."""

import logging
import math
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

from pyomo_rsa.analysis.analyze import analyze_problem, as_options
from pyomo_rsa.analysis.commitment import read_held
from pyomo_rsa.analysis.geometry import change_of, holds_nominal, locate
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import NoOptimumError, RSAError
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import MixedProblem
from pyomo_rsa.report.landscape import plot_sweep
from pyomo_rsa.report.progress import Progress, Show, display
from pyomo_rsa.report.study_text import sweep_table
from pyomo_rsa.results import layouts, schema, storage
from pyomo_rsa.results.records import SweepRecord
from pyomo_rsa.results.spreadsheet import Columns
from pyomo_rsa.results.tabular import Tabular
from pyomo_rsa.solvers.interrupts import noting_interrupts
from pyomo_rsa.studies.common import (
    OVERTIME,
    check_options,
    interrupted,
    relabelled,
    seconds_of,
    without_optimum,
)
from pyomo_rsa.studies.nesting import share_findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

logger = logging.getLogger(__name__)

_MOST = 10_000  # scales
_GRACE = 0.8  # seconds to wait past the deadline for a worker to report


class Sweep(SweepRecord[Result], storage.Stored, Tabular):
    """A sequence of results, one for each of `scales`. It prints, plots and stores itself."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid as strict JSON, with each result as its own `to_dict` gives."""
        results = [result.to_dict() for result in self]
        return storage.encode("Sweep", {"scales": self.scales}) | {"results": results}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        checked = storage.decode("Sweep", data, schema.SWEEP)
        scales, results = checked["scales"], checked["results"]
        if not 0 < len(scales) == len(results):
            raise RSAError(
                f"It has {len(scales)} 'scales' and {len(results)} 'results', but a sweep has one "
                "or more scales and a result for each."
            )
        return cls(scales, tuple(Result(**fields) for fields in results))

    def to_frame(self) -> "DataFrame":
        """A pandas frame with a row for each scale."""
        return self.to_frames()["sweep"]

    def _tables(self) -> dict[str, Columns]:
        return layouts.of_sweep(self)

    def plot(self, limit: float | None = None) -> "Figure":
        """The fan of best and worst cases, with a line at `limit` if one is given."""
        return plot_sweep(self, limit)

    def __repr__(self) -> str:
        return sweep_table(self).text()

    def _repr_html_(self) -> str:
        return sweep_table(self).html()


def sweep(
    model: Any,
    scales: Iterable[float],
    *,
    gap: float = 1e-4,
    time_limit: float | None = 60,
    progress: Progress = None,
    executor: Executor | None = None,
    hold: Any = None,
    **options: Any,
) -> Sweep:
    """Analyse the model with its sets scaled about the nominal point by each of `scales`.

    The keywords are those of `analyze`, and `time_limit` is for the whole sweep. A scale at which
    no optimum is found has no cases. After Ctrl-C, the scales not yet begun are left out.
    """
    check_options("sweep", options, "cases", "method", "solver", "seed", "samples", "cores")
    checked = as_options(gap=gap, time_limit=time_limit, executor=executor, **options)
    options |= {"cases": checked.cases, "gap": gap}
    clock, wanted = Clock.after(time_limit), _checked(scales)
    problem = read_held(model, hold, time_limit)
    ordered = sorted(set(wanted), reverse=True)
    nested = holds_nominal(problem, clock)
    done: dict[float, Result] = {}
    with display(progress) as show, checked.pool() as pool:
        # An executor of the user's takes whole scales, and our own workers take their tasks.
        options |= {"executor": pool} if executor is None else {"cores": 1}
        try:
            # Fixed waves, so that a scale gets the same hints with and without an executor.
            for wave in (ordered[:1], ordered[2::2], ordered[1::2]):
                left = len(ordered) - len(done)
                jobs = [
                    _ScaleRun(problem, scale, _hints(problem, scale, done, clock), clock, left - i)
                    for i, scale in enumerate(wave)
                ]
                for scale, result in _run(jobs, options, show, checked.executor):
                    done[scale] = result
                    if interrupted(result):
                        raise KeyboardInterrupt
                # One nominal plan for all, so that the scales' changes can be compared.
                options |= {"nominal_solution": done[ordered[0]].nominal_solution}
        except KeyboardInterrupt:
            if not done:
                raise
    if nested:
        done = share_findings(done, gap)
    kept = tuple(scale for scale in wanted if scale in done)
    return Sweep(kept, tuple(done[scale] for scale in kept))


@dataclass(frozen=True)
class _ScaleRun:
    """One scale. It takes an equal share of the time with the scales that are `left`."""

    problem: MixedProblem
    scale: float
    hints: tuple[Vector, ...]
    clock: Clock
    left: int

    def run(self, options: dict[str, Any]) -> Result:
        started, problem = time.time(), self.problem.scaled(self.scale)
        limit = seconds_of(self.clock.share(1 / self.left))
        try:
            return analyze_problem(problem, time_limit=limit, hints=self.hints, **options)
        except NoOptimumError as error:
            logger.info("At scale %g: %s", self.scale, error)
            clock = Clock(self.clock.share(1 / self.left).deadline + OVERTIME / self.left)
            result = without_optimum(problem, options.get("nominal_solution"), clock)
            return replace(result, seconds=time.time() - started)


def _run(
    jobs: list[_ScaleRun], options: dict[str, Any], show: Show, executor: Executor | None
) -> Iterator[tuple[float, Result]]:
    def here(job: _ScaleRun) -> Result:
        progress = relabelled(show, f"scale {job.scale:g}")
        return job.run(options | {"progress": progress})

    if executor is None:
        yield from ((job.scale, here(job)) for job in jobs)
        return
    futures = []
    try:
        try:
            with noting_interrupts() as marks:
                for job in jobs:
                    futures.append(executor.submit(job.run, options | {"progress": False}))
            if marks:
                raise KeyboardInterrupt
            for job, future in zip(list(jobs), futures, strict=True):
                result = _awaited(job, future) or here(job)
                for name, case in result.cases.items():
                    show(f"scale {job.scale:g}, {name}", case.value, case.bound)
                jobs = jobs[1:]
                yield job.scale, result
        except BrokenExecutor:
            logger.warning("The executor has lost its workers; continuing in this process")
            yield from ((job.scale, here(job)) for job in jobs)
    finally:
        for future in futures:
            future.cancel()


def _awaited(job: _ScaleRun, future: Future[Result]) -> Result | None:
    """The worker's result; None if it has not begun within the job's time, or does not end."""
    patience = job.clock.share(0.5 / job.left)
    while not wait([future], timeout=0.05).done:
        late = time.time() > job.clock.deadline + _GRACE
        if (patience.expired and future.cancel()) or late:
            return None
    return future.result()


def _hints(
    problem: MixedProblem, scale: float, done: dict[float, Result], clock: Clock
) -> tuple[Vector, ...]:
    """The neighbouring scales' scenarios, both stretched to this scale and as they are."""
    smaller = max((other for other in done if 0 < other < scale), default=None)
    larger = min((other for other in done if other > scale), default=None)
    hints = []
    for other in (smaller, larger):
        if other is not None and scale > 0 and not clock.expired:
            scenarios = [case.scenario for case in done[other].cases.values()]
            for scenario in scenarios:
                change = change_of(problem, scenario)
                hints += [locate(problem, change / by, clock)[0] for by in (other, scale)]
    return tuple(hints)


def _checked(scales: Iterable[float]) -> list[float]:
    listed = list(islice(scales, _MOST + 1)) if isinstance(scales, Iterable) else []
    if len(listed) > _MOST:
        raise RSAError(f"'scales' lists more than {_MOST:,} numbers, each an analysis. Give fewer.")
    if not listed or not all(isinstance(s, Real) and 0 <= float(s) < math.inf for s in listed):
        raise RSAError(
            f"'scales' must list finite numbers of at least 0, such as [0.5, 1, 2], not {scales!r}."
        )
    return [float(scale) for scale in listed]
