"""MOSEK, through its Optimizer API. Building a task needs no licence; solving one does."""

import math
import sys
from typing import Any

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.problem.conic import ConicProgram, ConicSolution, ConicStatus


def require_licence() -> None:
    import mosek

    try:
        with mosek.Env() as env:
            env.checkoutlicense(mosek.feature.pts)
            env.checkinall()
    except mosek.Error as error:
        raise SolverUnavailableError(
            f"MOSEK has no valid licence ({error.errno}). Put one at ~/mosek/mosek.lic or name it "
            "in MOSEKLM_LICENSE_FILE, or use the solver 'admm', 'clarabel' or 'scs'."
        ) from error


def fill_task(task: Any, program: ConicProgram) -> None:
    """State the program in an empty task: one affine expression a row, in the same order."""
    import mosek

    rows, columns = program.A.shape
    task.appendvars(columns)
    task.putvarboundsliceconst(0, columns, mosek.boundkey.fr, -math.inf, math.inf)
    task.putcslice(0, columns, program.cost)
    task.putobjsense(mosek.objsense.minimize)
    task.appendafes(rows)
    A = program.A.tocoo()
    task.putafefentrylist(A.row.astype(np.int64), A.col.astype(np.int32), A.data)
    task.putafegslice(0, rows, program.b)
    cones = [(task.appendrzerodomain, program.zero), (task.appendrplusdomain, program.nonneg)]
    cones += [(task.appendquadraticconedomain, size) for size in program.soc]
    cones += [(task.appendsvecpsdconedomain, n * (n + 1) // 2) for n in program.psd]
    start = 0
    for domain, size in cones:
        if size:
            task.appendaccseq(domain(size), start, None)
            start += size


def solve(
    program: ConicProgram, clock: Clock, tolerance: float | None, verbose: bool, options: dict
) -> ConicSolution:
    import mosek

    with mosek.Task() as task:
        fill_task(task, program)
        if verbose:
            task.set_Stream(mosek.streamtype.log, sys.stdout.write)
        if math.isfinite(clock.deadline):
            task.putdouparam(mosek.dparam.optimizer_max_time, clock.remaining)
        if tolerance is not None:
            for name in ("pfeas", "dfeas", "rel_gap"):
                task.putdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{name}"), tolerance)
        for name, value in options.items():
            try:
                task.putparam(name, str(value))
            except mosek.Error as error:
                raise RSAError(f"MOSEK refused the option {name}={value!r}: {error}") from error
        try:
            ending = task.optimize()
        except mosek.Error as error:
            return ConicSolution("failed", message=str(error))
        return read_solution(task, ending)


def read_solution(task: Any, ending: Any) -> ConicSolution:
    """The interior-point solution of a task, given the code that `optimize` returned."""
    import mosek

    which = mosek.soltype.itr
    limited = ending in (mosek.rescode.trm_max_time, mosek.rescode.trm_max_iterations)
    status: ConicStatus = "limit" if limited else "failed"
    if not task.solutiondef(which):
        return ConicSolution(status, message=str(ending))
    verdict = task.getsolsta(which)
    if verdict == mosek.solsta.prim_infeas_cer:
        return ConicSolution("infeasible", message=str(verdict))
    if verdict == mosek.solsta.dual_infeas_cer:
        return ConicSolution("unbounded", message=str(verdict))
    if verdict == mosek.solsta.optimal:
        status = "optimal"
    elif ending == mosek.rescode.trm_stall:
        status = "inaccurate"
    return ConicSolution(
        status,
        np.array(task.getxx(which)),
        np.array(task.getaccdotys(which)),
        task.getdualobj(which),
        task.getintinf(mosek.iinfitem.intpnt_iter),
        str(verdict),
    )
