"""An LP around a cone program, so that simplex can bound it and restart warm."""

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector, diagonal, selection, sparse, stack, widen
from pyomo_rsa.problem.program import Program, Status
from pyomo_rsa.solvers.highs import Simplex


class Tangents(Simplex):
    """A program whose cones are replaced by tangent planes, added as they are needed.

    A cone |q| <= t is split into q[j]^2 <= s[j] t and sum(s) <= t. Tangents to these
    two-dimensional pieces converge far sooner than tangents to the whole (Vielma et al. 2017).
    """

    def __init__(self, program: Program, clock: Clock = UNLIMITED) -> None:
        self.size = len(program.cost)
        counts = [len(cone.constant) - 1 for cone in program.cones]
        extra = sum(counts)
        width = self.size + extra
        self._cones = []
        totals, limits = [], []
        for cone, end, count in zip(program.cones, np.cumsum(counts), counts, strict=True):
            unit = abs(cone.constant[0]) or 1.0
            matrix, constant = widen(cone.matrix, width) / unit, cone.constant / unit
            squares = selection(self.size + np.arange(end - count, end), width)
            self._cones.append((matrix, constant, squares))
            totals.append(sparse(np.ones((1, count))) @ squares - matrix[[0]])
            limits.append(constant[0])
        linear = Program(
            np.r_[program.cost, np.zeros(extra)],
            stack(widen(program.A, width), *totals),
            np.r_[program.row_lower, np.full(len(limits), -np.inf)],
            np.r_[program.row_upper, limits],
            np.r_[program.lower, np.zeros(extra)],
            np.r_[program.upper, np.full(extra, np.inf)],
        )
        super().__init__(linear, clock)

    def set_cost(self, cost: Vector) -> None:
        super().set_cost(np.r_[cost, np.zeros(self.columns - self.size)])

    def touch(self, x: Vector) -> None:
        """Add the tangents in the direction of x, which may stop short of the last variables."""
        self.separate(np.r_[x, np.zeros(self.columns - len(x))], -np.inf)

    def refine(self, tolerance: float, rounds: int, *, primal: bool = False) -> Status:
        """Solve, then cut and solve again while a cone is violated by more than `tolerance`."""
        status = self.solve(primal=primal)
        for _ in range(rounds):
            if status != "optimal" or not self.separate(self.x, tolerance):
                break
            status = self.solve()
        return status

    def separate(self, x: Vector, tolerance: float) -> bool:
        """Cut x off from each cone that it violates. Returns whether any cut was added."""
        added = False
        for matrix, constant, squares in self._cones:
            values = matrix @ x + constant
            t, q = values[0], values[1:]
            length = float(np.linalg.norm(q))
            if length - t <= tolerance or length < 1e-12:
                continue
            a = q / length
            violation = 2 * a * q - a * a * t - squares @ x
            at = np.flatnonzero((violation > max(tolerance, 1e-8) / len(a) / 2) & (abs(a) > 1e-7))
            if len(at):
                a = a[at]
                height = sparse((a * a)[:, None]) @ matrix[[0]]
                rows = diagonal(2 * a) @ matrix[at + 1] - height - squares[at]
                limit = a * a * constant[0] - 2 * a * constant[at + 1]
                self.add_rows(rows, np.full(len(at), -np.inf), limit)
                added = True
        return added
