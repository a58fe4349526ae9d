"""SCIP as a global solver."""

import ctypes
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import SolverUnavailableError
from pyomo_rsa.solvers.interrupts import noting_interrupts
from pyomo_rsa.solvers.nonconvex import FEASIBILITY, Nonconvex, Outcome, SolveRequest

logger = logging.getLogger(__name__)

_SETTINGS: dict[str, Any] = {
    "lp/threads": 1,
    "misc/catchctrlc": False,  # its handler writes to standard output
    "numerics/feastol": FEASIBILITY,
    "numerics/dualfeastol": FEASIBILITY,
    # These would ask SoPlex for tolerances that it refuses, aloud.
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/dualfeastol": FEASIBILITY,
    # These can run for seconds without a look at the time limit.
    "nlp/disable": True,
    "lp/presolving": False,
    "constraints/SOS1/maxtightenbds": 0,
    "constraints/SOS1/implprop": False,
}


def check() -> None:
    """Raise SolverUnavailableError unless SCIP is there. It takes problems of any size."""
    try:
        import pyscipopt  # noqa: F401
    except ImportError as error:
        raise SolverUnavailableError(
            "SCIP is not installed. Run pip install pyscipopt, or use solver='gurobi'."
        ) from error


def solve(problem: Nonconvex, request: SolveRequest, clock: Clock) -> Outcome:
    check()
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    try:
        z = _build(model, problem, clock)
        if clock.expired:
            return Outcome("limit")
        if request.start is not None:
            start = model.createSol()
            for variable, value in zip(z, request.start.tolist(), strict=True):
                model.setSolVal(start, variable, value)
            model.addSol(start)
        limits = {
            "randomization/randomseedshift": request.seed,
            "limits/gap": request.relative_gap,
            "limits/absgap": request.absolute_gap,
            "limits/totalnodes": request.nodes or -1,
            "limits/time": min(clock.remaining, 1e20),
        }
        if math.isfinite(request.target):
            limits["limits/dual"] = request.target
        model.setParams(_SETTINGS | limits)
        return _optimise(model, z)
    finally:
        model.freeProb()


def _build(model: Any, problem: Nonconvex, clock: Clock) -> list[Any]:
    from pyscipopt import quicksum

    z: list[Any] = []
    for cost, lower, upper in np.c_[problem.cost, problem.lower, problem.upper].tolist():
        if clock.expired:
            return z
        z.append(model.addVar(lb=max(lower, -1e20), ub=min(upper, 1e20), obj=cost))
    model.setMaximize()
    for linear, quadratic, rhs, equal in problem.rows():
        if clock.expired:
            return z
        body = quicksum(weight * z[j] for weight, j in linear)
        body += quicksum(weight * z[i] * z[j] for weight, i, j in quadratic)
        model.addCons(body == rhs if equal else body >= rhs)
    for i, j in problem.pairs.tolist():
        model.addConsSOS1([z[i], z[j]])
    return z


@contextmanager
def _errors_unprinted() -> Iterator[None]:
    """Hush the C stack that SCIP prints on numerical trouble, which `hideOutput` lets through."""
    import pyscipopt.scip

    try:
        library = ctypes.CDLL(pyscipopt.scip.__file__)
        library.SCIPmessageSetErrorPrinting(None, None)
    except (OSError, AttributeError):  # not every platform exposes the library's symbols
        library = None
    try:
        yield
    finally:
        if library is not None:
            library.SCIPmessageSetErrorPrintingDefault()


def _optimise(model: Any, z: list[Any]) -> Outcome:
    from pyscipopt import SCIP_EVENTTYPE as EVENT

    def stop_if_marked(*_: Any) -> None:
        if marks:
            model.interruptSolve()

    events = [EVENT.PRESOLVEROUND, EVENT.NODEFOCUSED, EVENT.LPEVENT]
    model.attachEventHandlerCallback(stop_if_marked, events)
    with noting_interrupts() as marks, _errors_unprinted():
        try:
            model.optimizeNogil()
            status = model.getStatus()
        except Exception as error:  # PySCIPOpt raises nothing more specific
            status = str(error)
    stopped = status in ("timelimit", "totalnodelimit", "userinterrupt")
    sound = stopped or status in ("optimal", "gaplimit", "duallimit")
    bound, points = math.inf, []
    if sound:
        bound = model.getDualbound() if abs(model.getDualbound()) < 1e19 else math.inf
        points = [np.array([model.getSolVal(s, v) for v in z]) for s in model.getSols()[:3]]
    if marks:
        return Outcome("interrupted", bound, tuple(points))
    if sound:
        return Outcome("limit" if stopped else "finished", bound, tuple(points))
    logger.info("SCIP ended with: %s", status)
    return Outcome("failed")
