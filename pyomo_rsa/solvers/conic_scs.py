"""SCS, a general first-order method."""

import math

import scipy.sparse as sp

from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.conic import ConicProgram, ConicSolution, ConicStatus

_INTERRUPTED = -5
# SCS says "inaccurate" only when a limit stops it, and then its verdict is a guess.
_STATUS: dict[int, ConicStatus] = {
    1: "optimal",
    2: "limit",
    -1: "unbounded",
    -2: "infeasible",
    -6: "limit",
    -7: "limit",
}


def solve(
    program: ConicProgram, clock: Clock, tolerance: float | None, verbose: bool, options: dict
) -> ConicSolution:
    import scs

    data = {"A": sp.csc_matrix(-program.A), "b": program.b, "c": program.cost}
    cones = {"z": program.zero, "l": program.nonneg, "q": list(program.soc), "s": list(program.psd)}
    tolerance = 1e-6 if tolerance is None else tolerance
    settings = {"eps_abs": tolerance, "eps_rel": tolerance, "verbose": verbose}
    if math.isfinite(clock.deadline):
        settings["time_limit_secs"] = max(clock.remaining, 1e-3)  # zero would mean no limit
    try:
        solver = scs.SCS(data, cones, **(settings | options))
    except (TypeError, ValueError) as error:
        if not options:
            return ConicSolution("failed", message=str(error))
        raise RSAError(f"SCS refused the options {options}: {error}") from error
    found = solver.solve()
    info = found["info"]
    if info["status_val"] == _INTERRUPTED:
        raise KeyboardInterrupt  # SCS catches the signal itself
    status = _STATUS.get(info["status_val"], "failed")
    if info["status_val"] not in (1, 2):
        return ConicSolution(status, iterations=info["iter"], message=info["status"])
    return ConicSolution(status, found["x"], found["y"], info["dobj"], info["iter"], info["status"])
