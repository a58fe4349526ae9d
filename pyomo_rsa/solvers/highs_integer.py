"""HiGHS on a program with some whole-number variables."""

import math
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.matrices import diagonal, sparse, stack
from pyomo_rsa.problem.program import Program, Status
from pyomo_rsa.solvers.convex import growing
from pyomo_rsa.solvers.highs import checked, configure, load, run
from pyomo_rsa.solvers.interrupts import noting_interrupts
from pyomo_rsa.solvers.verified import Verified

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kOptimal, _Status.kSolutionLimit, _Status.kTimeLimit, _Status.kInterrupt)
_TOLERANCE = 1e-8
_TIGHT = {"mip_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE / 10}
# On the small programs that are solved again and again, these take most of the time.
_NO_HEURISTICS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_FEW = 200  # integer columns
_STEPS = 2.0**10  # of an integer, to one unit of a continuous variable


@dataclass(frozen=True)
class WholeAnswer:
    """`x` is set when the status is "optimal", and `bound` is the solver's dual bound."""

    status: Status
    x: Vector | None = None
    bound: float = -math.inf


class _Magnified:
    """A program with its rows and continuous columns multiplied by `zoom` or more.

    An integer column cannot be rescaled. If it counts in millions, its entries and its cost sink
    below HiGHS's tolerances, and a plan that is far from the best passes for optimal. So the rest
    grows instead: each column by `grown`, and the objective by `factor`.
    """

    def __init__(self, program: Program, whole: Indices, zoom: float = 1.0) -> None:
        entries = abs(stack(program.A, sparse(program.cost[None, :]))[:, whole])
        largest = entries.max(axis=0).toarray().ravel()
        used = largest > 0
        steps = np.minimum((program.upper - program.lower)[whole][used], 1 / largest[used])
        self.factor = max(zoom, 2.0 ** int(np.log2(steps.max(initial=1.0))))
        zoom = max(zoom, self.factor / _STEPS)
        self.grown = grown = np.full(len(program.cost), zoom)
        grown[whole] = 1.0
        self.program = Program(
            self.factor * program.cost / grown,
            sparse(program.A @ diagonal(zoom / grown)),
            zoom * program.row_lower,
            zoom * program.row_upper,
            grown * program.lower,
            grown * program.upper,
        )


def solve_whole(
    program: Program,
    whole: Indices,
    clock: Clock,
    start: Vector | None = None,
    enough: float = -math.inf,
    *,
    nodes: int = 2**31 - 1,
    ordinary: bool = False,
    zoom: float = 1.0,
) -> WholeAnswer:
    """The optimum of a bounded program, unless a plan that costs `enough` or the `nodes` end it.

    `ordinary` keeps the solver's usual tolerances and the numbers as given. `zoom` divides the
    tolerances on rows and on continuous variables.
    """
    grown, factor = np.ones(len(program.cost)), 1.0
    if not ordinary:
        magnified = _Magnified(program, whole, zoom)
        program, grown, factor = magnified.program, magnified.grown, magnified.factor
    options: dict[str, Any] = {"mip_rel_gap": 1e-9, "mip_abs_gap": 1e-9 * factor / zoom}
    options |= {"objective_target": enough * factor, "mip_max_nodes": nodes}
    options |= {} if ordinary else _TIGHT
    if len(whole) <= _FEW:
        options |= _NO_HEURISTICS | {"mip_allow_restart": False}
    highs, status = _run(program, whole, clock, options, None if start is None else grown * start)
    if status == _Status.kInfeasible:
        return WholeAnswer("infeasible")
    solution = highs.getSolution()
    ended = status in (_Status.kOptimal, _Status.kObjectiveTarget, _Status.kSolutionLimit)
    if not (ended and solution.value_valid):
        return WholeAnswer("failed")
    bound = highs.getInfo().mip_dual_bound / factor
    return WholeAnswer("optimal", np.array(solution.col_value) / grown, bound)


def priced(program: Program, cutoff: float, clock: Clock) -> tuple[Program, float]:
    """A relaxation with the same minimum, and what the solver's tolerances could be worth on it.

    A multiplier that is wrong by the tolerance is worth that times its constraint's slack, so one
    LP limits the total slack of all points below the cutoff. A constraint that could grow slack
    for nothing never matters, and is dropped. The worth is infinite if that LP proves nothing.
    """
    size, cost = len(program.cost), sparse(program.cost[None, :])
    rows = stack(diagonal(np.ones(size)), program.A)
    ends = np.c_[[program.lower, program.upper], [program.row_lower, program.row_upper]]
    free = growing(stack(program.A, cost), np.c_[np.isfinite(ends), [False, True]], clock)[:-1]
    ends[:, free] = [[-np.inf], [np.inf]]
    (lower, row_lower), (upper, row_upper) = (np.split(side, [size]) for side in ends)
    program = replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    signs = np.isfinite(ends[0]) * 1.0 - np.isfinite(ends[1])
    solver = Verified(program, clock)
    solver.add_rows(cost, np.array([-np.inf]), np.array([cutoff]))
    solver.set_cost(-(rows.T @ signs), abs(rows).T @ np.abs(signs))
    status = solver.solve()
    if status != "optimal":
        return program, 0.0 if status == "infeasible" else np.inf
    low, high = np.where(np.isfinite(ends), ends, 0.0)
    return program, _TOLERANCE / 10 * float((high - low).sum() - solver.bound)


def minimise_whole(
    program: Program, whole: Indices, cutoff: float, precision: float, nodes: int, clock: Clock
) -> tuple[float, Vector | None]:
    """A value that the minimum is not below, and the best solution met, if any.

    Nothing above `cutoff` is looked for, and the search ends within `precision` of a solution.
    """
    magnified = _Magnified(program, whole)
    program, grown, factor = magnified.program, magnified.grown, magnified.factor
    options = {
        "objective_bound": cutoff * factor,
        "mip_abs_gap": precision * factor,
        "mip_rel_gap": 0.0,
        "mip_max_nodes": nodes,
        # Local search has a good scenario already, so the time goes into the bound.
        "mip_heuristic_effort": 0.0,
    }
    highs, status = _run(program, whole, clock, options | _TIGHT | _NO_HEURISTICS)
    info = highs.getInfo()
    if status == _Status.kInfeasible:
        return cutoff, None
    if status not in _STOPPED or (info.mip_node_count < 1 and status != _Status.kOptimal):
        return -math.inf, None
    best = info.objective_function_value / factor
    bound = min(cutoff, info.mip_dual_bound / factor, best - precision)
    solution = highs.getSolution()
    return bound, np.array(solution.col_value) / grown if solution.value_valid else None


def _run(
    program: Program,
    whole: Indices,
    clock: Clock,
    options: dict[str, Any],
    start: Vector | None = None,
) -> tuple[Any, Any]:
    """The solver after its run, and its status."""
    highs = load(program)
    checked(highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8)))
    configure(highs, time_limit=clock.remaining, **options)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def poll(event: Any) -> None:
        if marks or clock.expired:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    with noting_interrupts() as marks:
        ran = run(highs)
    if marks:
        raise KeyboardInterrupt
    return highs, highs.getModelStatus() if ran else _Status.kSolveError
