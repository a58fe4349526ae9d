"""Dual simplex on hundreds of copies of one small LP at a time, as array operations.

A call to HiGHS costs as much as fifty of these pivots. The plans are proposals, and unchecked.
"""

import numpy as np

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.basis import Basis
from pyomo_rsa.problem.lp import ParametricLP

_CELLS = 150_000  # of all lanes' inverses, so that they stay in the cache
_MISS, _PIVOT, _NOISE = 1e-12, 1e-9, 1e-13
_REFRESH = 64  # steps between fresh inverses


def plans_at(lp: ParametricLP, basis: Basis, points: Vector, clock: Clock) -> Vector:
    """A plan for each row of `points`, from an optimal basis. Only right-hand sides may move.

    Each lane works through a run of the points, so neighbours should be alike.
    """
    (m, n), count = lp.A.shape, len(points)
    sides, plans = lp.b + points @ lp.B.T, np.zeros((count, n + m))
    ends = np.linspace(0, count, min(count // 16, _CELLS // m**2) + 2).astype(int)
    at, lanes = ends[:-1].copy(), _Lanes(lp, basis, len(ends) - 1)
    tries, step = np.zeros(len(at), int), 0
    while (busy := at < ends[1:]).any() and not clock.expired:
        if step % _REFRESH == 0:
            lanes.refresh()
        values = (lanes.inverse @ sides[np.minimum(at, count - 1), :, None])[..., 0]
        done = busy & ~lanes.pivot(values, busy & (tries < 5 * m))
        plans[at[done, None], lanes.basic[done]] = values[done]
        at, tries, step = at + done, (tries + 1) * ~done, step + 1
    return np.where(np.abs(plans[:, :n]) < _NOISE, 0.0, plans[:, :n])


class _Lanes:
    """A basis in each lane, of A x - s = b. The slack of an equation is `pinned` at zero."""

    def __init__(self, lp: ParametricLP, basis: Basis, count: int) -> None:
        m, start = len(lp.b), np.r_[basis.columns, basis.rows]
        self.matrix = np.c_[lp.A.toarray(), -np.eye(m)]
        self.free = np.r_[~lp.nonneg, np.zeros(m, bool)]
        self.pinned = np.r_[np.zeros(len(lp.c), bool), lp.equal]
        nudges = 1e-10 * np.random.default_rng(0).uniform(1, 2, len(start))  # against cycling
        self.cost = np.r_[lp.c, np.zeros(m)] + nudges * ~(start | self.free)
        self.basic = np.tile(np.flatnonzero(start), (count, 1))

    def refresh(self) -> None:
        self.inverse = np.linalg.inv(self.matrix.T[self.basic].transpose(0, 2, 1))
        duals = (self.cost[self.basic][:, None] @ self.inverse)[:, 0]
        self.reduced = self.cost - duals @ self.matrix

    def pivot(self, values: Vector, allowed: Mask) -> Mask:
        """Pivot in the allowed lanes whose basic values break a bound. Returns those that did."""
        lane = np.arange(len(values))
        misses = np.where(self.pinned[self.basic], np.abs(values), -values) * ~self.free[self.basic]
        leaving = misses.argmax(axis=1)
        row = self.inverse[lane, leaving]
        gains = (row * np.sign(values[lane, leaving, None])) @ self.matrix
        usable = gains * ~self.pinned
        usable[:, self.free] = np.abs(usable[:, self.free])
        # The least ratio of reduced cost to gain, upside down to spare a mask.
        entering = ((usable - _PIVOT) / (np.abs(self.reduced) + 1e-14)).argmax(axis=1)
        moves = allowed & (misses[lane, leaving] > _MISS) & (usable[lane, entering] > _PIVOT)
        column = (self.inverse @ self.matrix.T[entering, :, None])[..., 0]
        scale = moves / np.where(moves, column[lane, leaving], 1.0)
        column[lane, leaving] -= 1.0
        self.inverse -= np.einsum("li,lj->lij", column * scale[:, None], row)
        length = self.reduced[lane, entering] * scale * np.sign(values[lane, leaving])
        self.reduced -= length[:, None] * gains
        self.basic[lane[moves], leaving[moves]] = entering[moves]
        return moves
