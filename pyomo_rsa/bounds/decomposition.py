"""An LP that falls into independent parts has the sum of their high ends as its own."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_rsa.bounds.argument import Argument, Scheduler
from pyomo_rsa.problem.arrays import Indices
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import components, groups, sparse
from pyomo_rsa.problem.pieces import restrict, split
from pyomo_rsa.search.bracket import CRUDE, Bracket
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.search.subproblem import Plan, Subproblem, run

Part = tuple[Indices, Indices, Indices]  # rows, columns and coordinates


class Decomposition(Argument):
    """In each turn every open part takes one step of its own schedule."""

    name = "parts"

    def __init__(self, schedule: Scheduler) -> None:
        super().__init__(schedule)
        self._schedules: list[Scheduler] = []

    def applies(self) -> bool:
        if self.bracket.threshold is not None:
            return False
        return any(s.choose() for s in self._schedules) if self._schedules else bool(self._parts)

    def cost(self) -> float:
        return 0.0  # any argument is cheaper on the parts than on the whole

    def step(self) -> Plan[None]:
        u, parts = np.zeros(self.sub.region.size), self._parts
        for number, part in enumerate(parts):
            if number == len(self._schedules):  # one at a time, so that the clock can stop it
                self._schedules.append(
                    self.schedule.nested(_subproblem(self.sub, part, len(parts)))
                )
            yield from self._schedules[number].advance()
            incumbent = self._schedules[number].sub.bracket.incumbent
            assert incumbent is not None
            u[part[2]] = incumbent.u
        brackets = [schedule.sub.bracket for schedule in self._schedules]
        yield from run(self.sub, Subproblem.offer, u)
        self.bracket.feasible |= all(bracket.feasible for bracket in brackets)
        method = CRUDE if any(bracket.crude for bracket in brackets) else self.name
        self.sub.prove(self.sub.lp.d0 + sum(bracket.bound for bracket in brackets), method)

    @cached_property
    def _parts(self) -> list[Part]:
        return find_parts(self.sub)


def find_parts(sub: Subproblem) -> list[Part]:
    """The parts. Those with no uncertain right-hand side join the first that has one."""
    lp, (m, n) = sub.lp, sub.lp.A.shape
    A, B, C = lp.A.tocoo(), lp.B.tocoo(), lp.C.tocoo()
    links = [(A.row, m + A.col), (B.row, m + n + B.col), (m + C.row, m + n + C.col)]
    joined = [m + n + piece.at for piece in split(sub.region) if piece.kind != "box"]
    starts, ends = map(
        np.concatenate, zip(*links, *((at[1:], at[:-1]) for at in joined), strict=True)
    )
    label = components(starts, ends, m + n + sub.region.size)
    moving = np.unique(label[B.row])
    if len(moving) < 2:
        return []
    parts = groups(np.where(np.isin(label, moving), label, moving[0]))
    return [(at[at < m], at[(at >= m) & (at < m + n)] - m, at[at >= m + n] - m - n) for at in parts]


def _subproblem(sub: Subproblem, part: Part, count: int) -> Subproblem:
    (rows, columns, at), lp, whole = part, sub.lp, sub.bracket
    own: ParametricLP = replace(
        lp,
        A=sparse(lp.A[rows][:, columns]),
        b=lp.b[rows],
        B=sparse(lp.B[rows][:, at]),
        equal=lp.equal[rows],
        c=lp.c[columns],
        C=sparse(lp.C[columns][:, at]),
        nonneg=lp.nonneg[columns],
        d0=0.0,
        d=lp.d[at],
    )
    assert whole.incumbent is not None
    u, x, y = whole.incumbent.u[at], whole.incumbent.x[columns], whole.incumbent.y[rows]
    point = Point("optimal", u, own.value(u, x, y), x, y)
    # Each part gets an equal share of the whole's gap, whatever its own size.
    share = whole.size / count / 2
    gap = whole.gap * min(share / max(abs(point.value), share), 1.0)
    return sub.spawn(own, restrict(sub.region, at), Bracket(gap, share, incumbent=point))
