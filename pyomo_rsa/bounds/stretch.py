"""A first bound from two re-solves for each coordinate.

If the region lies in the convex hull of points far out along its axes, convexity bounds the
value by theirs. The same solves bound the marginal values, far sooner than tightening can.
"""

import numpy as np

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.pieces import simplified
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.support import Support
from pyomo_rsa.search.work import Work

_TRIES = (2.0, 1.3, 1.02, 0.7, 0.4)  # stretches, in units of the least that would do for all


def bound_by_stretching(work: Work, form: DualForm) -> Vector | None:
    """Prove a bound. Returns intervals that hold g wherever the floor is reached, if it can."""
    assert work.bracket.point is not None
    region, centre = simplified(form.outer)
    half = np.maximum(region.upper - centre, centre - region.lower)
    hull = Region(centre - half, centre + half, region.A, np.zeros(0), np.zeros(0), region.norms)
    support = Support(hull)

    def most(gains: Vector) -> float:
        """The largest sum of gains times the coordinates' relative distances from the centre."""
        z = support.argmax(gains / half)
        assert z is not None
        return float(gains @ (np.abs(z - centre) / half))

    evaluator = Evaluator(fold(form, work.bracket.point.u), work.clock)
    base = evaluator.solve(centre)
    if not base.solved:
        return None
    basis, least = evaluator.simplex.basis, most(np.ones(len(centre)))
    # Proving a far point infeasible can take longer than all the other solves together.
    evaluator.simplex.patience = 200 + evaluator.simplex.rows // 2
    stretch, rise = np.full((2, len(centre)), np.inf), np.zeros((2, len(centre)))
    for index, side in np.ndindex(len(centre), 2):
        for factor in _TRIES:
            z = centre.copy()
            z[index] += (2 * side - 1) * factor * least * half[index]
            evaluator.simplex.basis = basis
            if (point := evaluator.solve(z)).solved:
                stretch[side, index], rise[side, index] = factor * least, point.value - base.value
                break
        if not point.solved or (factor < 1 and most((1 / stretch).max(axis=0)) > 1):
            return None
    # Duals worth `loss` less than the best at the centre have gains of (rise + loss) / stretch.
    ratio = most((1 / stretch).max(axis=0))
    if ratio > 1:
        return None
    bound = base.value + most(np.maximum((rise / stretch).max(axis=0), 0))
    work.bracket.feasible = True
    if not work.prove(bound, "stretching") or ratio > 0.99:
        return None
    loss = (max(bound - work.bracket.floor, 0) + 1e-7 * work.bracket.size) / (1 - ratio)
    low, high = (rise + loss) / stretch / half
    known = np.array(image(form.G, form.inner.lower, form.inner.upper)) + form.d
    return np.array([np.maximum(-low, known[0]), np.minimum(high, known[1])])
