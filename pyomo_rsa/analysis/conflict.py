"""The constraints and bounds that clash in an infeasible scenario.

The ray with which dual simplex ends is a row of its tableau: one basic row, and nonbasic ones,
which are independent. So its support is irreducible, and only entries that may be rounding need a
solve of their own. HiGHS's `getIis` solves many LPs instead, and nothing checks its answer.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Mask, Vector
from pyomo_rsa.problem.basis import SimplexLayout
from pyomo_rsa.problem.certificate import Checker
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import selection, sparse, stack, used_columns, zeros
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.scaling import equilibrate
from pyomo_rsa.solvers.verified import Verified

NO_TIME = "Time ran out before the constraints that clash in the infeasible scenario were found."
UNCLEAR = "The infeasible scenario misses by too little to tell which constraints clash in it."
REDUCIBLE = "Time ran out before the conflict was irreducible: not all of it may be needed."

_FIRST, _GROWTH = 200, 6  # rows in the first neighbourhood, and the factor to the next
_DOUBTFUL = 1e-7  # of a ray's largest entry
_BLUR = 1e-8  # of its change, by which a scenario may be off: that must not pass for the conflict


def find_conflict(
    problem: Problem, change: Vector, clock: Clock
) -> tuple[tuple[str, ...] | None, tuple[str, ...]]:
    """The names in the model as the user wrote it, and a note if they are missing or too many."""
    lp, m = problem.lp, len(problem.lp.b)
    if clock.expired:
        return None, (NO_TIME,)
    blur = _BLUR * (abs(lp.B) @ np.abs(change))
    for rows, share in _attempts(lp, blur > 0):
        if clock.expired:
            break
        system = _System(lp, change, rows, share * blur, clock)
        ray = system.ray(np.ones(len(system.origin), bool))
        if ray is not None:
            kept, irreducible = system.reduced(ray)
            names = [
                _sided(problem.row_names[i], y)
                if i < m
                else f"lower({problem.column_names[i - m]})"
                for i, y in zip(system.origin[kept].tolist(), ray[kept].tolist(), strict=True)
            ]
            return tuple(dict.fromkeys(names)), () if irreducible else (REDUCIBLE,)
    return None, (NO_TIME if clock.expired else UNCLEAR,)


def farkas(layout: SimplexLayout, solver: Verified) -> Vector:
    """After "infeasible", the solver's multiplier for each row of the LP; zeros if it has none."""
    data, ray = solver.data, solver.ray("infeasible")
    if ray is None or not ray.any():  # as for a row with no variable, which fails by itself
        short = np.clip(0.0, data.row_lower, data.row_upper) * (np.diff(data.A.indptr) == 0)
        if not short.any():
            return np.zeros(len(layout.kept))
        ray = short * (np.arange(len(short)) == np.abs(short).argmax())
    ray = data.signed(ray / np.abs(ray).max())
    return layout.duals(ray, -(data.A.T @ ray))


