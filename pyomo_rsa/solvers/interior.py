"""Clarabel, an interior-point method, on a `Program`."""

from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.matrices import diagonal, stack
from pyomo_rsa.problem.program import Answer, Program, Status
from pyomo_rsa.solvers.interrupts import run_clarabel

_STATUS: dict[str, Status] = {
    "Solved": "optimal",
    "AlmostSolved": "optimal",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}
_PLAIN = 100_000  # constraints


class Interior:
    """It gives points, never bounds. The program's bounds may change in place between solves."""

    def __init__(self, program: Program, clock: Clock, thin: bool = False) -> None:
        """If its factors are `thin`, Clarabel's own choice of method can take thrice as long."""
        self.program, self.clock, size = program, clock, len(program.cost)
        self._method = "qdldl" if thin else "auto"
        self._rows = stack(program.A, diagonal(np.ones(size)))
        self._flat = sp.csc_matrix((size, size))
        self._matrices: dict[bytes, Any] = {}  # by which limits are finite, and which coincide

    def minimise(
        self, cost: Vector, tolerances: tuple[float, ...] = (1e-10, 1e-8), fill: float = np.inf
    ) -> Answer:
        """It has "failed" if one factorisation is estimated at more work than `fill`."""
        unit = np.abs(cost).max(initial=0.0) or 1.0
        for tolerance in tolerances:
            if self.clock.expired:
                break
            solver, rows = self._prepared(self._flat, cost / unit, tolerance)
            factor = solver.get_info().linsolver.nnzL
            if factor**2 / max(len(cost) + rows, 1) > fill * (1 + rows / 20_000):
                break
            solution = run_clarabel(solver, self.clock)
            status = _STATUS.get(str(solution.status), "failed")
            if status != "failed":
                self._duals = unit * np.abs(solution.z)
                return Answer(status, np.array(solution.x) if status == "optimal" else None)
        return Answer("failed")

    @property
    def row_prices(self) -> Vector:
        """The sizes of the rows' duals in the last `minimise`."""
        at = np.concatenate([np.flatnonzero(kind) for kind in self._kinds()[2:]])
        count = len(self.program.row_lower)
        return np.bincount(at, self._duals[: len(at)], count)[:count]

    def shortest(self) -> Vector | None:
        """Nearly the feasible point of least length, or else the last try at it."""
        size = len(self.program.cost)
        return self._last_iterate(sp.csc_matrix(sp.eye(size)), np.zeros(size), 30)

    def roughly(self) -> Vector | None:
        """Nearly the minimiser of the program's own cost, or else the last try at it."""
        return self._last_iterate(self._flat, self.program.cost, 60)

    def _last_iterate(self, squares: Any, cost: Vector, steps: int) -> Vector | None:
        found = run_clarabel(self._prepared(squares, cost, 1e-8, steps)[0], self.clock)
        x, refuted = np.array(found.x), "Infeasible" in str(found.status)
        return None if refuted or self.clock.expired or not np.isfinite(x).all() else x

    def _kinds(self) -> tuple[Vector, ...]:
        """The limits of the rows and columns, and which are equations, floors and ceilings."""
        lower = np.concatenate([self.program.row_lower, self.program.lower])
        upper = np.concatenate([self.program.row_upper, self.program.upper])
        equal = lower == upper
        return lower, upper, equal, np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal

    def _prepared(
        self, squares: Any, cost: Vector, tolerance: float, steps: int = 200
    ) -> tuple[Any, int]:
        program, rows = self.program, self._rows
        lower, upper, equal, below, above = self._kinds()
        key = np.packbits([equal, below, above]).tobytes()
        if key not in self._matrices:
            curved = (-cone.matrix for cone in program.cones)
            self._matrices[key] = sp.csc_matrix(
                stack(rows[equal], -rows[below], rows[above], *curved)
            )
        constants = [cone.constant for cone in program.cones]
        b = np.concatenate([upper[equal], -lower[below], upper[above], *constants])
        cones = [clarabel.ZeroConeT(int(equal.sum()))]
        cones += [clarabel.NonnegativeConeT(int(below.sum() + above.sum()))]
        cones += [clarabel.SecondOrderConeT(len(constant)) for constant in constants]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.time_limit = False, 1, self.clock.remaining
        settings.max_iter, settings.direct_solve_method = steps, self._method
        # On a large LP, refining each linear solve takes a third of the time and saves no step.
        settings.iterative_refinement_enable = len(b) < _PLAIN or bool(program.cones)
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        solver = clarabel.DefaultSolver(squares, cost, self._matrices[key], b, cones, settings)
        return solver, len(b)
