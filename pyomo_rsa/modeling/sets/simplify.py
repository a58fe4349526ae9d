"""Exact simplifications of a region that need no solver."""

from dataclasses import replace

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.intervals import image, propagate
from pyomo_rsa.problem.matrices import diagonal, sparse
from pyomo_rsa.problem.region import Norm, Region

TOLERANCE = 1e-9


class BadSet(Exception):
    """The set is "empty" or "unbounded". `at` holds the coordinates at fault, if known."""

    def __init__(self, fault: str, at: Indices | None = None) -> None:
        self.fault = fault
        self.at = np.zeros(0, dtype=int) if at is None else at


def tighten(region: Region) -> Region:
    """The region with the bounds that each norm, and then each row, implies alone.

    These are the true ranges for a box cut by one row, or by one ball about a point of the box.
    Bounds that cross are left for the caller to judge.
    """
    lower, upper = region.lower.copy(), region.upper.copy()
    for norm in region.norms:
        at = np.unique(norm.matrix.indices)
        if norm.plain:
            at, weight = norm.matrix.indices, norm.matrix.data
            centre, reach = norm.centre / weight, norm.radius / np.abs(weight)
        elif norm.slope is None and norm.order == 2 and len(at) == len(norm.centre):
            square = norm.matrix[:, at].toarray()
            lengths = np.linalg.norm(square, axis=0)
            if np.linalg.cond(square / lengths) > 1e6:
                continue
            inverse = np.linalg.inv(square / lengths) / lengths[:, None]
            centre, reach = inverse @ norm.centre, norm.radius * np.linalg.norm(inverse, axis=1)
        else:
            continue
        lower[at] = np.maximum(lower[at], centre - reach)
        upper[at] = np.minimum(upper[at], centre + reach)
    single = np.diff(region.A.indptr) == 1
    for rows in (single, ~single):
        A = region.A[np.flatnonzero(rows)]
        propagate(A, region.row_upper[rows], lower, upper)
        propagate(-A, -region.row_lower[rows], lower, upper)
    return replace(region, lower=lower, upper=upper)


def prune(region: Region, slack: Vector | float = TOLERANCE) -> Region:
    """The same set without constant, repeated or redundant rows and norms, and with unit rows.

    A row without coordinates may be violated by `slack`.
    """
    constant = np.diff(region.A.indptr) == 0
    if (constant & ((region.row_lower > slack) | (region.row_upper < -slack))).any():
        raise BadSet("empty")
    keep = np.flatnonzero(~constant)
    region = replace(
        region, A=region.A[keep], row_lower=region.row_lower[keep], row_upper=region.row_upper[keep]
    )
    norms = []
    for norm in map(_without_constants, region.norms):
        if norm.slope is None and norm.radius == 0:
            region = region.cut(norm.matrix, norm.centre, norm.centre)
        elif not _holds_throughout(norm, region):
            size = np.abs(norm.matrix.data).max(initial=0.0) or 1.0
            slope = None if norm.slope is None else norm.slope / size
            norms.append(
                Norm(norm.order, norm.matrix / size, norm.centre / size, norm.radius / size, slope)
            )
    A, lower, upper = _distinct_rows(region)
    least, most = image(A, region.lower, region.upper)
    ranged = lower < upper
    lower[ranged & (least >= lower - 1e-13)] = -np.inf
    upper[ranged & (most <= upper + 1e-13)] = np.inf
    keep = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    return Region(region.lower, region.upper, A[keep], lower[keep], upper[keep], tuple(norms))


def _without_constants(norm: Norm) -> Norm:
    if norm.slope is not None and norm.slope.any():
        return norm
    moving = np.diff(norm.matrix.indptr) > 0
    used = float(np.linalg.norm(np.r_[norm.centre[~moving], 0.0], norm.order))
    if used > norm.radius + TOLERANCE * max(used, abs(norm.radius)):
        raise BadSet("empty", norm.matrix.indices)
    radius = norm.radius
    if used:
        radius = max(radius**norm.order - used**norm.order, 0.0) ** (1 / norm.order)
    return Norm(norm.order, norm.matrix[np.flatnonzero(moving)], norm.centre[moving], radius)


def _holds_throughout(norm: Norm, region: Region) -> bool:
    if norm.slope is not None:
        return False
    least, most = image(norm.matrix, region.lower, region.upper)
    farthest = np.maximum(most - norm.centre, norm.centre - least)
    return bool(np.linalg.norm(np.r_[farthest, 0.0], norm.order) <= norm.radius * (1 + 1e-13))


def _distinct_rows(region: Region) -> tuple[Sparse, Vector, Vector]:
    """Parallel rows merged, so that two opposite inequalities are seen to be an equality."""
    A = sparse(region.A)
    if A.shape[0] == 0:
        return A, np.zeros(0), np.zeros(0)
    if (region.row_lower == np.inf).any() or (region.row_upper == -np.inf).any():
        raise BadSet("empty")
    starts = A.indptr[:-1]
    scale = np.sign(A.data[starts]) / np.maximum.reduceat(np.abs(A.data), starts)
    A = sparse(diagonal(scale) @ A)
    ends = np.sort([scale * region.row_lower, scale * region.row_upper], axis=0)
    first: dict[bytes, int] = {}
    digits = np.ldexp(np.round(np.frexp(A.data)[0], 14), np.frexp(A.data)[1])
    owner = [
        first.setdefault(A.indices[i:j].tobytes() + digits[i:j].tobytes(), row)
        for row, (i, j) in enumerate(zip(starts, A.indptr[1:], strict=True))
    ]
    np.maximum.at(ends[0], owner, ends[0].copy())
    np.minimum.at(ends[1], owner, ends[1].copy())
    keep = np.array(list(first.values()))
    lower, upper = ends[0][keep], ends[1][keep]
    if (lower > upper + TOLERANCE).any():
        raise BadSet("empty", A[keep[lower > upper + TOLERANCE]].indices)
    narrow = upper - lower <= 1e-13
    lower[narrow] = upper[narrow]
    return A[keep], lower, upper
