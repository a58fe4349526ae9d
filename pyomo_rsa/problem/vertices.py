"""Listing the vertices of a piece."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.pieces import Piece
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.vertex_grid import vertex_grid

_SYSTEMS = 30_000  # the most choices of facets to try on a general polytope


def count(piece: Piece) -> float:
    """How many vertices `vertices` gives; infinite if it cannot list them."""
    size = len(piece.at)
    if _is_simplex(piece):
        return size
    grid = vertex_grid(piece)
    if grid is None:
        corners = _corners(piece.region)
        return math.inf if corners is None else len(corners)
    whole, moved = math.floor(grid.gamma), math.ceil(grid.gamma)
    return math.comb(size, whole) * (size - whole if moved > whole else 1) * 2**moved


def vertices(piece: Piece) -> Iterator[Vector]:
    size = len(piece.at)
    grid = vertex_grid(piece)
    if _is_simplex(piece):
        yield from (np.where(np.arange(size) == at, piece.region.upper, 0.0) for at in range(size))
        return
    if grid is None:
        corners = _corners(piece.region)
        assert corners is not None
        yield from corners
        return
    whole, part = math.floor(grid.gamma), grid.gamma % 1
    for full in itertools.combinations(range(size), whole):
        extras = [(index,) for index in range(size) if index not in full] if part else [()]
        for extra in extras:
            level = np.zeros(size)
            level[list(full)], level[list(extra)] = 1.0, part
            moved = full + extra
            for step in range(2 ** len(moved)):
                if step:  # a Gray code: one sign changes, so the last basis is a good start
                    level[moved[(step & -step).bit_length() - 1]] *= -1
                yield piece.centre + grid.widths * level


def _is_simplex(piece: Piece) -> bool:
    """Whether the bounds and the one row make a simplex."""
    region = piece.region
    if region.norms or region.A.shape[0] != 1:
        return False
    weights, total = region.A[[0]].toarray()[0], region.row_upper[0]
    spans = np.all(region.lower == 0) and np.allclose(region.upper * weights, total, 1e-12, 0)
    return bool(spans and weights.min() > 0 and region.row_lower[0] == total)


def _corners(region: Region) -> Vector | None:
    if "corners" not in region.cache:
        region.cache["corners"] = _intersect(region)
    return region.cache["corners"]


def _intersect(region: Region) -> Vector | None:
    """The feasible intersections of facets, if the region is a polytope with few enough."""
    k = region.size
    if k > 8 or any(norm.order == 2 or len(norm.centre) > 5 for norm in region.norms):
        return None
    sides = np.vstack([np.eye(k), region.A.toarray()])
    normals = [sides, -sides]
    limits = [region.upper, region.row_upper, -region.lower, -region.row_lower]
    for norm in region.norms:
        signs = np.array(list(itertools.product((-1.0, 1.0), repeat=len(norm.centre))))
        normals.append(signs @ norm.matrix.toarray() - (0 if norm.slope is None else norm.slope))
        limits.append(norm.radius + signs @ norm.centre)
    return meeting_points(np.vstack(normals), np.concatenate(limits))


def meeting_points(A: Vector, b: Vector) -> Vector | None:
    """The vertices of A z <= b; None if it has none, or too many choices of facets to try."""
    k, lengths = A.shape[1], np.linalg.norm(A, axis=1)
    real = np.isfinite(b) & (lengths > 0)
    A, b = A[real] / lengths[real, None], b[real] / lengths[real]
    if math.comb(len(b), k) > _SYSTEMS:
        return None
    choices = np.array(list(itertools.combinations(range(len(b)), k)))
    volumes = np.abs(np.linalg.det(A[choices]))
    # Several sharp angles make a tiny determinant too, at a corner that is real.
    regular, unsure = volumes > 1e-13, (volumes > 0) & (volumes <= 1e-13)
    regular[unsure] = np.linalg.svd(A[choices[unsure]], compute_uv=False)[:, -1] > 1e-14
    choices = choices[regular]
    points = np.linalg.solve(A[choices], b[choices][..., None])[..., 0]
    points = points[(points @ A.T <= b + 1e-9).all(axis=1)]
    return (
        points[np.unique(points.round(14), axis=0, return_index=True)[1]] if len(points) else None
    )
