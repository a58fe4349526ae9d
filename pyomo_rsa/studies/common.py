"""What sweeps, tolerances and cross-checks share: each is several analyses of one problem."""

import math
from typing import Any

import numpy as np

from pyomo_rsa.analysis.explanation import explained
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.report.progress import Show
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.units import solve_in_good_units
from pyomo_rsa.solvers.convex import solve

OVERTIME = 0.4  # seconds past the time limit in which a conflict may still be named


class LineLP:
    """The LP at the changes t * direction."""

    def __init__(self, problem: Problem, direction: Vector, clock: Clock = UNLIMITED) -> None:
        lp = problem.lp.substitute(np.zeros(len(direction)), sparse(direction[:, None]))
        scaling, _ = solve_in_good_units(lp, clock=clock)
        self._unit = problem.sense * scaling.objective
        self._evaluator = Evaluator(scaling.apply(lp), clock, upright=True)

    def solve(self, t: float) -> tuple[str, float]:
        """The status, and the optimum in the user's units and sense (NaN if there is none)."""
        point = self._evaluator.solve(np.array([t]))
        return point.status, self._unit * point.value


def without_optimum(problem: Problem, plan: dict[str, float] | None, clock: Clock) -> Result:
    """The result for a set in which no optimum was found: no cases, and one scenario's verdict."""
    zero, scaled = np.zeros(len(problem.nominal)), ScaledProblem(problem)
    u = solve(problem.region.program()).x if problem.region.size else np.zeros(0)
    change = zero if u is None else problem.change(u[: problem.region.size])
    verdict = "failed" if u is None else LineLP(problem, change).solve(1.0)[0]
    scenario = problem.scenario(change)
    result = Result(
        nominal=scaled.nominal_value,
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
        nominal_solution=plan or {},
    )
    return explained(result, scaled, {}, clock)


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
