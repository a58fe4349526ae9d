"""An infeasible scenario in the set that leaves as many entries as it can at their nominal values.

The fewest of all is NP-hard. So the entries that a Farkas ray weighs most go as far as the set lets
them, then each is tried at its nominal value, and then all smaller groups if there are few.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from pyomo_rsa.analysis.conflict import farkas
from pyomo_rsa.analysis.geometry import Slices
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.basis import SimplexLayout
from pyomo_rsa.problem.matrices import used_columns, zeros
from pyomo_rsa.problem.rounding import FEASIBLE, net_image
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.solvers.verified import Verified

_CLEAR = 1e-6  # of the entries' widths, by which a scenario must fail, so that any solver sees it
_EFFORT, _GROUPS_EFFORT = 1.0, 0.05
_TRIALS = 120  # groups of entries with their directions, in all


def fewest_moves(scaled: ScaledProblem, change: Vector, clock: Clock) -> tuple[Vector, bool]:
    """The scenario, and whether time ran out before each entry that it moves was tried.

    `change` is infeasible and in the set, and so is the answer, however early it stops.
    """
    if clock.expired:
        return change, True
    search = _Thinning(scaled, change, clock)
    search.accept(change)
    search.thin()
    late = clock.expired
    search.allow(_GROUPS_EFFORT)
    if any(map(search.accept, search.smaller_groups())):
        search.thin()
        late = clock.expired
    return search.change, late


class _Thinning:
    """The last ray says that a scenario z fails if `base + gain @ z` is positive."""

    def __init__(self, scaled: ScaledProblem, change: Vector, clock: Clock) -> None:
        lp = scaled.scaling.apply(scaled.problem.lp)
        self.lp = lp = replace(lp, c=0 * lp.c, C=zeros(*lp.C.shape))
        self.change, self.clock, self.set = change, clock, Slices(scaled.problem, clock)
        self.base, self.gain, self.margin = 0.0, np.zeros(len(change)), 0.0
        self._layout = SimplexLayout(lp)
        self._evaluator = Evaluator(lp, clock, upright=True).start(scaled.nominal)
        self._allowed = 0.0

    def allow(self, effort: float) -> None:
        self._allowed = self._evaluator.effort + self.set.effort + effort

    @property
    def spent(self) -> bool:
        return self.clock.expired or self._evaluator.effort + self.set.effort > self._allowed

    def accept(self, change: Vector | None) -> bool:
        """Take this scenario if it is proven infeasible, and clearly so."""
        if change is None or self._evaluator.solve(change).status != "infeasible":
            return False
        lp, solver = self.lp, self._evaluator.simplex
        assert isinstance(solver, Verified)
        y = farkas(self._layout, solver)
        base, gain = float(y @ lp.b), net_image(lp.B.T, y * (np.abs(y) > 1e-11))
        margin = _CLEAR * float(np.abs(gain) @ self.set.widths)
        margin += FEASIBLE * float(np.abs(y) @ np.abs(lp.b))
        if base + gain @ change <= margin:
            return False
        self.change, self.base, self.gain, self.margin = change, base, gain, margin
        return True

    def thin(self) -> None:
        """Until no entry that moves can be put back."""
        self.allow(_EFFORT)
        self._concentrate()
        while any(map(self.accept, self._one_fewer())):
            self._concentrate()

    def smaller_groups(self) -> Iterator[Vector | None]:
        """Each smaller group of entries at its extremes, since another conflict may need fewer."""
        B, forced, trials = self.lp.B, self.set.forced, 0
        either = used_columns(B[np.flatnonzero(self.lp.equal)])
        harmful = {sign: either | used_columns(B * sign > 0) for sign in (1, -1)}
        able = {1: self.set.high > 0, -1: self.set.low < 0}
        ways = {
            i: [s for s in (1, -1) if harmful[s][i] and able[s][i]]
            for i in np.flatnonzero(used_columns(B) & ~forced)[: _TRIALS + 1]
        }
        for size in range(1, np.count_nonzero(self.change[~forced])):
            if trials + math.comb(len(ways), size) > _TRIALS:
                return
            for group in map(list, combinations(ways, size)):
                for signs in product(*map(ways.__getitem__, group)):
                    if self.spent or (trials := trials + 1) > 2 * _TRIALS:
                        return
                    gain = 0 * self.gain
                    gain[group] = np.array(signs) / self.set.widths[group]
                    yield self.set.furthest(gain, forced | (gain != 0))

    def _concentrate(self) -> None:
        """Bisect for the shortest list of the ray's strongest entries that is enough."""
        forced, moved = self.set.forced, self.change != 0
        reach = np.maximum(self.gain * self.set.low, self.gain * self.set.high)
        order = np.lexsort((~moved, -reach))
        order = order[~forced[order] & (moved | (reach > 0))[order]]
        short, enough, best = -1, len(order) + 1, None
        while enough - short > 1 and not self.spent:
            count = (short + enough) // 2
            found = self._moving_only(order[:count])
            if found is None or self.base + self.gain @ found <= self.margin:
                short = count
            else:
                enough, best = count, found
        if best is not None and np.count_nonzero(best) < moved.sum():
            self.accept(best)

    def _one_fewer(self) -> Iterator[Vector | None]:
        moved = np.flatnonzero((self.change != 0) & ~self.set.forced)
        for i in moved[np.argsort((self.gain * self.change)[moved], kind="stable")]:
            if self.spent:
                return
            plain = self.change.copy()
            plain[i] = 0.0
            yield plain if self.set.holds(plain) else self._moving_only(moved[moved != i])

    def _moving_only(self, entries: Indices) -> Vector | None:
        free = self.set.forced.copy()
        free[entries] = True
        return self.set.furthest(self.gain, free)