class _System:
    """Some rows of an LP at one scenario, scaled, with the columns' signs as further rows.

    `origin` numbers them: the LP's rows, and after those its columns.
    """

    def __init__(
        self, whole: ParametricLP, change: Vector, rows: Indices, blur: Vector, clock: Clock
    ) -> None:
        A = whole.A[rows]
        columns = np.flatnonzero(used_columns(A))
        signed, n = np.flatnonzero(whole.nonneg[columns]), len(columns)
        more = (0, len(signed))
        lp = ParametricLP(
            A=stack(sparse(A[:, columns]), selection(signed, n)),
            b=np.pad(whole.b[rows], more),
            B=sparse(np.pad(whole.B[rows] @ change, more)[:, None]),
            equal=np.pad(whole.equal[rows], more),
            c=np.zeros(n),
            C=zeros(n, 1),
            nonneg=np.zeros(n, bool),
            d0=0.0,
            d=np.zeros(1),
        )
        scaling = equilibrate(lp, np.zeros(len(lp.b), bool))  # the rows that moved set the units
        self.lp, self.clock = scaling.apply(lp).substitute(np.ones(1), zeros(1, 0)), clock
        self.origin = np.r_[rows, len(whole.b) + columns[signed]]
        self._blur = scaling.rows * np.pad(blur[rows], more)

    def ray(self, kept: Mask) -> Vector | None:
        """Multipliers if these rows are proven to clash. They may be all zero."""
        at, y = np.flatnonzero(kept), np.zeros(len(kept))
        lp = replace(
            self.lp, A=self.lp.A[at], b=self.lp.b[at], B=self.lp.B[at], equal=self.lp.equal[at]
        )
        layout = SimplexLayout(lp)
        crossed = np.flatnonzero(layout.lower > layout.upper)
        if len(crossed):
            none, one = np.zeros(layout.kept.sum()), 1.0 * (np.arange(len(lp.c)) == crossed[0])
            y[at] = layout.duals(none, one) + layout.duals(none, -one)
            return y
        solver = Verified(self._program(at[layout.kept], layout.lower, layout.upper), self.clock)
        if solver.solve() != "infeasible":
            return None
        y[at] = farkas(layout, solver)
        return y

    def reduced(self, ray: Vector) -> tuple[Mask, bool]:
        """Rows that still clash, and whether each is needed. Doubtful ones go by halves."""
        free, sizes = np.full(len(self.lp.c), np.inf), np.abs(ray)
        checker = Checker(self._program(np.arange(len(ray)), -free, free))
        kept, order = np.ones(len(ray), bool), np.argsort(sizes, kind="stable")
        sure = sizes > _DOUBTFUL * sizes.max()
        if checker.shows_infeasible(ray * sure):
            return sure, True
        *groups, clear = np.split(order, [np.count_nonzero(sizes == 0), np.count_nonzero(~sure)])
        groups.reverse()
        while groups:
            group, trial = groups.pop(), kept.copy()
            trial[group] = False
            if checker.shows_infeasible(ray * trial) or self.ray(trial) is not None:
                kept = trial
            elif self.clock.expired:
                return kept, False
            elif len(group) > 1:
                groups += np.array_split(group, 2)[::-1]
            if not groups and len(clear) and kept[sizes == 0].any():  # the ray was no proof
                groups, clear = [clear], clear[:0]
        return kept, True

    def _program(self, rows: Indices, lower: Vector, upper: Vector) -> Program:
        lp, b, blur = self.lp, self.lp.b[rows], self._blur[rows]
        return Program(
            lp.c, lp.A[rows], b - blur, np.where(lp.equal[rows], b + blur, np.inf), lower, upper
        )


def _attempts(lp: ParametricLP, moved: Mask) -> Iterator[tuple[Indices, float]]:
    """Wider and wider neighbourhoods of the rows that moved, each with its share of the blur.

    A conflict is mostly local, so a large LP is seldom solved whole.
    """
    m, n = lp.A.shape
    if m > _FIRST and moved.any():
        links = sp.block_array(
            [[None, lp.A, sparse(moved[:, None])], [zeros(n + 1, m), None, None]], format="csr"
        )
        order = breadth_first_order(links, m + n, directed=False, return_predecessors=False)
        order, single, count = order[order < m], np.diff(lp.A.indptr) == 1, _FIRST
        while count < min(_GROWTH * max(len(order), _FIRST), m / 2):
            near = used_columns(lp.A[order[:count]])
            yield np.union1d(order[:count], np.flatnonzero(single & (abs(lp.A) @ near > 0))), 1.0
            count *= _GROWTH
    yield np.arange(m), 1.0
    yield np.arange(m), 0.0


def _sided(name: str, multiplier: float) -> str:
    """A variable's two equal bounds, or its domain's, by the name of the one that is in the way."""
    if multiplier:
        name = re.sub(r"^fixed\(", "lower(" if multiplier > 0 else "upper(", name)
    return re.sub(r"^domain_(?=(lower|upper)\()", "", name)
