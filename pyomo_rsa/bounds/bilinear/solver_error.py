"""What a global solver's tolerances could be worth.

It takes a residual below its tolerance for zero, which is wrong by the residual times the
variable that it multiplies. So its bound counts only with proven ranges for the extreme pair.
"""

import numpy as np

from pyomo_rsa.bounds.bilinear.dependent_rows import dependent_rows
from pyomo_rsa.bounds.mccormick.optimal_pair import OptimalPair, ranges
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.bqp import build_bqp
from pyomo_rsa.problem.matrices import selection, stack
from pyomo_rsa.search.subproblem import Subproblem

_LARGEST = 1e-3  # of the bound's size: a program worth more is too ill-posed to trust a solver on


def pair_ranges(sub: Subproblem, zero_duals: Mask | None = None) -> Vector:
    """Lower and upper ends for the BQP's z[1:] at the high end, infinite where none is proven."""
    lp, bqp = sub.lp, build_bqp(sub.lp, sub.region)
    duals = dependent_rows(lp)[0] if zero_duals is None else np.flatnonzero(zero_duals)
    # A line changes nothing, so one point of it will do.
    lines = np.r_[bqp.x.start + dependent_rows(lp.mirror())[0], bqp.y.start + duals]
    equalities = stack(bqp.equalities, selection(lines, bqp.size))
    inequalities = stack(bqp.inequalities, OptimalPair(sub).rows(bqp))
    return ranges(equalities, inequalities, list(bqp.cones), sub.clock)


def allowance(bound: float, ends: Vector, tolerance: float) -> float:
    """What to add to a solver's bound; infinite if the bound is no proof.

    A tolerance is also relative to a row's own size, and the objective is one such row.
    """
    worth = tolerance * float(np.abs(ends).max(axis=0).sum() + 5 * abs(bound))
    return worth if worth <= _LARGEST * max(abs(bound), 1.0) else np.inf
