"""How far the sets can grow before a scenario is infeasible or worse than a limit.

A failing scenario caps the answer, and following its ray towards the nominal point lowers the cap
at the cost of a few LP solves. A full analysis just below the cap then either proves that scale
safe or finds a better ray.
"""

import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self

import numpy as np

from pyomo_rsa.analysis.analyze import analyze_problem, as_options
from pyomo_rsa.analysis.commitment import read_held
from pyomo_rsa.analysis.geometry import (
    change_of,
    essential,
    holds_nominal,
    joined_to_nominal,
    locate,
)
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import FormulaError, NoOptimumError, RSAError
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import IntegerProblem, MixedProblem, Problem
from pyomo_rsa.problem.rounding import CANCELLED
from pyomo_rsa.report.progress import Progress, display
from pyomo_rsa.report.study_text import tolerance_text
from pyomo_rsa.results import layouts, schema, storage
from pyomo_rsa.results.records import ToleranceRecord
from pyomo_rsa.results.spreadsheet import Columns
from pyomo_rsa.results.tabular import Tabular
from pyomo_rsa.search.nearest_failure import nearest_failure
from pyomo_rsa.studies.common import (
    OVERTIME,
    LineLP,
    check_options,
    conflict_at,
    interrupted,
    relabelled,
    seconds_of,
)

_SMALLEST = 1e-6  # the scale below which an LP solver's own tolerance would decide
_TIE = 1e-7  # of the room below the limit: a value this close meets it, as bounds are no sharper
_MAX_UNDECIDED = 12


class Tolerance(ToleranceRecord, storage.Stored, Tabular):
    """A bracket on the largest safe scale, which prints and stores itself."""

    def to_dict(self) -> dict[str, Any]:
        data = {k: v for k, v in storage.fields_of(self).items() if v or k != "held"}
        return storage.encode("Tolerance", data)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**storage.decode("Tolerance", data, schema.TOLERANCE))

    def _tables(self) -> dict[str, Columns]:
        return layouts.of_tolerance(self)

    def _main_table(self) -> Columns:
        return self._tables()["entries"]

    def __repr__(self) -> str:
        return tolerance_text(self)


def tolerance(
    model: Any,
    limit: float | None = None,
    *,
    precision: float = 1e-3,
    max_scale: float = 100.0,
    time_limit: float | None = 60,
    progress: Progress = None,
    executor: Executor | None = None,
    hold: Any = None,
    **options: Any,
) -> Tolerance:
    """Bracket the largest scale up to which every scenario is feasible and no worse than `limit`.

    The sets are scaled about the nominal point, and 1 is their declared size. With no `limit`,
    only feasibility counts. The search ends once the bracket's width is at most `precision` times
    its upper end, or `max_scale` is proven safe. It also takes `method`, `solver`, `seed`,
    `samples`, `cores` and `hold` as `analyze` does; `time_limit` is for the whole search.
    """
    check_options("tolerance", options, "method", "solver", "seed", "samples", "cores")
    checked = as_options(time_limit=time_limit, executor=executor, **options)
    for name, value in (("precision", precision), ("max_scale", max_scale)):
        if not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise RSAError(f"'{name}' must be a positive finite number, not {value!r}.")
    if limit is not None and (not isinstance(limit, Real) or math.isnan(limit)):
        raise RSAError(f"'limit' must be a value of the objective or None, not {limit!r}.")
    started, clock = time.time(), Clock.after(time_limit)
    problem = read_held(model, hold, time_limit)
    if not holds_nominal(problem, clock):  # else a safe scale would say nothing of smaller ones
        problem = joined_to_nominal(problem)
    search = _Bisection(problem, limit, min(precision, 0.5), max_scale, clock)
    gap, status = search.check_nominal(), "gap"
    problem = search.problem
    undefined: tuple[str, ...] = ()
    with display(progress) as show, checked.pool() as pool:
        try:
            search.look_for_a_cap(checked.seed)
            while not clock.expired and (scale := search.next_scale()) is not None:
                hints = [locate(problem, ray, clock)[0] for ray in search.rays[-2:]]
                try:
                    result = analyze_problem(
                        problem.scaled(scale),
                        cases=("worst",),
                        gap=gap,
                        time_limit=seconds_of(clock.share(0.4)),
                        progress=relabelled(show, f"scale {scale:.5g}", search.base),
                        executor=pool,
                        hints=tuple(hints),
                        until_infeasible=True,
                        explain=False,
                        **options,
                    )
                except (NoOptimumError, FormulaError) as error:
                    if isinstance(error, FormulaError):
                        undefined = (f"At scale {scale:.5g}: {error}",)
                    search.undecided.append(scale)
                    continue
                search.learn(scale, result)
                if interrupted(result):
                    raise KeyboardInterrupt
                if result.worst and result.worst.status == "time_limit":
                    status = "time_limit"
        except KeyboardInterrupt:
            status = "interrupted"
    if status == "gap" and clock.expired:
        status = "time_limit"
    conflict, notes = None, problem.notes + undefined
    if search.scenario and search.cause == "infeasible":
        last = (
            Clock.after(OVERTIME) if status == "interrupted" else Clock(clock.deadline + OVERTIME)
        )
        conflict, caveats = conflict_at(problem, change_of(problem, search.scenario), last)
        notes += caveats
    return Tolerance(
        lower=search.lower,
        upper=search.upper,
        limit=None if limit is None else float(limit),
        scenario=search.scenario,
        cause=search.cause,
        value=search.value,
        status="optimal" if search.closed(search.upper) else status,
        objective=problem.objective_name,
        nominal_scenario=problem.scenario(),
        seconds=time.time() - started,
        conflict=conflict,
        notes=notes,
        held=dict(problem.held),
    )


