"""The coordinates in which a varying LP is affine, and the convex set that holds them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.formulas import Formulas, Undefined
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.matrices import (
    beside,
    diagonal,
    selection,
    sparse,
    stack,
    used_columns,
    widen,
    zeros,
)
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import PAD


class Space:
    """A point p is the region's own variables, then some entries' totals, then the formulas.

    The changes of the entries and of the formulas are `offset + basis @ p`. An entry that many
    coordinates move gets a total, so that one split narrows it.
    """

    def __init__(self, region: Region, offset: Vector, basis: Sparse, formulas: Formulas) -> None:
        self.region, self.formulas, own = region, formulas, region.boxed_program()
        mixed = np.diff(basis.indptr) > 1
        if mixed.sum() >= used_columns(basis[mixed]).sum():
            mixed &= np.isin(np.arange(len(offset)), formulas.inputs)
        at, start = np.flatnonzero(mixed), len(own.cost)
        widths = abs(basis[at]).sum(axis=1)
        self._totals, self._own = sparse(diagonal(1 / widths) @ basis[at]), start
        self.size = size = start + len(at) + len(formulas)
        self.derived = np.arange(size - len(formulas), size)
        totals = selection(start + np.arange(len(at)), size)
        self.entries = sparse(
            widen(sparse(diagonal(1.0 * ~mixed) @ basis), size)
            + selection(at, len(offset)).T @ diagonal(widths) @ totals
        )
        self._offset, self._inputs = offset, self.entries[formulas.inputs]
        self.main = np.flatnonzero(used_columns(self.entries))

        parts = np.array([own.lower, own.upper])
        parts[1, region.size :] = _largest_parts(region)
        reach = np.array(image(self._totals, region.lower, region.upper)) + [[-PAD], [PAD]]
        self.box = np.c_[parts, reach, np.tile([[-np.inf], [np.inf]], len(formulas))]
        self._units = np.ones(len(formulas))
        if (enclosed := self.enclose(self.box)) is not None:
            sizes = np.abs(enclosed[0][:, self.derived]).max(axis=0)
            self._units = np.where(sizes > 0, sizes, 1.0)
        self.offset = np.r_[offset, np.zeros(len(formulas))]
        self.basis = stack(self.entries, diagonal(self._units) @ selection(self.derived, size))
        zero = np.zeros(len(at))
        self._program = Program(
            np.zeros(size),
            stack(widen(own.A, size), sparse(widen(self._totals, size) - totals)),
            np.r_[own.row_lower, zero],
            np.r_[own.row_upper, zero],
            self.box[0],
            self.box[1],
            tuple(Cone(widen(cone.matrix, size), cone.constant) for cone in own.cones),
        )

    def program(self, box: Vector) -> Program:
        """The set within a box. The formulas have only their bounds."""
        return replace(self._program, lower=box[0].copy(), upper=box[1].copy())

    def worse_part(self, signs: Vector) -> Vector:
        """A box that holds a highest point, if the value never falls as p moves along `signs`.

        An interval goes to its end. In a ball or a budget, a move to the centre stays inside.
        """
        region, box = self.region, self.box.copy()
        signs = signs[: region.size] * ~used_columns(self._totals)
        signs[self.formula_coordinates[self.formula_coordinates < region.size]] = 0
        for piece in (piece for piece in split(region) if piece.kind != "general"):
            low, high = box[:, piece.at]
            limits = (high, low) if piece.kind == "box" else (piece.centre, piece.centre)
            box[0, piece.at] = np.where(signs[piece.at] > 0, limits[0], low)
            box[1, piece.at] = np.where(signs[piece.at] < 0, limits[1], high)
        lower, upper = box[:, : region.size]
        box[1, region.size : self._own] = _largest_parts(replace(region, lower=lower, upper=upper))
        return box

    def point(self, u: Vector) -> Vector:
        """The p of a scenario."""
        inside = [n.matrix @ u - n.centre for n in self.region.norms if n.order == 1]
        parts = [np.maximum(sign * v, 0) for v in inside for sign in (1, -1)]
        return self.completed(np.concatenate([u, *parts, self._totals @ u, self._units]))

    def completed(self, p: Vector) -> Vector:
        """p with its formulas worked out from the entries."""
        p = p.copy()
        if self.formulas:
            p[self.derived] = self.formulas.at(self._offset + self.entries @ p)[0] / self._units
        return p

    def pulled_back(self, p: Vector, slopes: Vector) -> Vector:
        """Slopes in the coordinates of p, as slopes in those of the region."""
        if self.formulas:
            inner = self.formulas.at(self._offset + self.entries @ p)[1]
            slopes = slopes + slopes[self.derived] / self._units @ inner @ self._inputs
        totals = slopes[self._own :][: self._totals.shape[0]]
        return slopes[: self.region.size] + totals @ self._totals

    def input_box(self, box: Vector) -> Vector:
        """The changes that the formulas' entries can have."""
        return self._offset[self.formulas.inputs] + np.array(image(self._inputs, *box))

    def enclose(self, box: Vector) -> tuple[Vector, Sparse, Sparse] | None:
        """The box with the formulas' bounds; and the middle and the radius of their slopes in p.

        None if one may be undefined there.
        """
        box, count = box.copy(), len(self.formulas)
        if not count:
            return box, zeros(0, self.size), zeros(0, self.size)
        try:
            values, slopes = self.formulas.over(self.input_box(box))
        except Undefined:
            return None
        box[:, self.derived] = np.clip(values / self._units, *box[:, self.derived])
        slopes = slopes / self._units[:, None]
        middle, radius = slopes.mean(axis=0), np.ptp(slopes, axis=0) / 2
        return box, sparse(middle @ self._inputs), sparse(radius @ abs(self._inputs))

    def planes(self, box: Vector, middle: Sparse, radius: Sparse) -> tuple[Sparse, Vector]:
        """Rows A p <= limit that hold the formulas, by the mean value theorem at each corner."""
        at, count = self.formula_coordinates, len(self.derived)
        if not count:
            return zeros(0, self.size), np.zeros(0)
        columns, rows, limits = np.r_[at, self.derived], [], []
        off, spread = np.c_[-middle[:, at].toarray(), np.eye(count)], radius[:, at].toarray()
        for sides in np.ndindex(*[2] * len(at)):
            corner = np.zeros(self.size)
            corner[at] = box[sides, at]
            corner = self.completed(corner)[columns]
            inward = np.pad(spread * (1 - 2 * np.array(sides)), ((0, 0), (0, count)))
            rows.append(np.r_[off - inward, -off - inward])
            limits.append(rows[-1] @ corner + 1e-12 * (1 + np.abs(rows[-1]) @ np.abs(corner)))
        return sparse(sparse(np.vstack(rows)) @ selection(columns, self.size)), np.concatenate(
            limits
        )

    @property
    def from_region(self) -> Sparse:
        """The map from u to all of p that an LP with no formulas depends on."""
        k, rest = self.region.size, zeros(len(self.derived), self.region.size)
        return stack(diagonal(np.ones(k)), zeros(self._own - k, k), self._totals, rest)

    @cached_property
    def formula_coordinates(self) -> Indices:
        return np.flatnonzero(used_columns(self._inputs))

    def relatives(self) -> Sparse:
        """For each coordinate, itself and those that define it: a total's terms, a norm's parts."""
        size, k = self.size, self.region.size
        norms = [abs(n.matrix.T) for n in self.region.norms if n.order == 1 for _ in "+-"]
        parts = widen(beside(zeros(k, k), *norms), size)
        totals = widen(abs(self._totals), size)
        step = stack(parts, zeros(self._own - k, size), totals, zeros(len(self.derived), size))
        reach = step + diagonal(np.ones(size))
        return sparse(reach @ reach)


def _largest_parts(region: Region) -> Vector:
    """Those of each 1-norm, when a coordinate has only one that is not zero."""
    ends = [
        np.array(image(norm.matrix, region.lower, region.upper)) - norm.centre
        for norm in region.norms
        if norm.order == 1
    ]
    parts = [side.clip(min=0) for low, high in ends for side in (high, -low)]
    return np.concatenate([np.zeros(0), *parts]) * (1 + PAD)
