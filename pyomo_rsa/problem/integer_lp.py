"""The parametric LP with some whole-number columns. An *assignment* gives those their values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Mask, Vector
from pyomo_rsa.problem.basis import SimplexLayout
from pyomo_rsa.problem.holding import without_columns
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, sparse, stack, widen
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.rounding import FEASIBLE, shifted
from pyomo_rsa.problem.violation import where_feasible


@dataclass(frozen=True)
class IntegerLP:
    """p(u) is the least of the LPs that the assignments leave. It can jump where one fails."""

    relaxed: ParametricLP
    integer: Mask

    @cached_property
    def whole(self) -> Indices:
        return np.flatnonzero(self.integer)

    @cached_property
    def open_rows(self) -> Mask:
        """Those that an assignment does not settle."""
        lp = self.relaxed
        return (abs(lp.A) @ (1.0 * ~self.integer) > 0) | (np.diff(lp.B.indptr) > 0)

    def held(self, z: Vector) -> ParametricLP:
        """The LP of the open rows that this assignment leaves. The integer columns are empty."""
        lp, kept = without_columns(self.relaxed, self.plan(z), ~self.integer), self.open_rows
        rows = {"A": lp.A[kept], "b": lp.b[kept], "B": lp.B[kept], "equal": lp.equal[kept]}
        return replace(lp, nonneg=lp.nonneg | self.integer, **rows)

    def allows(self, z: Vector) -> bool:
        """Whether the assignment meets the rows that it settles."""
        lp, x = self.relaxed, self.plan(z)
        short = np.where(lp.equal, np.abs(lp.b - lp.A @ x), lp.b - lp.A @ x)
        met = short <= FEASIBLE * (np.abs(lp.b) + abs(lp.A) @ np.abs(x))
        return bool((met | self.open_rows).all() and (x[lp.nonneg] >= 0).all())

    def plan(self, z: Vector, x: Vector | None = None) -> Vector:
        plan = np.zeros(len(self.integer)) if x is None else x.copy()
        plan[self.whole] = z
        return plan

    def slopes(self, x: Vector, y: Vector) -> Vector:
        """The marginal values at a plan, with the duals of the LP that its assignment leaves."""
        lp = self.relaxed
        return y @ lp.B + x @ lp.C + lp.d

    def without_cost(self) -> "IntegerLP":
        return replace(self, relaxed=self.relaxed.without_cost())

    def with_duals(self) -> "IntegerLP":
        """The duals are further columns, so it is feasible only where it is bounded too."""
        lp = where_feasible(self.relaxed, self.relaxed.mirror())
        return IntegerLP(lp, np.pad(self.integer, (0, len(lp.c) - len(self.integer))))

    def at(self, u: Vector) -> Program:
        """One scenario's program, without the objective's constant."""
        lp, (program, kept) = self.relaxed, self._layout
        b = shifted(lp.b, lp.B, u)[kept]
        top = np.where(lp.equal[kept], b, np.inf)
        return replace(program, cost=shifted(lp.c, lp.C, u), row_lower=b, row_upper=top)

    def beside(self, region: Program) -> Program:
        """Scenario and plan as one program. Its cost lacks the constant and the products of both.

        The columns of `region`, which begin with u, come first.
        """
        lp, (own, kept), width = self.relaxed, self._layout, len(region.cost)
        size = width + len(lp.c)
        return Program(
            np.r_[lp.d, np.zeros(width - len(lp.d)), lp.c],
            stack(widen(region.A, size), beside(widen(sparse(-lp.B[kept]), width), own.A)),
            np.r_[region.row_lower, own.row_lower],
            np.r_[region.row_upper, own.row_upper],
            np.r_[region.lower, own.lower],
            np.r_[region.upper, own.upper],
            tuple(Cone(widen(cone.matrix, size), cone.constant) for cone in region.cones),
        )

    @cached_property
    def _layout(self) -> tuple[Program, Mask]:
        lp, layout = self.relaxed, SimplexLayout(self.relaxed)
        lower = np.where(self.integer, np.ceil(layout.lower - FEASIBLE), layout.lower)
        upper = np.where(self.integer, np.floor(layout.upper + FEASIBLE), layout.upper)
        b, equal = lp.b[layout.kept], lp.equal[layout.kept]
        rows = lp.A[layout.kept], b, np.where(equal, b, np.inf)
        return Program(lp.c, *rows, lower, upper), layout.kept
