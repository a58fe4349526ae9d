"""The decisions to take before the data are known."""

import logging
import math
import re
import time
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Self

from pyomo_rsa.analysis.analyze import as_options
from pyomo_rsa.analysis.varying_ends import checked_space
from pyomo_rsa.analysis.workers import Workers
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import NoOptimumError
from pyomo_rsa.modeling.decided import decided_columns
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.modeling.to_problem import read_mixed
from pyomo_rsa.problem.instance import IntegerProblem, VaryingProblem
from pyomo_rsa.report import summary, text
from pyomo_rsa.report.plan_text import plan_fragment, plan_text
from pyomo_rsa.report.progress import Progress, display
from pyomo_rsa.results import plan_record, storage
from pyomo_rsa.results.plan_record import NominalPlan, PlanRecord
from pyomo_rsa.results.spreadsheet import Columns
from pyomo_rsa.results.tabular import Tabular
from pyomo_rsa.solvers.interrupts import noting_interrupts
from pyomo_rsa.studies.common import OVERTIME, conflict_at
from pyomo_rsa.studies.plans.generation import Generation
from pyomo_rsa.studies.plans.trial import Trial

logger = logging.getLogger(__name__)

_INDEX = re.compile(r"\[[^\[]*\]$")


class RobustPlan(PlanRecord, storage.Stored, Tabular):
    """The plan whose worst case is best, which prints and stores itself."""

    def to_dict(self) -> dict[str, Any]:
        data = storage.fields_of(self) | {"gap": self.gap}
        data["nominal_plan"] = self.nominal_plan and storage.fields_of(self.nominal_plan)
        return storage.encode("RobustPlan", data)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**storage.decode("RobustPlan", data, plan_record.SCHEMA))

    def _tables(self) -> dict[str, Columns]:
        return plan_record.tables(self)

    def _main_table(self) -> Columns:
        return self._tables()["decisions"]

    def to_html(self, path: storage.PathLike | None = None, *, title: str | None = None) -> str:
        """One self-contained page. It is returned, and written to `path` if one is given."""
        from pyomo_rsa.report.plan_page import plan_page

        page = plan_page(self, title)
        if path is not None:
            storage.write_atomically(path, page)
        return page

    def __repr__(self) -> str:
        return plan_text(self)

    def _repr_html_(self) -> str:
        return plan_fragment(self)


def robust_plan(
    model: Any,
    decide: Any,
    *,
    gap: float = 1e-4,
    time_limit: float | None = 60,
    seed: int = 0,
    progress: Progress = None,
    executor: Executor | None = None,
    cores: int | None = None,
) -> RobustPlan:
    """The values of the `decide` Vars whose worst case is best. The model is not changed.

    They may be integer. All other variables are continuous, and are chosen once the data are
    known. It is an error if no plan is feasible in every scenario. The other arguments are as
    for `analyze`, and a function for `progress` is called with ("plan", value, bound).
    """
    options = as_options(gap=gap, time_limit=time_limit, seed=seed, executor=executor, cores=cores)
    started, clock = time.time(), Clock.after(time_limit)
    problem = read_mixed(model)
    decided, notes = decided_columns(model, decide, problem)
    relaxed = problem.relaxation if isinstance(problem, IntegerProblem) else problem
    if isinstance(relaxed, VaryingProblem):
        checked_space(relaxed)
    with display(progress) as show, options.pool() as pool:
        search = Generation(problem, decided, replace(options, executor=pool), clock, show)
        try:
            with noting_interrupts(clock.stop, int(not isinstance(pool, Workers))) as marks:
                search.run()
            interrupted = bool(marks)
        except KeyboardInterrupt:
            interrupted = True
    if search.outcome != "gap" and (search.outcome == "unbounded" or search.value == math.inf):
        raise _no_plan(search)
    if max(search.bounds, default=-math.inf) > search.claimed or search.outcome != "gap":
        logger.warning("Dropped a bound of the master that cuts off %r", search.claimed)
    stopped = "time_limit" if clock.expired or search.cut_short else "gap"
    plan = _plan(search, "interrupted" if interrupted else stopped, notes, time.time() - started)
    return replace(plan, status="optimal") if plan.gap <= gap else plan


def _plan(search: Generation, status: str, notes: tuple[str, ...], seconds: float) -> RobustPlan:
    problem, leader, today = search.problem, search.leader, search.nominal
    sense, names = problem.sense, [problem.column_names[j] for j in search.decided]

    def decisions(trial: Trial) -> dict[str, float]:
        return dict(zip(names, trial.decisions.tolist(), strict=True))

    def scenario(trial: Trial) -> dict[str, float]:
        return problem.scenario(problem.change(trial.worst))

    return RobustPlan(
        decisions=decisions(leader) if leader else {},
        value=sense * search.value + 0.0,
        bound=sense * search.bound + 0.0,
        status=status,
        seconds=seconds,
        scenarios=tuple(problem.scenario(problem.change(u)) for u in search.scenarios),
        nominal=leader.nominal if leader else None,
        worst=sense * leader.found + 0.0 if leader else None,
        worst_scenario=scenario(leader) if leader else None,
        nominal_plan=None
        if today is None
        else NominalPlan(
            decisions=decisions(today),
            nominal=today.nominal,
            worst=sense * today.found + 0.0,
            guarantee=sense * max(today.guarantee, search.value) + 0.0,
            worst_scenario=scenario(today),
        ),
        sense=problem.sense_name,
        objective=problem.objective_name,
        nominal_scenario=problem.scenario(),
        notes=(*problem.notes, *notes),
    )


def _no_plan(search: Generation) -> NoOptimumError:
    problem = search.problem
    columns = search.decided
    if search.outcome == "unbounded" and (limitless := search.master.limitless).any():
        columns = columns[limitless]
    # Only the last index goes, since a Block's own comes before the Var's name.
    families = {_INDEX.sub("", problem.column_names[j]): None for j in columns}
    names = listing(list(families))
    if search.outcome == "unbounded":
        return NoOptimumError(
            f"The worst case of Objective '{problem.objective_name}' seems unbounded: it kept "
            f"improving with ever larger values of {names}. Check its sense, and give those "
            "variables bounds."
        )
    change, today = problem.change(search.scenarios[-1]), problem.scenario()
    example = text.example(summary.moves(today, problem.scenario(change)), today).strip()
    conflict = conflict_at(search.relaxed, change, Clock.after(OVERTIME))[0]
    if conflict or len(search.scenarios) == 1:
        cause = f"with {example}, no values of {names} will do"
        cause += f", since {listing(conflict)} cannot all hold" if conflict else ""
        remedy = "Narrow the set"
    else:
        cause = (
            f"no values of {names} suit all of the {len(search.scenarios)} scenarios found, the "
            f"last with {example}"
        )
        remedy = "Decide fewer variables in advance, narrow the set"
    return NoOptimumError(
        f"No plan is feasible in every scenario: {cause}. {remedy}, or allow a shortfall at a cost."
    )
