"""Many small independent parts, such as the hours of a dispatch, bounded all at once.

Each part's value is convex in its own few coordinates, so it peaks at a vertex of those that are
feasible. One block-diagonal LP holds a copy of each part for each vertex. Where a vertex is
infeasible, its duals give a cut that every solvable scenario satisfies, and the vertices of what is
left are tried in turn.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import (
    beside,
    components,
    diagonal,
    groups,
    selection,
    sparse,
    zeros,
)
from pyomo_rsa.problem.rounding import CANCELLED, PAD, net
from pyomo_rsa.problem.vertices import meeting_points
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.pairing import side_by_side
from pyomo_rsa.search.subproblem import Plan, Subproblem, run

METHOD = "vertices by parts"
_MANY = 20  # parts from which a schedule for each would be slow
_WIDEST = 50  # coordinates in a part
_CUT = 4  # coordinates up to which a part's infeasible vertices are cut off
_BATCH, _WORK = 40_000, 1e7  # nonzeros in one LP, and numbers in all together
_ROUNDS = 20


class SmallParts(Argument):
    name = "small parts"

    def applies(self) -> bool:
        return self.turns == 0 and self.bracket.threshold is None and self._parts is not None

    def cost(self) -> float:
        return 0.0 if self._parts and np.count_nonzero(self._parts.sizes) >= _MANY else math.inf

    def step(self) -> Plan[None]:
        yield from run(self.sub, bound_by_small_parts, self._parts, share=1.6)

    @cached_property
    def _parts(self) -> "Blocks | None":
        form, settled = self.sub.forms.get("costs"), self.sub.forms.get()
        outer = form.outer
        if outer.A.shape[0] or outer.norms or form.tied or outer.size == 0:
            return None
        assert self.bracket.incumbent is not None
        ends = np.array([outer.lower, outer.upper])
        ends = np.where(settled.settled[form.outer_at], settled.fixed[form.outer_at], ends)
        parts = Blocks(form, fold(form, self.bracket.incumbent.u), ends)
        return parts if parts.sizes.max() <= _WIDEST and parts.work <= _WORK else None


class Blocks:
    """The parts of the form's LP. `ends` pins each coordinate whose worse end is known."""

    def __init__(self, form: DualForm, lp: ParametricLP, ends: Vector) -> None:
        self.form, self.lp, self.ends, (m, n) = form, lp, ends, lp.A.shape
        A, B = lp.A.tocoo(), lp.B.tocoo()
        links = np.r_[A.row, B.row], np.r_[m + A.col, m + n + B.col]
        label = components(*links, m + n + len(lp.d))
        self.rows, self.columns, self.coordinates = (
            _Members(labels, label.max() + 1) for labels in np.split(label, [m, m + n])
        )
        self.sizes = self.coordinates.counts
        self.nonzeros = 1 + np.bincount(label[A.row], minlength=len(self.sizes))
        self.open = np.bincount(label[m + n :], ends[0] < ends[1], len(self.sizes)).astype(int)
        self.work = float((self.nonzeros + self.sizes.max()) @ 2.0 ** self.open.clip(max=60))

    def local(self, values: Vector) -> Vector:
        """A table of each part's coordinates' values."""
        table, members = np.zeros((len(self.sizes), self.sizes.max())), self.coordinates
        table[members.label, members.place] = values
        return table

    def corners(self) -> tuple[Indices, Vector]:
        """The part and the coordinates of each vertex of the parts' pinned boxes."""
        low, high = map(self.local, self.ends)
        part = np.repeat(np.arange(len(low)), 2**self.open)
        number = np.arange(len(part)) - np.searchsorted(part, part)
        bit = (np.cumsum(low < high, axis=1) - 1).clip(min=0)
        return part, np.where(number[:, None] >> bit[part] & 1, high[part], low[part])

    @cached_property
    def _B(self) -> Vector:
        B, table = self.lp.B.tocoo(), np.zeros((len(self.lp.b), self.sizes.max()))
        table[B.row, self.coordinates.place[B.col]] = B.data
        return table

    def copies(self, part: Indices, z: Vector) -> "_Copies":
        lp = self.lp
        (rows, by_row), (columns, by_column) = self.rows.of(part), self.columns.of(part)
        A, B = lp.A[rows], self._B[rows]
        start = np.searchsorted(by_column, np.repeat(by_row, np.diff(A.indptr)))
        A = Sparse(
            (A.data, start + self.columns.place[A.indices], A.indptr), (len(rows), len(columns))
        )
        shift = sparse(net((B * z[by_row]).sum(axis=1), np.abs(B * z[by_row]).sum(axis=1))[:, None])
        costs = lp.c[columns], zeros(len(columns), 1), lp.nonneg[columns], 0.0, np.zeros(1)
        copied = ParametricLP(A, lp.b[rows], shift, lp.equal[rows], *costs)
        return _Copies(copied, B, by_row, by_column, len(part))


class _Members:
    """The rows, columns or coordinates of each part, and the `place` of each within its own."""

    def __init__(self, label: Indices, parts: int) -> None:
        self.label, self.counts = label, np.bincount(label, minlength=parts)
        self._order = np.argsort(label, kind="stable")
        self._starts = np.cumsum(self.counts) - self.counts
        self.place = np.argsort(self._order) - self._starts[label]

    def of(self, part: Indices) -> tuple[Indices, Indices]:
        """The members of these parts one after another, and where in `part` each belongs."""
        owner = np.repeat(np.arange(len(part)), self.counts[part])
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        return self._order[self._starts[part][owner] + place], owner


