"""Sets as arrays in the user's units, and the ways to combine them."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.modeling.sets.scope import Scope
from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, stack, widen, zeros
from pyomo_rsa.problem.region import Norm, Region
from pyomo_rsa.problem.rounding import net_product
from pyomo_rsa.problem.scaling import largest

_BLUR = 1e-14  # of such a size, the most that rounding leaves


@dataclass(frozen=True)
class Shape:
    """The changes `offset + basis @ z` for z in `region`, whose bounds may be infinite.

    In a `direct` shape z is the change itself. Where the basis was computed, as from a hull's
    points or a covariance, `blur` holds the size of the numbers whose rounding each entry bears.
    """

    region: Region
    offset: Vector
    basis: Sparse
    direct: bool = False
    blur: Sparse | None = None


def box(lower: Vector, upper: Vector, *norms: Norm) -> Region:
    return Region(lower, upper, zeros(0, len(lower)), np.zeros(0), np.zeros(0), norms)


def everything(size: int) -> Region:
    return box(np.full(size, -np.inf), np.full(size, np.inf))


def direct(region: Region) -> Shape:
    return Shape(region, np.zeros(region.size), diagonal(np.ones(region.size)), direct=True)


def ball(radii: Vector, order: int, radius: float = 1.0) -> Region:
    """The z with norm(z / radii) <= radius. A zero in `radii` pins its coordinate."""
    at = np.flatnonzero((radii > 0) & np.isfinite(radii))
    reach = np.where(radii > 0, np.inf, 0.0)
    if radius == np.inf:
        return box(-reach, reach)
    matrix = sp.csr_array((1 / radii[at], at, np.arange(len(at) + 1)), (len(at), len(radii)))
    return box(-reach, reach, Norm(order, matrix, np.zeros(len(at)), radius))


def budget(half: Vector, gamma: float) -> Shape:
    return direct(replace(ball(half, 1, gamma), lower=-half, upper=half))


def covariance(given: Any, radius: Any, scope: Scope) -> Shape:
    """The ellipsoid of a user's covariance matrix."""
    if hasattr(given, "columns"):
        given = given.iloc[scope.order(given.index)]
    cov = scope.matrix(given, "Ellipsoid's cov", axis=1)
    if cov.shape[0] != scope.size or abs(cov - cov.T).max() > 1e-9 * abs(cov).max():
        raise scope.refuse("Ellipsoid's cov is not square and symmetric. Give a covariance.")
    factor = square_root(sparse((cov + cov.T) / 2))
    if factor is None:
        raise scope.refuse(
            "Ellipsoid's cov is not positive semidefinite, so the set is nonconvex. Give a "
            "covariance matrix, with any negative eigenvalues set to zero."
        )
    return ellipsoid(factor, scope.number(radius, "Ellipsoid's radius"))


def hull(points: Vector, nominal: Vector) -> Shape:
    """The convex hull of the rows, by their weights.

    It is measured from their mean, so that an equation which they all meet leaves an empty row.
    """
    count, one = len(points), np.ones(1)
    weights = box(np.zeros(count), np.ones(count)).cut(sparse(np.ones((1, count))), one, one)
    # An entry on which all points agree is a constant, and should not look as if it moved.
    middle = np.where((points == points[0]).all(axis=0), points[0], points.mean(axis=0))
    sizes = np.abs(points).max(axis=0) + np.abs(nominal)
    steps = np.where(np.abs(points - middle) > 1e-15 * np.abs(middle), points - middle, 0.0)
    blur = sparse(np.outer(sizes, np.ones(count)))
    return Shape(weights, middle - nominal, sparse(steps.T), blur=blur)


def less(limit: Vector, matrix: Sparse, point: Vector) -> Vector:
    """limit - matrix @ point, with what is only round-off set to zero."""
    rest = limit - matrix @ point
    return np.where(np.abs(rest) <= 1e-14 * (abs(matrix) @ np.abs(point)), 0.0, rest)


def substitute(
    region: Region, offset: Vector, basis: Sparse, into: Region, blur: Sparse | None = None
) -> Region:
    """`into`, cut by the rows and norms (not the bounds) of `region` at offset + basis @ z."""
    norms = tuple(
        Norm(
            norm.order,
            net_product(norm.matrix, basis),
            less(norm.centre, norm.matrix, offset),
            norm.radius + (0.0 if norm.slope is None else float(norm.slope @ offset)),
            None if norm.slope is None else basis.T @ norm.slope,
        )
        for norm in region.norms
    )
    lower, upper = (less(side, region.A, offset) for side in (region.row_lower, region.row_upper))
    A = net_product(region.A, basis)
    if blur is not None and A.shape[0]:  # a row that all points meet must not cut by its rounding
        noise = _BLUR * (abs(region.A) @ blur)
        A, room = sparse(A.multiply(abs(A) > noise)), largest(noise.tocoo(), 0)
        lower, upper = (np.where(np.abs(side) <= room, 0.0, side) for side in (lower, upper))
        lower, upper = _eased(A, lower, upper, room)
    return replace(into.cut(A, lower, upper), norms=into.norms + norms)


