"""One assignment that is feasible in every scenario: the high end of its LP is a bound."""

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.bounds.enumeration import bound_by_vertices
from pyomo_rsa.bounds.feasibility import Feasibility
from pyomo_rsa.bounds.integers.policy import MISSED
from pyomo_rsa.bounds.schedule import Schedule
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, sparse, stack, zeros
from pyomo_rsa.problem.program import Program
from pyomo_rsa.search.integer_search import IntegerEnd
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.solvers.highs_integer import solve_whole

_SCENARIOS = 12  # at most, that an assignment is chosen for
_NODES = 200


class OneAssignment:
    """Each is the best for the scenarios in which the earlier ones did worst, or failed."""

    def __init__(self, end: IntegerEnd) -> None:
        self.end, self.useful = end, True
        self.assignments: list[Vector] = []
        self._scenarios: list[Vector] = []
        self._checks: dict[bytes, Feasibility] = {}
        # Once a scenario has no plan at all, it need be feasible only where the relaxation is.
        self._provided: ParametricLP | None = None

    def step(self, limit: float) -> Plan[None]:
        end, start, whole = self.end, self.end.best.u, self.end.model.whole
        if self._provided is None and end.bracket.infeasible is not None:
            self._provided, self._checks = end.model.relaxed, {}
        z: Vector | None = end.best.x[whole] + 0.0
        if len(self._checks) > 1 or (end.best.x[whole] + 0.0).tobytes() in self._checks:
            z = yield from run(end, _shared, [start, *self._scenarios[-_SCENARIOS:]])
        if z is None or not end.model.allows(z):
            self.useful = False
            return
        if fresh := z.tobytes() not in self._checks:
            self.assignments.append(z)
            held = end.continuous(end.model.held(z), 0.5)
            # Where it fails, however narrowly, the optimum may jump.
            self._checks[z.tobytes()] = Feasibility(held, self._provided, tolerated=MISSED)
        check = self._checks[z.tobytes()]
        sub, bracket = check.sub, check.sub.bracket
        before = bracket.value
        yield from run(sub, _climb, start)
        if bracket.infeasible is not None:
            yield from check.decide(0)
        if bracket.incumbent and check.verdict is not False and bracket.value < end.bracket.bound:
            yield from run(end, _attain, bracket.incumbent.u, z)
            yield from self._prove(check, limit)
        worst = bracket.incumbent.u if bracket.incumbent else None
        found = worst if check.witness is None else check.witness
        if found is not None and (yield from run(end, _attain, found, z)):
            self._scenarios.append(found)
        done = check.verdict is False or (check.verdict and self._sharp(check))
        self.useful = fresh or bracket.value > before or (not done and limit < 10)
        self.useful &= len(self._checks) < 3 * _SCENARIOS

    def _prove(self, check: Feasibility, limit: float) -> Plan[None]:
        sub, schedule = check.sub, Schedule(check.sub, limit)
        if (form := sub.forms.get()).outer.size == 0:
            yield from bound_by_vertices(sub, form)
        while check.verdict is not False and not self._sharp(check) and schedule.choose():
            self._report(check)
            yield from schedule.advance()
            yield from check.confirm()
        yield from check.decide(limit)
        self._report(check)

    def _report(self, check: Feasibility) -> None:
        if check.verdict:
            self.end.bracket.feasible |= check.provided is None
            self.end.prove(check.sub.bracket.bound, "one assignment")

    def _sharp(self, check: Feasibility) -> bool:
        """Whether a closer bound on this LP would take little off the end's own gap."""
        own, bracket = check.sub.bracket, self.end.bracket
        near = own.closed or own.bound - own.value <= 0.05 * (own.value - bracket.target)
        return near or own.value >= bracket.bound or own.bound <= bracket.target


def _climb(sub: Subproblem, u: Vector) -> None:
    sub.attain(u)
    sub.offer(u)


def _attain(end: IntegerEnd, u: Vector, z: Vector) -> bool:
    return end.search.attain(u, z).solved


def _shared(end: IntegerEnd, scenarios: list[Vector]) -> Vector | None:
    """The assignment whose highest cost in these scenarios is least."""
    model, lp = end.model, end.model.relaxed
    whole, rest, count = model.whole, np.flatnonzero(~model.integer), len(scenarios)
    parts = [model.at(u) for u in scenarios]
    blocks = [stack(part.A, sparse(-part.cost[None, :])) for part in parts]
    height = np.tile(np.r_[np.zeros(parts[0].A.shape[0]), 1.0], count)[:, None]
    own = sp.block_diag([zeros(0, 0), *(block[:, rest] for block in blocks)], format="csr")
    A = beside(stack(*(block[:, whole] for block in blocks)), own, sparse(height))
    lower, upper = (
        np.r_[ends[whole], np.tile(ends[rest], count), far]
        for ends, far in ((parts[0].lower, end.bracket.value), (parts[0].upper, np.inf))
    )
    floors = [np.r_[p.row_lower, lp.d0 + lp.d @ u] for p, u in zip(parts, scenarios, strict=True)]
    program = Program(
        np.r_[np.zeros(len(lower) - 1), 1.0],
        sparse(A),
        np.concatenate(floors),
        np.concatenate([np.r_[part.row_upper, np.inf] for part in parts]),
        lower,
        upper,
    )
    x = solve_whole(program, np.arange(len(whole)), end.clock, nodes=_NODES).x
    return None if x is None else np.round(x[: len(whole)]) + 0.0
