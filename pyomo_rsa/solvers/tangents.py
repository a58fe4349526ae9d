"""An LP around a cone program, so that simplex can bound it and restart warm."""

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.matrices import selection, sparse, stack, widen
from pyomo_rsa.problem.program import Cone, Program, Status
from pyomo_rsa.solvers.verified import Verified


class _Split:
    """A cone |q| <= t as q[j]^2 <= s[j] t and sum(s) <= t, with the s in the columns `at`."""

    def __init__(self, cone: Cone, at: Indices, width: int) -> None:
        unit = abs(cone.constant[0]) or 1.0
        self.matrix, self.constant = widen(cone.matrix, width) / unit, cone.constant / unit
        self.at = at
        parts = self.matrix[1:], self.matrix[0 * at], selection(at, width)
        self.total = sparse(np.ones((1, len(at))) @ parts[2] - self.matrix[:1])
        # Every tangent of one piece has the same pattern, so each is only arithmetic on arrays.
        self._pattern = sparse(abs(parts[0]) + abs(parts[1]) + parts[2]).tocoo()
        self._parts = [part[self._pattern.row, self._pattern.col] for part in parts]

    def tangents(self, chosen: Vector, a: Vector) -> tuple[Sparse, Vector]:
        """The rows 2 a q - a^2 t - s and their upper limits, for the chosen pieces."""
        pattern, (q, t, s) = self._pattern, self._parts
        kept, slopes = chosen[pattern.row], a[pattern.row]
        data = (2 * slopes * q - slopes**2 * t - s)[kept]
        starts = np.concatenate([[0], np.bincount(pattern.row)[chosen].cumsum()])
        rows = sp.csr_array((data, pattern.col[kept], starts), (len(starts) - 1, pattern.shape[1]))
        return rows, (a * a * self.constant[0] - 2 * a * self.constant[1:])[chosen]


class Tangents(Verified):
    """A program whose cones are replaced by tangent planes, added as they are needed.

    Tangents to a cone's two-dimensional pieces converge far sooner than tangents to the whole
    (Vielma et al. 2017).
    """

    def __init__(self, program: Program, clock: Clock = UNLIMITED) -> None:
        self.size = len(program.cost)
        ends = self.size + np.cumsum([0, *(len(cone.constant) - 1 for cone in program.cones)])
        width, extra = int(ends[-1]), int(ends[-1]) - self.size
        self._cones = [
            _Split(cone, np.arange(start, end), width)
            for cone, start, end in zip(program.cones, ends, ends[1:], strict=False)
        ]
        linear = Program(
            np.r_[program.cost, np.zeros(extra)],
            stack(widen(program.A, width), *(cone.total for cone in self._cones)),
            np.r_[program.row_lower, np.full(len(self._cones), -np.inf)],
            np.r_[program.row_upper, [cone.constant[0] for cone in self._cones]],
            np.r_[program.lower, np.zeros(extra)],
            np.r_[program.upper, np.full(extra, np.inf)],
        )
        super().__init__(linear, clock)
        for cone in self._cones:  # tangents along the axes, where no bounds hold a cone in
            at, ones = cone.matrix.indices, np.ones(len(cone.at))
            for sign in () if np.isfinite([linear.lower[at], linear.upper[at]]).all() else (1, -1):
                self._cut(*cone.tangents(ones > 0, sign * ones))

    def set_cost(self, cost: Vector, terms: Vector | None = None) -> None:
        rest = np.zeros(self.columns - self.size)
        super().set_cost(
            np.concatenate([cost, rest]), None if terms is None else np.concatenate([terms, rest])
        )

    def touch(self, x: Vector) -> None:
        """Add the tangents in the direction of x, which may stop short of the last variables."""
        self.separate(np.r_[x, np.zeros(self.columns - len(x))], -np.inf)

    def refine(self, tolerance: float, rounds: int, *, primal: bool = False) -> Status:
        """Solve, then cut and solve again while a cone is violated by more than `tolerance`."""
        status = self.solve(primal=primal)
        for _ in range(rounds):
            before = self.x if status == "optimal" else None
            if before is None or not self.separate(before, tolerance):
                break
            status = self.solve()
            if status == "optimal" and np.array_equal(self.x, before):
                break  # the cuts are within the solver's own tolerance
        return status

    def separate(self, x: Vector, tolerance: float) -> bool:
        """Cut x off from each cone that it violates. Returns whether any cut was added."""
        added = False
        for cone in self._cones:
            values = cone.matrix @ x + cone.constant
            t, q = values[0], values[1:]
            length = float(np.linalg.norm(q))
            if length - t <= tolerance or length < 1e-12:
                continue
            a = q / length
            violation = 2 * a * q - a * a * t - x[cone.at]
            chosen = (violation > max(tolerance, 1e-10) / len(a) / 2) & (abs(a) > 1e-7)
            if chosen.any():
                self._cut(*cone.tangents(chosen, a))
                added = True
        return added

    def _cut(self, rows: Sparse, limits: Vector) -> None:
        self.add_rows(rows, np.full(len(limits), -np.inf), limits)
