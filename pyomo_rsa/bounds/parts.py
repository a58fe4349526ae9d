"""An LP that falls into independent parts has the sum of their high ends as its own."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pyomo_rsa.problem.arrays import Indices, sparse
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.pieces import restrict, split
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.search.work import Plan, Work, run

Steps = Callable[[Work], Iterator[Plan[object]]]
Part = tuple[Indices, Indices, Indices]  # rows, columns and coordinates


def find_parts(work: Work) -> list[Part]:
    """The parts. Those with no uncertain right-hand side join the first that has one."""
    lp, (m, n) = work.lp, work.lp.A.shape
    A, B, C = lp.A.tocoo(), lp.B.tocoo(), lp.C.tocoo()
    links = [(A.row, m + A.col), (B.row, m + n + B.col), (m + C.row, m + n + C.col)]
    joined = [m + n + piece.at for piece in split(work.region) if piece.kind != "box"]
    starts, ends = map(
        np.concatenate, zip(*links, *((at[1:], at[:-1]) for at in joined), strict=True)
    )
    size = m + n + work.region.size
    graph = sp.coo_array((np.ones(len(starts)), (starts, ends)), shape=(size, size))
    label = connected_components(graph, directed=False)[1]
    moving = np.unique(label[B.row])
    if len(moving) < 2:
        return []
    label = np.where(np.isin(label, moving), label, moving[0])
    order = np.argsort(label, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    return [
        (at[at < m], at[(at >= m) & (at < m + n)] - m, at[at >= m + n] - m - n) for at in groups
    ]


def bound_by_parts(work: Work, parts: list[Part], steps: Steps) -> Iterator[Plan[object]]:
    """Rounds in each of which every open part takes one of its own `steps`."""
    jobs = [_job(work, part, len(parts)) for part in parts]
    active = {job: steps(job) for job in jobs}

    def advance() -> Plan[None]:
        for job in list(active):
            step = next(active[job], None)
            if step is not None:
                yield from step
            if step is None or job.bracket.closed:
                del active[job]
        u = np.zeros(work.region.size)
        for job, (_, _, at) in zip(jobs, parts, strict=True):
            assert job.bracket.point is not None
            u[at] = job.bracket.point.u
        yield from run(work, Work.offer, u)
        work.bracket.feasible |= all(job.bracket.feasible for job in jobs)
        work.prove(work.lp.d0 + sum(job.bracket.bound for job in jobs), "parts")

    while active:
        yield advance()


def _job(work: Work, part: Part, count: int) -> Work:
    (rows, columns, at), lp, whole = part, work.lp, work.bracket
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
    assert whole.point is not None
    u, x, y = whole.point.u[at], whole.point.x[columns], whole.point.y[rows]
    point = Point("optimal", u, float((own.c + own.C @ u) @ x + own.d @ u), x, y)
    # Each part gets an equal share of the whole's gap, whatever its own size.
    share = whole.size / count / 2
    gap = whole.gap * min(share / max(abs(point.value), share), 1.0)
    return work.spawn(own, restrict(work.region, at), Bracket(gap, share, point=point))
