"""Is the integer program feasible, and is it bounded, in every scenario?"""

from dataclasses import replace

import numpy as np

from pyomo_rsa.bounds.feasibility import BRIEF, Feasibility
from pyomo_rsa.bounds.integers.covering import runaway
from pyomo_rsa.bounds.integers.rounds import HighEndRounds
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.problem.violation import TOLERATED
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.integer_search import IntegerEnd
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.solvers.highs_integer import solve_whole
from pyomo_rsa.solvers.tangents import Tangents

_RAYS = 20


class WholeFeasibility:
    """With no costs, the high end has a bound exactly if policies cover the set."""

    def __init__(self, high: IntegerEnd) -> None:
        self.high, self.relaxed = high, Feasibility(high.continuous(high.model.relaxed))
        free, seed = high.model.without_cost(), int(high.rng.integers(2**62))
        ordinary = high.ordinary and replace(
            high.ordinary, model=high.ordinary.model.without_cost()
        )
        self._end = IntegerEnd(free, high.region, 1, Bracket(), seed, ordinary)
        self._end.bracket.attain(replace(high.best, value=0.0, y=0 * high.best.y))
        self._rounds = HighEndRounds(self._end, until_infeasible=True)

    @property
    def witness(self) -> Vector | None:
        """Best of all one in which the relaxation fails too, since that has a conflict to name."""
        found = self.relaxed.witness, self.high.bracket.infeasible, self._end.bracket.infeasible
        return next((u for u in found if u is not None), None)

    @property
    def verdict(self) -> bool | None:
        if self.witness is not None:
            return False
        proven = self.high.bracket.feasible or self._end.bracket.feasible
        return True if proven or self.high.model.relaxed.B.nnz == 0 else None

    def decide(self, rounds: int) -> Plan[None]:
        """Go on until so many rounds have been spent in all."""
        if not (self.verdict or self.relaxed.steps):
            self.relaxed.steps = 1
            yield from self.relaxed.decide(BRIEF)
        while self.verdict is None and self._rounds.rounds < rounds and self._rounds.useful:
            yield from self._rounds.advance()


def decide_bounded(low: IntegerEnd) -> Plan[tuple[bool | None, Vector | None]]:
    """The verdict, and an unbounded scenario: one with a plan, and a ray of the relaxation."""
    lp, region = low.model.relaxed, low.region
    for _ in range(_RAYS):
        check = Feasibility(Subproblem(lp.mirror(), region, seed=int(low.rng.integers(2**62))), lp)
        yield from check.decide()
        if check.witness is None:
            return check.verdict, None
        row, witness = yield from run(low, _follow_ray, check.witness)
        if row is None:
            return (None if witness is None else False), witness
        region = region.cut(sparse(row[None, :-1]), -row[-1:], np.array([np.inf]))
    return None, None


def _follow_ray(low: IntegerEnd, u: Vector) -> tuple[Vector | None, Vector | None]:
    """The ray's cost if no plan exists where that is negative, or else a scenario with one."""
    model, search = low.model, low.search
    if (point := search.attain(u)).status == "unbounded":
        return None, point.u
    if (row := runaway(model.relaxed, u, low.clock)) is None:
        return None, None
    program = model.beside(low.region.boxed_program())
    whole = len(program.cost) - len(model.integer) + model.whole
    cost = np.pad(row[:-1], (0, len(program.cost) - len(u)))
    solver = Tangents(replace(program, cost=cost), low.clock)
    for _ in range(30):
        found = solve_whole(solver.data.program, whole, low.clock)
        if found.x is None or found.bound + row[-1] >= -TOLERATED:
            return (None if found.x is None else row), None
        for share in (1e-4, 0.0):
            near = found.x[: len(u)] + share * (search.centre - found.x[: len(u)])
            if (point := search.attain(near)).status == "unbounded":
                return None, point.u
        if not solver.separate(found.x, 1e-10):
            break
    return None, None
