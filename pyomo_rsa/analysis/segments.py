"""Following the LP along the line u = t * (1, ..., 1), one optimal basis at a time."""

from dataclasses import dataclass

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.basis import Basis, SimplexLayout
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.problem.program import Program
from pyomo_rsa.solvers.highs import Simplex

_NOISE = 1e-11  # how far a sign may be wrong before a basis counts as left


@dataclass(frozen=True)
class Segment:
    """One basis, found at `t` and optimal from `start` to `end`: marginal values are affine."""

    t: float
    start: float
    end: float
    value: float
    marginals: Vector
    slope: Vector

    def marginals_at(self, t: float) -> Vector:
        return self.marginals + (t - self.t) * self.slope


class LinePath(Simplex):
    """Parametric simplex on a well-scaled LP whose costs and right-hand sides move together."""

    def __init__(self, lp: ParametricLP, clock: Clock) -> None:
        # Certain rows of one variable become bounds: no marginal value needs their duals.
        self.lp, self.layout = lp, SimplexLayout(lp)
        self.lower, self.upper, kept = self.layout.lower, self.layout.upper, self.layout.kept
        self.A, self.b, self.equal = lp.A[kept], lp.b[kept], lp.equal[kept]
        self.At, self.Bt, self.Ct = sparse(self.A.T), sparse(lp.B[kept].T), sparse(lp.C.T)
        self.db, self.dc = self.Bt.sum(axis=0), self.Ct.sum(axis=0)
        top = np.where(self.equal, self.b, np.inf)
        super().__init__(Program(lp.c, self.A, self.b, top, self.lower, self.upper), clock)

    def segment(self, t: float, start_at: Basis | None = None) -> Segment | None:
        """None if the LP has no optimum at t, or the clock ran out."""
        lp, moving = self.lp, np.flatnonzero(self.db)
        b, c = self.b + t * self.db, lp.c + t * self.dc
        self.set_row_bounds(moving, b[moving], np.where(self.equal, b, np.inf)[moving])
        self.set_cost(c)
        if start_at:
            self.start(*self.layout.statuses(start_at))
        status = self.solve()
        if status != "optimal":  # a path along the edge of feasibility is a rounding error outside
            status = self.solve_loosely(1e-7)
        if status != "optimal":
            return None
        x, y, reduced = self.x, self.row_duals, self.reduced_costs
        value = self.objective + lp.d0 + t * float(lp.d.sum())
        marginals = self.Bt @ y + self.Ct @ x + lp.d
        rates = self._rates()
        if rates is None:
            return Segment(t, t, t, value, marginals, np.zeros(len(marginals)))
        dx, dy, basic, loose = rates
        slack, dslack = self.A @ x - b, self.A @ dx - self.db
        dreduced = self.dc - self.At @ dy
        conditions = [
            (basic, x - self.lower, dx),
            (basic, self.upper - x, -dx),
            (loose, slack, dslack),
            (loose & self.equal, -slack, -dslack),
            (~loose & ~self.equal, y, dy),
            (~basic & (x < self.upper), reduced, dreduced),
            (~basic & (x > self.lower), -reduced, -dreduced),
        ]
        room = np.concatenate([level[at] for at, level, _ in conditions]).clip(min=0) + _NOISE
        use = np.concatenate([rate[at] for at, _, rate in conditions]) / room
        start, end = t - 1 / use.max(initial=1.0), t - 1 / use.min(initial=-1.0)
        return Segment(t, start, end, value, marginals, self.Bt @ dy + self.Ct @ dx)

    def _rates(self) -> tuple[Vector, Vector, Vector, Vector] | None:
        """dx/dt and dy/dt under the current basis, and the masks of its columns and its rows."""
        m, n = self.A.shape
        if self.A.nnz == 0:  # HiGHS keeps no factorisation then
            return np.zeros(n), np.zeros(m), np.zeros(n, bool), np.ones(m, bool)
        basic, steps = self.basic, self.corrections(self.db, self.dc)
        return None if basic is None or steps is None else (*steps, basic[:n], basic[n:])
