"""Methods "global" and "sdp" where the matrix varies. Both rest on proven ranges for the pair."""

import math

import numpy as np

from pyomo_rsa.bounds.bilinear.formulation import formulate, safe_floor
from pyomo_rsa.bounds.bilinear.qcqp import QCQP, SparseForm
from pyomo_rsa.bounds.bilinear.solver_error import allowance
from pyomo_rsa.bounds.coefficients.branching import Brancher
from pyomo_rsa.bounds.coefficients.pair_lp import PairLP
from pyomo_rsa.bounds.mccormick.optimal_pair import ranges as reduced_ranges
from pyomo_rsa.bounds.sdp.lift_size import lift_size
from pyomo_rsa.bounds.sdp.relaxation import check_sdp, lifted_scenarios
from pyomo_rsa.bounds.sdp.safeguard import Extent, conic_bound
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.bqp import BQP
from pyomo_rsa.problem.conic import symmetric
from pyomo_rsa.problem.formulas import Formulas
from pyomo_rsa.problem.lift import build_lift, conic_form
from pyomo_rsa.problem.matrices import diagonal, groups, sparse
from pyomo_rsa.problem.quadratic_rows import varying_bqp
from pyomo_rsa.problem.reduction import Reduction, reduce_bqp
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.search.climbing import VaryingEnd
from pyomo_rsa.solvers import gurobi, scip
from pyomo_rsa.solvers.conic_choice import solve_conic
from pyomo_rsa.solvers.conic_clarabel import FOR_LIFTS
from pyomo_rsa.solvers.nonconvex import FEASIBILITY, SolveRequest

_ROUNDS = 8
_INTERIOR = 70  # the order up to which Clarabel takes a lift in seconds


def pair_limits(end: VaryingEnd, floor: float) -> Vector:
    """Ranges that hold (x, y) for every optimal pair of every scenario that reaches `floor`."""
    brancher, space = Brancher(end), end.space
    node = brancher.with_side(brancher.root(space.box))
    every = [np.arange(side.lp.shape[1]) for side in brancher.sides]
    for _ in range(_ROUNDS):
        before, enclosed = np.ptp(np.hstack(node.ranges), axis=0), space.enclose(node.box)
        assert enclosed is not None
        relaxed = PairLP(brancher.sides, node, space.planes(*enclosed), end.clock)
        relaxed.tighten(floor, space.main[:0], math.inf, every)
        if np.all(np.ptp(np.hstack(node.ranges), axis=0) >= 0.9 * before):
            break
    return np.hstack(node.ranges[::-1])


def quadratic_program(lp: VaryingLP, region: Region, ranges: Vector, complementarity: bool) -> QCQP:
    """The high end: the dual objective over the scenarios, plans and duals that are feasible."""
    (rest, moving), (m, n) = lp.split(), lp.shape
    qcqp = formulate(rest, region, complementarity=complementarity, objective="both")
    x = 1 + len(region.program().cost)
    qcqp.restrict(x + np.arange(n + m), *ranges)
    sides = {
        "primal": (moving.rows, x + moving.columns, moving.weights),
        "dual": (moving.columns, x + n + moving.rows, -moving.weights),
    }
    for rows in (rows for rows in qcqp.rows if rows.name in sides):
        labels, partners, weights = sides[rows.name]
        for at in groups(labels):
            if labels[at[0]] in rows.labels:
                form = SparseForm(weights[at], 1 + moving.entries[at], partners[at])
                rows.products[int(labels[at[0]])] = form
    defined = np.ones(qcqp.size)
    for group in qcqp.columns:  # a slack with products is no longer linear in the rest
        curved = {"slack": moving.rows, "reduced_cost": moving.columns}.get(group.name, ())
        defined[group.at[np.isin(group.labels, curved)]] = 0.0
    qcqp.from_z = sparse(diagonal(defined) @ qcqp.from_z)
    return qcqp


def refuse_formulas(formulas: Formulas) -> None:
    if formulas:
        raise RSAError(
            f"{formulas.items[0].owner} holds a formula of uncertain Params, which no quadratic "
            "program can. Use analyze(method='auto'), or make the whole term one Param."
        )


