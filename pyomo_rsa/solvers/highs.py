"""One HiGHS model kept alive, so that each solve starts from the last basis."""

import logging
from typing import Any

import highspy
import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Indices, Sparse, Vector, sparse
from pyomo_rsa.problem.program import Program, Status

logger = logging.getLogger(__name__)

TOLERANCE = 1e-9
_DUAL, _PRIMAL = 1, 4
_LARGE = 20_000  # nonzeros from which presolve pays, and a solve can keep Ctrl-C waiting
_DENSE = 20  # nonzeros per row and column from which presolve takes far longer than it saves
_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}


class Simplex:
    """The linear part of a program. `effort` counts work done, the same on every machine."""

    def __init__(self, program: Program, clock: Clock = UNLIMITED) -> None:
        self.clock = clock
        self.effort = 0.0
        self.patience: int | None = None  # if set, the pivots after which a solve just fails
        self.rows, self.columns = program.A.shape
        self._sparse = program.A.nnz < _DENSE * (self.rows + self.columns)
        self._presolve = self._sparse and program.A.nnz > _LARGE
        self._nonzeros = program.A.nnz
        self._cost = program.cost.copy()
        self._solution: Any = None
        self._x: Vector | None = None
        self._highs = highs = load(program)
        self._set(
            presolve="on" if self._presolve else "off",
            primal_feasibility_tolerance=TOLERANCE,
            dual_feasibility_tolerance=TOLERANCE,
            simplex_dual_edge_weight_strategy=1,  # Devex: steepest edge is slow to set up afresh
        )
        if program.A.nnz > _LARGE:
            # Entering Python now and then is what lets it raise KeyboardInterrupt.
            highs.cbSimplexInterrupt.subscribe(_pass)

    def set_cost(self, cost: Vector) -> None:
        changed = np.flatnonzero(cost != self._cost)
        self._highs.changeColsCost(len(changed), changed, cost[changed])
        self._cost = cost.copy()

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def set_coefficients(self, rows: Indices, columns: Indices, values: Vector) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def add_rows(self, A: Sparse, lower: Vector, upper: Vector) -> None:
        _add_rows(self._highs, A, lower, upper)
        self.rows += len(lower)

    def solve(self, *, primal: bool = False) -> Status:
        """Solve; `primal` suits a change of costs alone."""
        self._set(simplex_strategy=_PRIMAL if primal else _DUAL)
        status = self._run()
        if self._presolve:
            self._presolve = False
            self._set(presolve="off")
            if status != "optimal":  # presolve confuses the two ways of having no optimum
                status = self._run()
        remedies: list[dict[str, Any]] = [
            {"simplex_strategy": _DUAL},
            {"simplex_strategy": _DUAL, "presolve": "on" if self._sparse else "off"},
            {"simplex_strategy": _PRIMAL, "simplex_scale_strategy": 0},
            {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
        ]
        for attempt, options in enumerate(remedies):
            if status != "failed" or self.clock.expired or self.patience:
                break
            logger.debug("HiGHS ended with %s; retrying", self._highs.getModelStatus())
            if attempt or not primal:
                self._highs.clearSolver()
            status = self._run_with(**options)
        return status

    def restart(self) -> None:
        """Forget the basis, to have a verdict confirmed from scratch."""
        self._highs.clearSolver()

    @property
    def basis(self) -> tuple[Any, int]:
        """The current basis, to come back to. It is ignored once rows have been added."""
        return self._highs.getBasis(), self.rows

    @basis.setter
    def basis(self, saved: tuple[Any, int]) -> None:
        if saved[1] == self.rows and saved[0].valid:
            self._highs.setBasis(saved[0])

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def bound(self) -> float:
        """The dual objective of the final basis, less an allowance for wrong-signed duals.

        A basis has equal primal and dual objectives. A dual of the wrong sign could gain its
        size times its variable's range, for which ten times the largest value stands in.
        """
        wrong = float(self._highs.getInfoValue("sum_dual_infeasibilities")[1])
        size = 10 * (1 + np.abs(self.x).max(initial=0.0)) if wrong else 0.0
        return self.objective - wrong * size

    @property
    def x(self) -> Vector:
        if self._x is None:
            self._x = np.array(self._read().col_value)[: self.columns]
        return self._x

    @property
    def row_duals(self) -> Vector:
        return np.array(self._read().row_dual)

    @property
    def reduced_costs(self) -> Vector:
        return np.array(self._read().col_dual)[: self.columns]

    def _read(self) -> Any:
        if self._solution is None:
            self._solution = self._highs.getSolution()
        return self._solution

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _run_with(self, **options: Any) -> Status:
        before = {name: self._highs.getOptionValue(name)[1] for name in options}
        self._set(**options)
        status = self._run()
        self._set(**before)
        return status

    def _run(self) -> Status:
        if self.clock.expired:
            return "failed"
        self._solution = self._x = None
        limit = self.patience or 2000 + 10 * (self.rows + self.columns)  # against cycling
        self._set(
            time_limit=self._highs.getRunTime() + self.clock.remaining,  # HiGHS adds up its runs
            simplex_iteration_limit=limit,
        )
        self._highs.run()
        steps = min(max(int(self._highs.getInfoValue("simplex_iteration_count")[1]), 0), limit)
        size = self.rows + self.columns + self._nonzeros / 10
        # In rough seconds: a call, then a pass over the model, then the pivots.
        self.effort += 2e-4 + size * (5e-7 + 3e-8 * steps)
        return _STATUS.get(self._highs.getModelStatus(), "failed")


def load(program: Program) -> Any:
    """A silent HiGHS that holds the program's linear part."""
    highs: Any = highspy.Highs()  # its type stubs lag behind it
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    columns = len(program.cost)
    highs.addVars(columns, program.lower, program.upper)
    highs.changeColsCost(columns, np.arange(columns), program.cost)
    if columns == 0:
        highs.addVar(0.0, 0.0)  # HiGHS does not judge the rows of a model with no column
    _add_rows(highs, program.A, program.row_lower, program.row_upper)
    return highs


def _add_rows(highs: Any, A: Sparse, lower: Vector, upper: Vector) -> None:
    A = sparse(A)
    highs.addRows(len(lower), lower, upper, A.nnz, A.indptr[:-1], A.indices, A.data)


def _pass(_: Any) -> None:
    return None
