"""Sets as arrays in the user's units, and the ways to combine them."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Sparse, Vector, beside, diagonal, sparse, stack, widen, zeros
from pyomo_rsa.problem.region import Norm, Region


@dataclass(frozen=True)
class Shape:
    """The changes `offset + basis @ z` for z in `region`, whose bounds may be infinite.

    In a `direct` shape z is the change itself.
    """

    region: Region
    offset: Vector
    basis: Sparse
    direct: bool = False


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


def less(limit: Vector, matrix: Sparse, point: Vector) -> Vector:
    """limit - matrix @ point, with what is only round-off set to zero."""
    rest = limit - matrix @ point
    return np.where(np.abs(rest) <= 1e-14 * (abs(matrix) @ np.abs(point)), 0.0, rest)


def substitute(region: Region, offset: Vector, basis: Sparse, into: Region) -> Region:
    """`into`, cut by the rows and norms (not the bounds) of `region` at offset + basis @ z."""
    norms = tuple(
        Norm(
            norm.order,
            sparse(norm.matrix @ basis),
            less(norm.centre, norm.matrix, offset),
            norm.radius + (0.0 if norm.slope is None else float(norm.slope @ offset)),
            None if norm.slope is None else basis.T @ norm.slope,
        )
        for norm in region.norms
    )
    lower, upper = (less(side, region.A, offset) for side in (region.row_lower, region.row_upper))
    return replace(into.cut(sparse(region.A @ basis), lower, upper), norms=into.norms + norms)


def intersect(first: Shape, second: Shape) -> Shape:
    if first.direct and not second.direct:
        first, second = second, first
    if second.direct:
        other, offset, basis = second.region, first.offset, first.basis
        region = substitute(other, offset, basis, first.region)
        at = np.flatnonzero(np.isfinite(other.lower) | np.isfinite(other.upper))
        region = region.cut(basis[at], (other.lower - offset)[at], (other.upper - offset)[at])
        return replace(first, region=region)
    both = product([first, second])
    apart = second.offset - first.offset
    region = both.region.cut(beside(first.basis, -second.basis), apart, apart)
    return Shape(region, first.offset, widen(first.basis, region.size))


def product(shapes: list[Shape]) -> Shape:
    """The shapes side by side, varying independently."""
    regions = [shape.region for shape in shapes]
    starts = np.cumsum([0] + [region.size for region in regions]).tolist()
    size = starts.pop()
    norms = tuple(
        replace(
            norm,
            matrix=widen(norm.matrix, size, start),
            slope=None
            if norm.slope is None
            else np.pad(norm.slope, (start, size - start - r.size)),
        )
        for r, start in zip(regions, starts, strict=True)
        for norm in r.norms
    )
    region = Region(
        np.concatenate([r.lower for r in regions]),
        np.concatenate([r.upper for r in regions]),
        stack(*(widen(r.A, size, start) for r, start in zip(regions, starts, strict=True))),
        np.concatenate([r.row_lower for r in regions]),
        np.concatenate([r.row_upper for r in regions]),
        norms,
    )
    basis = stack(*(widen(s.basis, size, start) for s, start in zip(shapes, starts, strict=True)))
    offset = np.concatenate([shape.offset for shape in shapes])
    return Shape(region, offset, basis, all(shape.direct for shape in shapes))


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
    values, vectors = np.linalg.eigh(inner.toarray() / np.outer(deviations, deviations))
    if values[0] < -1e-8 * values[-1]:
        return None
    keep = values > 1e-13 * values[-1]
    factor = vectors[:, keep] * np.sqrt(values[keep])
    return sparse(scale @ np.where(np.abs(factor) < 1e-15, 0.0, factor))
