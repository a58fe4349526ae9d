"""Iterative refinement of an LP's solution (Gleixner, Steffy and Wolter 2016).

The LP is moved to the solution and magnified, until the solver sees what its tolerances hid.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.certificate import Checker
from pyomo_rsa.problem.matrices import beside, diagonal
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.rounding import forgiven, net
from pyomo_rsa.solvers.highs import Simplex

_ROUNDS = 8
_TIGHT = 1e-8  # a row this near to its limit is meant to be at it
_FAR = 1e9  # magnified limits and costs beyond this would only disturb the solver


class Refinement:
    """Iterating gives better and better pairs."""

    def __init__(self, data: Checker, source: Simplex, x: Vector, y: Vector) -> None:
        self.data, self.source, self.x, self.y = data, source, x, y
        self._solver: Simplex | None = None

    def __iter__(self) -> Iterator[tuple[Vector, Vector]]:
        data = self.data
        if polished := self._polished():
            yield polished
        stuck = False  # an LP that is infeasible by a hair still has duals worth refining
        for _ in range(_ROUNDS):
            primal = 0.0 if stuck else _largest(*data.row_misses(self.x, self.y))
            dual = _largest(*data.column_misses(self.x, self.y))
            if not (primal or dual):
                return
            # The larger error first, since the other side's magnified data could swamp it.
            zooms = (1 / primal, 1.0) if primal > dual else (1.0, 1 / dual)
            if self._correct(*zooms):
                yield self.x, self.y
            elif primal > dual:
                stuck = True
            else:
                return

    def _polished(self) -> tuple[Vector, Vector] | None:
        """The pair worked out once more under the same basis, which is often all it takes."""
        data, x, y = self.data, self.x, self.y
        rows, ends = data.A @ x, np.array([data.row_lower, data.row_upper])
        gaps = np.where(rows - ends[0] < ends[1] - rows, *(ends - rows))
        steps = self.source.corrections(
            np.where(np.abs(gaps) < _TIGHT, gaps, 0.0), data.reduced_costs(y)[0]
        )
        if steps is None:
            return None
        x = np.clip(net(x + steps[0], 1e3 * np.abs(x)), data.lower, data.upper)
        return x, data.signed(net(y + steps[1], 1e3 * np.abs(y)))

    def _correct(self, primal: float, dual: float) -> bool:
        data, x, y = self.data, self.x, self.y
        rows, terms = data.activities(x)
        reduced, cost_terms = data.reduced_costs(y)
        # What would pass the checks anyway is not magnified.
        reduced[np.abs(reduced) <= forgiven(cost_terms) / 4] = 0.0
        room = np.array([data.row_lower, data.row_upper]) - rows
        room[np.abs(room) <= forgiven(terms) / 4] = 0.0
        if dual > 1:
            room = np.array([np.minimum(room[0], 0), np.maximum(room[1], 0)])
        limits = primal * np.c_[np.array([data.lower, data.upper]) - x, room]
        if primal > 1:
            limits[0, limits[0] < -_FAR], limits[1, limits[1] > _FAR] = -np.inf, np.inf
        cost = dual * np.r_[reduced, y]
        solver = self._load(np.clip(cost, -_FAR, _FAR) if dual > 1 else cost, *limits)
        before = solver.effort
        status = solver.solve(primal=dual > 1)
        if status == "unbounded":  # primal simplex takes a very long step for an endless one
            solver.restart()
            status = solver.solve()
        self.source.effort += solver.effort - before + 5e-4
        if status != "optimal":
            return False
        step, n = solver.x[: len(x)], len(x)
        moved = np.clip(net(x + step / primal, np.abs(x)), data.lower, data.upper)
        # A variable at a limit of the correction belongs exactly at its own.
        self.x = np.where(
            step <= limits[0, :n], data.lower, np.where(step >= limits[1, :n], data.upper, moved)
        )
        self.y = data.signed(net(y + solver.row_duals / dual, np.abs(y)))
        return True

    def _load(self, cost: Vector, lower: Vector, upper: Vector) -> Simplex:
        """The correction, in which each row's value is a column, so that it can bear a cost."""
        if self._solver is None:
            zero = np.zeros(len(self.y))
            A = beside(self.data.A, diagonal(zero - 1))
            program = Program(cost, A, zero, zero, lower, upper)
            self._solver = Simplex(program, self.source.clock)
            self._solver.start_like(self.source, np.abs(upper) < np.abs(lower))
        self._solver.set_cost(cost)
        self._solver.set_bounds(np.arange(len(cost)), lower, upper)
        return self._solver


def _largest(misses: Vector, terms: Vector) -> float:
    return float(misses[misses > np.maximum(forgiven(terms), 1e-100)].max(initial=0.0))
