"""Many coordinates that move few rows: each such row's total change becomes one coordinate.

The problem stays the same. But its relaxations then hold a product for each of those rows, where
they held one for each coordinate, and so have far fewer intervals to shrink.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_rsa.bounds.parts import Steps
from pyomo_rsa.problem.arrays import (
    Indices,
    Vector,
    beside,
    diagonal,
    selection,
    sparse,
    used_columns,
    widen,
)
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.support import Support
from pyomo_rsa.search.work import Plan, Work, run

_FEW = 5  # rows that are worth a try even if the coordinates are no more
_MOST = 30  # rows, beyond which the set's own shape is worth more


def shared_rows(work: Work) -> Indices:
    """The rows that several coordinates move, if they are few."""
    rows = np.flatnonzero(np.diff(work.lp.B.indptr) > 1)
    few = len(rows) <= np.clip(used_columns(work.lp.B[rows]).sum() - 1, _FEW, _MOST)
    return rows if few else rows[:0]


def bound_by_aggregation(work: Work, rows: Indices, steps: Steps) -> Iterator[Plan[object]]:
    """The `steps` of the aggregated job, each followed by what it means for this one."""
    jobs: list[Work] = []

    def begin() -> Plan[None]:
        ends = yield from run(work, _ranges, rows)
        if np.isfinite(ends).all() and (job := _job(work, rows, ends)):
            jobs.append(job)

    def relay(job: Work, step: Plan[object]) -> Plan[None]:
        job.bracket.base = work.bracket.floor
        yield from step
        work.bracket.feasible |= job.bracket.feasible
        if job.bracket.point and job.bracket.value > work.bracket.value:
            yield from run(work, _attain, job.bracket.point.u[: work.region.size])
        work.prove(job.bracket.bound, f"{job.bracket.method} by rows")

    yield begin()
    for job in jobs:
        for step in steps(job):
            yield relay(job, step)
            if job.bracket.closed:
                return


def _attain(work: Work, u: Vector) -> None:
    work.climber.attain(u)


def _ranges(work: Work, rows: Indices) -> Vector:
    support = Support(work.region, work.clock)
    totals = work.lp.B[rows].toarray()
    return np.array([[sign * support.most(sign * row) for row in totals] for sign in (-1, 1)])


def _job(work: Work, rows: Indices, ends: Vector) -> Work | None:
    lp, region, best = work.lp, work.region, work.bracket.point
    assert best is not None
    moving = np.ptp(ends, axis=0) > 1e-9 * abs(lp.B[rows]).sum(axis=1)
    rows, ends = rows[moving], ends[:, moving]
    if len(rows) == 0:
        return None
    reach, size, zero = np.abs(ends).max(axis=0), region.size + len(rows), np.zeros(len(rows))
    totals = sparse(diagonal(1 / reach) @ lp.B[rows])
    others = diagonal(1.0 * ~np.isin(np.arange(len(lp.b)), rows)) @ lp.B
    B = sparse(beside(others, selection(rows, len(lp.b)).T @ diagonal(reach)))
    norms = tuple(
        replace(
            n,
            matrix=widen(n.matrix, size),
            slope=n.slope if n.slope is None else np.r_[n.slope, zero],
        )
        for n in region.norms
    )
    lower, upper = np.c_[[region.lower, region.upper], ends / reach]
    wider = Region(lower, upper, widen(region.A, size), region.row_lower, region.row_upper, norms)
    wider = wider.cut(sparse(beside(totals, diagonal(zero - 1))), zero, zero)
    point = replace(best, u=np.r_[best.u, totals @ best.u])
    bracket = replace(work.bracket.copy(), point=point, bounds=(), infeasible=None)
    return work.spawn(replace(lp, B=B, C=widen(lp.C, size), d=np.r_[lp.d, zero]), wider, bracket)
