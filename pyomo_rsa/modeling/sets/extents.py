"""The range of each coordinate of a region, by solving where no formula gives it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_rsa.modeling.sets.simplify import TOLERANCE, BadSet
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.matrices import components, groups, sparse
from pyomo_rsa.problem.region import Norm, Region
from pyomo_rsa.problem.rounding import CANCELLED, PAD, net
from pyomo_rsa.solvers.convex import Convex
from pyomo_rsa.solvers.tangents import Tangents

# Solver effort (roughly seconds) after which a piece keeps the valid bounds that it has.
_EFFORT = 0.5


def true_ranges(region: Region) -> Region:
    """The region, which must be tightened and pruned, with bounds that are attained or nearly."""
    lower, upper = region.lower.copy(), region.upper.copy()
    for at, piece in _coupled_pieces(region):
        try:
            lower[at], upper[at] = _solve_ranges(piece)
        except BadSet as bad:
            raise BadSet(bad.fault, at[bad.at]) from None
    open_ended = np.isinf(lower) | np.isinf(upper)
    if open_ended.any():
        raise BadSet("unbounded", np.flatnonzero(open_ended))
    return replace(region, lower=lower, upper=upper)


def _coupled_pieces(region: Region) -> Iterator[tuple[Indices, Region]]:
    """The independent parts whose ranges are not already exact."""
    k, m, links = region.size, region.A.shape[0], region.links.tocoo()
    for nodes in groups(components(links.col, k + links.row, k + links.shape[0])):
        if len(nodes) == 1:
            continue
        at, rows = nodes[nodes < k], nodes[(nodes >= k) & (nodes < k + m)] - k
        norms = [region.norms[node - k - m] for node in nodes[nodes >= k + m]]
        if not len(rows) and len(norms) == 1 and _centred(norms[0], region):
            continue
        A, limits = sparse(region.A[rows][:, at]), (region.row_lower[rows], region.row_upper[rows])
        piece = Region(
            region.lower[at], region.upper[at], A, *limits, tuple(n.on(at) for n in norms)
        )
        if norms or len(rows) > 1 or not _row_reaches_bounds(piece):
            yield at, piece


def _centred(norm: Norm, region: Region) -> bool:
    """Whether this is a ball about a point within the bounds."""
    if not norm.plain:
        return False
    at, centre = norm.matrix.indices, norm.centre / norm.matrix.data
    return bool(np.all((region.lower[at] <= centre) & (centre <= region.upper[at])))


def _row_reaches_bounds(piece: Region) -> bool:
    """Whether each bound is attained in a box cut by one row."""
    ends = np.sort(piece.A.toarray() * np.array([piece.lower, piece.upper]), axis=0)
    if np.isinf(ends).any():
        return False
    widest = (ends[1] - ends[0]).max()
    room = min(piece.row_upper[0] - ends[0].sum(), ends[1].sum() - piece.row_lower[0])
    return bool(widest <= room + 1e-12)


def _solve_ranges(piece: Region) -> tuple[Vector, Vector]:
    """Proven ranges. One that is only rounding comes back as a point."""
    program, k = piece.program(), piece.size
    solver = Convex(program)
    if solver.minimise(program.cost).status == "infeasible":
        raise BadSet("empty", np.arange(k))
    prover = Tangents(piece.boxed_program())
    # A slight gain is not worth having, since a bound that a ball implies costs a lift nothing.
    gain = 0.1 if program.cones else TOLERANCE
    bounds, pads = np.array([piece.lower, piece.upper]), np.zeros(k)
    pending = np.ones((2, k), dtype=bool)
    cone_effort, spent = 1e-5 * sum(cone.matrix.nnz for cone in program.cones), 0.0
    # Tangents may enclose a curved set only once each of its ends has been touched.
    for side, j in 2 * list(np.ndindex(2, k)):
        known, sign = np.isfinite(bounds[side, j]), 1 - 2 * side
        if not pending[side, j] or (known and solver.effort + prover.effort + spent > _EFFORT):
            continue
        cost = sign * np.eye(1, len(program.cost), j)[0]
        if program.cones:
            spent += cone_effort
            if (point := solver.minimise(cost).x) is not None:
                pending &= np.abs(bounds - point[:k]) > gain
                if not pending[side, j]:
                    continue
                prover.touch(point)
        prover.set_cost(cost)
        if prover.refine(1e-3, 5) == "optimal" and prover.bound > -np.inf:
            if not program.cones:
                pending &= np.abs(bounds - prover.x[:k]) > gain * np.minimum(np.abs(bounds), 1)
            if pending[side, j]:
                bounds[side, j] = sign * max(prover.sharpest_bound(), sign * bounds[side, j])
            pending[side, j], pads[j] = False, pads[j] + prover.pad
    flat = bounds[1] - bounds[0] <= pads * CANCELLED / PAD
    bounds[:, flat] = net(bounds[:, flat].mean(axis=0), pads[flat] / PAD)
    return bounds[0], bounds[1]
