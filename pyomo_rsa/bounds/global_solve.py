"""Bounding the high end by solving its nonconvex BQP with Gurobi or SCIP."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from pyomo_rsa.bounds.dependence import anchored_cuts
from pyomo_rsa.bounds.formulation import formulate, safe_floor
from pyomo_rsa.bounds.sheet import Sheet
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.problem.arrays import used_columns
from pyomo_rsa.problem.bqp import bqp_point
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.work import Work
from pyomo_rsa.solvers import gurobi, scip
from pyomo_rsa.solvers.nonconvex import FEASIBILITY, Request

logger = logging.getLogger(__name__)

_SOLVERS = {"gurobi": gurobi, "scip": scip}
# The objective is capped this many times its size above the incumbent, so that no relaxation is
# unbounded. The cap assumes nothing: a bound that comes near it is thrown away.
_HEADROOM = 1e3


def check_global(lp: ParametricLP, region: Region, solver: str | None) -> None:
    """Raise unless the solver is known, installed, and licensed for a BQP of this size."""
    if solver is not None and solver not in _SOLVERS:
        raise RSAError(f"Unknown global solver {solver!r}. Choose 'gurobi' or 'scip'.")
    if solver != "gurobi":
        try:
            return scip.check()
        except SolverUnavailableError:
            if solver == "scip":
                raise
    sheet = formulate(lp, region, complementarity=bool(lp.B.nnz))
    gurobi.check(sheet.program(-math.inf, math.inf))


def bound_globally(work: Work, solver: str | None = None, cuts: bool = True) -> None:
    """Narrow the bracket by branch and bound. Without `cuts` the solver gets the plain BQP alone.

    With no `solver` named, SCIP stands in when Gurobi cannot take the problem or fails on it.
    """
    if solver != "gurobi":
        check_global(work.lp, work.region, solver)
    names = [solver] if solver else list(_SOLVERS)
    for sheet, clock in (
        _attempts(work) if cuts else [(formulate(work.lp, work.region), work.clock)]
    ):
        for name in list(names):
            if work.bracket.closed or work.clock.expired:
                return
            try:
                if _solve(work, name, sheet, clock, plain=not cuts):
                    break
            except SolverUnavailableError as error:
                if solver:
                    raise
                logger.info("%s", error)
                names.remove(name)


def _attempts(work: Work) -> Iterator[tuple[Sheet, Clock]]:
    """Formulations with their time, the last of them exact."""
    lp, region = work.lp, work.region
    if work.bracket.closed:
        return
    cuts = anchored_cuts(lp, region, work.clock.share(0.3), safe_floor(work.bracket))
    moving = used_columns(lp.B)
    if np.isfinite([cuts.marginal_lower[moving], cuts.marginal_upper[moving]]).all():
        # Complementarity only serves to hold the marginal values, and their bounds now do that.
        sheet = formulate(lp, region, cuts, complementarity=False, relaxed=True)
        yield sheet, work.clock.share(0.5)
    yield formulate(lp, region, cuts), work.clock


def _solve(work: Work, name: str, sheet: Sheet, clock: Clock, *, plain: bool) -> bool:
    """Run one solver and record what it found. False if it failed."""
    bracket = work.bracket
    best = None if plain else bracket.point
    room = math.inf if best is None else _HEADROOM * max(bracket.size, 1.0)
    floor, ceiling = (
        (-room, room) if best is None else (safe_floor(bracket) or 0.0, best.value + room)
    )
    request = Request(
        gap=0.8 * bracket.gap * bracket.size,
        target=bracket.target - _allowance(bracket.target) if bracket.point else -math.inf,
        seed=int(work.rng.integers(2**30)),
        start=best and sheet.point(bqp_point(work.region, best.u, best.x, best.y)),
    )
    outcome = _SOLVERS[name].solve(sheet.program(floor, ceiling, products=plain), request, clock)
    method = f"global ({name})"
    capped = best is not None and outcome.bound > best.value + room / 2
    bound = math.inf if capped else outcome.bound + _allowance(outcome.bound)
    work.prove(bound, method)
    try:
        for point in outcome.points:
            work.offer(point[: work.region.size])
    finally:
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
    if outcome.status == "finished":
        return bracket.value <= bound < math.inf
    return outcome.status == "time_limit"


def _allowance(bound: float) -> float:
    """For a solver's tolerances, which are absolute in a program whose numbers are near 1."""
    return 5 * FEASIBILITY * max(abs(bound), 1.0)
