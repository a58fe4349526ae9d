"""Solving the LP at one scenario after another."""

from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.basis import Basis, SimplexLayout
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.program import Program, Status
from pyomo_rsa.problem.rounding import FEASIBLE, net
from pyomo_rsa.solvers.highs import Simplex
from pyomo_rsa.solvers.verified import Verified

_SMALL = 1000  # nonzeros up to which a cold solve is as quick as a warm start
_MIRRORED: dict[Status, Status] = {"infeasible": "unbounded", "unbounded": "infeasible"}


@dataclass(frozen=True)
class Point:
    """The LP at the scenario u. The value, x and the duals y are set if it is "optimal".

    They hold up to rounding, or with `edge` only to the tolerance `FEASIBLE`.
    """

    status: Status
    u: Vector
    value: float = np.nan
    x: Vector = field(default_factory=lambda: np.zeros(0))
    y: Vector = field(default_factory=lambda: np.zeros(0))
    edge: bool = False
    basis: Basis | None = None  # kept unless the LP is small

    @property
    def solved(self) -> bool:
        return self.status == "optimal"

    def mirror(self) -> "Point":
        """The same solve as the mirrored LP sees it. "unbounded" means the duals are infeasible."""
        status = _MIRRORED.get(self.status, self.status)
        basis = self.basis and self.basis.mirror()
        return Point(status, self.u, -self.value, self.y, self.x, self.edge, basis)


class Evaluator:
    """A warm-started LP. Certain rows of one variable become bounds, which simplex gets free.

    It solves the mirror instead if that has far fewer rows, unless told to keep `upright`. A large
    LP is solved as the user wrote it otherwise, so both its ends can start from the same basis.
    Each answer is checked against the data, unless it is only a `rough` hint.
    """

    def __init__(
        self, lp: ParametricLP, clock: Clock = UNLIMITED, upright: bool = False, rough: bool = False
    ) -> None:
        long_rows = np.count_nonzero(np.diff(lp.A.indptr) > 1)
        long_columns = np.count_nonzero(np.bincount(lp.A.indices) > 1)
        if lp.large and lp.mirrored:
            self._mirrored = not upright and long_columns <= 3 * long_rows
        else:
            self._mirrored = (
                not upright and long_rows > (3 if lp.large else 1.2) * long_columns + 20
            )
        self.lp = lp = lp.mirror() if self._mirrored else lp
        self._warm = False
        self._layout = layout = SimplexLayout(lp)
        self._rows, lower, upper = np.flatnonzero(layout.kept), layout.lower, layout.upper
        b, equal = lp.b[self._rows], lp.equal[self._rows]
        self._moving = np.flatnonzero(np.diff(lp.B.indptr)[self._rows])
        self._B = lp.B[self._rows[self._moving]]
        self._b, self._equal = b[self._moving], equal[self._moving]
        program = Program(lp.c, lp.A[self._rows], b, np.where(equal, b, np.inf), lower, upper)
        self.simplex = (Simplex if rough else Verified)(program, clock)
        self._sizes = abs(self._B), abs(lp.C)

    @property
    def effort(self) -> float:
        return self.simplex.effort

    def solve(self, u: Vector) -> Point:
        return self._solve(u).mirror() if self._mirrored else self._solve(u)

    def start(self, point: Point | None) -> "Evaluator":
        """Begin the next solve at the basis of this point, if it has one."""
        return self.start_at(point.basis) if point and point.basis else self

    def start_at(self, basis: Basis) -> "Evaluator":
        self.simplex.start(*self._layout.statuses(basis.mirror() if self._mirrored else basis))
        return self

    def with_basis(self, point: Point, always: bool = False) -> Point:
        """The point of the last solve, with its basis unless the LP is small."""
        simplex, wanted = self.simplex, always or self.lp.large or self.lp.A.nnz > _SMALL
        if not (wanted and point.solved) or (basic := simplex.basic) is None:
            return point
        basis = self._layout.basis(basic, simplex.x, simplex.reduced_costs)
        return replace(point, basis=basis.mirror() if self._mirrored else basis)

    def _solve(self, u: Vector) -> Point:
        lp, simplex = self.lp, self.simplex
        b = self._b + self._B @ u
        simplex.set_row_bounds(self._moving, b, np.where(self._equal, b, np.inf))
        if lp.C.nnz:
            simplex.set_cost(lp.c + lp.C @ u)
        self._weigh(np.abs(u))
        status = simplex.solve(primal=self._warm and lp.B.nnz == 0)
        self._warm = status == "optimal"
        if status != "optimal":
            return Point(status, u)
        if not isinstance(simplex, Verified):
            return self._point(u, simplex.x, simplex.row_duals, simplex.reduced_costs)
        pair = simplex.solution()
        edge = pair is None
        if edge:
            self._weigh(np.abs(u) + 1e-3)  # a scenario may be off by rounding even where it is zero
            pair = simplex.solution(FEASIBLE)
        if pair is None:
            return Point(simplex.verdict(), u)
        return self._point(u, *pair, net(*simplex.data.reduced_costs(pair[1])), edge)

    def _weigh(self, reach: Vector) -> None:
        """Tell the checks how large the terms of each right-hand side and cost are."""
        if isinstance(self.simplex, Verified):
            data = self.simplex.data
            data.row_terms[self._moving] = np.abs(self._b) + self._sizes[0] @ reach
            data.cost_terms = np.abs(self.lp.c) + self._sizes[1] @ reach

    def _point(
        self, u: Vector, x: Vector, duals: Vector, reduced: Vector, edge: bool = False
    ) -> Point:
        y = self._layout.duals(duals, reduced)
        return Point("optimal", u, self.lp.value(u, x, y), x, y, edge)
