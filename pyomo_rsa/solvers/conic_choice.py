"""Solving a `ConicProgram` by Clarabel, SCS or MOSEK."""

from importlib import import_module
from typing import Any

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.problem.conic import ConicProgram, ConicSolution
from pyomo_rsa.solvers import conic_clarabel, conic_mosek, conic_scs

_ADAPTERS = {"clarabel": conic_clarabel, "scs": conic_scs, "mosek": conic_mosek}
CONIC_SOLVERS = tuple(_ADAPTERS)


def require_conic(solver: str) -> None:
    """Raise unless the solver is known, installed and licensed."""
    if solver not in _ADAPTERS:
        raise RSAError(f"Unknown conic solver {solver!r}. Choose from {', '.join(_ADAPTERS)}.")
    try:
        import_module(solver)
    except ImportError as error:
        raise SolverUnavailableError(
            f"The solver '{solver}' is not installed. Run: pip install {solver}"
        ) from error
    if solver == "mosek":
        conic_mosek.require_licence()


def solve_conic(
    program: ConicProgram,
    solver: str,
    clock: Clock = UNLIMITED,
    *,
    tolerance: float | None = None,
    verbose: bool = False,
    options: dict[str, Any] | None = None,
) -> ConicSolution:
    """`tolerance` None is the adapter's default. `options` go by the solver's own names."""
    require_conic(solver)
    if clock.expired:
        return ConicSolution("limit", message="No time was left.")
    return _ADAPTERS[solver].solve(program, clock, tolerance, verbose, options or {})
