"""A convex part of the set, with the policies that hold in it, and the LP that bounds it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.bounds.integers.policy import MISSED, PolicyCost
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.matrices import sparse, widen
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.region import Region
from pyomo_rsa.solvers.tangents import Tangents

_ROUNDS = 40  # of tangents to a ball


class Unsolved(Exception):
    """An LP over a cell gave no answer."""


@dataclass(frozen=True, eq=False)
class SetCell:
    """The points of `box` with `row @ (u, 1) >= 0` for each row in `cuts` and in `beyond`.

    The latter lie past a policy's edge, and the edge itself belongs to another cell too. The
    optimum is below each of the `planes` and `costs`, or else below a value that is attained.
    """

    box: Vector
    guide: Vector  # a direction in which the optimum may rise
    bound: float = math.inf
    cuts: tuple[Vector, ...] = ()
    beyond: tuple[Vector, ...] = ()
    planes: tuple[Vector, ...] = ()
    costs: tuple[PolicyCost, ...] = ()  # those with products, which need new planes as it shrinks


class CellLP:
    """Over the region's variables, a height between `floor` and the planes, and a depth beyond."""

    def __init__(self, cell: SetCell, region: Region, floor: float, clock: Clock) -> None:
        own, k = region.boxed_program(), region.size
        self.cell, self.k, self.width = cell, k, len(own.cost) + 2
        self.height, self.depth = self.width - 2, self.width - 1
        own.lower[:k], own.upper[:k] = cell.box
        program = Program(
            np.zeros(self.width),
            widen(own.A, self.width),
            own.row_lower,
            own.row_upper,
            np.r_[own.lower, floor, 0.0],
            np.r_[own.upper, np.inf, 1.0],
            tuple(Cone(widen(cone.matrix, self.width), cone.constant) for cone in own.cones),
        )
        self.solver = Tangents(program, clock)
        self._add(cell.cuts)
        self._add(cell.beyond, self.depth)
        self._add(cell.planes, self.height)

    def cut(self, row: Vector) -> None:
        self.cell = replace(self.cell, cuts=(*self.cell.cuts, row))
        self._add((row,))

    def cap(self, plane: Vector) -> None:
        self.cell = replace(self.cell, planes=(*self.cell.planes, plane))
        self._add((plane,), self.height)

    def most(self, at: Indices | int, weights: Vector | float) -> tuple[float, Vector | None]:
        """A bound on a linear function, and a point near its maximum; None if the cell is empty."""
        cost = np.zeros(self.width)
        cost[at] = -weights
        self.solver.set_cost(cost)
        status = self.solver.refine(1e-9, _ROUNDS)
        if status == "infeasible":
            return -math.inf, None
        if status != "optimal":
            raise Unsolved
        return -self.solver.bound, self.solver.x[: self.k].copy()

    def along(self, direction: Vector) -> tuple[float, Vector | None]:
        return self.most(np.arange(self.k), direction)

    def breaks(self, row: Vector) -> bool:
        """Whether `row @ (u, 1)` may be negative somewhere."""
        if self.along(-row[:-1])[0] - row[-1] <= MISSED:
            return False
        return -self.solver.sharpest_bound() - row[-1] > MISSED

    def shrink(self, at: Indices) -> None:
        """Fit the box to the cell in these coordinates."""
        box = self.cell.box.copy()
        for i in at:
            low, high = -self.most(i, -1.0)[0], self.most(i, 1.0)[0]
            if low <= high:
                box[:, i] = np.clip([low, high], *box[:, i])
        self.cell = replace(self.cell, box=box)

    def _add(self, rows: tuple[Vector, ...], less: int | None = None) -> None:
        if rows:
            lines, matrix = np.array(rows), np.zeros((len(rows), self.solver.columns))
            # A solver would drop the smallest entries, so their most is added instead.
            tiny = lines[:, :-1] * (np.abs(lines[:, :-1]) < 1e-11)
            matrix[:, : self.k] = lines[:, :-1] - tiny
            if less is not None:
                matrix[:, less] = -1.0
            limits = -lines[:, -1] - np.abs(tiny).sum(axis=1)
            self.solver.add_rows(sparse(matrix), limits, np.full(len(rows), np.inf))