@dataclass
class _Bisection:
    problem: MixedProblem
    limit: float | None
    precision: float
    max_scale: float
    clock: Clock
    lower: float = 0.0
    upper: float = math.inf
    scenario: dict[str, float] | None = None
    cause: str | None = None
    value: float | None = None
    slack: float = 0.0
    base: float = 0.0  # the nominal optimum, from which `problem` and `limit` are measured
    undecided: list[float] = field(default_factory=list)
    rays: list[Vector] = field(default_factory=list)  # changes per unit of scale

    def check_nominal(self) -> float:
        """Refuse a problem with no safe scale. Return the gap that the precision calls for."""
        status, nominal = LineLP(self.problem, np.zeros(len(self.problem.nominal))).solve(0.0)
        if status != "optimal":
            raise RSAError(
                f"The nominal model has no optimum ({status}), so there is no tolerance to "
                "measure from it. Use sweep to see which scales can be solved."
            )
        limit = self.limit
        if limit is not None and math.isfinite(limit):
            # Gaps and ties are relative, so a large constant would swallow all that can change.
            self.base, self.limit = nominal, limit - nominal
            self.problem = self.problem.less(self.problem.sense * nominal)
            size = max(abs(limit), abs(nominal))
            self.slack = _TIE * max(abs(self.limit), min(size, 1.0)) + CANCELLED * size
        if self.exceeds(nominal - self.base):
            side = "above" if self.problem.sense > 0 else "below"
            raise RSAError(
                f"The nominal optimum of '{self.problem.objective_name}', {nominal:.10g}, is "
                f"already worse than the limit {limit:.10g}. Give a limit at or {side} it."
            )
        if self.limit is None or math.isinf(self.limit):
            return 0.5  # only feasibility matters
        return min(max(self.precision / 10, _TIE / 2), 1e-4) if self.limit else _TIE / 2

    def look_for_a_cap(self, seed: int) -> None:
        """Where only feasibility counts, search for the nearest failure before any analysis."""
        problem, free = self.problem, self.limit is None or math.isinf(self.limit)
        if not (free and isinstance(problem, Problem) and problem.lp.B.nnz):
            return
        found = nearest_failure(problem, seed, self.clock.share(0.25))
        if found and found[1] < self.max_scale and locate(problem, found[0], self.clock)[1]:
            self.rays.append(essential(problem, found[0], problem.lp.B, self.clock))
            self._follow(self.rays[-1], found[1] * (1 + self.precision / 4))

    def exceeds(self, value: float) -> bool:
        return self.limit is not None and self.problem.sense * (value - self.limit) > self.slack

    def closed(self, top: float) -> bool:
        near = self.lower >= (1 - self.precision) * top or top <= _SMALLEST
        return near or self.lower >= self.max_scale

    def next_scale(self) -> float | None:
        doubt = min((scale for scale in self.undecided if scale > self.lower), default=math.inf)
        aim = min(self.upper * (1 - 0.9 * self.precision), self.max_scale)
        tried = any(scale >= aim * (1 - self.precision / 2) for scale in self.undecided)
        if self.closed(self.upper) or len(self.undecided) >= _MAX_UNDECIDED:
            return None
        if math.isfinite(self.upper) and not tried:  # it also looks for a nearer failure
            return aim
        if self.closed(doubt):
            return None
        if math.isfinite(doubt):
            # Proofs seldom fail far from the edge, so the first step back is a short one.
            short = doubt >= 0.98 * self.upper
            return max((self.lower + doubt) / 2, 0.96 * doubt * short)
        return min(max(4 * self.lower, 1.0), self.max_scale)

    def learn(self, scale: float, result: Result) -> None:
        worst, before = result.worst, self.upper
        for scenario in (result.infeasible_scenario, worst and worst.scenario):
            if scenario:
                change = change_of(self.problem, scenario)
                reach = self._least_scale(change, scale)
                ray = change / reach
                if self.limit is None and isinstance(self.problem, Problem):
                    ray = essential(self.problem, ray, self.problem.lp.B, self.clock)
                self.rays.append(ray)
                self._follow(ray, reach)
        if self.upper <= self.lower:  # a scenario refutes an earlier proof, and scenarios win
            self.lower = 0.0
        safe = result.always_feasible and worst and not self.exceeds(worst.bound)
        if safe and scale < self.upper:
            self.lower = max(self.lower, scale)
        elif self.upper > scale or self.upper == before:
            self.undecided.append(scale)

    def _least_scale(self, change: Vector, scale: float) -> float:
        """At which the set holds the change. A jump puts the worst case well inside the set."""
        outside = 0.0 if isinstance(self.problem, IntegerProblem) and change.any() else scale
        while scale - outside > self.precision * scale / 20 and scale > _SMALLEST:
            middle = (outside + scale) / 2
            inside = locate(self.problem, change / middle, self.clock)[1]
            outside, scale = (outside, middle) if inside else (middle, scale)
        return scale

    def _follow(self, direction: Vector, scale: float) -> None:
        """Lower the cap to where this ray starts to fail."""
        ray = LineLP(self.problem, direction * scale, self.clock)

        def fails(at: float) -> bool:
            status, value = ray.solve(at / scale)
            return status == "infeasible" or self.exceeds(value)

        good, bad, reach = 0.0, scale, min(self.upper, self.max_scale)
        while not fails(bad):
            if bad >= reach:
                return
            good, bad = bad, min(2 * bad, reach)
        first = bad
        while bad - good > self.precision * bad / 20 and bad > _SMALLEST:
            middle = (good + bad) / 2
            good, bad = (good, middle) if fails(middle) else (middle, bad)
        # A step back from the edge, so that the scenario also fails in the user's own solver.
        for at in (max(bad * (1 + self.precision / 4), _SMALLEST), bad, first):
            status, value = ray.solve(at / scale)
            if at < self.upper and (status == "infeasible" or self.exceeds(value)):
                self.upper, self.scenario = at, self.problem.scenario(at * direction)
                self.cause = "limit" if status == "optimal" else status
                self.value = value + self.base if status == "optimal" else None
                return
