"""A first bound from two re-solves for each coordinate.

If the region lies in the convex hull of points far out along its axes, convexity bounds the
value by theirs. The same solves bound the marginal values, far sooner than tightening can.
"""

import itertools
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pyomo_rsa.bounds.mccormick.planes import Planes
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold, folded_basis
from pyomo_rsa.problem.pieces import simplified
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.pairing import side_by_side
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.search.support import Support

_TRIES = (1.3, 1.02, 0.6, 0.3)  # stretches, in units of the least that would do for all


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

    @property
    def planes(self) -> Planes:
        """No duals are worth more at a point than the value there."""
        side, index = np.nonzero(self.stretch)
        z = np.tile(self.hull.lower + self.half, (len(index) + 1, 1))
        z[np.arange(len(index)), index] += (2 * side - 1) * (self.stretch * self.half)[side, index]
        values = self.base + np.r_[self.rise[side, index], 0.0]
        limits = values + 1e-7 * np.maximum(np.abs(values) + abs(self.base), 1.0)
        return Planes(np.c_[np.ones(len(z)), limits, -z])


def probe(sub: Subproblem, form: DualForm) -> Planes | None:
    """Make the re-solves, and prove their bound if they have one."""
    assert sub.bracket.incumbent is not None
    region, centre = simplified(form.outer)
    half = np.maximum(region.upper - centre, centre - region.lower)
    lp = fold(form, sub.bracket.incumbent.u)
    evaluator = Evaluator(lp, sub.clock)
    if statuses := sub.search.statuses(form):
        evaluator.start_at(folded_basis(form, *statuses))
    base = evaluator.solve(centre)
    if not base.solved or base.edge:
        return None
    hull = replace(region, lower=centre - half, upper=centre + half)
    found = Probes(hull, base.value, *np.zeros((2, 2, len(centre))))
    basis, count = evaluator.simplex.basis, len(centre)
    lanes = [_Prober(own, basis, found, centre) for own in (evaluator, Evaluator(lp, sub.clock))]
    for batch in (range(min(count, 8)), range(8, count)):
        calls = [partial(lane.stretch, batch[first::2]) for first, lane in enumerate(lanes)]
        side_by_side(calls, sub.clock, sub.threads)
        if np.count_nonzero(found.stretch > lanes[0].least) < 8:
            break  # the LP has too little room for this to pay
    if found.bound < np.inf:
        sub.bracket.feasible |= form.whole
        sub.prove(found.bound, "stretching")
    return found.planes


class _Prober:
    """Each writes only the coordinates that it is given, so two can work at once."""

    def __init__(self, evaluator: Evaluator, basis: Any, found: Probes, centre: Vector) -> None:
        self.evaluator, self.basis, self.found, self.centre = evaluator, basis, found, centre
        self.least = found.most(np.ones(len(centre)))
        # Proving a far point infeasible can take longer than all the other solves together.
        evaluator.simplex.patience = 200 + evaluator.simplex.rows // 2

    def stretch(self, indices: range) -> None:
        found, evaluator = self.found, self.evaluator
        for index, side in itertools.product(indices, (0, 1)):
            for factor in _TRIES:
                z = self.centre.copy()
                z[index] += (2 * side - 1) * factor * self.least * found.half[index]
                evaluator.simplex.basis = self.basis
                if (point := evaluator.solve(z)).solved and not point.edge:
                    found.stretch[side, index] = factor * self.least
                    found.rise[side, index] = point.value - found.base
                    break
