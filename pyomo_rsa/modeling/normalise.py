"""Bringing a set to coordinates whose true ranges fill [-1, 1]."""

from dataclasses import replace

import numpy as np

from pyomo_rsa.modeling.ranges import true_ranges
from pyomo_rsa.modeling.shape import Shape, box, substitute
from pyomo_rsa.modeling.simplify import TOLERANCE, BadSet, prune, tighten
from pyomo_rsa.problem.arrays import Mask, Vector, diagonal, sparse, stack
from pyomo_rsa.problem.region import Region


class UnusableSet(Exception):
    """The set is "empty" or "unbounded". `entries` marks those at fault, if that is known."""

    def __init__(self, fault: str, entries: Mask) -> None:
        self.fault, self.entries = fault, entries


def normalise(shape: Shape, nominal: Vector) -> Shape:
    """The same set with no coordinate of zero width, and none beyond [-1, 1]."""
    try:
        for _ in range(2):  # pinning coordinates can leave rows that are mere bounds
            shape = _rescale(replace(shape, region=tighten(shape.region)), nominal)
        for _ in range(4):  # solvers are accurate only once the scale is about right
            before = shape.region
            after = true_ranges(before)
            if np.array_equal([before.lower, before.upper], [after.lower, after.upper]):
                break
            widths = after.upper - after.lower
            flat = widths <= 1e-12 + _resolution(shape, nominal)
            # A range far below the solver's scale is inexact: widen it, and find it again.
            margin = np.where(~flat & (widths <= 1e-3), 1e-7, 0.0)
            lower = np.maximum(after.lower - margin, before.lower)
            upper = np.where(flat, lower, np.minimum(after.upper + margin, before.upper))
            after = replace(after, lower=lower, upper=upper)
            shape = _rescale(replace(shape, region=after), nominal)
            if np.all(flat | ((widths > 1e-3) & (widths < 1e3))):
                break
    except BadSet as bad:
        raise UnusableSet(bad.fault, np.diff(shape.basis[:, bad.at].indptr) > 0) from None
    return shape


def _rescale(shape: Shape, nominal: Vector) -> Shape:
    region = shape.region
    lower, upper = region.lower, region.upper
    finite = np.isfinite(lower) & np.isfinite(upper)
    low, high = np.where(finite, lower, 0.0), np.where(finite, upper, 0.0)
    reach = np.maximum(np.abs(low), np.abs(high))
    noise = 1e-12 * reach + _resolution(shape, nominal)
    crossed = low - high > noise + TOLERANCE * reach
    if crossed.any():
        raise BadSet("empty", np.flatnonzero(crossed))
    flat = finite & (high - low <= noise)
    # The origin stays where it can, since it is usually the nominal point.
    moved = flat | (low > 0) | (high < 0)
    centre = np.where(moved, (low + high) / 2, 0.0)
    centre[flat & (np.abs(centre) <= noise)] = 0.0
    scale = np.where(finite, np.where(moved, (high - low) / 2, reach), _typical(region))
    keep = np.flatnonzero(~flat)
    basis = sparse(diagonal(scale)[:, keep])
    ends = (np.array([lower, upper]) - centre)[:, keep] / scale[keep]
    ends = np.where(finite[keep], np.where(moved[keep], [[-1.0], [1.0]], ends), ends)
    slack = abs(region.A) @ (noise + TOLERANCE * reach)
    try:
        region = prune(substitute(region, centre, basis, box(ends[0], ends[1])), slack)
    except BadSet as bad:
        raise BadSet(bad.fault, keep[bad.at] if len(bad.at) else np.flatnonzero(flat)) from None
    return Shape(region, shape.offset + shape.basis @ centre, sparse(shape.basis @ basis))


def _resolution(shape: Shape, nominal: Vector) -> Vector:
    """For each coordinate, a step too small to show in any entry that it moves."""
    entries = shape.basis.tocoo()
    steps = np.full(shape.region.size, np.inf)
    size = np.abs(nominal) + np.abs(shape.offset)
    np.minimum.at(steps, entries.col, 1e-14 * size[entries.row] / np.abs(entries.data))
    return np.where(np.isfinite(steps), steps, 0.0)


def _typical(region: Region) -> Vector:
    """A first scale for coordinates with no range yet: where the constraints cut their axes."""
    A = stack(region.A, region.A, *(norm.matrix for norm in region.norms)).tocoo()
    radii = [np.full(len(norm.centre), norm.radius) for norm in region.norms]
    cuts = np.abs(np.concatenate([region.row_lower, region.row_upper, *radii])[A.row] / A.data)
    cuts, columns = np.r_[cuts, np.abs(region.lower), np.abs(region.upper)], A.col
    columns = np.r_[columns, np.arange(region.size), np.arange(region.size)]
    usable = np.isfinite(cuts) & (cuts > 0)
    logs = np.bincount(columns[usable], np.log(cuts[usable]), region.size)
    return np.exp(logs / np.maximum(np.bincount(columns[usable], minlength=region.size), 1))
