"""Solving a `Program`: by HiGHS if it is linear, else by Clarabel."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.matrices import beside, diagonal, sparse
from pyomo_rsa.problem.program import Answer, Program
from pyomo_rsa.solvers.highs import Simplex
from pyomo_rsa.solvers.interior import Interior
from pyomo_rsa.solvers.tangents import Tangents

_HUGE = 1e6


def solve(program: Program, clock: Clock = UNLIMITED) -> Answer:
    return Convex(program, clock).minimise(program.cost)


def growing(rows: Sparse, limited: Mask, clock: Clock) -> Mask:
    """Which of the columns, and then of the rows, leave their limit along some ray.

    `limited` says which have a lower limit, and in its second row which have an upper one.
    """
    size, signs = rows.shape[1], 1.0 * limited[0] - limited[1]
    found, at = np.zeros(len(signs), bool), np.flatnonzero(signs)
    if rows.nnz == 0:
        found[:size] = signs[:size] != 0
        return found
    lengths = np.sqrt((rows * rows).sum(axis=1))
    unit = diagonal(1 / np.where(lengths > 0, lengths, 1.0)) @ rows
    # Each one-sided limit gets a variable for the first unit of its slack.
    slacks = sparse(beside(unit, diagonal(-np.ones(len(lengths)))) @ diagonal(signs))[:, at]
    lower, upper = np.where(limited, 0.0, [[-np.inf], [np.inf]])
    ones = np.ones(len(at))
    program = Program(
        cost=np.r_[np.zeros(size), -ones],
        A=beside(unit, slacks),
        row_lower=lower[size:],
        row_upper=upper[size:],
        lower=np.r_[lower[:size], 0 * ones],
        upper=np.r_[upper[:size], ones],
    )
    solver = Simplex(program, clock)
    if solver.solve() == "optimal":
        found[at] = solver.x[size:] > 0.5
    return found


class Convex:
    """A program to be solved for many costs and bounds. It gives points, never bounds.

    An interior-point method cannot see ordinary numbers beside a penalty or a loose limit. With
    those, simplex takes the cones too, by tangents.
    """

    def __init__(self, program: Program, clock: Clock = UNLIMITED) -> None:
        self.program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
        self.clock = clock
        self.simplex: Simplex | None = None if program.cones else Simplex(program, clock)
        self._conic_effort = 0.0
        self._feasible = False
        limits = np.r_[program.lower, program.upper, program.row_lower, program.row_upper]
        self._extreme = np.abs(limits[np.isfinite(limits)]).max(initial=0.0) > _HUGE

    @cached_property
    def _interior(self) -> Interior:
        return Interior(self.program, self.clock)

    @property
    def effort(self) -> float:
        return self._conic_effort + (self.simplex.effort if self.simplex else 0.0)

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        self.program.lower[columns], self.program.upper[columns] = lower, upper
        self._feasible = False
        if self.simplex:
            self.simplex.set_bounds(columns, lower, upper)

    def minimise(self, cost: Vector) -> Answer:
        """A `cost` that stops short of the last variables leaves them free of cost."""
        cost = np.concatenate([cost, np.zeros(len(self.program.cost) - len(cost))])
        if self.simplex is None and (self._extreme or np.abs(cost).max(initial=0.0) > _HUGE):
            self.simplex = Tangents(self.program, self.clock)
        solver = self.simplex
        if solver is None:
            self._conic_effort += 1e-3 + 1e-5 * (self.program.A.nnz + len(cost))
            return self._interior.minimise(cost)
        solver.set_cost(cost)
        if isinstance(solver, Tangents):
            status = solver.refine(1e-9, 60, primal=self._feasible)
        else:
            status = solver.solve(primal=self._feasible)
        self._feasible = status in ("optimal", "unbounded")
        return Answer(status, solver.x[: len(cost)] if status == "optimal" else None)
