"""Finding scenarios in the set's own coordinates, and how its scalings relate to each other."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import lsqr

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Mask, Sparse, Vector
from pyomo_rsa.problem.instance import Scenarios
from pyomo_rsa.problem.matrices import beside, diagonal, sparse, stack, used_columns, widen
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.region import Norm, Region
from pyomo_rsa.solvers.convex import solve

_S = TypeVar("_S", bound=Scenarios)
_INSIDE = 1e-9  # as a share of each entry's width


def change_of(problem: Scenarios, scenario: dict[str, float]) -> Vector:
    return np.array([scenario[name] for name in problem.entry_names]) - problem.nominal


def locate(problem: Scenarios, change: Vector, clock: Clock = UNLIMITED) -> tuple[Vector, bool]:
    """A point u at or near this change, and whether the change is shown to lie in the set."""
    region, target = problem.region, change - problem.offset
    widths = problem.widths
    moving = widths > 0
    pinned = np.allclose(change[~moving], problem.offset[~moving], rtol=_INSIDE, atol=0)
    basis, target = diagonal(1 / widths[moving]) @ problem.basis[moving], target[moving]
    target = target / widths[moving]
    if not moving.any():
        return (region.lower + region.upper) / 2, pinned

    def holds(u: Vector) -> bool:
        return max(np.abs(basis @ u - target).max(), region.excess(u)) <= _INSIDE

    u = lsqr(basis, target, atol=1e-14, btol=1e-14, iter_lim=200)[0]
    if not holds(u):  # several points may give the same change, as a hull's weights do
        answer = solve(_nearest(region, basis, target), clock)
        u = u if answer.x is None else answer.x[: region.size]
    return u, pinned and holds(u)


def holds_nominal(problem: Scenarios, clock: Clock = UNLIMITED) -> bool:
    """If so, each scaling of the set contains all smaller ones."""
    return locate(problem, np.zeros(len(problem.nominal)), clock)[1]


def essential(
    problem: Scenarios, change: Vector, matrix: Sparse, clock: Clock = UNLIMITED
) -> Vector:
    """The change with entries that `matrix` ignores put back to nominal, if the set allows it.

    Costs have no part in infeasibility, so a scenario that shows it need not move them.
    """
    plainer = np.where(used_columns(matrix), change, 0.0)
    return plainer if (plainer != change).any() and locate(problem, plainer, clock)[1] else change


class Slices:
    """The set, with some of the entries held at their nominal values.

    Each entry's change lies between `low` and `high`, and the `forced` ones cannot be zero.
    """

    def __init__(self, problem: Scenarios, clock: Clock) -> None:
        region, basis = problem.region, problem.basis
        self.problem, self.clock, self.widths, self.effort = problem, clock, problem.widths, 0.0
        self.low, self.high = problem.reach
        self.forced = (self.low > _INSIDE * self.widths) | (self.high < -_INSIDE * self.widths)
        uses = np.bincount(basis.indices, minlength=region.size)
        self._aligned = bool((uses == 1).all() and (np.diff(basis.indptr) <= 1).all())
        self._box = self._aligned and not (region.A.shape[0] or region.norms)
        self._price = 2e-3 + 1e-5 * (basis.nnz + region.A.nnz)  # the effort of one solve

    def holds(self, change: Vector) -> bool:
        """For a change whose entries are each within their limits."""
        if not self._aligned:
            self.effort += self._price
            return locate(self.problem, change, self.clock)[1]
        u = self.problem.basis.power(-1).T @ (change - self.problem.offset)
        return self.problem.region.excess(u) <= _INSIDE

    def furthest(self, gain: Vector, free: Mask) -> Vector | None:
        """The change with the most gain in which only `free` entries move, if there is one."""
        if self._box:
            rest = np.where(self.forced, np.clip(0.0, self.low, self.high), 0.0)
            return np.where(free & (gain != 0), np.where(gain > 0, self.high, self.low), rest)
        problem, held = self.problem, np.flatnonzero(~free & (self.widths > 0))
        unit, cost = diagonal(1 / self.widths[held]), -(problem.basis.T @ (gain * free))
        limits = -(unit @ problem.offset[held])
        program = problem.region.cut(sparse(unit @ problem.basis[held]), limits, limits).program()
        cost = np.pad(
            cost / (np.abs(cost).max(initial=0.0) or 1.0), (0, len(program.cost) - len(cost))
        )
        self.effort += self._price
        u = solve(replace(program, cost=cost), self.clock).x
        if u is None:
            return None
        change = problem.change(u[: problem.region.size])
        change = np.where(free & (np.abs(change) > _INSIDE * self.widths), change, 0.0)
        # An interior-point solver may end a hair outside.
        return next(filter(self.holds, (change, change * (1 - 1e-7))), None)


def joined_to_nominal(problem: _S) -> _S:
    """The problem over all scalings of its set from 0 to 1, whose union is convex.

    The coordinates are (v, t), for t in [0, 1] and v in t times the region.
    """
    region = problem.region
    rows = stack(diagonal(np.ones(region.size)), region.A)
    lower, upper = np.r_[region.lower, region.row_lower], np.r_[region.upper, region.row_upper]
    equal = lower == upper
    below, above = np.isfinite(lower), np.isfinite(upper) & ~equal
    A = stack(_with(rows[below], -lower[below]), _with(-rows[above], upper[above]))
    top = np.where(np.r_[equal[below], equal[above]], 0.0, np.inf)
    norms = tuple(
        Norm(
            norm.order,
            _with(norm.matrix, -norm.centre),
            np.zeros(len(norm.centre)),
            0.0,
            np.r_[np.zeros(region.size) if norm.slope is None else norm.slope, norm.radius],
        )
        for norm in region.norms
    )
    bounds = np.r_[np.minimum(region.lower, 0), 0.0], np.r_[np.maximum(region.upper, 0), 1.0]
    return replace(
        problem,
        region=Region(*bounds, A, np.zeros(len(top)), top, norms),
        offset=np.zeros(len(problem.offset)),
        basis=_with(problem.basis, problem.offset),
    )


def _with(matrix: Sparse, column: Vector) -> Sparse:
    return sparse(beside(matrix, sparse(column[:, None])))


def _nearest(region: Region, basis: Sparse, target: Vector) -> Program:
    """Minimise the 1-norm of basis @ u - target over the region."""
    program, count = region.program(), len(target)
    inner, identity = len(program.cost), diagonal(np.ones(count))
    width = inner + 2 * count
    return Program(
        np.r_[program.cost, np.ones(2 * count)],
        stack(widen(program.A, width), beside(widen(sparse(basis), inner), identity, -identity)),
        np.r_[program.row_lower, target],
        np.r_[program.row_upper, target],
        np.r_[program.lower, np.zeros(2 * count)],
        np.r_[program.upper, np.full(2 * count, np.inf)],
        tuple(Cone(widen(cone.matrix, width), cone.constant) for cone in program.cones),
    )
