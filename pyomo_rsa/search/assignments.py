"""Solving the integer program at one scenario after another."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.integer_lp import IntegerLP
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.scaling import Scaling
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.units import solve_in_good_units
from pyomo_rsa.solvers.highs_integer import solve_whole

_LEAK = 1e-7  # relative: what rounding the solver's integers may cost
_SEEN = 2e-6  # relative: by what a solver with ordinary tolerances may differ
_BRANCHES, _KEPT = 40, 64


def in_good_units(
    lp: ParametricLP, integer: Mask, at: ParametricLP | None = None, clock: Clock = UNLIMITED
) -> tuple[IntegerLP, Scaling]:
    """The program scaled as its relaxation would be, but for the integer columns."""
    scaling, _ = solve_in_good_units(lp, at, clock)
    scaling = replace(scaling, columns=np.where(integer, 1.0, scaling.columns))
    return IntegerLP(scaling.apply(lp), integer), scaling


class IntegerSolver:
    """HiGHS proposes an assignment. The value is that of the checked LP which it leaves.

    A point's x and y are for the whole program, and its basis is that LP's own.
    """

    def __init__(self, model: IntegerLP, clock: Clock = UNLIMITED) -> None:
        self.model, self.clock = model, clock
        self._held: dict[bytes, Evaluator] = {}

    @cached_property
    def _relaxed(self) -> Evaluator:
        return Evaluator(self.model.relaxed, self.clock, upright=True)

    def evaluator(self, z: Vector) -> Evaluator | None:
        """That of the LP which the assignment leaves; None if it is allowed in no scenario."""
        key = (z + 0.0).tobytes()
        if key not in self._held and not self.model.allows(z):
            return None
        found = self._held.pop(key, None) or Evaluator(self.model.held(z), self.clock, upright=True)
        self._held[key] = found
        if len(self._held) > _KEPT:
            del self._held[next(iter(self._held))]
        return found

    def hold(self, z: Vector, u: Vector) -> Point:
        if (evaluator := self.evaluator(z)) is None:
            return Point("infeasible", u)
        point = evaluator.with_basis(evaluator.solve(u), always=True)
        if not point.solved:
            return point
        y = np.zeros(len(self.model.open_rows))
        y[self.model.open_rows] = point.y
        return replace(point, x=self.model.plan(z, point.x), y=y)

    def solve(self, u: Vector, start: Vector | None = None, enough: float = -math.inf) -> Point:
        """The optimum; or else a plan that costs no more than `enough`, which is sooner found."""
        model, lp = self.model, self.model.relaxed
        program, status = model.at(u), self._relaxed.solve(u).status
        if status == "unbounded":  # with rational data, so is the integer program if it is feasible
            status = IntegerSolver(model.without_cost(), self.clock).solve(u).status
            return Point("unbounded" if status == "optimal" else status, u)
        if status == "infeasible":
            return Point(status, u)
        best = Point("infeasible", u) if start is None else self.hold(start, u)
        best = best if best.solved else Point("infeasible", u)
        constant, programs = lp.d0 + float(lp.d @ u), [program]
        for _ in range(_BRANCHES):
            if not programs or best.value <= enough:
                return best
            program, plan = programs.pop(), best.x if best.solved else None
            found = solve_whole(program, model.whole, self.clock, plan, enough - constant)
            if found.status == "infeasible":
                continue
            if found.x is None:
                break
            point = self.hold(np.round(found.x[model.whole]), u)
            if point.solved and not best.value <= point.value:
                best = point
            least = float(program.cost @ found.x)
            if not best.value - constant <= least + _LEAK * max(abs(least), 1.0):
                # A big-M has let something through an integer that is only nearly whole.
                programs += (halves := self._halves(program, found.x))
                if not halves:
                    break
            elif least + constant <= enough + _LEAK * max(abs(least), 1.0) and best.value > enough:
                programs, enough = [*programs, program], -math.inf  # it may have stopped early
        return Point("failed", u)

    def _halves(self, program: Program, x: Vector) -> list[Program]:
        inside = np.clip(x, program.lower, program.upper)
        leaks = np.abs(inside - np.round(inside)) * abs(program.A).sum(axis=0) * self.model.integer
        j, lower, upper = int(np.argmax(leaks)), program.lower.copy(), program.upper.copy()
        lower[j], upper[j] = np.ceil(x[j]), np.floor(x[j])
        return [replace(program, lower=lower), replace(program, upper=upper)] if leaks[j] else []


@dataclass(frozen=True)
class OrdinarySolver:
    """A solver with its usual tolerances, on a model whose objective is `unit` times ours.

    Next to a jump it takes an assignment for feasible that is not, or the reverse.
    """

    model: IntegerLP
    unit: float

    def agrees(self, point: Point, clock: Clock) -> bool:
        lp, program = self.model.relaxed, self.model.at(point.u)
        if not point.solved:
            program = replace(program, cost=0 * lp.c)
        found = solve_whole(program, self.model.whole, clock, ordinary=True)
        if found.x is None or not point.solved:
            return found.status == point.status
        value = (program.cost @ found.x + lp.d0 + lp.d @ point.u) / self.unit
        return bool(abs(value - point.value) <= _SEEN * max(abs(value), 1.0))
