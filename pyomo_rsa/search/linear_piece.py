"""The slope of the optimum as one right-hand side moves, and how far that slope holds.

Costs are the right-hand sides of the mirror. Along `b + t e`, the slope at t = 0 is the largest
e'y over the optimal duals. It holds as long as some feasible plan is complementary to those duals.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.basis import BASIC, LOWER, Basis
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, sparse, zeros
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.rounding import CANCELLED, FEASIBLE
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.solvers.verified import Verified

_ZERO = 1e-10  # in a well-scaled LP
_SHARE = 1e-4  # of a row's terms, from which a smaller number than that is real all the same


class LinearPiece(NamedTuple):
    """The optimum rises by `slope` for each unit of the step, up to `length` units."""

    slope: float
    length: float


class SlopeFinder:
    """For a well-scaled LP and its optimum at u = 0. Entry k moves by `sign`, which is 1 or -1."""

    def __init__(self, lp: ParametricLP, point: Point, clock: Clock) -> None:
        self.lp, self.point, self.clock = lp, point, clock
        self._moves = sparse(lp.B.T)
        self._plans, self._duals = _Levels(lp), _Levels(lp.mirror())
        # The columns and then the rows' slacks: their levels, and what it costs to raise them.
        self._signed = np.r_[lp.nonneg, ~lp.equal]
        self._pinned = np.r_[np.zeros(len(lp.c), bool), lp.equal]
        self._level = np.concatenate(self._plans.of(point.x)) * ~self._pinned
        self._y, self._priced = self._prices(point.y)
        self._tableau = _Tableau.of(lp, point.basis, self._level != 0, self._priced)
        self._detours: dict[tuple[int, bool], bool] = {}

    def by_basis(self, k: int, sign: int) -> LinearPiece | None:
        """The piece, if the optimal basis holds all of it."""
        if self._tableau is None:
            return None
        rates = self._tableau.rates(self._direction(k, sign))
        blocks = np.flatnonzero((self._signed & (rates < 0)) | (self._pinned & (rates != 0)))
        slope = self._slope(k, sign, self._y)
        if not len(blocks):
            return LinearPiece(slope, math.inf)
        steps = self._level[blocks].clip(min=0) / np.abs(rates[blocks])
        first = int(blocks[np.argmin(steps)])
        if steps.min() == 0 or self._has_detour(first, bool(rates[first] < 0)):
            return None
        return LinearPiece(slope, float(steps.min()))

    def by_solving(self, k: int, sign: int) -> LinearPiece | None:
        """None if time ran out, or an answer did not pass its check."""
        step = np.zeros(len(self.lp.d))
        step[k] = sign
        tangent, active = self._tangent
        steepest = tangent.solve(step)
        if steepest.status == "infeasible":
            return LinearPiece(math.inf, 0.0)
        if not steepest.solved:
            return None
        y = np.zeros(len(active))
        y[active] = steepest.y
        y, priced = self._prices(y)
        length = self._reach(k, sign, priced)
        return None if length is None else LinearPiece(self._slope(k, sign, y), length)

    def _direction(self, k: int, sign: int) -> Vector:
        moves, direction = self._moves, np.zeros(len(self.lp.b))
        at = slice(moves.indptr[k], moves.indptr[k + 1])
        direction[moves.indices[at]] = sign * moves.data[at]
        return direction

    def _slope(self, k: int, sign: int, y: Vector) -> float:
        return float(self._direction(k, sign) @ y + sign * self.lp.d[k])

    def _prices(self, y: Vector) -> tuple[Vector, Mask]:
        """y without noise, and the columns and slacks that a complementary plan leaves at zero."""
        y, reduced = self._duals.of(y)
        return y, self._signed & (np.r_[reduced, y] > 0)

    def _has_detour(self, blocked: int, falling: bool) -> bool:
        """Whether a column or slack that costs nothing could take over from the blocked one."""
        assert self._tableau is not None
        if (blocked, falling) not in self._detours:
            helps = self._tableau.row(blocked) * (1 if falling else -1)
            usable = np.where(self._signed, helps > 0, helps != 0) & ~self._priced & ~self._pinned
            self._detours[blocked, falling] = bool(usable.any())
        return self._detours[blocked, falling]

    @cached_property
    def _tangent(self) -> tuple[Evaluator, Mask]:
        """The LP of small steps from the optimum, and the rows that it keeps."""
        lp, basis = self.lp, self.point.basis
        resting, active = np.split(self._level <= 0, [len(lp.c)])
        steps = replace(
            lp,
            A=lp.A[active],
            b=np.zeros(active.sum()),
            B=lp.B[active],
            equal=lp.equal[active],
            C=zeros(*lp.C.shape),
            nonneg=lp.nonneg & resting,
        )
        start = Basis(basis.columns, basis.rows[active]) if basis and self._tableau else None
        return Evaluator(steps, self.clock).start(replace(self.point, basis=start)), active

    @cached_property
    def _face(self) -> Verified:
        """The rows, with a column for each entry's step, all held at zero."""
        lp, count = self.lp, len(self.lp.d)
        lower = np.r_[np.where(lp.nonneg, 0.0, -np.inf), np.zeros(count)]
        upper = np.r_[np.full(len(lp.c), np.inf), np.zeros(count)]
        top = np.where(lp.equal, lp.b, np.inf)
        program = Program(np.zeros(len(lower)), beside(lp.A, -lp.B), lp.b, top, lower, upper)
        return Verified(program, self.clock)

    def _reach(self, k: int, sign: int, held: Mask) -> float | None:
        """The longest step that leaves the `held` columns and slacks at zero."""
        lp, face, n = self.lp, self._face, len(self.lp.c)
        data, cost = face.data, np.zeros(face.columns)
        cost[n + k] = -sign
        lower, upper = np.zeros((2, len(lp.d)))
        (upper if sign > 0 else lower)[k] = sign * np.inf
        lower, upper = np.r_[data.lower[:n], lower], np.r_[np.where(held[:n], 0, np.inf), upper]
        at = np.flatnonzero((lower != data.lower) | (upper != data.upper))
        face.set_bounds(at, lower[at], upper[at])
        top = np.where(held[n:] | lp.equal, lp.b, np.inf)
        at = np.flatnonzero(top != data.row_upper)
        face.set_row_bounds(at, lp.b[at], top[at])
        face.set_cost(cost)
        if basis := self.point.basis:
            face.start(np.where(basis.columns, BASIC, LOWER), basis.rows)
        status = face.solve(primal=True)
        pair = (face.solution() or face.solution(FEASIBLE)) if status == "optimal" else None
        if pair is None:
            return math.inf if status == "unbounded" else None
        return float(abs(pair[0][n + k]))


