"""Bringing a set to coordinates whose true ranges fill [-1, 1]."""

from dataclasses import replace

import numpy as np

from pyomo_rsa.modeling.sets.extents import true_ranges
from pyomo_rsa.modeling.sets.shape import Shape, box, substitute
from pyomo_rsa.modeling.sets.simplify import TOLERANCE, BadSet, prune, tighten
from pyomo_rsa.modeling.terms import NO_LIMIT
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.matrices import diagonal, sparse, stack, used_columns
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.scaling import median_logs

_FAR = 1e4


def normalise(shape: Shape, nominal: Vector) -> Shape:
    """The same set with no coordinate of zero width, and none beyond [-1, 1].

    A `BadSet` from here holds the entries at fault.
    """
    shape = replace(shape, region=_without_huge_limits(shape.region))
    try:
        for _ in range(2):  # pinning coordinates can leave rows that are mere bounds
            shape = _rescale(replace(shape, region=tighten(shape.region)), nominal, wary=True)
        shape = _fitted(shape, nominal, 4)
    except BadSet as bad:
        raise BadSet(bad.fault, np.flatnonzero(np.diff(shape.basis[:, bad.at].indptr))) from None
    return shape


def _fitted(shape: Shape, nominal: Vector, rounds: int) -> Shape:
    """Rescaled to the true ranges, which solvers find well only once the scale is about right."""
    before = shape.region
    after = true_ranges(before)
    same = np.array_equal([before.lower, before.upper], [after.lower, after.upper])
    if same and np.all((after.lower >= -1) & (after.upper <= 1)):
        return shape
    widths = after.upper - after.lower
    try:
        closer = _rescale(replace(shape, region=after), nominal)
        settled = np.all((widths == 0) | ((widths > 1e-3) & (widths < 1e3)))
        return closer if settled or rounds == 1 else _fitted(closer, nominal, rounds - 1)
    except BadSet:  # it was not empty a moment ago, so rounding has been magnified
        upper = np.where(widths <= TOLERANCE, after.lower, after.upper)
        return _rescale(replace(shape, region=replace(after, upper=upper)), nominal)


def _without_huge_limits(region: Region) -> Region:
    low, row_low = (np.where(v <= -NO_LIMIT, -np.inf, v) for v in (region.lower, region.row_lower))
    high, row_high = (np.where(v >= NO_LIMIT, np.inf, v) for v in (region.upper, region.row_upper))
    return Region(low, high, region.A, row_low, row_high, region.norms)


def _rescale(shape: Shape, nominal: Vector, wary: bool = False) -> Shape:
    """If `wary`, a bound far beyond the rows is not yet taken for the coordinate's range."""
    region = shape.region
    lower, upper = region.lower, region.upper
    typical = _typical(region, 100 * _resolution(shape, nominal))
    finite = np.isfinite(lower) & np.isfinite(upper)
    if wary:
        with np.errstate(invalid="ignore"):
            finite &= ~(used_columns(region.A) & (upper - lower > _FAR * typical))
    low, high = np.where(finite, lower, 0.0), np.where(finite, upper, 0.0)
    reach = np.maximum(np.abs(low), np.abs(high))
    noise = 1e-12 * reach + _resolution(shape, nominal)
    crossed = low - high > noise + TOLERANCE * reach
    if crossed.any():
        raise BadSet("empty", np.flatnonzero(crossed))
    # A coordinate that moves no entry itself may still hold others back.
    tied = used_columns(stack(region.A, *(norm.matrix for norm in region.norms)))
    flat = finite & (
        high - low <= np.where(tied, np.minimum(noise, 1e-9 * (reach + typical)), noise)
    )
    # The origin stays where it can, since it is usually the nominal point.
    moved = flat | (low > 0) | (high < 0)
    centre = np.where(moved, (low + high) / 2, 0.0)
    centre[flat & (np.abs(centre) <= noise)] = 0.0
    scale = np.where(finite, np.where(moved, (high - low) / 2, reach), typical)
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


def _typical(region: Region, noise: Vector) -> Vector:
    """A first scale for coordinates with no range yet: where the constraints cut their axes."""
    A = stack(region.A, region.A, *(norm.matrix for norm in region.norms)).tocoo()
    radii = [np.full(len(norm.centre), norm.radius) for norm in region.norms]
    cuts = np.abs(np.concatenate([region.row_lower, region.row_upper, *radii])[A.row] / A.data)
    # The median passes over a loose limit and over round-off. Bounds count for want of a cut.
    typical = median_logs(
        np.where(np.isfinite(cuts) & (cuts > noise[A.col]), cuts, 0.0), A.col, region.size
    )
    ends = np.abs(np.r_[region.lower, region.upper])
    own = median_logs(
        np.where(np.isfinite(ends), ends, 0.0), np.tile(np.arange(region.size), 2), region.size
    )
    return 2.0 ** np.nan_to_num(np.where(np.isnan(typical), own, typical))