@dataclass(frozen=True)
class _Copies:
    """With its one parameter at 1, `lp` has each copy at its vertex. `B` is by own coordinates."""

    lp: ParametricLP
    B: Vector
    by_row: Indices
    by_column: Indices
    count: int

    def costs(self, clock: Clock) -> Vector | None:
        """The cost of a checked plan for each copy, rounded up; None unless all have one."""
        point = Evaluator(self.lp, clock, upright=True).solve(np.ones(1))
        if not point.solved or point.edge:
            return None
        terms = self.lp.c * point.x
        return np.bincount(self.by_column, terms + PAD * np.abs(terms), self.count)

    def cuts(self, clock: Clock) -> tuple[Vector, Vector] | None:
        """For each copy, slopes and a limit that hold wherever its part is feasible."""
        lp, widths = self.lp, np.abs(self.B).sum(axis=1)
        soft = sparse(selection(np.flatnonzero(widths), len(widths)).T)
        slacks = diagonal(widths) @ beside(soft, -soft)
        n, added = len(lp.c), slacks.shape[1]
        elastic = replace(
            lp,
            A=beside(lp.A, slacks),
            c=np.r_[np.zeros(n), np.ones(added)],
            C=zeros(n + added, 1),
            nonneg=np.r_[lp.nonneg, np.ones(added, bool)],
        )
        point = Evaluator(elastic, clock, upright=True).solve(np.ones(1))
        if not point.solved or point.edge:
            return None
        weights = sparse(selection(self.by_row, self.count).T @ diagonal(point.y))
        data = np.c_[self.B, -lp.b]
        table = net(weights @ data, abs(weights) @ np.abs(data))
        return table[:, :-1], table[:, -1]


def bound_by_small_parts(sub: Subproblem, parts: Blocks) -> None:
    form, (part, z) = parts.form, parts.corners()
    box = parts.local(form.outer.lower), parts.local(form.outer.upper)
    gains = parts.local(parts.lp.d)
    cuts: dict[int, list[Vector]] = {}  # by part, rows of slopes and a limit
    highest, best = np.full(len(gains), -np.inf), np.zeros(gains.shape)
    for _ in range(_ROUNDS):
        costs, failing = np.zeros(len(part)), np.zeros(len(gains), bool)
        batches = groups(np.cumsum(parts.nonzeros[part]) // _BATCH)
        calls = [partial(_judge, parts, part[at], z[at], sub.clock) for at in batches]
        for at, found in zip(batches, side_by_side(calls, sub.clock, sub.threads), strict=True):
            if found is None:
                return
            costs[at], slopes, limits = found
            for i in np.flatnonzero(costs[at] == np.inf):
                failing[owner := int(part[at[i]])] = True
                cuts[owner] = [*cuts.get(owner, ()), np.r_[slopes[i], limits[i]]]
        terms = gains[part] * z
        costs += (terms + PAD * np.abs(terms)).sum(axis=1)
        order = np.lexsort((costs, part))
        last = order[np.r_[np.diff(part[order]) > 0, True]]
        highest[part[last]], best[part[last]] = costs[last], z[last]
        scenario = form.scenario(best[parts.coordinates.label, parts.coordinates.place])
        if not failing.any():
            sub.bracket.feasible |= not cuts
            sub.prove(parts.lp.d0 + math.fsum(highest), METHOD)
            return sub.offer(scenario) if len(form.inner_at) else sub.attain(scenario)
        if sub.bracket.infeasible is None:
            sub.search.note_if_infeasible(scenario)
        owners = np.flatnonzero(failing)
        lists = [_vertices(parts.sizes[p], box[0][p], box[1][p], cuts[p]) for p in owners.tolist()]
        if any(points is None for points in lists):
            return
        part = np.repeat(owners, [len(points) for points in lists if points is not None])
        z = np.vstack([points for points in lists if points is not None])


def _judge(parts: Blocks, part: Indices, z: Vector, clock: Clock) -> tuple[Vector, ...] | None:
    """Each vertex's cost and cut. The cost is infinite where the cut leaves the vertex out."""
    if clock.expired:
        return None
    copies = parts.copies(part, z)
    if (costs := copies.costs(clock)) is not None:
        return costs, np.zeros(z.shape), np.zeros(len(z))
    if clock.expired or (cuts := copies.cuts(clock)) is None:
        return None
    slopes, limits = cuts
    terms = np.abs(slopes * z).sum(axis=1) + np.abs(limits)
    inside: Mask = (slopes * z).sum(axis=1) - limits <= CANCELLED / 10 * terms
    rest = parts.copies(part[inside], z[inside]).costs(clock) if inside.any() else np.zeros(0)
    if rest is None:
        return None
    costs = np.full(len(z), np.inf)
    costs[inside] = rest
    return costs, slopes, limits


def _vertices(size: int, lower: Vector, upper: Vector, cuts: list[Vector]) -> Vector | None:
    """Those of a part's whole box under its cuts, since a worse end may now be infeasible."""
    if size > _CUT:
        return None
    rows, sides = np.unique(cuts, axis=0), np.eye(size)
    normals = np.vstack([sides, -sides, rows[:, :size]])
    points = meeting_points(normals, np.r_[upper[:size], -lower[:size], rows[:, -1]])
    return None if points is None else np.pad(points, ((0, 0), (0, len(lower) - size)))
