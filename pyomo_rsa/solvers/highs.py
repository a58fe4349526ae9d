"""One HiGHS model kept alive, so that each solve starts from the last basis."""

import logging
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import highspy
import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.basis import BASIC, LOWER, UPPER
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.problem.program import Program, Status

logger = logging.getLogger(__name__)

TOLERANCE = 1e-9
_DUAL, _PRIMAL = 1, 4
_STEEPEST, _DEVEX = -1, 1  # steepest edge takes fewer pivots, but is slow to set up for a basis
_ERROR = highspy.HighsStatus.kError
_LARGE = 20_000  # nonzeros from which presolve pays, and a solve can keep Ctrl-C waiting
_DENSE = 20  # nonzeros per row and column from which presolve takes far longer than it saves
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in (LOWER, BASIC, UPPER)], object)
_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}


class Simplex:
    """The linear part of a program. `effort` counts work done, the same on every machine.

    Its answers hold to the solver's tolerances, so they are hints. `Verified` checks them.
    """

    def __init__(self, program: Program, clock: Clock = UNLIMITED, cold: bool = False) -> None:
        """`cold` suits a program that is solved once, from no basis."""
        self.clock = clock
        self.effort = 0.0
        self.patience: int | None = None  # if set, the pivots after which a solve just fails
        self.persistent = True  # whether a solve that fails is tried afresh
        self.rows, self.columns = program.A.shape
        self._sparse = program.A.nnz < _DENSE * (self.rows + self.columns)
        self._presolve = self._sparse and program.A.nnz > (_LARGE / 20 if cold else _LARGE)
        self._nonzeros = program.A.nnz
        self._cost = program.cost.copy()
        self._solution: Any = None
        self._x: Vector | None = None
        self._highs = highs = load(program)
        self._set(
            presolve="on" if self._presolve else "off",
            **_within(TOLERANCE),
            simplex_dual_edge_weight_strategy=_STEEPEST,
        )
        if program.A.nnz > _LARGE:
            # Entering Python now and then is what lets it raise KeyboardInterrupt.
            highs.cbSimplexInterrupt.subscribe(partial(_heed, weakref.ref(self)))

    def set_cost(self, cost: Vector) -> None:
        changed = np.flatnonzero(cost != self._cost)
        checked(self._highs.changeColsCost(len(changed), changed, cost[changed]))
        self._cost = cost.copy()

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        checked(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        checked(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_coefficients(self, rows: Indices, columns: Indices, values: Vector) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            checked(self._highs.changeCoeff(*entry))

    def add_rows(self, A: Sparse, lower: Vector, upper: Vector) -> None:
        """Rows with sorted indices, none repeated."""
        _add_rows(self._highs, A, lower, upper)
        self.rows += len(lower)

    def solve(self, *, primal: bool = False) -> Status:
        """Solve; `primal` suits a change of costs alone."""
        self._set(simplex_strategy=_PRIMAL if primal else _DUAL)
        status = self._run()
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)
        if self._presolve:
            self._presolve = False
            self._set(presolve="off")
            if status != "optimal":  # presolve confuses the two ways of having no optimum
                status = self._run()
        remedies: list[dict[str, Any]] = [
            {"simplex_strategy": _DUAL},
            {"simplex_strategy": _DUAL, "presolve": "on" if self._sparse else "off"},
            {"simplex_strategy": _PRIMAL, "simplex_scale_strategy": 0},
            _within(1e-7),
        ]
        for attempt, options in enumerate(remedies if self.persistent else remedies[: int(primal)]):
            if status != "failed" or self.clock.expired or self.patience:
                break
            logger.debug("HiGHS ended with %s; retrying", self._highs.getModelStatus())
            if attempt or not primal:
                self.restart()
            status = self._run_with(**options)
        return status

    def solve_loosely(self, *tolerances: float) -> Status:
        """Try wider tolerances, for an LP whose large numbers or edge defeat the usual one."""
        for tolerance in tolerances:
            if self._run_with(simplex_strategy=_DUAL, **_within(tolerance)) == "optimal":
                return "optimal"
            self.restart()
        return "failed"

    def solve_by_default(self) -> Status:
        """Solve afresh as a user's own HiGHS would."""
        self.restart()
        return self._run_with(presolve="on", **_within(1e-7))

    def restart(self) -> None:
        """Forget the basis."""
        checked(self._highs.clearSolver())

    @property
    def basis(self) -> tuple[Any, int]:
        """The current basis, to come back to. It is ignored once rows have been added."""
        return self._highs.getBasis(), self.rows

    @basis.setter
    def basis(self, saved: tuple[Any, int]) -> None:
        if saved[1] == self.rows and saved[0].valid:
            self._start_at(saved[0])

    @property
    def basic(self) -> Mask | None:
        """Which columns, and then which rows, are basic."""
        if (members := self._members()) is None:
            return None
        basic = np.zeros(self.columns + self.rows, bool)
        basic[np.where(members >= 0, members, self.columns - 1 - members)] = True
        return basic

    def _members(self) -> Indices | None:
        """The basic variables in the factorisation's order, with row i as -1 - i."""
        if self._nonzeros == 0:  # HiGHS keeps no factorisation then
            return None
        status, members = self._highs.getBasicVariables()
        return None if status == _ERROR else members

    def corrections(self, rows: Vector, columns: Vector) -> tuple[Vector, Vector] | None:
        """Under the last basis: the step of x that moves the tight rows by `rows`, and the step
        of the duals that lowers the basic variables' reduced costs by `columns`."""
        highs: Any = self._highs  # its type stubs lack the basis calls
        if (members := self._members()) is None:
            return None
        own = members >= 0
        sides = rows, np.where(own, columns[members * own], 0.0)
        # HiGHS drops small numbers, so each side is magnified.
        units = [np.abs(side).max(initial=0.0) or 1.0 for side in sides]
        first, basics = highs.getBasisSolve(sides[0] / units[0])
        second, duals = highs.getBasisTransposeSolve(sides[1] / units[1])
        step = np.zeros(self.columns)
        step[members[own]] = units[0] * basics[own]
        return None if _ERROR in (first, second) else (step, units[1] * duals)

    def start(self, columns: Vector, rows: Mask) -> None:
        """Begin at these statuses. Later columns are at their lower ends, and later rows basic."""
        if self._nonzeros:
            basis, codes = highspy.HighsBasis(), np.where(rows, BASIC, LOWER)
            basis.col_status = _STATUSES[np.pad(columns, (0, self.columns - len(columns)))].tolist()
            rest = np.full(self.rows - len(rows), BASIC)
            basis.row_status = _STATUSES[np.r_[codes, rest]].tolist()
            self._start_at(basis)

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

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

    def ray(self, status: Status) -> Vector | None:
        """The solver's evidence that the program is "infeasible" or "unbounded", if it has any."""
        infeasible = status == "infeasible"
        if self._nonzeros == 0:  # HiGHS keeps no factorisation then
            return None
        with own_scheduler():  # it may solve again to find one
            told, found, ray = (
                self._highs.getDualRay() if infeasible else self._highs.getPrimalRay()
            )
        usable = told != _ERROR and found and np.isfinite(ray).all()
        return ray[: self.rows if infeasible else self.columns] if usable else None

    def start_like(self, other: "Simplex", at_upper: Mask) -> None:
        """Take the basis of a program whose rows' values are this one's last columns."""
        if other.columns and (basic := other.basic) is not None:
            self.start(
                np.where(basic, BASIC, np.where(at_upper, UPPER, LOWER)), np.zeros(self.rows, bool)
            )

    def _start_at(self, basis: Any) -> None:
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)
        checked(self._highs.setBasis(basis))

    def _read(self) -> Any:
        if self._solution is None:
            self._solution = self._highs.getSolution()
        return self._solution

    def _set(self, **options: Any) -> None:
        configure(self._highs, **options)

    def _run_with(self, **options: Any) -> Status:
        before = {name: answer(self._highs.getOptionValue(name)) for name in options}
        self._set(**options)
        status = self._run()
        self._set(**before)
        return status

    def _run(self) -> Status:
        if self.clock.expired:
            return "failed"
        self._solution = self._x = None
        limit = self.patience or 2000 + 10 * (self.rows + self.columns)  # against cycling
        size, seconds = self.rows + self.columns + self._nonzeros / 10, self.clock.remaining
        if self.patience:  # HiGHS can stall with no pivot counted, so the time is capped too
            seconds = min(seconds, 0.5 + 5e-7 * size * limit)
        self._set(
            time_limit=self._highs.getRunTime() + seconds,  # HiGHS adds up its runs
            simplex_iteration_limit=limit,
        )
        ran = run(self._highs)
        known, count = self._highs.getInfoValue("simplex_iteration_count")
        steps = min(max(int(count), 0), limit) if known == highspy.HighsStatus.kOk else 0
        # In rough seconds: a call, then a pass over the model, then the pivots, which stay local.
        self.effort += 2e-4 + 5e-7 * size + 3e-8 * min(size, 10_000) * steps
        return _STATUS.get(self._highs.getModelStatus(), "failed") if ran else "failed"


