"""What sweeps, tolerances and cross-checks share: each is several analyses of one problem."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyomo_rsa.analysis.conflict import find_conflict
from pyomo_rsa.analysis.explanation import explained
from pyomo_rsa.analysis.integer_ends import NO_CONFLICT, linear_part
from pyomo_rsa.analysis.integer_plans import nominal_optimum
from pyomo_rsa.analysis.nearest_plan import nominal_plan
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.formulas import Undefined
from pyomo_rsa.problem.instance import IntegerProblem, MixedProblem, Problem, VaryingProblem
from pyomo_rsa.problem.matrices import diagonal, sparse
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.report.progress import Show
from pyomo_rsa.search.assignments import IntegerSolver, in_good_units
from pyomo_rsa.search.climbing import solve_at
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.units import solve_in_good_units
from pyomo_rsa.solvers.convex import solve

OVERTIME = 0.4  # seconds past the time limit in which a conflict may still be named


class LineLP:
    """The LP at the changes t * direction."""

    def __init__(self, problem: MixedProblem, direction: Vector, clock: Clock = UNLIMITED) -> None:
        zero, line = np.zeros(len(direction)), sparse(direction[:, None])
        self._solve = solver_over(problem, zero, line, clock)

    def solve(self, t: float) -> tuple[str, float]:
        return self._solve(np.array([t]))


def solver_over(
    problem: MixedProblem, offset: Vector, basis: Sparse, clock: Clock = UNLIMITED
) -> Callable[[Vector], tuple[str, float]]:
    """A function of z, of size 1 or so, that solves the LP at the changes offset + basis @ z.

    It gives the status, and the optimum in the user's units and sense (NaN if there is none).
    """
    if isinstance(problem, Problem):
        lp = problem.lp.substitute(offset, basis)
        scaling, _ = solve_in_good_units(lp, clock=clock)
        at: Callable[[Vector], Point] = Evaluator(scaling.apply(lp), clock, upright=True).solve
    elif isinstance(problem, IntegerProblem):
        lp = linear_part((problem.with_costs() or [problem])[0]).lp.substitute(offset, basis)
        model, scaling = in_good_units(lp, problem.integer, clock=clock)
        at = IntegerSolver(model, clock).solve
    else:
        sizes = np.r_[np.abs(offset) + abs(basis).sum(axis=1), np.zeros(len(problem.formulas))]
        typical = problem.lp.substitute(0 * sizes, diagonal(sizes)).typical()
        scaling, _ = solve_in_good_units(typical, clock=clock)
        at = partial(_solve_varying, problem, problem.lp.scaled(scaling), offset, basis, clock)

    def in_own_units(z: Vector) -> tuple[str, float]:
        point = at(z)
        return point.status, problem.sense * scaling.objective * point.value

    return in_own_units


def _solve_varying(
    problem: VaryingProblem, lp: VaryingLP, offset: Vector, basis: Sparse, clock: Clock, z: Vector
) -> Point:
    try:
        return solve_at(lp, problem.extended(offset + basis @ z), z, clock, None)
    except Undefined:
        return Point("failed", z)


def conflict_at(
    problem: MixedProblem, change: Vector, clock: Clock
) -> tuple[tuple[str, ...] | None, tuple[str, ...]]:
    if isinstance(problem, IntegerProblem):
        if LineLP(problem.relaxation, change).solve(1.0)[0] != "infeasible":
            return None, (NO_CONFLICT,)
        problem = problem.relaxation
    if isinstance(problem, VaryingProblem):
        problem, change = problem.frozen(change), np.zeros(0)
    return find_conflict(problem, change, clock)


def without_optimum(problem: MixedProblem, plan: dict[str, float] | None, clock: Clock) -> Result:
    """The result for a set in which no optimum was found: no cases, and one scenario's verdict."""
    zero = np.zeros(len(problem.nominal))
    if isinstance(problem, IntegerProblem):
        status, value = LineLP(problem, zero).solve(0.0)
        nominal = value if status == "optimal" else None
        plan = plan or nominal_optimum(problem, seconds_of(clock))
    else:
        scaled = ScaledProblem(problem if isinstance(problem, Problem) else problem.frozen(zero))
        nominal, plan = scaled.nominal_value, plan or nominal_plan(scaled)
    u = solve(problem.region.program()).x if problem.region.size else np.zeros(0)
    change = zero if u is None else problem.change(u[: problem.region.size])
    verdict = "failed" if u is None else LineLP(problem, change).solve(1.0)[0]
    scenario = problem.scenario(change)
    result = Result(
        nominal=nominal,
        best=None,
        worst=None,
        always_feasible=False if verdict == "infeasible" else None,
        infeasible_scenario=scenario if verdict == "infeasible" else None,
        always_bounded=False if verdict == "unbounded" else None,
        unbounded_scenario=scenario if verdict == "unbounded" else None,
        sense=problem.sense_name,
        objective=problem.objective_name,
        nominal_scenario=problem.scenario(),
        seconds=0.0,
        notes=problem.notes,
        nominal_solution=plan,
        held=dict(problem.held),
    )
    if isinstance(problem, Problem):
        return explained(result, scaled, {}, clock)
    conflict, notes = conflict_at(problem, change, clock) if verdict == "infeasible" else (None, ())
    return replace(result, conflict=conflict, notes=result.notes + notes)


def interrupted(result: Result) -> bool:
    return any(case.status == "interrupted" for case in result.cases.values())


def relabelled(show: Show, prefix: str, base: float = 0.0) -> Show:
    return lambda name, value, bound: show(f"{prefix}, {name}", base + value, base + bound)


def seconds_of(clock: Clock) -> float | None:
    return clock.remaining if math.isfinite(clock.deadline) else None


def check_options(function: str, options: dict[str, Any], *allowed: str) -> None:
    if unknown := sorted(set(options) - set(allowed)):
        raise RSAError(
            f"{function} has no option {unknown[0]!r}. Besides those in its signature it takes "
            f"{', '.join(allowed)}."
        )
