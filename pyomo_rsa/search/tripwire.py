"""A known solution that every step of an argument must keep, as SCIP's debug solution is.

A wrong bound shows only where the search fails. With a tripwire set, the first step that
loses the solution raises, and is named.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.bqp import BQP
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse, stack
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.reduction import Reduction
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import shifted
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.support import Support
from pyomo_rsa.solvers.verified import Verified

_SLACK = 1e-6  # relative, for the known solution's own errors


class CutOff(Exception):
    """A step has lost the known solution."""


@dataclass(frozen=True)
class Tripwire:
    """`point` is a solve at the true extreme. Its value is `noise` too high at most."""

    point: Point
    noise: float = 0.0

    @property
    def value(self) -> float:
        return self.point.value - self.noise - _SLACK * abs(self.point.value)

    def check_bound(self, step: str, bound: float) -> None:
        if bound < self.value:
            raise CutOff(f"{step}: the bound {bound:.10g} is below {self.point.value:.10g}")

    def check_inside(self, step: str, values: Vector, ends: Vector) -> None:
        if not _within(values, ends).all():
            at = int(np.argmin(_within(values, ends)))
            raise CutOff(f"{step}: {values[at]:.10g}, at {at}, is outside {ends[:, at]}")

    def check_region(self, step: str, form: DualForm) -> None:
        if (excess := form.outer.excess(self.point.u[form.outer_at])) > _SLACK:
            raise CutOff(f"{step}: the scenario is {excess:.2g} outside")

    def check_fixing(self, form: DualForm, lp: ParametricLP) -> None:
        """With its coordinates fixed the scenario must be as bad, or if infeasible, not cut off."""
        moved = Evaluator(lp).solve(np.where(form.settled, form.fixed, self.point.u))
        if moved.value < self.value or (moved.status == "infeasible" and not form.whole):
            raise CutOff(f"fixing entries at their worse end: the scenario is then {moved.status}")

    def check_slacks(self, lp: ParametricLP, limits: Vector, mirrored: bool) -> None:
        """Some optimal duals of the scenario, or of its mirror, must have slacks within these."""
        lp, point = (lp.mirror(), self.point.mirror()) if mirrored else (lp, self.point)
        b, c = shifted(lp.b, lp.B, point.u), shifted(lp.c, lp.C, point.u)
        signs, reduced = np.split(limits * (1 + _SLACK) + _SLACK, [np.count_nonzero(~lp.equal)])
        upper, floors = np.full(len(b), np.inf), c.copy()
        upper[~lp.equal], floors[lp.nonneg] = signs, c[lp.nonneg] - reduced
        lower = np.where(lp.equal, -np.inf, 0.0)
        program = Program(-b, sparse(lp.A.T), floors, c, lower, upper)
        self._check_reaches("the limits on the slacks", program, float(b @ point.y))

    def check_box(self, lp: ParametricLP, bqp: BQP, reduction: Reduction, ends: Vector) -> None:
        """Some optimal duals of the scenario must lie in this box of the reduced coordinates."""
        u, y, rows = self.point.u, self.point.y, reduction.bqp.inequalities
        b, room = shifted(lp.b, lp.B, u), 1e-9
        A = stack(reduction.basis[bqp.u], rows)
        lower = np.r_[u - room, np.full(rows.shape[0], -room)]
        upper = np.r_[u + room, np.full(rows.shape[0], np.inf)]
        ends = np.c_[np.ones(2), ends + [[-_SLACK], [_SLACK]] * (1 + np.abs(ends))]
        program = Program(-(b @ reduction.basis[bqp.y]), A, lower, upper, ends[0], ends[1])
        self._check_reaches("the relaxation's box", program, float(b @ y))

    def _check_reaches(self, step: str, program: Program, wanted: float) -> None:
        """The program minimises minus the duals' objective."""
        solver = Verified(program)
        status, room = solver.solve(), self.point.value - self.value + _SLACK
        if status == "infeasible" or (status == "optimal" and wanted + solver.bound > room):
            raise CutOff(f"{step}: no optimal solution is left")

    def duals(self, form: DualForm) -> Vector:
        """The solution as a v of the form, apart from the parts of its 1-norms."""
        parts = np.zeros(len(form.inner.cost) - len(form.inner_at) - len(self.point.y))
        return np.r_[self.point.u[form.inner_at], parts, self.point.y]

    def lies_in(
        self, form: DualForm, v: Vector, z: Vector, g: Vector, free: Mask, nearly: bool
    ) -> bool:
        """Whether the intervals hold v with the known scenario, or one as good for it.

        Only the `free` coordinates may differ, since only a grid breaks ties.
        """
        known, marginals = self.point.u[form.outer_at], form.marginals(v)
        slack = _SLACK if nearly else 1e-13
        if not (_within(marginals, g, slack).all() and (_within(known, z, slack) | free).all()):
            return False
        wanted = float(known @ marginals)
        if not form.whole:  # a grid keeps the best response to v, though that be infeasible
            root = np.array([form.outer.lower, form.outer.upper])
            wanted = max(wanted, _most(form.outer, np.where(free, root, known), free, marginals))
        held = _most(form.outer, np.where(free, z, known), free, marginals)
        return held >= wanted - 1e-9 * np.abs(marginals).sum()


def _most(region: Region, ends: Vector, free: Mask, gains: Vector) -> float:
    """Over the region's points within `ends`, which are equal where a coordinate is not free."""
    best = ends[0].copy()
    for piece in split(region):
        if free[at := piece.at].any():
            own = replace(piece.region, lower=ends[0, at], upper=ends[1, at])
            if np.any(own.lower > own.upper) or (top := Support(own).argmax(gains[at])) is None:
                return -np.inf
            best[at] = top
    return float(best @ gains)


def _within(values: Vector, ends: Vector, slack: float = _SLACK) -> Mask:
    room = slack * (1 + np.abs(values))
    return (values >= ends[0] - room) & (values <= ends[1] + room)
