"""Looking for the controls' response in a reduced rule. Nothing here is a proof."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, widen
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.support import Support
from pyomo_rsa.solvers.interior import Interior

_TOTALS = 30  # to which the controls may respond
_NEW = 8  # rows with slopes of their own that come into play at a time
_TRIES = 40  # rows whose worst scenarios are solved
_SPARE = 1.0002  # the set is taken this much larger, so that a nearly good rule will do
_PENALTY = 1e3  # on the shortfall


class ResponseSearch:
    """Slacks `levels + slopes @ step + effects @ controls`, for steps from the region's centre.

    The controls are `base + response @ step`. All slacks but the last must stay nonnegative, and
    the last is to be as high as can be. Each row's worst case is a small cone: exactly for a ball,
    and otherwise by a weighted 2-norm that meets the 1-norm at the last round's response.
    """

    def __init__(
        self,
        region: Region,
        centre: Vector,
        levels: Vector,
        slopes: Vector,
        effects: Vector,
        clock: Clock,
    ) -> None:
        self.centre, self.clock, self._support = centre, clock, Support(region)
        self._ball = [piece.kind for piece in split(region)] == ["ball"]
        self._half = np.maximum(region.upper - centre, centre - region.lower)
        self._levels = levels
        self._slopes = self._moved = slopes * self._half * _SPARE * (np.abs(slopes) > 1e-11)
        self._effects = effects * (np.abs(effects) > 1e-11)
        self._long = np.count_nonzero(self._effects, axis=1) > 2
        self._own = self._long | self._slopes.any(axis=1)
        self._playing, self._totals = ~self._own, np.zeros((len(centre), 0))
        self._lows = levels - np.linalg.norm(self._slopes, 2 if self._ball else 1, axis=1)
        self.effort, self.converged = 0.0, False
        self.cost = self.shortfall = np.inf  # of the rows in play
        self.holds = False  # whether the rule breaks no other row
        self.bring_in(np.array([len(levels) - 1]))

    def bring_in(self, rows: Indices) -> None:
        for row in rows[~self._playing[rows]].tolist():
            self._playing[row], slope = True, self._slopes[row]
            new = slope - self._totals @ (self._totals.T @ slope)
            length = np.linalg.norm(new)
            if length > 1e-2 * np.linalg.norm(slope) + 1e-9 and self._totals.shape[1] < _TOTALS:
                self._totals = np.c_[self._totals, new / length]

    def improve(self, precision: float) -> bool:
        """Solve for the rows in play, and bring in those that this breaks. False if it failed."""
        program = self._program()
        x = Interior(program, self.clock).roughly()
        self.effort += 0.02 + 1e-5 * (program.A.nnz + sum(c.matrix.nnz for c in program.cones))
        if x is None:
            return False
        table = x[:-2].reshape(-1, 1 + self._totals.shape[1])[: self._effects.shape[1]]
        self.response = table[:, 1:] @ self._totals.T / (self._half * _SPARE)
        self._moved = moved = self._slopes + (self._effects @ table[:, 1:]) @ self._totals.T
        levels, sizes = (
            self._levels + self._effects @ table[:, 0] + x[-1],
            np.abs(moved).sum(axis=1),
        )
        self._lows = levels - sizes  # over the box around the set, which is often enough
        for row in np.flatnonzero(self._lows < 1e-6):
            self._lows[row] = levels[row] + moved[row] @ self._worst(moved[row])
        broken = np.flatnonzero((self._lows < -1e-7) & ~self._playing)
        self.bring_in(broken[np.argsort(self._lows[broken] / (sizes[broken] + 1e-6))][:_NEW])
        gain = self.shortfall - x[-1] > 0.02 * x[-1] + 1e-7 or self.cost - x[-2] > precision
        self.converged = self.holds and len(broken) == 0 and not gain
        self.holds, (self.cost, self.shortfall) = len(broken) == 0, x[-2:]
        self.converged |= self.holds and self._ball
        return True

    def hardest(self) -> Iterator[Vector]:
        """Scenarios that may be infeasible: the worst for the rows that fall short."""
        sizes = np.linalg.norm(self._moved, 2 if self._ball else 1, axis=1)
        tight = np.flatnonzero(self._own & (self._lows < 0.05 * sizes))
        order = tight[np.argsort(self._lows[tight] / (sizes[tight] + 1e-6))][:_TRIES]
        for row in order:
            # Less its median, a slope says where a load matters whichever control answers it.
            for slope in (self._moved[row], self._slopes[row] - np.median(self._slopes[row])):
                yield self.centre + self._half * self._worst(slope)

    def _program(self) -> Program:
        """Over each control's and long row's base and responses, a ceiling and a shortfall."""
        rows, each = np.flatnonzero(self._playing), 1 + self._totals.shape[1]
        long = np.flatnonzero(self._playing & self._long)
        short = sparse(self._effects[rows] * ~self._long[rows, None])
        on = sparse(beside(short, sparse(selection(long, len(self._levels)).T)[rows]))
        size = on.shape[1] * each + 2
        sums = beside(sparse(self._effects[long]), -diagonal(np.ones(len(long))))
        sums = widen(sparse(sp.kron(sums, sp.eye(each))), size)
        cones = []
        for row, start, end in zip(rows.tolist(), on.indptr, on.indptr[1:], strict=False):
            norm = self._norm(row)
            block = np.zeros((1 + len(norm), each))
            block[0, 0], block[1:, 1:] = 1.0, norm[:, :-1]
            block = np.c_[np.kron(on.data[start:end], block), np.eye(len(block), 1)]
            columns = (on.indices[start:end, None] * each + np.arange(each)).ravel()
            columns = np.r_[columns, size - 1 - (row == len(self._levels) - 1)]
            i, j = np.nonzero(block)
            matrix = Sparse((block[i, j], (i, columns[j])), (len(block), size))
            cones.append(Cone(matrix, np.r_[self._levels[row], norm[:, -1]]))
        zero, cost = np.zeros(sums.shape[0]), np.r_[np.zeros(size - 2), 1.0, _PENALTY]
        lower = np.r_[np.full(size - 1, -np.inf), 0.0]
        return Program(cost, sums, zero, zero, lower, np.full(size, np.inf), tuple(cones))

    def _norm(self, row: int) -> Vector:
        """R such that the row loses about |R @ (r, 1)| at worst, if r is its response."""
        weights, moved = np.ones(len(self.centre)), self._moved[row]
        if not self._ball:
            sizes = np.abs(moved)
            sizes = (
                sizes + 0.02 * sizes.mean()
                if sizes.sum() > 1e-5
                else np.abs(self._totals).sum(1) + 1e-9
            )
            weights = np.sqrt(sizes.sum() / sizes)
            if np.abs(moved).sum() > 1e-5:  # a budget takes only its share of the box
                weights *= -(moved @ self._worst(moved)) / np.linalg.norm(weights * moved)
        weighted = weights[:, None] * np.c_[self._totals, self._slopes[row]]
        return np.asarray(np.linalg.qr(weighted, mode="r"))

    def _worst(self, slope: Vector) -> Vector:
        z = self._support.argmax(-slope / self._half)
        assert z is not None  # the region has only pieces with a closed form
        return (z - self.centre) / self._half
