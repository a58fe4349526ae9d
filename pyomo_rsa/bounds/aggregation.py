"""Many coordinates that move few rows: each such row's total change becomes one coordinate.

The problem stays the same. But its relaxations then hold a product for each of those rows, where
they held one for each coordinate, and so have far fewer intervals to shrink.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_rsa.bounds.argument import Argument, Scheduler
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, used_columns, widen
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.search.support import Support

_FEW = 5  # rows that are worth a try even if the coordinates are no more
_MOST = 30  # rows, beyond which the set's own shape is worth more


class Aggregation(Argument):
    """The aggregated subproblem has its own schedule, and gets three quarters of the effort."""

    name = "aggregation"
    inner: Scheduler | None = None

    def applies(self) -> bool:
        return bool(self.inner.choose() if self.inner else len(self._rows) and self.turns == 0)

    def cost(self) -> float:
        return ahead.cost() / 3 if (ahead := self.inner and self.inner.choose()) else 0.0

    def step(self) -> Plan[None]:
        sub = self.sub
        if self.inner is None:
            ends = yield from run(sub, _ranges, self._rows)
            if np.isfinite(ends).all() and (aggregated := _aggregated(sub, self._rows, ends)):
                self.inner = self.schedule.nested(aggregated)
            return
        found = self.inner.sub.bracket
        found.base = self.bracket.floor
        yield from self.inner.advance()
        self.bracket.feasible |= found.feasible
        if found.incumbent and found.value > self.bracket.value:
            yield from run(sub, Subproblem.attain, found.incumbent.u[: sub.region.size])
        sub.prove(found.bound, f"{found.method} by rows")

    @cached_property
    def _rows(self) -> Indices:
        """The rows that several coordinates move, if they are few."""
        B = self.sub.lp.B
        rows = np.flatnonzero(np.diff(B.indptr) > 1)
        few = len(rows) <= np.clip(used_columns(B[rows]).sum() - 1, _FEW, _MOST)
        if self.sub.lp.large:  # presolve spreads coordinates over rows without making them fewer
            few &= 2 * len(np.flatnonzero(np.diff(B.indptr))) <= used_columns(B).sum()
        return rows if few else rows[:0]


def _ranges(sub: Subproblem, rows: Indices) -> Vector:
    support = Support(sub.region, sub.clock)
    totals = sub.lp.B[rows].toarray()
    return np.array([[sign * support.most(sign * row) for row in totals] for sign in (-1, 1)])


def _aggregated(sub: Subproblem, rows: Indices, ends: Vector) -> Subproblem | None:
    lp, region, best = sub.lp, sub.region, sub.bracket.incumbent
    assert best is not None
    moving = np.ptp(ends, axis=0) > 1e-9 * abs(lp.B[rows]).sum(axis=1)
    rows, ends = rows[moving], ends[:, moving]
    if len(rows) == 0:
        return None
    reach, size, zero = np.abs(ends).max(axis=0), region.size + len(rows), np.zeros(len(rows))
    totals = sparse(diagonal(1 / reach) @ lp.B[rows])
    others = diagonal(1.0 * ~np.isin(np.arange(len(lp.b)), rows)) @ lp.B
    B = sparse(beside(others, selection(rows, len(lp.b)).T @ diagonal(reach)))
    norms = tuple(norm.widened(size) for norm in region.norms)
    lower, upper = np.c_[[region.lower, region.upper], ends / reach]
    wider = Region(lower, upper, widen(region.A, size), region.row_lower, region.row_upper, norms)
    wider = wider.cut(sparse(beside(totals, diagonal(zero - 1))), zero, zero)
    point = replace(best, u=np.r_[best.u, totals @ best.u])
    bracket = replace(sub.bracket.copy(), incumbent=point, bounds=(), infeasible=None)
    return sub.spawn(replace(lp, B=B, C=widen(lp.C, size), d=np.r_[lp.d, zero]), wider, bracket)
