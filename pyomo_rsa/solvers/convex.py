"""Solving a `Program`: by HiGHS if it is linear, else by Clarabel."""

from dataclasses import replace

import clarabel
import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Indices, Vector, diagonal, stack
from pyomo_rsa.problem.program import Answer, Program, Status
from pyomo_rsa.solvers.highs import Simplex
from pyomo_rsa.solvers.interrupts import run_clarabel

_STATUS: dict[str, Status] = {
    "Solved": "optimal",
    "AlmostSolved": "optimal",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}


def solve(program: Program, clock: Clock = UNLIMITED) -> Answer:
    return Convex(program, clock).minimise(program.cost)


def solve_closely(program: Program, clock: Clock, fill: float) -> float | None:
    """A value that the minimum does not exceed: a solution's, plus the worth of its residuals.

    It is infinite if there is no close solution, and None if the program is too dense to try:
    `fill` is the most work for one factorisation, as estimated from its nonzeros.
    """
    answer = _clarabel(program, clock, (1e-9,), fill)
    if answer.x is None or answer.residual > 1e-7:
        return None if answer.status == "failed" else np.inf
    return float(program.cost @ answer.x) + 10 * answer.doubt


class Convex:
    """A program to be solved for many costs and bounds. It gives points, never bounds."""

    def __init__(self, program: Program, clock: Clock = UNLIMITED) -> None:
        self.program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
        self.clock = clock
        self._simplex = None if program.cones else Simplex(program, clock)
        self._conic_effort = 0.0
        self._feasible = False

    @property
    def effort(self) -> float:
        return self._simplex.effort if self._simplex else self._conic_effort

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        self.program.lower[columns], self.program.upper[columns] = lower, upper
        self._feasible = False
        if self._simplex:
            self._simplex.set_bounds(columns, lower, upper)

    def minimise(self, cost: Vector) -> Answer:
        if self._simplex is None:
            self._conic_effort += 1e-3 + 1e-5 * (self.program.A.nnz + len(cost))
            return _clarabel(replace(self.program, cost=cost), self.clock)
        self._simplex.set_cost(cost)
        status = self._simplex.solve(primal=self._feasible)
        self._feasible = status in ("optimal", "unbounded")
        return Answer(status, self._simplex.x if status == "optimal" else None)


def _clarabel(
    program: Program,
    clock: Clock,
    tolerances: tuple[float, ...] = (1e-10, 1e-8),
    fill: float = np.inf,
) -> Answer:
    size = len(program.cost)
    rows = stack(program.A, diagonal(np.ones(size)))
    lower, upper = np.r_[program.row_lower, program.lower], np.r_[program.row_upper, program.upper]
    equal = lower == upper
    below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    A = stack(rows[equal], -rows[below], rows[above], *(-cone.matrix for cone in program.cones))
    b = np.concatenate(
        [upper[equal], -lower[below], upper[above], *(cone.constant for cone in program.cones)]
    )
    sizes = [int(equal.sum()), int(below.sum() + above.sum())]
    sizes += [len(cone.constant) for cone in program.cones]
    cones = [clarabel.ZeroConeT(sizes[0]), clarabel.NonnegativeConeT(sizes[1])]
    cones += [clarabel.SecondOrderConeT(count) for count in sizes[2:]]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    unit = np.abs(program.cost).max(initial=0.0) or 1.0
    cost = program.cost / unit
    for tolerance in tolerances:
        if clock.expired:
            break
        settings.time_limit = clock.remaining
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        solver = clarabel.DefaultSolver(
            sp.csc_matrix((size, size)), cost, sp.csc_matrix(A), b, cones, settings
        )
        factor = solver.get_info().linsolver.nnzL
        if factor**2 / (size + len(b)) > fill * (1 + len(b) / 20_000):
            break
        solution = run_clarabel(solver, clock)
        status = _STATUS.get(str(solution.status), "failed")
        if status == "optimal":
            x, z = np.array(solution.x), np.array(solution.z)
            residuals = np.abs(A @ x + np.array(solution.s) - b)
            return Answer(status, x, residuals.max(initial=0.0), unit * (np.abs(z) @ residuals))
        if status != "failed":
            return Answer(status)
    return Answer("failed")
