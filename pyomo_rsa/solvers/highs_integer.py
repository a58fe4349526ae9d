"""HiGHS on a program with some whole-number variables."""

import math
from typing import Any

import highspy
import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.program import Program
from pyomo_rsa.solvers.highs import load
from pyomo_rsa.solvers.interrupts import noting_interrupts

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kOptimal, _Status.kSolutionLimit, _Status.kTimeLimit, _Status.kInterrupt)
_TOLERANCE = 1e-8


def minimise_whole(
    program: Program, whole: Indices, cutoff: float, precision: float, nodes: int, clock: Clock
) -> tuple[float, Vector | None]:
    """A value that the minimum is not below, and the best solution met, if any.

    Nothing above `cutoff` is looked for, and the search ends within `precision` of a solution.
    """
    highs = load(program)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    options = {
        "objective_bound": cutoff,
        "mip_abs_gap": precision,
        "mip_rel_gap": 0.0,
        "mip_max_nodes": nodes,
        "mip_feasibility_tolerance": _TOLERANCE,
        "time_limit": clock.remaining,
        # Local search has a good scenario already, so the time goes into the bound.
        "mip_heuristic_effort": 0.0,
        "mip_heuristic_run_feasibility_jump": False,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_root_reduced_cost": False,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)

    def poll(event: Any) -> None:
        if marks or clock.expired:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    with noting_interrupts() as marks:
        highs.run()
    if marks:
        raise KeyboardInterrupt
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible:
        return cutoff, None
    if status not in _STOPPED or (info.mip_node_count < 1 and status != _Status.kOptimal):
        return -math.inf, None
    bound = min(cutoff, info.mip_dual_bound, info.objective_function_value - precision)
    solution = highs.getSolution()
    return bound, np.array(solution.col_value) if solution.value_valid else None
