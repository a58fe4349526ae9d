"""Turning a bracket into a `Case` whose scenario solves in the user's own units."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pyomo_rsa.analysis.drivers import drivers
from pyomo_rsa.analysis.nearest_plan import nominal_plan, with_changes
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.modeling.sets.shape import box
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.results.records import Case
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.solvable import polish

_RESIDUAL = 1e-8  # a tenth of what LP solvers accept by default
_SMALL = 2000  # nonzeros up to which asking a solver costs nothing


def to_case(
    scaled: ScaledProblem, case: str, bracket: Bracket, gap: float, status: str, seconds: float
) -> Case:
    """The case, with `status` unless its gap is closed."""
    point, factor = scaled.incumbent(case, bracket), scaled.factor(case)
    solution = scaled.plan(point.x, scaled.problem.change(point.u)).tolist()
    result = Case(
        value=factor * bracket.value + 0.0,
        bound=factor * bracket.bound,
        status=status,
        scenario=scaled.scenario(point.u),
        solution=dict(zip(scaled.whole.column_names, solution, strict=True)),
        method=bracket.method,
        seconds=seconds,
    )
    return judged(result, bracket, factor, gap)


def judged(result: Case, bracket: Bracket, factor: float, gap: float) -> Case:
    """The case as "optimal" if its gap is closed, and else with any estimate that says more."""
    if result.gap <= gap:
        return replace(result, status="optimal")
    # An estimate is news only if it lies clearly inside the bound, and no value refutes it.
    estimate, margin = bracket.estimate, 2 * gap * bracket.size
    if estimate is not None and bracket.value - margin <= estimate < bracket.bound - margin:
        return replace(result, estimate=factor * estimate + 0.0)
    return result


def with_drivers(scaled: ScaledProblem, case: Case, point: Point, clock: Clock) -> Case:
    problem = scaled.problem
    change = np.array(list(case.scenario.values())) - problem.nominal
    shares = drivers(problem, change, clock, scaled.scaling, (scaled.nominal.basis, point.basis))
    return replace(case, drivers=dict(shares), drivers_exact=shares.exact)


def step_inside(
    scaled: ScaledProblem, case: str, bracket: Bracket, anchor: Vector, clock: Clock
) -> None:
    """Move a scenario on the edge of solvability towards `anchor`, until any solver can solve it.

    In large units, mere rounding can exceed a solver's absolute tolerance.
    """
    point, scaling, lp = scaled.incumbent(case, bracket), scaled.scaling, scaled.unscaled
    x, y = point.x * scaling.columns, point.y * scaling.rows * scaling.objective
    residual = max(_residual(lp, x, point.u), _residual(lp.mirror(), y, point.u))
    if residual <= _RESIDUAL and lp.A.nnz > _SMALL:
        return
    # Where the solvable scenarios only touch the set, it is the set that gives way to rounding.
    around = box(point.u - 1e-9, point.u + 1e-9)
    # Even a tiny residual counts, since a solver may move it to a row in far larger units.
    edge = polish(scaled.lp, around, point, clock) if residual > 0 else point.u
    for share in (0.0, 1e-12, 1e-10, 1e-8, 1e-6):
        u = edge + share * (anchor - edge)
        stock = Evaluator(lp, clock, upright=True, rough=True).start(point)
        if stock.solve(u).solved and stock.simplex.solve_by_default() == "optimal":
            inside = (
                Evaluator(scaled.lp, clock).start(point).solve(u) if np.any(u != point.u) else point
            )
            if inside.solved:
                bracket.incumbent = None
                bracket.attain(scaled.orient(case, inside))
            return


def certified_case(
    problem: Problem,
    case: str,
    points: Iterable[Vector],
    bound: float,
    estimate: float,
    method: str,
    seconds: float,
) -> Case:
    """A checked case from an outside solver's rough points, and its bound in the user's units."""
    scaled = ScaledProblem(problem)
    sub = scaled.subproblem(case)
    first = scaled.first_point()
    sub.bracket.attain(scaled.orient(case, first))
    for u in (*points, first.u):
        sub.search.attain(u)
        sub.offer(u)
    if math.isfinite(bound):
        sub.prove(bound / scaled.factor(case), method)
    if math.isfinite(estimate):
        sub.bracket.estimate = estimate / scaled.factor(case)
    step_inside(scaled, case, sub.bracket, first.u, UNLIMITED)
    result = to_case(scaled, case, sub.bracket, sub.bracket.gap, "gap", seconds)
    point = scaled.incumbent(case, sub.bracket)
    result = with_changes(scaled, result, point, nominal_plan(scaled), UNLIMITED)
    return with_drivers(scaled, result, point, UNLIMITED)


def _residual(lp: ParametricLP, x: Vector, u: Vector) -> float:
    short = lp.b + lp.B @ u - lp.A @ x
    return float(np.r_[short, -short[lp.equal], -x[lp.nonneg]].max(initial=0.0))
