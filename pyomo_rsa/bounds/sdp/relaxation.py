"""Bounding the high end by Xu and Burer's semidefinite relaxation."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from pyomo_rsa.bounds.mccormick.marginals import OnMarginals
from pyomo_rsa.bounds.mccormick.optimal_pair import OptimalPair
from pyomo_rsa.bounds.sdp.lift_size import LiftSize, lift_size
from pyomo_rsa.bounds.sdp.recession import free_rays
from pyomo_rsa.bounds.sdp.safeguard import Extent, conic_bound, extent, safe_bound
from pyomo_rsa.bounds.sdp.solution_sample import sample_solutions
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.bqp import build_bqp
from pyomo_rsa.problem.conic import symmetric
from pyomo_rsa.problem.lift import Lift, build_lift, conic_form
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.reduction import Reduction, dual_half, reduce_bqp
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.solvers.admm import ADMM
from pyomo_rsa.solvers.conic_choice import CONIC_SOLVERS, require_conic, solve_conic
from pyomo_rsa.solvers.conic_clarabel import FOR_LIFTS

logger = logging.getLogger(__name__)

METHOD = "sdp"
MEMORY_LIMIT = 4e9
_SMALL = 130  # the order up to which the relaxation takes seconds
_FEW = 12  # coordinates up to which even intervals at an edge are soon found
_MOSEK_FORMS = 60  # an interior-point step grows with the sixth power of this
_STRIDE = 20  # ADMM steps between bounds
_PATIENCE = 800  # the fewest steps without progress after which the ADMM gives up
_MOST_STEPS = 30_000
_OPTIONS = {"clarabel": FOR_LIFTS, "scs": {"max_iters": _MOST_STEPS}}
_RUNAWAY = 1e5  # times the objective's coefficients, from where a relaxation counts as unbounded
_AXES = 2  # of the solution, along which scenarios are tried


class Semidefinite(OnMarginals):
    """It goes early at the edge of feasibility, where tightening is slow."""

    name = METHOD

    def applies(self) -> bool:
        return self.turns == 0

    def cost(self) -> float:
        if self._order > _SMALL:
            return math.inf
        edged = self.bracket.infeasible is not None and self.marginals.tree is None
        if edged and self.marginals.form.outer.size > _FEW:
            return 0.15
        return 1.5 if self.marginals.form.whole else 0.35

    def step(self) -> Plan[None]:
        yield from run(self.sub, bound_by_sdp, "admm", share=0.5)

    @cached_property
    def _order(self) -> int:
        return lift_size(self.sub.lp, self.sub.region).order


def check_sdp(lp: ParametricLP, region: Region, solver: str | None = None) -> None:
    """Refuse a solver that cannot be used, or a lift that is too large for it."""
    if solver in CONIC_SOLVERS:
        require_conic(solver)
    size = lift_size(lp, region)
    needed = size.memory(solver or "admm")
    if needed > MEMORY_LIMIT:
        other = "solver='admm' or " if size.memory("admm") <= MEMORY_LIMIT else ""
        raise RSAError(
            f"The semidefinite relaxation is too large: a matrix of order about {size.order:,} "
            f"and the products of {size.forms:,} constraints would take about "
            f"{needed / 1e9:,.1f} GB with '{solver or 'admm'}', and the limit is "
            f"{MEMORY_LIMIT / 1e9:.0f} GB. Use {other}method='auto', which keeps the model sparse."
        )


def bound_by_sdp(
    sub: Subproblem,
    solver: str | None = None,
    *,
    rlt: bool = True,
    soc_rlt: bool = True,
    complementarity: bool = True,
) -> None:
    """Narrow the bracket until it closes, the relaxation is solved or time runs out."""
    check_sdp(sub.lp, sub.region, solver)
    size = lift_size(sub.lp, sub.region)
    if sub.bracket.closed or sub.clock.remaining <= size.setup_seconds:
        return
    # Products of this size take longer when shared among threads. Diverging iterates may
    # overflow, which the tests for finite numbers catch.
    with _blas().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        known = [sub.bracket.incumbent] if sub.bracket.incumbent else []
        found = sample_solutions(sub.lp, sub.region, known, sub.clock)
        bqp = build_bqp(sub.lp, sub.region)
        if len(found.points) == 0:
            return
        values = ((found.points @ bqp.objective) * found.points).sum(axis=1)
        if values.max() > sub.bracket.value + 1e-9 * sub.bracket.size:
            sub.offer(found.points[np.argmax(values), bqp.u])
        try:
            whole = reduce_bqp(bqp, found.centre, found.scale, sub.clock)
        except (TimeoutError, RSAError) as error:
            logger.info("No relaxation was built: %r", error)
            return
        # The half is smaller, and usually as tight unless some scenarios are infeasible.
        half, sizes = dual_half(whole), OptimalPair(sub)
        for name in [solver] if solver else _default_solvers(size):
            start = None
            # SCS would spend all its steps on an unbounded half, which has no certificate.
            staged = half.bqp.size < whole.bqp.size and name != "scs"
            for reduction in [half, whole] if staged else [whole]:
                if sub.bracket.closed or sub.clock.expired:
                    return
                box = cache(partial(extent, bqp, reduction, sizes, whole=reduction is whole))
                if sub.tripwire and sub.tripwire.value >= sizes.floor:
                    ends = np.array([box().lower, box().upper])
                    sub.tripwire.check_box(sub.lp, bqp, reduction, ends)
                lift = build_lift(
                    reduction.bqp, rlt=rlt, soc_rlt=soc_rlt, complementarity=complementarity
                )
                try:
                    if name == "admm":
                        start = _by_admm(sub, reduction, lift, box, start)
                    else:
                        _by_conic(sub, reduction, lift, box, name)
                except np.linalg.LinAlgError as error:
                    logger.info("The relaxation failed in %s: %s", name, error)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _mosek_is_licensed() -> bool:
    try:
        require_conic("mosek")
    except SolverUnavailableError:
        return False
    return True


def _default_solvers(size: LiftSize) -> list[str]:
    """The ADMM follows MOSEK, and ends soon if that left it nothing to gain."""
    suits = size.forms <= _MOSEK_FORMS and size.memory("mosek") <= MEMORY_LIMIT
    return ["mosek", "admm"] if suits and _mosek_is_licensed() else ["admm"]


def _by_admm(
    sub: Subproblem, reduction: Reduction, lift: Lift, box: Callable[[], Extent], half: ADMM | None
) -> ADMM | None:
    """Returns the ADMM if it converged, as a start for the whole lift."""
    bracket = sub.bracket
    admm = ADMM(*free_rays(reduction.bqp, lift, sub.clock))
    if half:
        admm.resume(half, np.flatnonzero(np.diff(lift.forms[:, reduction.bqp.x].indptr) == 0))
    runaway = _RUNAWAY * np.linalg.norm(lift.objective.toarray().ravel()[1:])
    solved, worth, least, progress_at, offer_at = False, False, math.inf, 0, 0
    while not bracket.closed and _advance(admm, sub):
        now = admm.iterate()
        if not abs(now.primal - lift.objective[0, 0]) <= runaway:
            logger.debug("The relaxation of order %d is unbounded", lift.order)
            break
        # The primal value says what the relaxation could still gain. It is never a bound.
        size = max(bracket.size, abs(now.dual))
        tolerance = max(bracket.gap, 1e-8) * size
        unsettled = max(now.error, abs(now.primal - now.dual))
        # Proving the box can take longer than the relaxation, so it waits until there is a gain.
        worth |= unsettled < 0.1 * size and now.dual + unsettled < bracket.bound - tolerance / 2
        bound = safe_bound(now.majorant, now.terms, box()) if worth else np.inf
        if not sub.prove(bound, METHOD):
            break
        if unsettled <= tolerance:
            bracket.estimate = now.dual
        close = bracket.bound - now.primal <= 0.8 * tolerance
        solved = unsettled <= tolerance and (close or (worth and not box().proven))
        if (distance := unsettled + min(abs(bound - now.dual), 100 * unsettled)) < least / 2:
            least, progress_at = distance, admm.steps
        if solved or admm.steps >= min(progress_at + max(_PATIENCE, progress_at), _MOST_STEPS):
            _offer(sub, reduction, now.W, _AXES)
            break
        # A climb costs many steps, so it waits for a sign that the value is what falls short.
        promising = unsettled < min(now.primal - bracket.target, 1e-2 * size)
        if promising and admm.steps >= offer_at:
            offer_at = 3 * admm.steps
            _offer(sub, reduction, now.W, 0)
    logger.debug("ADMM took %d steps at order %d", admm.steps, lift.order)
    return admm if solved else None


def _advance(admm: ADMM, sub: Subproblem) -> bool:
    """Take a stride, or as much as leaves time for a bound. False if no step was taken."""
    start, pace = admm.steps, 0.0
    while admm.steps < start + _STRIDE and sub.clock.remaining > pace:
        began = time.perf_counter()
        admm.step()
        pace = time.perf_counter() - began
    return admm.steps > start


def _by_conic(
    sub: Subproblem, reduction: Reduction, lift: Lift, box: Callable[[], Extent], solver: str
) -> None:
    # Clarabel's first steps cannot be interrupted, and each factorises a dense triangle squared.
    if solver == "clarabel" and sub.clock.remaining < 2e-10 * (lift.order**2 / 2) ** 3:
        logger.info("Too little time is left for Clarabel at order %d", lift.order)
        return
    program = conic_form(lift)
    # The allowance magnifies what the solver leaves, and an interior point's last digits are cheap.
    tolerance = min(max(sub.bracket.gap / 100, 1e-9), 1e-5) if solver == "scs" else 1e-10
    # Some time is kept back, for a scenario from the solution.
    found = solve_conic(
        program, solver, sub.clock.share(0.95), tolerance=tolerance, options=_OPTIONS.get(solver)
    )
    logger.debug("%s ended with %s at order %d", solver, found.message, lift.order)
    if found.x is None or found.duals is None or not np.isfinite(found.x).all():
        return
    W = symmetric(found.x, lift.order)
    _offer(sub, reduction, W, _AXES)
    sub.prove(conic_bound(program, found.duals, box()), METHOD)
    if found.status in ("optimal", "inaccurate"):
        sub.bracket.estimate = -found.dual_objective


def _offer(sub: Subproblem, reduction: Reduction, W: Vector, axes: int) -> None:
    for u in lifted_scenarios(reduction, W, sub.region.size, axes):
        if sub.bracket.closed or sub.clock.expired:
            return
        sub.offer(np.clip(u, sub.region.lower, sub.region.upper))


def lifted_scenarios(reduction: Reduction, W: Vector, size: int, axes: int) -> Iterator[Vector]:
    """W as the moments of a mixture of scenarios: its mean, then a step along its main axes."""
    to_u = reduction.basis[: 1 + size].toarray()
    moments = to_u @ W @ to_u.T
    mean = moments[0, 1:]
    yield mean
    values, vectors = np.linalg.eigh(moments[1:, 1:] - np.outer(mean, mean))
    for axis in np.flatnonzero(values > 1e-6)[::-1][:axes]:
        step = np.sqrt(values[axis]) * vectors[:, axis]
        yield from (mean + step, mean - step)
