"""The optimum at every point of a grid over a set of one or two entries."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_rsa.analysis.commitment import read_held
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.analysis.varying_ends import checked_space
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Indices, Mask, Vector
from pyomo_rsa.problem.instance import MixedProblem, VaryingProblem
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse
from pyomo_rsa.report.landscape import plot_value_map
from pyomo_rsa.results.records import ValueMapRecord
from pyomo_rsa.solvers.convex import Convex
from pyomo_rsa.studies.common import solver_over

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_THIN = 1e-7  # a width that is only rounding, as a share of the entry's own
_MOST = {1: 250_000, 2: 501}  # points along an axis of a line and of an area; each is an LP
_SMOOTH = 5e-4  # how far a curved outline may lie from its polygon


class ValueMap(ValueMapRecord):
    """The optimum over a grid, which plots itself."""

    def plot(self, result: Result | None = None) -> "Figure":
        """A curve or a contour map, marked with the best and worst case of `result`."""
        return plot_value_map(self, result)

    def __repr__(self) -> str:
        return f"ValueMap({self.objective!r} over {self.entries}, grid {self.values.shape})"


def value_map(
    model: Any,
    entries: str | Sequence[str] | None = None,
    *,
    points: int | None = None,
    hold: Any = None,
) -> ValueMap:
    """Solve the LP on a grid over one or two entries, with all others at their nominal values.

    `entries` are entry names, and may be left out if at most two entries vary. `points` is the
    grid's size along each axis: by default 201 for a line and 61 for an area, and at most
    250,000 and 501. `hold` is as in `analyze`.
    """
    if points is not None and (not isinstance(points, int | np.integer) or points < 2):
        raise RSAError(f"'points' must be a whole number of at least 2, not {points!r}.")
    _check_size(points, 1)
    problem = read_held(model, hold)
    if isinstance(problem, VaryingProblem):
        checked_space(problem)
    widths = problem.widths
    at = _chosen(problem, entries, widths)
    others = np.setdiff1d(np.arange(len(widths)), at)
    outline = _outline(problem, at, others, widths)
    low, high = outline.min(axis=0), outline.max(axis=0)
    if len(outline) > 2:
        _check_size(points, 2)
        axes = tuple(np.linspace(low, high, points or 61).T)
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        inside = _within((grid - low) / (high - low), (outline - low) / (high - low))
    else:
        if high[0] - low[0] <= _THIN * widths[at[0]]:  # the line runs along the second entry
            at, outline = at[::-1], outline[:, ::-1]
        start, end = outline[np.argsort(outline[:, 0])]
        grid = np.linspace(start, end, points or 201)
        axes, inside = tuple(grid.T), np.ones(len(grid), bool)
    values = _evaluate(problem, at, np.r_[grid.reshape(-1, len(at)), np.zeros((1, len(at)))])
    centre = problem.nominal[at]
    return ValueMap(
        entries=tuple(problem.entry_names[i] for i in at),
        axes=tuple(axis + middle for axis, middle in zip(axes, centre, strict=True)),
        values=values[:-1].reshape(inside.shape),
        inside=inside,
        outline=outline + centre,
        whole=not widths[others].any(),
        nominal=float(values[-1]) if np.isfinite(values[-1]) else None,
        nominal_scenario=problem.scenario(),
        sense=problem.sense_name,
        objective=problem.objective_name,
    )


def _check_size(points: int | None, axes: int) -> None:
    if points is not None and points > _MOST[axes]:
        raise RSAError(
            f"'points' is too large: each point of the grid is an LP to solve. Give at most "
            f"{_MOST[1]:,} for a line, or {_MOST[2]} for an area."
        )


def _chosen(problem: MixedProblem, entries: str | Sequence[str] | None, widths: Vector) -> Indices:
    names = problem.entry_names
    if entries is None:
        entries = [names[i] for i in np.flatnonzero(widths)]
        if len(entries) > 2:
            raise RSAError(
                f"A value map shows one or two entries, and {len(entries)} vary. Choose them, "
                f"as in entries={entries[:2]}; the others then stay at their nominal values."
            )
        if not entries:
            raise RSAError("The set is a single point, so there is nothing to map. Widen it.")
    listed = entries if isinstance(entries, list | tuple) else [entries]
    wanted = [str(getattr(entry, "name", entry)) for entry in listed]
    if len(wanted) not in (1, 2) or len(set(wanted)) < len(wanted):
        raise RSAError(f"A value map takes one entry or two different ones, not {wanted}.")
    for name in wanted:
        if name not in names:
            nearest = get_close_matches(name, names, 1, cutoff=0)[0]
            raise RSAError(f"There is no uncertain entry {name!r}. Did you mean {nearest!r}?")
        if not widths[names.index(name)]:
            raise RSAError(f"The entry {name!r} has zero width. Choose one that varies.")
    return np.array([names.index(name) for name in wanted])


def _outline(problem: MixedProblem, at: Indices, others: Indices, widths: Vector) -> Vector:
    """The changes at the corners of the set, anticlockwise, or at both ends if it is a line."""
    held = others[widths[others] > 0]
    level = -problem.offset[held] / widths[held]
    region = problem.region.cut(diagonal(1 / widths[held]) @ problem.basis[held], level, level)
    convex = Convex(region.program())
    view = diagonal(1 / widths[at]) @ problem.basis[at]
    names = " and ".join(repr(problem.entry_names[i]) for i in at)

    def farthest(direction: Vector) -> Vector:
        x = convex.minimise(-(view.T @ direction)).x
        if x is None:
            raise RSAError(
                f"The set has no scenario in which only {names} can move. Choose other entries."
            )
        return view @ x[: region.size]

    def between(start: Vector, end: Vector) -> list[Vector]:
        normal = np.array([end[1] - start[1], start[0] - end[0]]) / np.linalg.norm(end - start)
        corner = farthest(normal)
        if (corner - start) @ normal <= _SMOOTH * np.linalg.norm(ends[1] - ends[0]):
            return []
        return [*between(start, corner), corner, *between(corner, end)]

    pairs = [(farthest(-direction), farthest(direction)) for direction in np.eye(len(at))]
    ends = max(pairs, key=lambda pair: float(np.linalg.norm(pair[1] - pair[0])))
    if np.linalg.norm(ends[1] - ends[0]) <= _THIN:
        raise RSAError(f"The set does not let {names} move alone. Choose other entries.")
    corners = list(ends)
    if len(at) == 2:
        corners = [ends[0], *between(*ends), ends[1], *between(*ends[::-1])]
    return problem.offset[at] + np.array(corners) * widths[at]


def _within(grid: Vector, corners: Vector) -> Mask:
    edges = np.roll(corners, -1, axis=0) - corners
    normals = np.c_[edges[:, 1], -edges[:, 0]] / np.linalg.norm(edges, axis=1)[:, None]
    return np.all(grid @ normals.T <= (corners * normals).sum(axis=1) + _THIN, axis=-1)


def _evaluate(problem: MixedProblem, at: Indices, changes: Vector) -> Vector:
    """The optimum at each row of changes to the entries `at`. The last row is the nominal one."""
    size = np.abs(changes).max(axis=0).clip(min=np.finfo(float).tiny)
    basis = sparse(selection(at, len(problem.offset)).T @ diagonal(size))
    # An entry of zero width stays where the set puts it, which may not be its nominal value.
    pinned = np.where(problem.widths > 0, 0.0, problem.offset)
    solve = solver_over(problem, np.zeros(len(pinned)), beside(basis, sparse(pinned[:, None])))
    failed = {"infeasible": problem.sense * np.inf, "unbounded": -problem.sense * np.inf}
    points = map(solve, np.c_[changes / size, np.r_[np.ones(len(changes) - 1), 0.0]])
    return np.array([failed.get(status, value) for status, value in points])
