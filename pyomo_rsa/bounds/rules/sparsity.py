"""Which variables an affine rule lets each coordinate move. Any choice gives a valid bound."""

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import diagonal, sparse
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.search.support import Support

_DRAWS = 100  # scenarios that show which variables move at all
_PROBED = 10  # of those, the ones at which each coordinate is moved alone
_EFFORT = 1.0
_LONG = 60  # nonzeros up to which no row or column links the others


def linking(lp: ParametricLP) -> tuple[Mask, Mask]:
    """The few rows, and the few columns, that are far longer than the rest."""
    lengths = np.diff(lp.A.indptr), np.bincount(lp.A.indices, minlength=len(lp.c))
    rows, columns = (n > max(_LONG, 10 * np.sum(n) / max(len(n), 1)) for n in lengths)
    return rows & (np.diff(lp.B.indptr) == 0), columns


def neighbours(lp: ParametricLP, radii: Indices, limit: float) -> Sparse | None:
    """The variables within each coordinate's radius of rows, with no step through a link."""
    rows, columns = (diagonal(1.0 * ~mask) for mask in linking(lp))
    links = sparse(rows @ abs(lp.A) @ columns)
    reach = sparse(links.T @ abs(lp.B) != 0)
    for radius in range(1, radii.max()):
        met = sparse(links @ reach @ diagonal(1.0 * (radii > radius)))
        if np.diff(links.indptr) @ np.diff(met.indptr) > 4 * limit:
            return None
        reach = sparse(reach + links.T @ met != 0)
    return reach


def nearby(lp: ParametricLP, radius: int, limit: float) -> tuple[Sparse | None, bool]:
    """The variables within `radius` rows, if that is within the limit, and whether that is all."""
    links = sparse(lp.A != 0)
    rows, reach = abs(lp.B), None
    for _ in range(radius):
        if np.diff(links.indptr) @ np.diff(sparse(rows).indptr) > 20 * limit:
            return None, False
        before, reach = reach, sparse(links.T @ rows != 0)
        if nonzeros(lp, np.diff(reach.indptr)) > limit:
            return None, False
        if before is not None and before.nnz == reach.nnz:
            return reach, True
        rows = links @ reach
    return reach, False


def observed(sub: Subproblem, lp: ParametricLP, region: Region, best: Vector) -> Sparse:
    """The variables that a coordinate was seen to move, at `best` and at random extremes."""
    evaluator, centre = Evaluator(lp, sub.clock, rough=True), (region.lower + region.upper) / 2
    moved, by = [np.zeros(0, int)], [np.zeros(0, int)]
    for z in _scenarios(sub, region, best, _PROBED):
        here = evaluator.solve(z)
        basis = evaluator.simplex.basis
        for index in range(len(z) if here.solved else 0):
            if evaluator.effort > _EFFORT or sub.clock.expired:
                break
            step, half = z.copy(), region.upper[index] - centre[index]
            far = abs(z[index] - centre[index]) > 0.3 * half
            step[index] = centre[index] if far else z[index] + sub.rng.choice([-0.5, 0.5]) * half
            evaluator.simplex.basis = basis
            if (there := evaluator.solve(step)).solved:
                moved.append(np.flatnonzero(np.abs(there.x - here.x) > 1e-9))
                by.append(np.full(len(moved[-1]), index))
    at = np.concatenate(moved), np.concatenate(by)
    return sparse(sp.csr_array((np.ones(len(at[0])), at), shape=(len(lp.c), region.size)) != 0)


def varying(
    sub: Subproblem, lp: ParametricLP, region: Region, best: Vector, limit: float
) -> Sparse | None:
    """For every coordinate, all variables that differ between extremes, if within the limit.

    On the edge of feasibility nothing less will do: all slack runs out at once.
    """
    evaluator, first, moved = Evaluator(lp, sub.clock, rough=True), None, np.zeros(len(lp.c), bool)
    for z in _scenarios(sub, region, best, _DRAWS):
        if (point := evaluator.solve(z)).solved:
            first = first or point
            moved |= np.abs(point.x - first.x) > 1e-9
        if nonzeros(lp, moved * region.size) > limit:
            return None
        if evaluator.effort > _EFFORT:
            break
    return sparse(sparse(moved[:, None]) @ sparse(np.ones((1, region.size))))


def nonzeros(lp: ParametricLP, coordinates: Vector) -> float:
    """The size of a rule in which each variable responds to this many coordinates."""
    return float((np.bincount(lp.A.indices, minlength=len(lp.c)) + 1.0) @ coordinates)


def _scenarios(sub: Subproblem, region: Region, best: Vector, count: int) -> list[Vector]:
    support, rng = Support(region, sub.clock), sub.rng
    # The common term reaches the scenarios in which everything moves one way.
    drawn = (support.argmax(rng.normal(size=region.size) + rng.normal()) for _ in range(count))
    return [best, *(z for z in drawn if z is not None)]
