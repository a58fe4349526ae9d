"""The LP that relaxes the optimal pairs of all scenarios in one node.

Side 0 is the dual, whose objective alone bounds the high end where it is bounded. Beside infeasible
scenarios it is not. Side 1, the primal, then joins it with an equal objective, and branching can
make a variable of one side zero or the other side's row tight.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.bounds.coefficients.products import Products
from pyomo_rsa.bounds.coefficients.subdivision import Cell
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.matrices import sparse, widen
from pyomo_rsa.problem.program import Cone, Program, Rows, Status
from pyomo_rsa.solvers.tangents import Tangents

_PAD = 1e-7  # added to each tightened end, relative, so that the LP keeps an interior


@dataclass
class PairNode(Cell):
    """For each side in use, it also has the ranges of its variables and its tight rows."""

    ranges: list[Vector]
    tight: list[Mask]

    def copy(self) -> "PairNode":
        ranges, tight = ([part.copy() for part in parts] for parts in (self.ranges, self.tight))
        return replace(self, box=self.box.copy(), ranges=ranges, tight=tight)


class PairLP:
    def __init__(
        self, sides: list[Products], node: PairNode, planes: tuple[Sparse, Vector], clock: Clock
    ) -> None:
        self.sides = sides = sides[: len(node.ranges)]
        self.node, own = node, sides[0].space.program(node.box)
        self.size = size = len(own.cost)
        self._starts = np.cumsum([size, *(side.width - size for side in sides)])
        width, rows = int(self._starts[-1]), Rows()
        rows.add(widen(own.A, width), own.row_lower, own.row_upper)
        rows.add(widen(planes[0], width), upper=planes[1])
        cones = [Cone(widen(cone.matrix, width), cone.constant) for cone in own.cones]
        bounds, objectives, self._rows = [node.box], [], []
        for s, (side, ranges, tight) in enumerate(zip(sides, node.ranges, node.tight, strict=True)):
            matrix, limits = self._placed(side.matrix, s), -side.constant[:-1]
            lower = np.where(side.lp.equal | tight, limits, -np.inf)
            self._rows.append(rows.add(matrix[:-1], lower, limits))
            objectives.append(matrix[-1:])
            cuts, tops = side.cuts(node.box, ranges)
            rows.add(self._placed(cuts, s), upper=tops)
            cones += [Cone(self._placed(c.matrix, s), c.constant) for c in side.cones(ranges)]
            bounds += [ranges, np.tile([[-np.inf], [np.inf]], len(side.variable))]
        self._cost, self._offset = objectives[0].toarray()[0], sides[0].constant[-1]
        if len(sides) > 1:  # the constants and the terms in p alone cancel
            self._joint = rows.add(sparse(objectives[0] + objectives[1]), 0.0, 0.0)[0]
        self._cutoff = rows.add(objectives[0])
        lower, upper = np.hstack(bounds)
        self.lp = Tangents(Program(self._cost, *rows.build(), lower, upper, tuple(cones)), clock)

    def maximise(self, enough: float) -> tuple[Status, float]:
        """A bound on the node. Cones are refined until it is `enough`, or stops improving."""
        lp, bound = self.lp, np.inf
        for _ in range(40):
            status = lp.solve()
            if status != "optimal":
                return status, -np.inf if status == "infeasible" else bound
            before, bound = bound, min(bound, -lp.bound - self._offset)
            if bound <= enough or before - bound < 0.01 * (bound - enough):
                break
            x = lp.x
            if not lp.separate(x, 1e-8):
                break
        return status, bound

    def highest_cost(self) -> float:
        """A bound on the first side's own objective from above."""
        self.lp.set_cost(-self._cost)
        status = self.lp.solve()
        if status == "optimal":
            return self._offset - self.lp.bound
        return -np.inf if status == "infeasible" else np.inf

    def tighten(
        self, floor: float, coordinates: Indices, budget: float, among: list[Indices] | None = None
    ) -> bool:
        """Shrink the node to the points that reach `floor`. False if there are none.

        `among` lists each side's variables to try: by default those in a product.
        """
        lp, node = self.lp, self.node
        lp.set_row_bounds(self._cutoff, np.array([-np.inf]), np.array([-floor - self._offset]))
        wanted = [(node.box, k, k) for k in coordinates.tolist()]
        for s, at in enumerate(among or [side.multiplied for side in self.sides]):
            wanted += [(node.ranges[s], j, self._starts[s] + j) for j in at.tolist()]
        columns = np.array([column for *_, column in wanted], int)
        ends = np.array([intervals[:, j] for intervals, j, _ in wanted]).reshape(-1, 2).T
        widths = np.nan_to_num(ends[1] - ends[0], posinf=1e9)
        hopeful = np.tile(widths > 1e-9, (2, 1))
        for number in np.argsort(-widths, kind="stable").tolist():
            intervals, j, column = wanted[number]
            for end, sign in enumerate((1, -1)):
                if not hopeful[end, number] or lp.effort > budget or lp.clock.expired:
                    continue
                lp.set_cost(sign * (np.arange(lp.size) == column) * 1.0)
                status = lp.solve(primal=True)
                if status == "infeasible":
                    return False
                if status == "optimal":
                    if np.isfinite(lp.bound):
                        reach = sign * (lp.bound - _PAD * (abs(lp.bound) + 0.01))
                        intervals[end, j] = np.clip(reach, *intervals[:, j])
                    # An end that this solution reaches cannot be moved, so it is not tried.
                    hopeful &= np.abs(ends - lp.x[columns]) > 0.02 * np.minimum(widths, 1.0)
        return True

    def parts(self, v: Vector, s: int) -> tuple[Vector, Vector]:
        """One side's variables and products, in a vector of the LP's columns."""
        own = v[self._starts[s] : self._starts[s + 1]]
        n = self.sides[s].lp.shape[1]
        return own[:n], own[n:]

    def slacks(self, v: Vector, s: int, ray: bool = False) -> Vector:
        side = self.sides[s]
        level = side.matrix @ np.r_[v[: self.size], *self.parts(v, s)]
        return -(level + (not ray) * side.constant)[:-1]

    def errors(self, s: int) -> Vector:
        """What each of a side's products is off by at the solution, and what that is worth."""
        side, v, duals = self.sides[s], self.lp.x, self.lp.row_duals
        x, products = self.parts(v, s)
        in_objective = (s == 0) - (duals[self._joint] if len(self.sides) > 1 else 0.0)
        prices = np.r_[-duals[self._rows[s]], in_objective] @ side.matrix
        misses = np.abs(products - v[side.coordinate] * x[side.variable])
        return misses * (np.abs(prices[self.size + len(x) :]) + 1e-9)

    def _placed(self, matrix: Sparse, s: int) -> Sparse:
        shift = (matrix.indices >= self.size) * (self._starts[s] - self.size)
        shape = matrix.shape[0], int(self._starts[-1])
        return sp.csr_array((matrix.data, matrix.indices + shift, matrix.indptr), shape)
