"""Splitting a region into independent pieces, and naming the simple ones."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.matrices import components, groups, sparse, zeros
from pyomo_rsa.problem.region import Region


@dataclass(frozen=True)
class Piece:
    """Some coordinates that vary independently of all others, and their own region.

    A "box" has only bounds. A "ball" is `centre + radii * z` with z of 2-norm at most 1. A
    "budget" is the same in the 1-norm, within bounds that hold the centre.
    """

    kind: Literal["box", "ball", "budget", "general"]
    at: Indices
    region: Region
    centre: Vector
    radii: Vector


def split(region: Region) -> list[Piece]:
    """The pieces, with all the coordinates that have only bounds in one box."""
    if "pieces" not in region.cache:
        region.cache["pieces"] = _split(region)
    return list(region.cache["pieces"])


def simplified(region: Region) -> tuple[Region, Vector]:
    """A region that holds this one and has no general piece, and its pieces' centres."""
    taken, norms = np.zeros(region.size, bool), []
    lower, upper = region.lower.copy(), region.upper.copy()
    for norm in region.norms:
        at = norm.matrix.indices
        if norm.plain and norm.radius > 0 and not taken[at].any():
            centre = norm.centre / norm.matrix.data
            room = norm.radius / np.abs(norm.matrix.data) * (norm.order == 2)
            lower[at] = np.fmin(lower[at], centre - room)
            upper[at] = np.fmax(upper[at], centre + room)
            taken[at] = True
            norms.append(norm)
    simple = Region(lower, upper, zeros(0, region.size), np.zeros(0), np.zeros(0), tuple(norms))
    centres = np.zeros(region.size)
    for piece in split(simple):
        centres[piece.at] = piece.centre
    return simple, centres


def _split(region: Region) -> list[Piece]:
    k = region.size
    if region.A.shape[0] == 0 and not region.norms:
        return [_piece(region, np.arange(k))] if k else []
    links = region.links.tocoo()
    label = components(links.col, k + links.row, k + links.shape[0])[:k]
    label[np.bincount(links.col, minlength=k) == 0] = -1
    return [_piece(region, at) for at in groups(label)]


def restrict(region: Region, at: Indices) -> Region:
    """The region of the coordinates `at`, which must be independent of the others."""
    if len(at) == region.size:
        return region
    A = sparse(region.A[:, at])
    rows = np.diff(A.indptr) > 0
    norms = tuple(norm.on(at) for norm in region.norms if np.isin(norm.span, at).any())
    lower, upper = region.row_lower[rows], region.row_upper[rows]
    return Region(region.lower[at], region.upper[at], A[rows], lower, upper, norms)


def _piece(whole: Region, at: Indices) -> Piece:
    region = restrict(whole, at)
    middle, half = (region.lower + region.upper) / 2, (region.upper - region.lower) / 2
    if region.A.shape[0] == 0 and not region.norms:
        return Piece("box", at, region, middle, half)
    if region.A.shape[0] == 0 and len(region.norms) == 1 and region.norms[0].plain:
        norm = region.norms[0]
        centre, radii = np.empty(len(at)), np.empty(len(at))
        centre[norm.matrix.indices] = norm.centre / norm.matrix.data
        radii[norm.matrix.indices] = norm.radius / np.abs(norm.matrix.data)
        room = np.minimum(region.upper - centre, centre - region.lower)
        if norm.radius > 0 and norm.order == 2 and np.all(room >= radii * (1 - 1e-12)):
            return Piece("ball", at, region, centre, radii)
        if norm.radius > 0 and norm.order == 1 and np.all(room >= 0):
            return Piece("budget", at, region, centre, radii)
    return Piece("general", at, region, middle, half)