def _eased(A: Sparse, lower: Vector, upper: Vector, room: Vector) -> tuple[Vector, Vector]:
    """The limits, widened by the rows' rounding where solvers could see it.

    Otherwise an equation that follows from others but for rounding would remove a dimension.
    """
    room = room / 4 * (room > 1e-11 * largest(abs(A).tocoo(), 0))
    return lower - room, upper + room


def intersect(first: Shape, second: Shape) -> Shape:
    if first.direct and not second.direct:
        first, second = second, first
    if second.direct:
        other, offset, basis = second.region, first.offset, first.basis
        at = np.flatnonzero(np.isfinite(other.lower) | np.isfinite(other.upper))
        other = other.cut(selection(at, other.size), other.lower[at], other.upper[at])
        return replace(first, region=substitute(other, offset, basis, first.region, first.blur))
    both = product([first, second])
    apart = second.offset - first.offset
    A = beside(first.basis, -second.basis)
    blurs = (largest(s.blur.tocoo(), 0) for s in (first, second) if s.blur is not None)
    room = _BLUR * sum(blurs, 0 * apart)
    apart[np.abs(apart) <= room] = 0.0
    region = both.region.cut(A, *_eased(A, apart, apart, room))
    blur = None if first.blur is None else widen(first.blur, region.size)
    return Shape(region, first.offset, widen(first.basis, region.size), blur=blur)


def product(shapes: list[Shape]) -> Shape:
    """The shapes side by side, varying independently."""
    regions = [shape.region for shape in shapes]
    starts = np.cumsum([0] + [region.size for region in regions]).tolist()
    size = starts.pop()
    placed = list(zip(regions, starts, strict=True))
    region = Region(
        np.concatenate([r.lower for r in regions]),
        np.concatenate([r.upper for r in regions]),
        stack(*(widen(r.A, size, start) for r, start in placed)),
        np.concatenate([r.row_lower for r in regions]),
        np.concatenate([r.row_upper for r in regions]),
        tuple(norm.widened(size, start) for r, start in placed for norm in r.norms),
    )
    basis = stack(*(widen(s.basis, size, start) for s, start in zip(shapes, starts, strict=True)))
    offset = np.concatenate([shape.offset for shape in shapes])
    blurs = [zeros(*s.basis.shape) if s.blur is None else s.blur for s in shapes]
    blur = stack(*(widen(each, size, start) for each, start in zip(blurs, starts, strict=True)))
    return Shape(region, offset, basis, all(s.direct for s in shapes), blur if blur.nnz else None)


def ellipsoid(factor: Sparse, radius: float) -> Shape:
    """The image of a ball under a `square_root`."""
    count, size = factor.shape
    shape = Shape(ball(np.ones(size), 2, radius), np.zeros(count), factor)
    deviations = np.sqrt(factor.multiply(factor).sum(axis=1))
    if factor.nnz == size or size == np.count_nonzero(deviations):
        return shape
    # A flat ellipsoid's short axes lean out of its plane, by rounding over their own length.
    lengths = np.linalg.norm(
        factor.toarray()[deviations > 0] / deviations[deviations > 0, None], axis=0
    )
    return replace(shape, blur=sparse(np.outer(deviations, lengths.max() ** 2 / lengths)))


def square_root(matrix: Sparse) -> Sparse | None:
    """L of full column rank with L L' = matrix, or None if it is not positive semidefinite."""
    squares = matrix.diagonal()
    at = np.flatnonzero(squares > 0)
    inner = matrix[at][:, at]
    if inner.nnz < matrix.nnz:
        return None
    scale = sparse(diagonal(np.sqrt(squares))[:, at])
    if inner.nnz == len(at):
        return scale
    # On the correlations, so that an entry in small units is not mistaken for round-off.
    deviations = np.sqrt(squares[at])
    factor = _factor(inner.toarray() / np.outer(deviations, deviations))
    return None if factor is None else sparse(scale @ np.where(np.abs(factor) < 1e-15, 0.0, factor))


def _factor(correlations: Vector) -> Vector | None:
    """Cholesky's if it is safe. Its coordinates act locally, which makes bounds far tighter."""
    with contextlib.suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(correlations)
        if factor.diagonal().min() > 1e-3:
            return factor
    values, vectors = np.linalg.eigh(correlations)
    if values[0] < -1e-8 * values[-1]:
        return None
    keep = values > 1e-13 * values[-1]
    return vectors[:, keep] * np.sqrt(values[keep])
