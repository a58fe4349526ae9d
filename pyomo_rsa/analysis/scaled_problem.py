"""The way from a user's problem to two well-scaled high ends, and back."""

from dataclasses import replace

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import NoOptimumError, RSAError
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.matrices import diagonal
from pyomo_rsa.problem.presolve import presolve, untouched
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.solvable import Solvable
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.search.units import solve_in_good_units

PRESOLVE_FROM = 15_000  # nonzeros


class ScaledProblem:
    """Each case is the high end of the scaled LP (side 1) or of its mirror (side -1).

    `problem` is the `whole` one, presolved if it is very large. It then has no names of its own.
    """

    def __init__(self, problem: Problem) -> None:
        self.whole, self.presolved = problem, untouched(problem.lp)
        free = problem.lp.large and problem.lp.nonneg.mean() < 0.5  # as in a grid
        if free or problem.lp.A.nnz >= PRESOLVE_FROM:
            low, high = problem.reach
            # The way from the nominal point counts too, since the drivers follow it.
            self.presolved = presolve(problem.lp, low.clip(max=0), high.clip(min=0))
            problem = replace(problem, lp=self.presolved.lp, row_names=(), column_names=())
        self.problem = problem
        self.unscaled = problem.over_region()
        today = problem.lp.substitute(0 * problem.nominal, diagonal(np.abs(problem.nominal)))
        self.scaling, self.nominal = solve_in_good_units(self.unscaled, today)
        if self.nominal.edge:  # in large units, a share of 1e-9 is a miss that any solver sees
            stock = Evaluator(today, upright=True, rough=True).solve(self.nominal.u)
            self.nominal = stock if stock.status in ("infeasible", "unbounded") else self.nominal
        self.lp = self.scaling.apply(self.unscaled)

    @property
    def nominal_value(self) -> float | None:
        """The nominal optimum in the user's units and sense, if there is one."""
        return self.factor("worst") * self.nominal.value + 0.0 if self.nominal.solved else None

    def side(self, case: str) -> int:
        return 1 if case == "worst" else -1

    def factor(self, case: str) -> float:
        """The user's objective per unit of the case's high end."""
        return self.problem.sense * self.side(case) * self.scaling.objective

    def orient(self, case: str, point: Point) -> Point:
        """A point of the LP as the case's subproblem sees it, or the reverse."""
        return point if self.side(case) == 1 else point.mirror()

    def incumbent(self, case: str, bracket: Bracket) -> Point:
        assert bracket.incumbent is not None
        return self.orient(case, bracket.incumbent)

    def plan(self, x: Vector, change: Vector) -> Vector:
        """The whole model's plan in the user's units, for a plan of the scaled LP."""
        return self.presolved.plan(x * self.scaling.columns, change) + 0.0

    def subproblem(
        self, case: str, clock: Clock = UNLIMITED, gap: float = 1e-4, seed: int = 0
    ) -> Subproblem:
        # A model in small units is still solved to the gap relative to its own size.
        bracket = Bracket(gap, unit=min(1 / self.scaling.objective, 1.0))
        lp = self.lp if self.side(case) == 1 else self.lp.mirror()
        return Subproblem(lp, self.problem.region, clock, seed=seed, bracket=bracket)

    def scenario(self, u: Vector) -> dict[str, float]:
        return self.problem.scenario(self.problem.change(u))

    def first_point(self) -> Point:
        """Some scenario with an optimum. There is no answer without one, so no clock applies."""
        region, nominal = self.problem.region, self.nominal
        centre = np.zeros(region.size)
        exact = nominal.solved and not nominal.edge
        if exact and not self.problem.offset.any() and region.excess(centre) <= 0:
            return replace(nominal, u=centre)
        point = Subproblem(self.lp, region).search.attain(centre)
        if point is None:
            raise self._no_optimum()
        return point

    def _no_optimum(self) -> RSAError:
        name, region = self.problem.objective_name, self.problem.region
        centre = np.zeros(region.size)
        both, primal = Solvable([self.lp, self.lp.mirror()], region), Solvable([self.lp], region)
        both.nearest(centre)
        primal.nearest(centre)
        if primal.status == "infeasible":
            return NoOptimumError(
                f"The model is infeasible in every scenario, so Objective '{name}' has no range. "
                "Check the constraints, and that the set's limits are actual values."
            )
        if both.status == "infeasible":
            return NoOptimumError(
                f"Objective '{name}' is unbounded in every scenario that is feasible, so it has "
                "no range. Check its sense, and look for a variable that lacks a bound."
            )
        return NoOptimumError(
            f"No scenario could be solved for Objective '{name}': the model is numerically on the "
            "edge of being infeasible or unbounded. Rescale it, or widen the set."
        )
