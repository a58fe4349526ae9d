"""Clarabel, an interior-point method: accurate, but cubic in the size of a semidefinite block."""

import clarabel
import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.conic import ConicProgram, ConicSolution, ConicStatus, triangle
from pyomo_rsa.solvers.interrupts import run_clarabel

# Dynamic regularisation spoils the multipliers of a lift, which has no interior.
FOR_LIFTS: dict = {"dynamic_regularization_enable": False, "static_regularization_constant": 1e-7}
_STATUS: dict[str, ConicStatus] = {
    "Solved": "optimal",
    "AlmostSolved": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
    "MaxIterations": "limit",
    "MaxTime": "limit",
    "CallbackTerminated": "limit",
}


def solve(
    program: ConicProgram, clock: Clock, tolerance: float | None, verbose: bool, options: dict
) -> ConicSolution:
    # Clarabel wants each upper triangle by columns, which is the lower one by rows.
    order = np.arange(program.zero + program.nonneg + sum(program.soc))
    for size in program.psd:
        order = np.r_[order, len(order) + np.argsort(triangle(size)[0], kind="stable")]
    cones = [clarabel.ZeroConeT(program.zero), clarabel.NonnegativeConeT(program.nonneg)]
    cones += map(clarabel.SecondOrderConeT, program.soc)
    cones += map(clarabel.PSDTriangleConeT, program.psd)

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = verbose, clock.remaining, 1
    if tolerance is not None:
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    for name, value in options.items():
        try:
            setattr(settings, name, value)
        except (AttributeError, TypeError, OverflowError) as error:
            raise RSAError(f"Clarabel refused the option {name}={value!r}: {error}") from error
    width = len(program.cost)
    A, b = sp.csc_matrix(-program.A[order]), program.b[order]
    try:
        solver = clarabel.DefaultSolver(
            sp.csc_matrix((width, width)), program.cost, A, b, cones, settings
        )
        found = run_clarabel(solver, clock)
    except BaseException as error:
        # A failed eigendecomposition is a Rust panic, whose class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return ConicSolution("failed", message=str(error))
    message = str(found.status)
    status = _STATUS.get(message, "failed")
    if status in ("infeasible", "unbounded"):
        return ConicSolution(status, iterations=found.iterations, message=message)
    x, duals = np.array(found.x), np.array(found.z)[np.argsort(order)]
    return ConicSolution(status, x, duals, found.obj_val_dual, found.iterations, message)