class HighsError(RuntimeError):
    """HiGHS refused a call, so the model in it is not the one that was meant."""


def checked(status: Any) -> None:
    if status == _ERROR:
        raise HighsError("HiGHS refused a call")


def answer(returned: tuple[Any, Any]) -> Any:
    checked(returned[0])
    return returned[1]


def configure(highs: Any, **options: Any) -> None:
    for name, value in options.items():
        checked(highs.setOptionValue(name, value))


@contextmanager
def own_scheduler() -> Iterator[None]:
    """Run on no threads that another run has set up, and leave none behind.

    HiGHS keeps a pool for each calling thread. Its size is fixed by the first run, which makes a
    later `threads` option fail, and after a fork its workers are gone. A run makes it anew.
    """
    highspy.Highs.resetGlobalScheduler(False)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(False)


def run(highs: Any) -> bool:
    """False if the run ended in an error."""
    with own_scheduler():
        return bool(highs.run() != _ERROR)


def load(program: Program) -> Any:
    """A silent HiGHS that holds the program's linear part, with every finite number as given."""
    highs: Any = highspy.Highs()  # its type stubs lag behind it
    configure(highs, output_flag=False, threads=1, small_matrix_value=1e-12)
    configure(highs, large_matrix_value=np.inf, infinite_bound=np.inf, infinite_cost=np.inf)
    columns = len(program.cost)
    checked(highs.addVars(columns, program.lower, program.upper))
    checked(highs.changeColsCost(columns, np.arange(columns), program.cost))
    if columns == 0:
        checked(highs.addVar(0.0, 0.0))  # HiGHS does not judge the rows of a model with no column
    _add_rows(highs, sparse(program.A), program.row_lower, program.row_upper)
    return highs


def _add_rows(highs: Any, A: Sparse, lower: Vector, upper: Vector) -> None:
    checked(highs.addRows(len(lower), lower, upper, A.nnz, A.indptr[:-1], A.indices, A.data))


def _within(tolerance: float) -> dict[str, Any]:
    return {"primal_feasibility_tolerance": tolerance, "dual_feasibility_tolerance": tolerance}


def _heed(solver: "weakref.ref[Simplex]", event: Any) -> None:
    """On a second thread, Ctrl-C shows only as a clock that has stopped."""
    event.interrupt((own := solver()) is not None and own.clock.expired)
