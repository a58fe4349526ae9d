"""An LP solver whose bounds, verdicts and solutions are checked against the data."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.certificate import Checker
from pyomo_rsa.problem.matrices import beside, diagonal
from pyomo_rsa.problem.program import Program, Status
from pyomo_rsa.problem.rounding import CANCELLED, forgiven
from pyomo_rsa.solvers.highs import Simplex
from pyomo_rsa.solvers.refinement import Refinement

_NOISE = (1e-13, 1e-10)  # entries below these are tried at zero; the checks have the last word
Pair = tuple[Vector, Vector]


class Verified(Simplex):
    """It says "infeasible" or "unbounded" only with a ray that checks, and else "failed".

    After "optimal", `bound` is proven and `solution` is checked. `x` stays the solver's own.
    """

    def __init__(self, program: Program, clock: Clock = UNLIMITED) -> None:
        super().__init__(program, clock)
        self.data = Checker(program)
        self.evidence = np.zeros(0)  # the ray behind the last "unbounded"
        self.proof = np.zeros(0)  # the duals behind the last finite `bound`
        self.pad = 0.0  # for rounding, in the last `bound`
        self._bound: float | None = None

    def set_cost(self, cost: Vector, terms: Vector | None = None) -> None:
        super().set_cost(cost)
        self.data.cost, self.data.cost_terms = self._cost, np.abs(cost) if terms is None else terms

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        super().set_bounds(columns, lower, upper)
        self.data.lower[columns], self.data.upper[columns] = lower, upper

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        super().set_row_bounds(rows, lower, upper)
        self.data.row_lower[rows], self.data.row_upper[rows] = lower, upper

    def set_coefficients(self, rows: Indices, columns: Indices, values: Vector) -> None:
        super().set_coefficients(rows, columns, values)
        self.data.set_coefficients(rows, columns, values)

    def add_rows(self, A: Sparse, lower: Vector, upper: Vector) -> None:
        super().add_rows(A, lower, upper)
        self.data.add_rows(A, lower, upper)

    @contextmanager
    def holding(self, index: int, row: bool, limit: float) -> Iterator[None]:
        """Keep one column, or one row, at a limit."""
        data, at, value = self.data, np.array([index]), np.array([limit])
        change = self.set_row_bounds if row else self.set_bounds
        ends = (data.row_lower, data.row_upper) if row else (data.lower, data.upper)
        before = [end[at] for end in ends]
        change(at, value, value)
        yield
        change(at, *before)

    def solve(self, *, primal: bool = False) -> Status:
        self._bound = None
        status = super().solve(primal=primal)
        if status in ("optimal", "failed") or self._ray_shows(status):
            return status
        if self.patience:
            return "failed"
        verdict = self.verdict(status)
        return self.solve_loosely(1e-7, 1e-4, 0.1) if verdict == "failed" else verdict

    @property
    def bound(self) -> float:
        """A value that the minimum is not below; minus infinity if the duals prove none."""
        if self._bound is None:
            best = -np.inf
            for x, y in self._pairs():
                value = float(self.data.cost @ x)
                for duals in _tidied(y):
                    bound, self.pad = self.data.lower_bound(duals, x)
                    if bound > best:
                        best, self.proof = bound, duals
                    if value - best <= 1e-9 * abs(value) + 100 * self.pad + 1e-13:
                        self._bound = best
                        return best
            self._bound = best
        return self._bound

    def sharpest_bound(self) -> float:
        """`bound`, after refining for rows that the solver's tolerance left broken too."""
        return max(self.bound, *(self.data.lower_bound(y, x)[0] for x, y in self._pairs()))

    def solution(self, tolerance: float = 0.0) -> Pair | None:
        """A plan and duals that are optimal up to rounding, or `tolerance` of each row's terms."""
        data = self.data

        def holds(misses: Vector, terms: Vector) -> bool:
            return bool((misses <= (tolerance * terms if tolerance else forgiven(terms))).all())

        for x, y in self._pairs():
            plans = (np.clip(plan, data.lower, data.upper) for plan in _tidied(x))
            plan = next((plan for plan in plans if holds(*data.row_misses(plan, y))), None)
            for duals in () if plan is None else _tidied(y):
                if plan is not None and holds(*data.column_misses(plan, duals)):
                    return plan, duals
        return None

    def verdict(self, first: Status = "infeasible") -> Status:
        """Look for a ray by an LP of its own: "infeasible", "unbounded" or else "failed"."""
        tests = {"infeasible": self._is_infeasible, "unbounded": self._is_unbounded}
        order: list[Status] = ["infeasible", "unbounded"]
        return next((s for s in sorted(order, key=first.__ne__) if tests[s]()), "failed")

    def _pairs(self) -> Iterator[Pair]:
        """The solver's plan and duals, and then refinements of them."""
        data = self.data
        x, y = np.clip(self.x, data.lower, data.upper), data.signed(self.row_duals)
        yield x, y
        yield from Refinement(data, self, x, y)

    def _ray_shows(self, status: Status) -> bool:
        data = self.data
        if status == "infeasible":
            low, high = np.r_[data.lower, data.row_lower], np.r_[data.upper, data.row_upper]
            if np.any(low - high > CANCELLED * np.minimum(np.abs(low), np.abs(high))):
                return True
        ray = self.ray(status)
        if ray is None or not ray.any():
            return False
        shows = data.shows_infeasible if status == "infeasible" else self._runs_away
        return any(map(shows, _tidied(ray / np.abs(ray).max())))

    def _runs_away(self, ray: Vector) -> bool:
        cone = self.data.recession()
        self.evidence = np.clip(ray, cone.lower, cone.upper)
        return self.data.shows_unbounded(self.evidence)

    def _is_infeasible(self) -> bool:
        """By the duals of the LP that minimises the rows' violation."""
        program, count = self.data.program, 2 * self.rows
        identity = diagonal(np.ones(self.rows))
        elastic = replace(
            program,
            cost=np.r_[np.zeros(self.columns), np.ones(count)],
            A=beside(program.A, identity, -identity),
            lower=np.r_[program.lower, np.zeros(count)],
            upper=np.r_[program.upper, np.full(count, np.inf)],
        )
        found = self._aside(elastic, self.data.row_terms)
        return found is not None and self.data.shows_infeasible(found[1])

    def _is_unbounded(self) -> bool:
        cone = self.data.recession()
        steps = replace(cone, lower=np.maximum(cone.lower, -1), upper=np.minimum(cone.upper, 1))
        found = self._aside(steps, np.zeros(self.rows))
        return found is not None and self._runs_away(found[0])

    def _aside(self, program: Program, row_terms: Vector) -> Pair | None:
        other = Verified(program, self.clock)
        other.data.row_terms = row_terms
        found = other.solution() if Simplex.solve(other) == "optimal" else None
        self.effort += other.effort
        return found


def _tidied(vector: Vector) -> Iterator[Vector]:
    """The vector, and then the same without entries that may be only noise."""
    yield vector
    for noise in _NOISE:
        small = (np.abs(vector) < noise) & (vector != 0)
        if small.any():
            vector = np.where(small, 0.0, vector)
            yield vector
