"""Solving the LP at one scenario after another."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.program import Program, Status
from pyomo_rsa.solvers.highs import Simplex

_MIRRORED: dict[Status, Status] = {"infeasible": "unbounded", "unbounded": "infeasible"}


@dataclass(frozen=True)
class Point:
    """The LP at the scenario u. The value, x and the duals y are set if it is "optimal"."""

    status: Status
    u: Vector
    value: float = np.nan
    x: Vector = field(default_factory=lambda: np.zeros(0))
    y: Vector = field(default_factory=lambda: np.zeros(0))

    @property
    def solved(self) -> bool:
        return self.status == "optimal"

    def mirror(self) -> "Point":
        """The same solve as the mirrored LP sees it. "unbounded" means the duals are infeasible."""
        return Point(_MIRRORED.get(self.status, self.status), self.u, -self.value, self.y, self.x)


class Evaluator:
    """A warm-started LP. Certain rows of one variable become bounds, which simplex gets free.

    It solves the mirror instead if that has far fewer rows, unless told to keep `upright`.
    """

    def __init__(self, lp: ParametricLP, clock: Clock = UNLIMITED, upright: bool = False) -> None:
        long_rows = np.count_nonzero(np.diff(lp.A.indptr) > 1)
        long_columns = np.count_nonzero(np.bincount(lp.A.indices) > 1)
        self._mirrored = not upright and long_rows > 1.2 * long_columns + 20
        self.lp = lp = lp.mirror() if self._mirrored else lp
        self._warm = False
        m, n = lp.A.shape
        lower, upper = np.where(lp.nonneg, 0.0, -np.inf), np.full(n, np.inf)
        single = np.flatnonzero((np.diff(lp.A.indptr) == 1) & (np.diff(lp.B.indptr) == 0))
        column, weight = lp.A.indices[lp.A.indptr[single]], lp.A.data[lp.A.indptr[single]]
        limit = lp.b[single] / weight
        from_below, from_above = (weight > 0) | lp.equal[single], (weight < 0) | lp.equal[single]
        np.maximum.at(lower, column[from_below], limit[from_below])
        np.minimum.at(upper, column[from_above], limit[from_above])
        # The row behind each bound, which is the one that receives its multiplier.
        self._owners = []
        for side, bound in ((from_below, lower), (from_above, upper)):
            tight = np.flatnonzero(side & (limit == bound[column]))
            tight = tight[np.unique(column[tight], return_index=True)[1]]
            self._owners.append((single[tight], column[tight], weight[tight]))
        self._rows = np.setdiff1d(np.arange(m), single)
        b, equal = lp.b[self._rows], lp.equal[self._rows]
        self._moving = np.flatnonzero(np.diff(lp.B.indptr)[self._rows])
        self._B = lp.B[self._rows[self._moving]]
        self._b, self._equal = b[self._moving], equal[self._moving]
        program = Program(lp.c, lp.A[self._rows], b, np.where(equal, b, np.inf), lower, upper)
        self.simplex = Simplex(program, clock)

    @property
    def effort(self) -> float:
        return self.simplex.effort

    def solve(self, u: Vector) -> Point:
        return self._solve(u).mirror() if self._mirrored else self._solve(u)

    def _solve(self, u: Vector) -> Point:
        lp, simplex = self.lp, self.simplex
        b = self._b + self._B @ u
        simplex.set_row_bounds(self._moving, b, np.where(self._equal, b, np.inf))
        if lp.C.nnz:
            simplex.set_cost(lp.c + lp.C @ u)
        status = simplex.solve(primal=self._warm and lp.B.nnz == 0)
        self._warm = status == "optimal"
        if status != "optimal":
            return Point(status, u)
        y = np.zeros(len(lp.b))
        y[self._rows] = simplex.row_duals
        if len(self._rows) < len(y):
            reduced = simplex.reduced_costs
            for side, (rows, columns, weight) in zip((1, -1), self._owners, strict=True):
                y[rows] += side * np.maximum(side * reduced[columns], 0) / weight
        return Point(status, u, simplex.objective + lp.d0 + float(lp.d @ u), simplex.x, y)