def check_outside(end: VaryingEnd, method: str, solver: str | None) -> None:
    """Refuse at once what the method cannot take."""
    refuse_formulas(end.space.formulas)
    if method == "sdp" and solver == "admm":
        raise RSAError("The solver 'admm' needs a fixed matrix. Use 'clarabel', 'scs' or 'mosek'.")
    if method == "sdp":
        check_sdp(_over_region(end).split()[0], end.region, solver or _conic_solver(end))
    elif method == "global" and solver == "gurobi":
        free = np.full((2, sum(end.lp.shape)), np.inf) * [[-1], [1]]
        qcqp = quadratic_program(_over_region(end), end.region, free, False)
        gurobi.check(qcqp.program(-math.inf, math.inf))
    elif method == "global":
        scip.check()


def bound_by_global_solver(end: VaryingEnd, solver: str | None) -> None:
    bracket, floor = end.bracket, safe_floor(end.bracket)
    ranges = _padded(end, floor)
    program = quadratic_program(_over_region(end), end.region, ranges, False).program(
        floor, math.inf
    )
    gap = 0.8 * bracket.gap
    request = SolveRequest(gap, gap * bracket.unit, -math.inf, int(end.rng.integers(2**30)))
    for name, adapter in (("gurobi", gurobi), ("scip", scip)):
        try:
            if solver not in (None, name):
                continue
            outcome = adapter.solve(program, request, end.clock.share(0.95))
        except SolverUnavailableError:
            if solver:
                raise
            continue
        for point in outcome.points:
            end.search.offer(point[: end.region.size])
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        if np.isfinite(outcome.bound):
            sizes = np.c_[np.ones((2, end.region.size)), ranges]
            worth = max(allowance(outcome.bound, sizes, FEASIBILITY), 0.1 * gap * bracket.size)
            end.prove(outcome.bound + worth, f"global ({name})")
            bracket.estimate = outcome.bound if np.isinf(worth) else None
            return


def bound_by_lift(end: VaryingEnd, solver: str | None) -> None:
    floor = safe_floor(end.bracket)
    ranges = _padded(end, floor)
    bqp = varying_bqp(_over_region(end), end.region, ranges)
    try:
        reduction = centred(bqp, ranges, end.clock)
    except TimeoutError:
        return
    lift, reduced, solver = build_lift(reduction.bqp), reduction.bqp, solver or _conic_solver(end)
    program, options = conic_form(lift), FOR_LIFTS if solver == "clarabel" else None
    tolerance = 1e-6 if solver == "scs" else 1e-10
    found = solve_conic(program, solver, end.clock.share(0.9), tolerance=tolerance, options=options)
    if found.x is None or found.duals is None or not np.isfinite(found.x).all():
        return
    for u in lifted_scenarios(reduction, symmetric(found.x, lift.order), end.region.size, 2):
        end.search.offer(u)
    box = reduced_ranges(reduced.equalities, reduced.inequalities, list(reduced.cones), end.clock)
    end.prove(conic_bound(program, found.duals, Extent(box[0], box[1], floor)), "sdp")
    if found.status in ("optimal", "inaccurate"):
        end.bracket.estimate = -found.dual_objective


def centred(bqp: BQP, ranges: Vector, clock: Clock = UNLIMITED) -> Reduction:
    """The reduction in coordinates that span the ranges, where those are finite."""
    finite = np.where(np.isfinite(ranges).all(axis=0), ranges, [[-1.0], [1.0]])
    centre, scale = np.zeros(bqp.size), np.ones(bqp.size)
    centre[bqp.x.start : bqp.y.stop] = finite.mean(axis=0)
    scale[bqp.x.start : bqp.y.stop] = np.maximum(np.ptp(finite, axis=0) / 2, 1e-3)
    return reduce_bqp(bqp, centre, scale, clock)


def _padded(end: VaryingEnd, floor: float) -> Vector:
    """The pair's limits, which leave a solver an interior. The signs stay as they are."""
    helper = end.fork()
    helper.clock = end.clock.share(0.4)
    ranges = pair_limits(helper, floor)
    spare = 0.01 * (1 + np.nan_to_num(np.ptp(ranges, axis=0), posinf=0.0))
    ranges += [[-1], [1]] * spare
    signed = np.r_[end.lp.nonneg, ~end.lp.equal]
    ranges[0, signed] = ranges[0, signed].clip(min=0)
    return ranges


def _over_region(end: VaryingEnd) -> VaryingLP:
    return end.lp.substitute(np.zeros(end.space.size), end.space.from_region)


def _conic_solver(end: VaryingEnd) -> str:
    small = lift_size(_over_region(end).split()[0], end.region).order <= _INTERIOR
    return "clarabel" if small else "scs"