class _Levels:
    """Tells noise in a plan from what is only small, as a cost is beside a penalty that is paid."""

    def __init__(self, lp: ParametricLP) -> None:
        self._A, self._b = lp.A, lp.b
        self._sizes = abs(lp.A)
        self._entries = self._sizes.tocoo()

    def of(self, x: Vector) -> tuple[Vector, Vector]:
        """The plan and its rows' slacks. A small entry stays if it counts in a row that is real."""
        entries, real = self._entries, np.abs(x) > _ZERO
        parts = entries.data * np.abs(x[entries.col])
        while True:
            terms = np.abs(self._b) + self._sizes @ np.abs(x * real)
            beside_it = terms[entries.row]
            counts = ~real[entries.col] & (beside_it > 0) & (parts > _SHARE * beside_it)
            if not counts.any():
                break
            real[entries.col[counts]] = True
        slacks = self._A @ (x * real) - self._b
        noise = np.minimum(_ZERO, _SHARE * terms) + CANCELLED * terms
        return x * real, np.where(np.abs(slacks) > noise, slacks, 0.0)


class _Tableau:
    """How the basic columns and slacks follow the right-hand sides and the others."""

    def __init__(self, lp: ParametricLP, basis: Basis) -> None:
        self._A, self._At, self._sizes = lp.A, sparse(lp.A.T), abs(lp.A)
        self._columns, self._tight = basis.columns, ~basis.rows
        self._factors = splu(lp.A[self._tight][:, self._columns].tocsc())

    @classmethod
    def of(
        cls, lp: ParametricLP, basis: Basis | None, used: Mask, priced: Mask
    ) -> "_Tableau | None":
        """None unless the basis is that of the solution, which a refinement can have moved."""
        if basis is None or np.where(np.r_[basis.columns, basis.rows], priced, used).any():
            return None
        try:
            return cls(lp, basis)
        except (RuntimeError, ValueError):  # singular
            return None

    def rates(self, direction: Vector) -> Vector:
        dx = np.zeros(len(self._columns))
        dx[self._columns] = _cleaned(self._factors.solve(direction[self._tight]))
        slacks = _cleaned(self._A @ dx - direction, self._sizes @ np.abs(dx))
        return np.r_[dx, slacks * ~self._tight]

    def row(self, basic: int) -> Vector:
        """The rate at which this basic column or slack follows each that is not basic."""
        n, weights = len(self._columns), np.zeros(len(self._tight))
        own = 1.0 * (np.arange(n) == basic) if basic < n else self._A[[basic - n]].toarray()[0]
        weights[self._tight] = self._factors.solve(own[self._columns], trans="T")
        return _cleaned(np.r_[(own - self._At @ weights) * ~self._columns, weights])


def _cleaned(values: Vector, terms: Vector | float = 0.0) -> Vector:
    return np.where(np.abs(values) > _ZERO + CANCELLED * terms, values, 0.0)
