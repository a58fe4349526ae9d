"""Finding a rule for a long horizon, one window of it at a time.

Two lanes roll in from the two ends, and a short window joins them. Each window keeps what is
behind it and looks a little ahead. The rows that its view cuts through are paid for at known
duals, so that it neither sells what it does not have nor leaves a store empty. The result is only
a proposal, and gets the same check as any other rule.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from pyomo_rsa.bounds.rules.counterpart import Counterpart
from pyomo_rsa.bounds.rules.focus import Known
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.matrices import groups, magnitudes, sparse
from pyomo_rsa.problem.program import Program
from pyomo_rsa.search.pairing import side_by_side
from pyomo_rsa.solvers.highs import Simplex

_WINDOW = 15_000  # nonzeros, since each pivot costs more in a longer one
_AHEAD, _SHORTEST = 1.25, 5  # the look ahead and the shortest window, in spans of the widest row
_LANE = 2  # windows, from which they are sooner than one interior-point solve
_PIVOTS = 5  # for each row
_DEARER = 1.06  # a move costs more under a rule, and a threshold that is too low loses most


@dataclass(frozen=True)
class _Stretch:
    """A window keeps its `own` columns. If it has no solution, it may undo those `behind` it."""

    behind: Indices
    own: Indices
    ahead: Indices


@dataclass(frozen=True)
class _Progress:
    """The columns that are `done`, their values, and the rows' prices."""

    v: Vector
    done: Mask
    prices: Vector

    def copy(self) -> "_Progress":
        return _Progress(self.v.copy(), self.done.copy(), self.prices.copy())


class Windows:
    """The rule's program with its cost as the objective, and the budgets' thresholds held."""

    def __init__(self, rule: Counterpart, nonneg: Mask, known: Known, clock: Clock) -> None:
        self.rule, self.clock, program = rule, clock, rule.program
        total, self._columns = len(rule.floors) - 1, sparse(program.A.T)
        self._cost = program.cost - program.A[[total]].toarray()[0]
        self._rows = np.arange(program.A.shape[0]) != total
        duals = np.r_[known.duals, known.reduced_costs[nonneg]]
        self._duals = np.pad(duals, (0, len(self._rows) - len(duals)))
        self.v, self.prices = np.zeros(len(self._cost)), np.abs(self._duals)
        paid = rule.thresholds.tocoo()
        own = rule.slack[paid.row] == total
        self._budgets = [(paid.col[own][at[0]], paid.row[own][at]) for at in groups(paid.col[own])]
        self._shared = program.cost != 0
        self._shared[paid.col[own]] = True
        self._set_thresholds(_DEARER * known.gains[rule.move])

    def _set_thresholds(self, gains: Vector) -> None:
        """Each is the gain, for its price, of the first term that does not fit into its budget."""
        for column, terms in self._budgets:
            prices = self.rule.prices[terms]
            rates = gains[terms] / prices
            order = np.argsort(-rates)
            self.v[column] = rates[order][prices[order].cumsum() > 1 + 1e-9].max(initial=0.0)

    def solve(self, threads: bool) -> bool:
        """Set `v` and the rows' `prices`. False if the program is not long, or a window fails."""
        if (cut := self._cut()) is None:
            return False
        (*lanes, seam), start = cut, _Progress(self.v, self._shared, self.prices)
        calls = [partial(self._roll, lane, start.copy()) for lane in lanes]
        left, right = side_by_side(calls, self.clock, threads)
        if left is None or right is None:
            return False
        v, prices = np.where(left.done, left.v, right.v), np.maximum(left.prices, right.prices)
        if (end := self._roll(seam, _Progress(v, left.done | right.done, prices))) is None:
            return False
        self.v, self.prices = end.v, end.prices
        self._set_thresholds(-(self.rule.values @ self.v + self.rule.constant))
        return True

    def _cut(self) -> list[list[_Stretch]] | None:
        """The two lanes and their seam; None if the program is short, or something links it all."""
        columns = np.flatnonzero(~self._shared)
        A = sparse(self._columns[columns].T)[self._rows]
        order, span = _along(A)
        count, columns = len(order), columns[order]
        length = round(count / max(count * _WINDOW / A.nnz, _SHORTEST * span, 1) / 2)
        if length < _LANE:
            return None
        size, ahead = 2 * count // (4 * length + 1), int(_AHEAD * span)
        edges = size * np.arange(length + 1)
        lanes = [
            [_Stretch(way[:a][-size:], way[a:b], way[b:][:ahead]) for a, b in pairwise(edges)]
            for way in (columns, columns[::-1])
        ]
        seam = columns[edges[-1] : count - edges[-1]]
        return [*lanes, [_Stretch(np.r_[lanes[0][-1].own, lanes[1][-1].own], seam, seam[:0])]]

    def _roll(self, lane: list[_Stretch], state: _Progress) -> _Progress | None:
        for window in lane:
            if not self._advance(np.r_[window.own, window.ahead], state):
                everything = np.r_[window.behind, window.own, window.ahead]
                if len(window.behind) == 0 or not self._advance(everything, state):
                    return None
            state.done[window.own] = True
        return state

    def _advance(self, view: Indices, state: _Progress) -> bool:
        """Solve for these columns, with those that are done held."""
        program, v, view = self.rule.program, state.v, np.sort(view)
        met = np.unique(self._columns[view].indices)
        met = met[self._rows[met]]
        A, known = program.A[met], state.done.copy()
        known[view], v[view] = True, 0.0
        whole = np.logical_and.reduceat(known[A.indices], A.indptr[:-1])
        rows, inside, held = met[whole], sparse(A[:, view]), (A @ v)[whole]
        cost = self._cost[view] - (self._duals[met] * ~whole) @ inside
        limits = program.row_lower[rows] - held, program.row_upper[rows] - held
        part = Program(cost, inside[whole], *limits, program.lower[view], program.upper[view])
        solver = Simplex(part, self.clock, cold=True)
        solver.patience = 1000 + _PIVOTS * solver.rows
        if solver.solve() != "optimal":
            return False
        v[view] = solver.x
        state.prices[rows] = np.maximum(state.prices[rows], np.abs(solver.row_duals))
        return True

    @property
    def program(self) -> Program:
        """The rule's program without the rows that only add up its cost, which `v` may miss."""
        whole = self.rule.program
        kept = self._shared @ magnitudes(self._columns) == 0
        lower, upper = whole.row_lower[kept], whole.row_upper[kept]
        return replace(whole, A=whole.A[kept], row_lower=lower, row_upper=upper)


def is_long(program: Program) -> bool:
    return not program.cones and program.A.nnz > (2 * _LANE - 1) * _WINDOW


def _along(A: Sparse) -> tuple[Indices, int]:
    """The columns by their distance from one far end, and how many of them a row then spans."""
    graph, count = magnitudes(sp.bmat([[None, A.T], [A, None]], format="csr")), A.shape[1]
    label = connected_components(graph, directed=False)[1]
    order = np.argsort(label, kind="stable")
    for _ in range(2):
        ends = order[np.r_[np.flatnonzero(np.diff(label[order])), -1]]
        order = np.lexsort((dijkstra(graph, indices=ends, unweighted=True, min_only=True), label))
    order = order[order < count]
    places, starts = np.argsort(order)[A.indices], A.indptr[:-1][np.diff(A.indptr) > 0]
    spans = np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)
    return order, int(spans.max())
