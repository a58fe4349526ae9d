"""How good and how bad the optimal value can get."""

import logging
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyomo_rsa.analysis.certify import step_inside, to_case
from pyomo_rsa.analysis.commitment import blame_held, read_held
from pyomo_rsa.analysis.doubts import doubts
from pyomo_rsa.analysis.explanation import explained
from pyomo_rsa.analysis.geometry import change_of, essential
from pyomo_rsa.analysis.integer_ends import IntegerAnalysis
from pyomo_rsa.analysis.methods import check_method, plan_end
from pyomo_rsa.analysis.nearest_plan import largest_first
from pyomo_rsa.analysis.options import CASES, Options
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.analysis.runner import Job
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.analysis.supervision import Supervisor
from pyomo_rsa.analysis.varying_ends import VaryingAnalysis
from pyomo_rsa.analysis.workers import Workers, has_two_cores
from pyomo_rsa.bounds.feasibility import Feasibility
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import NoOptimumError
from pyomo_rsa.problem.instance import IntegerProblem, MixedProblem, Problem, VaryingProblem
from pyomo_rsa.problem.ledger import Ledger
from pyomo_rsa.report.numbers import difference
from pyomo_rsa.report.progress import Progress
from pyomo_rsa.results.records import Case
from pyomo_rsa.search.corners import corner
from pyomo_rsa.search.pairing import PAIRED, side_by_side

logger = logging.getLogger(__name__)


def analyze(
    model: Any,
    *,
    cases: Iterable[str] = CASES,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-4,
    time_limit: float | None = 60,
    seed: int = 0,
    samples: int = 10_000,
    progress: Progress = None,
    executor: Executor | None = None,
    cores: int | None = None,
    hold: Any = None,
) -> Result:
    """Bracket the best and the worst optimum of an annotated LP. The model is not changed.

    Args:
        model: A Pyomo LP with at least one active `Uncertain` block. Integer variables are
            chosen again in each scenario, as the others are.
        cases: "best", "worst" or both.
        method: "auto", "sdp" (the conic relaxation), "global" (the nonconvex program) or
            "sample" (no bound).
        solver: For "sdp": "mosek", "admm", "clarabel" or "scs". For "global": "gurobi" or "scip".
        gap: The relative distance between value and bound at which an end is done.
        time_limit: Seconds for the whole call, or None. Ctrl-C also returns the bracket so far.
        seed: The same seed gives the same answer, unless time runs out.
        samples: The number of draws for "sample".
        progress: None shows progress on a terminal, True always and False never. A function
            is called with (case, value, bound).
        executor: Runs independent work. For Dask, pass `client.get_executor()`.
        cores: How many cores work when there is no `executor`. By default two do.
        hold: Variables that are decided before the data are known. A list of Vars holds them at
            the nominal optimum, and a mapping from names gives the values.
    """
    options = Options(cases, method, solver, gap, time_limit, seed, samples, executor, cores)
    started = time.time()
    return _analyze(read_held(model, hold, time_limit), options, progress, started)


def analyze_problem(problem: MixedProblem, *, progress: Progress = None, **options: Any) -> Result:
    """`analyze` for a model that is already read, with any of the fields of `Options`."""
    return _analyze(problem, as_options(**options), progress, time.time())


def as_options(**given: Any) -> Options:
    """Keywords of `analyze`, checked and completed with its defaults."""
    defaults = analyze.__kwdefaults__ or {}
    return Options(**{k: v for k, v in defaults.items() if k not in ("progress", "hold")} | given)


def _analyze(problem: MixedProblem, options: Options, progress: Progress, started: float) -> Result:
    ledger = None
    if not isinstance(problem, Problem):
        problem, ledger = problem.with_costs() or (problem, None)
    with options.pool() as pool:
        supervisor = Supervisor(replace(options, executor=pool), progress, started)
        try:
            result = _by_kind(problem, supervisor)
        except NoOptimumError as error:
            raise blame_held(error, problem) from None
    if ledger:
        ends = {n: _at_own_prices(c, problem, ledger, result) for n, c in result.cases.items()}
        result = replace(result, best=ends.get("best"), worst=ends.get("worst"))
    return replace(result, held=dict(problem.held), seconds=time.time() - started)


