"""Plans of an integer program in one scenario: the nominal one, and one that is near it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from pyomo_rsa.analysis.nearest_plan import largest_first, with_changes
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import NoOptimumError, RSAError
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.holding import BrokenRow, hold_columns
from pyomo_rsa.problem.instance import IntegerProblem, Problem
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, stack, widen
from pyomo_rsa.problem.program import Program
from pyomo_rsa.report.numbers import difference
from pyomo_rsa.results.records import Case
from pyomo_rsa.search.assignments import IntegerSolver, in_good_units
from pyomo_rsa.solvers.highs_integer import solve_whole

PATIENCE = 30.0  # seconds that the first solve gets under a shorter limit
_SAME = 1e-10  # relative, between two optima
_NONE = np.zeros(0)


@contextmanager
def first_solve(problem: IntegerProblem, limit: float | None) -> Iterator[Clock]:
    """There is no answer without the first solve, but an integer program may never end."""
    clock = Clock.after(None if limit is None else max(limit, PATIENCE))
    try:
        yield clock
    except NoOptimumError:
        if not clock.expired:
            raise
    if clock.expired:
        raise RSAError(
            f"Time ran out before Objective '{problem.objective_name}' was solved once with its "
            "integer variables. Raise time_limit, hold them at given values, or apply "
            "TransformationFactory('core.relax_integer_vars')."
        )


def nominal_optimum(problem: IntegerProblem, limit: float | None) -> dict[str, float]:
    """Empty if the nominal model has none."""
    model, scaling = in_good_units(problem.frozen(0 * problem.nominal).rest, problem.integer)
    with first_solve(problem, limit) as clock:
        point = IntegerSolver(model, clock).solve(_NONE)
    plan = (point.x * scaling.columns + 0.0).tolist() if point.solved else []
    return dict(zip(problem.column_names, plan, strict=point.solved))


def with_nearest_plan(
    problem: IntegerProblem, case: Case, change: Vector, nominal: dict[str, float], clock: Clock
) -> Case:
    """Of the optimal plans, one with the integers and then the others near their nominal values."""
    if not nominal:
        return case
    if not clock.expired:
        frozen, whole = problem.frozen(change), np.flatnonzero(problem.integer)
        plan, before = (np.array(list(found.values())) for found in (case.solution, nominal))
        with suppress(BrokenRow):
            held = hold_columns(frozen, whole, _nearest(frozen, plan, before[whole], clock))
            assert isinstance(held, Problem)
            scaled = ScaledProblem(held)
            if scaled.nominal.solved:
                plan = scaled.plan(scaled.nominal.x, _NONE).tolist()
                case = replace(case, solution=dict(zip(nominal, plan, strict=True)))
                return with_changes(scaled, case, scaled.nominal, nominal, clock)
    steps = {name: difference(value, nominal[name]) for name, value in case.solution.items()}
    return replace(case, changes=largest_first(steps))


def _nearest(frozen: IntegerProblem, plan: Vector, target: Vector, clock: Clock) -> Vector:
    """An assignment that is as good as the plan's, and as few steps from the target as is found."""
    z = plan[frozen.integer]
    if np.array_equal(z, target):
        return z
    model, _ = in_good_units(frozen.rest, frozen.integer, clock=clock)
    solver, own, count = IntegerSolver(model, clock), model.at(_NONE), len(z)
    best = solver.hold(z, _NONE)
    if not best.solved:
        return z
    room = _SAME * float(np.abs(own.cost) @ np.abs(best.x))
    pick, steps = selection(model.whole, len(plan)), diagonal(np.ones(count))
    cost = widen(sparse(own.cost[None, :]), len(plan) + count)
    program = Program(
        np.r_[0 * own.cost, np.ones(count)],
        stack(widen(own.A, cost.shape[1]), beside(pick, steps), beside(-pick, steps), cost),
        np.r_[own.row_lower, target, -target, -np.inf],
        np.r_[own.row_upper, np.full(2 * count, np.inf), own.cost @ best.x + room],
        np.r_[own.lower, np.zeros(count)],
        np.r_[own.upper, np.full(count, np.inf)],
    )
    x = solve_whole(program, model.whole, clock, np.r_[best.x, np.abs(z - target)], nodes=100).x
    near = z if x is None else np.round(x[model.whole]) + 0.0
    return near if solver.hold(near, _NONE).value <= best.value + room else z
