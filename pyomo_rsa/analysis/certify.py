"""Turning a bracket into a `Case` whose scenario solves in the user's own units."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pyomo_rsa.analysis.drivers import drivers
from pyomo_rsa.analysis.frame import Frame
from pyomo_rsa.analysis.result import Case
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.scaling import Scaling
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.solvable import polish

_RESIDUAL = 1e-8  # a tenth of what LP solvers accept by default
_ZOOM = 2.0**20


def to_case(
    frame: Frame, case: str, bracket: Bracket, gap: float, status: str, seconds: float
) -> Case:
    """The case, with `status` unless its gap is closed."""
    assert bracket.point is not None
    point, factor = frame.orient(case, bracket.point), frame.factor(case)
    solution = (point.x * frame.scaling.columns + 0.0).tolist()
    result = Case(
        value=factor * bracket.value + 0.0,
        bound=factor * bracket.bound,
        status=status,
        scenario=frame.scenario(point.u),
        solution=dict(zip(frame.problem.column_names, solution, strict=True)),
        method=bracket.method,
        seconds=seconds,
    )
    return replace(result, status="optimal") if result.gap <= gap else result


def with_drivers(problem: Problem, case: Case, clock: Clock) -> Case:
    change = np.array(list(case.scenario.values())) - problem.nominal
    shares = drivers(problem, change, clock)
    return replace(case, drivers=dict(shares), drivers_exact=shares.exact)


def step_inside(frame: Frame, case: str, bracket: Bracket, anchor: Vector, clock: Clock) -> None:
    """Move a scenario on the edge of solvability, towards `anchor` if need be, until it solves.

    A violation that the scaled LP tolerates can be large in the user's units.
    """
    assert bracket.point is not None
    point, scaling, lp = frame.orient(case, bracket.point), frame.scaling, frame.unscaled
    edge = polish(frame.lp, point, clock)
    x, y = point.x * scaling.columns, point.y * scaling.rows * scaling.objective
    residual = max(_residual(lp, x, edge), _residual(lp.mirror(), y, edge))
    if edge is point.u and residual <= _RESIDUAL:
        return
    for share in (0.0, 1e-10, 1e-8, 1e-6):
        u = edge + share * (anchor - edge)
        if Evaluator(lp, clock, upright=True).solve(u).solved:
            inside = Evaluator(frame.lp, clock).solve(u)
            if inside.solved:
                bracket.point = None
                bracket.attain(frame.orient(case, inside))
            return


def sharpen(frame: Frame, case: str, bracket: Bracket, clock: Clock) -> None:
    """Solve again, magnified, if a residual times a huge bound or cost could move the value."""
    assert bracket.point is not None
    point, lp = frame.orient(case, bracket.point), frame.lp
    sides = ((lp, point.x), (lp.mirror(), point.y))
    doubts = [_residual(side, x, point.u) * np.abs(side.c).max(initial=0.0) for side, x in sides]
    if max(doubts) <= _RESIDUAL * bracket.size:
        return
    primal, dual = (_ZOOM, 1.0) if doubts[0] > doubts[1] else (1.0, _ZOOM)
    zoom = Scaling(np.full(len(lp.b), primal), np.full(len(lp.c), 1 / primal), 1 / _ZOOM)
    close = Evaluator(zoom.apply(lp), clock).solve(point.u)
    if close.solved:
        close = replace(close, value=close.value / _ZOOM, x=close.x / primal, y=close.y / dual)
        bracket.point = None
        bracket.attain(frame.orient(case, close))


def certified_case(
    problem: Problem,
    case: str,
    points: Iterable[Vector],
    bound: float,
    method: str,
    seconds: float,
) -> Case:
    """A checked case from an outside solver's rough points, and its bound in the user's units."""
    frame = Frame(problem)
    work = frame.work(case)
    first = frame.first_point()
    work.bracket.attain(frame.orient(case, first))
    for u in (*points, first.u):
        work.climber.attain(u)
        work.offer(u)
    if math.isfinite(bound):
        work.prove(bound / frame.factor(case), method)
    step_inside(frame, case, work.bracket, first.u, UNLIMITED)
    sharpen(frame, case, work.bracket, UNLIMITED)
    result = to_case(frame, case, work.bracket, work.bracket.gap, "gap", seconds)
    return with_drivers(problem, result, UNLIMITED)


def _residual(lp: ParametricLP, x: Vector, u: Vector) -> float:
    short = lp.b + lp.B @ u - lp.A @ x
    return float(np.r_[short, -short[lp.equal], -x[lp.nonneg]].max(initial=0.0))