def _by_kind(problem: MixedProblem, supervisor: Supervisor) -> Result:
    options = supervisor.options
    if isinstance(problem, IntegerProblem):
        return IntegerAnalysis(problem, options).run(supervisor)
    if isinstance(problem, VaryingProblem):
        return VaryingAnalysis(problem, options).run(supervisor)
    if isinstance(options.executor, Workers) and problem.lp.large:
        options.executor.wanted(at_once=True)  # the first tasks are long, and would keep it waiting
    return _bracket(problem, supervisor)


def _bracket(problem: Problem, supervisor: Supervisor) -> Result:
    options = supervisor.options
    for case in options.cases:
        check_method(problem, case, options)
    scaled = ScaledProblem(problem)
    subs = {case: scaled.subproblem(case, gap=options.gap, seed=options.seed) for case in CASES}
    first = scaled.first_point()
    clock = supervisor.begin()

    known, threads = [first], problem.lp.A.nnz >= PAIRED and has_two_cores(options.executor)
    if problem.lp.large:
        corners = [partial(corner, problem, scaled.lp, sign, first, clock) for sign in (1, -1)]
        try:
            known += side_by_side(corners, clock, threads)
        except KeyboardInterrupt:
            supervisor.interrupt()
    checks, jobs = {}, {}
    for case, sub in subs.items():
        for point in known:
            sub.bracket.attain(scaled.orient(case, point))
        checks[case] = check = Feasibility(sub, None if scaled.side(case) == 1 else scaled.lp)
        jobs[case] = Job(plan_end(check, options) if case in options.cases else check.decide())
    overtime = supervisor.run(
        jobs, {case: sub.bracket for case, sub in subs.items()}, scaled.factor
    )

    primal, dual = sorted(checks.values(), key=lambda check: check.provided is not None)
    anchor = np.mean(
        [first.u, *(w.bracket.incumbent.u for w in subs.values() if w.bracket.incumbent)], 0
    )
    # A large LP takes too long to solve afresh on the mere chance of an edge.
    edged = not (primal.verdict and dual.verdict)
    if scaled.lp.large:
        edged = any(
            c.verdict is False or c.sub.bracket.infeasible is not None for c in (primal, dual)
        )
    ends = {}
    for case in dict.fromkeys(options.cases):
        job, bracket = jobs[case], subs[case].bracket
        if edged:
            step_inside(scaled, case, bracket, anchor, overtime)
        status = supervisor.status(job)
        ends[case] = to_case(scaled, case, bracket, options.gap, status, job.seconds)
        logger.info("%s: %r", case, ends[case])
    result = Result(
        nominal=scaled.nominal_value,
        best=ends.get("best"),
        worst=ends.get("worst"),
        always_feasible=primal.verdict,
        infeasible_scenario=_witness(scaled, primal, overtime),
        always_bounded=dual.verdict,
        unbounded_scenario=None if dual.witness is None else scaled.scenario(dual.witness),
        sense=problem.sense_name,
        objective=problem.objective_name,
        nominal_scenario=problem.scenario(),
        seconds=0.0,
        notes=(*problem.notes, *doubts(scaled, ends, options.method != "sample")),
        nominal_solution=options.nominal_solution or {},
    )
    if options.explain:
        points = {case: scaled.incumbent(case, subs[case].bracket) for case in ends}
        result = explained(result, scaled, points, overtime, spare=0.25, threads=threads)
    return result


def _witness(scaled: ScaledProblem, check: Feasibility, clock: Clock) -> dict[str, float] | None:
    """The infeasible scenario, with the costs at rest where the set allows it."""
    if check.witness is None:
        return None
    problem = scaled.problem
    return problem.scenario(essential(problem, problem.change(check.witness), problem.lp.B, clock))


def _at_own_prices(case: Case, problem: MixedProblem, ledger: Ledger, result: Result) -> Case:
    """The case with the variables that only add up costs worked out for its scenario."""
    names, plan = problem.column_names, np.array(list(case.solution.values()))
    plan[ledger.columns] += ledger.corrections(change_of(problem, case.scenario), plan)
    totals, changes = {names[j]: float(plan[j]) for j in ledger.columns}, dict(case.changes)
    for name in totals if result.nominal_solution else ():
        changes[name] = difference(totals[name], result.nominal_solution[name])
    return replace(case, solution=case.solution | totals, changes=largest_first(changes))
