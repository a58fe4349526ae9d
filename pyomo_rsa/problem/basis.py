"""A simplex basis that means the same for an LP, for its mirror and in any units."""

from dataclasses import dataclass

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.rounding import FEASIBLE

LOWER, BASIC, UPPER = range(3)


@dataclass(frozen=True)
class Basis:
    """Which columns are basic, and which rows' slacks. It is only ever a place to start."""

    columns: Mask
    rows: Mask

    def mirror(self) -> "Basis":
        return Basis(~self.rows, ~self.columns)


class SimplexLayout:
    """An LP whose certain rows of one variable have become bounds, which simplex gets free."""

    def __init__(self, lp: ParametricLP) -> None:
        self.lower = lower = np.where(lp.nonneg, 0.0, -np.inf)
        self.upper = upper = np.full(len(lp.c), np.inf)
        self.kept = (np.diff(lp.A.indptr) != 1) | (np.diff(lp.B.indptr) > 0)
        single = np.flatnonzero(~self.kept)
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
        # Two rows that pin one variable may disagree in the last digits.
        crossed = (lower > upper) & np.isclose(lower, upper, rtol=FEASIBLE, atol=0)
        lower[crossed] = upper[crossed]
        self._singles = column, weight

    def duals(self, kept: Vector, reduced: Vector) -> Vector:
        """The duals of all rows, from those of the kept ones and the reduced costs."""
        y = np.zeros(len(self.kept))
        y[self.kept] = kept
        for side, (rows, columns, weight) in zip((1, -1), self._owners, strict=True):
            y[rows] += side * np.maximum(side * reduced[columns], 0) / weight
        return y

    def basis(self, basic: Mask, x: Vector, reduced: Vector) -> Basis:
        """`basic` marks the columns and then the kept rows, at a solution x."""
        columns, rows = basic[: len(x)].copy(), np.ones(len(self.kept), bool)
        rows[self.kept] = basic[len(x) :]
        at_top = (x >= self.upper) & ((x > self.lower) | (reduced < 0))
        for top, (owners, at, _) in enumerate(self._owners):
            held = ~basic[at] & (at_top[at] == top)
            rows[owners[held]], columns[at[held]] = False, True
        return Basis(columns, rows)

    def statuses(self, basis: Basis) -> tuple[Vector, Mask]:
        """Where each column stands, and which of the kept rows are basic."""
        columns, (at, weight) = np.where(basis.columns, BASIC, LOWER), self._singles
        tight = ~basis.rows[~self.kept]
        columns[at[tight]] = np.where(weight[tight] < 0, UPPER, LOWER)
        return columns, basis.rows[self.kept]
