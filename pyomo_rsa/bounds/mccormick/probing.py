"""A first bound from two re-solves for each coordinate.

If the region lies in the convex hull of points far out along its axes, convexity bounds the
value by theirs. The same solves bound the marginal values, far sooner than tightening can.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold
from pyomo_rsa.problem.pieces import simplified
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.search.support import Support

_TRIES = (2.0, 1.3, 1.02, 0.6, 0.3)  # stretches, in units of the least that would do for all


@dataclass(frozen=True)
class Probes:
    """The value is `base` at the centre, and `rise` more at `stretch` half-widths down and up.

    A stretch is zero where none was feasible. `hull` is a symmetric region around the true one.
    """

    hull: Region
    base: float
    stretch: Vector
    rise: Vector

    @property
    def half(self) -> Vector:
        return (self.hull.upper - self.hull.lower) / 2

    def most(self, gains: Vector) -> float:
        """The largest sum of gains times the coordinates' relative distances from the centre."""
        z = Support(self.hull).argmax(gains / self.half)
        assert z is not None
        return float(gains @ ((z - self.hull.lower) / self.half - 1))

    @property
    def bound(self) -> float:
        if not self.stretch.all() or self.most((1 / self.stretch).max(axis=0)) > 1:
            return np.inf
        return self.base + self.most(np.maximum((self.rise / self.stretch).max(axis=0), 0))

    def narrow(self, g: Vector, floor: float) -> None:
        """Shrink finite intervals for g to the duals that reach `floor` somewhere.

        Duals worth `loss` less than the best at the centre have a slope of at most
        (rise + loss) / stretch. And to reach the floor they must win that loss back.
        """
        known, before = self.stretch > 0, np.inf
        for _ in range(200):
            gain = self.most(np.abs(g).max(axis=0) * self.half)
            if gain > 0.999 * before:
                return
            before, loss = gain, self.base - floor + gain + 1e-7 * max(abs(floor), 1.0)
            slope = np.full(g.shape, np.inf)
            slope[known] = (self.rise + loss)[known] / (self.stretch * self.half)[known]
            g[0], g[1] = np.maximum(g[0], -slope[0]), np.minimum(g[1], slope[1])


def probe(sub: Subproblem, form: DualForm) -> Probes | None:
    """Make the re-solves, and prove their bound if they have one."""
    assert sub.bracket.incumbent is not None
    region, centre = simplified(form.outer)
    half = np.maximum(region.upper - centre, centre - region.lower)
    evaluator = Evaluator(fold(form, sub.bracket.incumbent.u), sub.clock)
    base = evaluator.solve(centre)
    if not base.solved or base.edge:
        return None
    hull = replace(region, lower=centre - half, upper=centre + half)
    found = Probes(hull, base.value, *np.zeros((2, 2, len(centre))))
    basis, least = evaluator.simplex.basis, found.most(np.ones(len(centre)))
    # Proving a far point infeasible can take longer than all the other solves together.
    evaluator.simplex.patience = 200 + evaluator.simplex.rows // 2
    for done, (index, side) in enumerate(np.ndindex(len(centre), 2)):
        for factor in _TRIES:
            z = centre.copy()
            z[index] += (2 * side - 1) * factor * least * half[index]
            evaluator.simplex.basis = basis
            if (point := evaluator.solve(z)).solved and not point.edge:
                found.stretch[side, index] = factor * least
                found.rise[side, index] = point.value - base.value
                break
        if done == 15 and np.count_nonzero(found.stretch > least) < 8:
            break  # the LP has too little room for this to pay
    if found.bound < np.inf:
        sub.bracket.feasible |= form.whole
        sub.prove(found.bound, "stretching")
    return found
