"""Bounding the high end by solving its nonconvex BQP with Gurobi or SCIP."""

import logging
import math

import numpy as np

from pyomo_rsa.bounds.bilinear.cuts import Cuts
from pyomo_rsa.bounds.bilinear.dependent_rows import anchored_cuts
from pyomo_rsa.bounds.bilinear.formulation import Objective, formulate, safe_floor
from pyomo_rsa.bounds.bilinear.qcqp import QCQP
from pyomo_rsa.bounds.bilinear.solver_error import allowance, pair_ranges
from pyomo_rsa.errors import SolverUnavailableError
from pyomo_rsa.problem.bqp import bqp_point
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.solvers import gurobi, scip
from pyomo_rsa.solvers.nonconvex import FEASIBILITY, Outcome, SolveRequest

logger = logging.getLogger(__name__)

_SOLVERS = {"gurobi": gurobi, "scip": scip}
# The objective is capped this many times its size above the incumbent, so that no relaxation is
# unbounded. The cap assumes nothing: a bound that comes near it is thrown away.
_HEADROOM = 1e3
_OBJECTIVES: tuple[Objective, ...] = ("primal", "dual", "both")
_TRIAL_NODES = 2000
_TRIAL_SIZE = 1000  # rows and columns, beyond which a short run shows nothing
_LAST_SHARE = 0.95  # leaves time to solve the LP at the solver's points


def check_global(lp: ParametricLP, region: Region, solver: str | None) -> None:
    """Raise unless the solver is installed, and licensed for a BQP of this size."""
    if solver != "gurobi":
        try:
            return scip.check()
        except SolverUnavailableError:
            if solver == "scip":
                raise
    qcqp = formulate(lp, region, complementarity=bool(lp.B.nnz))
    gurobi.check(qcqp.program(-math.inf, math.inf))


def bound_globally(sub: Subproblem, solver: str | None = None) -> None:
    """Narrow the bracket by branch and bound.

    With no `solver` named, SCIP stands in when Gurobi cannot take the problem or fails on it.
    """
    if solver != "gurobi":  # whose licence has its say in the first solve
        check_global(sub.lp, sub.region, solver)
    runs = _Runs(sub, solver)
    if not runs.over:
        _bound_with_cuts(sub, runs)
    if runs.refusal and not runs.admitted:
        raise runs.refusal


def _bound_with_cuts(sub: Subproblem, runs: "_Runs") -> None:
    lp, region = sub.lp, sub.region
    cuts = anchored_cuts(lp, region, sub.clock.share(0.3), safe_floor(sub.bracket))
    helper = sub.fork()
    helper.clock = sub.clock.share(0.4)
    runs.ranges = pair_ranges(helper, cuts.zero_duals)
    if runs.over:
        return
    if cuts.bound_marginals(lp):
        # Complementarity only serves to hold the marginal values, and their bounds now do that.
        relaxation = formulate(lp, region, cuts, complementarity=False, objective="norms")
        runs.solve(relaxation, 0.6)
        objectives: list[Objective] = ["dual"]
    elif sum(lp.A.shape) > _TRIAL_SIZE:
        objectives = ["both"]
    else:
        objectives = _by_trial(sub, runs, cuts)
    for objective in objectives:
        if not runs.over:
            runs.solve(formulate(lp, region, cuts, objective=objective), _LAST_SHARE)


def _by_trial(sub: Subproblem, runs: "_Runs", cuts: Cuts) -> list[Objective]:
    """The objectives that could still gain, best first.

    Each stalls where its own variables are unbounded, and only a short run shows where that is.
    """
    bounds: dict[Objective, float] = {}
    for objective in _OBJECTIVES:
        if not runs.over:
            qcqp = formulate(sub.lp, sub.region, cuts, objective=objective)
            outcome = runs.solve(qcqp, 0.1, _TRIAL_NODES)
            if outcome.status == "limit":
                bounds[objective] = outcome.bound
    return sorted(bounds, key=bounds.__getitem__)


class _Runs:
    """Hands programs to the first solver that can take them, and records what comes back."""

    def __init__(self, sub: Subproblem, solver: str | None) -> None:
        self.sub = sub
        self.names = [solver] if solver else list(_SOLVERS)
        self.refusal: SolverUnavailableError | None = None
        self.admitted = False
        self.ranges = np.full((2, 1), np.inf)
        self.estimated = False  # whether a solver has finished with a bound that is no proof

    @property
    def over(self) -> bool:
        return self.sub.bracket.closed or self.sub.clock.expired or self.estimated

    def solve(self, qcqp: QCQP, share: float, nodes: int | None = None) -> Outcome:
        outcome = Outcome("failed")
        for name in list(self.names):
            if self.over or outcome.status != "failed":
                break
            try:
                outcome = self._solve_by(name, qcqp, share, nodes)
                self.admitted = True
            except SolverUnavailableError as refusal:
                logger.info("%s", refusal)
                self.refusal = refusal
                self.names.remove(name)  # the later programs are no smaller
        return outcome

    def _solve_by(self, name: str, qcqp: QCQP, share: float, nodes: int | None) -> Outcome:
        sub, bracket, clock = self.sub, self.sub.bracket, self.sub.clock.share(share)
        floor, room, target, start = -math.inf, math.inf, -math.inf, None
        if (best := bracket.incumbent) is not None:
            floor, room = safe_floor(bracket), _HEADROOM * max(bracket.size, 1.0)
            target = bracket.target - min(
                self._allowance(bracket.target), bracket.gap * bracket.size
            )
            start = qcqp.point(bqp_point(sub.region, best.u, best.x, best.y))
        ceiling = math.inf if start is None else floor + room
        gap = 0.8 * bracket.gap
        request = SolveRequest(
            gap, gap * bracket.unit, target, int(sub.rng.integers(2**30)), start, nodes
        )
        if np.isfinite(self.ranges).all():
            spare = 0.01 * (1 + np.ptp(self.ranges, axis=0))  # leaves the solver an interior
            qcqp.restrict(1 + np.arange(len(spare)), *(self.ranges + [[-1], [1]] * spare))
        program = qcqp.program(floor, ceiling)
        outcome = _SOLVERS[name].solve(program, request, clock)

        capped = start is not None and outcome.bound > floor + room / 2
        claim = math.inf if capped else outcome.bound
        bound = claim + self._allowance(claim)
        sub.prove(bound, f"global ({name})")
        if outcome.status == "interrupted":
            for point in outcome.points[:1]:
                sub.search.attain(point[: sub.region.size])
            raise KeyboardInterrupt
        for point in outcome.points:
            sub.offer(point[: sub.region.size])
        if bound < bracket.value or (outcome.status == "finished" and np.isinf(claim)):
            return Outcome("failed")
        if np.isfinite(claim) and np.isinf(bound):
            bracket.estimate, self.estimated = claim, outcome.status == "finished"
        return outcome

    def _allowance(self, bound: float) -> float:
        bracket = self.sub.bracket
        return max(allowance(bound, self.ranges, FEASIBILITY), 0.1 * bracket.gap * bracket.size)
