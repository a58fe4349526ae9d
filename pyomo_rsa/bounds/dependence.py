"""Cuts for an LP whose equality rows depend on each other, as a balanced network's do.

Its duals can slide along a line without changing anything, so they have no bounds until one
multiplier is fixed for each dependence. Zero is as good a value as any.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from pyomo_rsa.bounds.cuts import Cuts, derive_cuts
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Mask, used_columns
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.region import Region

_LARGEST = 1_000_000  # entries of the dense matrix that is factorised


def anchored_cuts(lp: ParametricLP, region: Region, clock: Clock, floor: float) -> Cuts:
    """`derive_cuts` for the optimal duals that are zero on the dependent rows."""
    dependent = dependent_rows(lp)
    kept = ~dependent
    rest = replace(lp, A=lp.A[kept], b=lp.b[kept], B=lp.B[kept], equal=lp.equal[kept])
    # Wherever the LP is solvable, it has the value of the rest and shares its duals.
    cuts = derive_cuts(rest, region, clock, floor=floor if floor > -np.inf else None)
    dependent[kept] = cuts.zero_duals
    return replace(cuts, zero_duals=dependent)


def dependent_rows(lp: ParametricLP) -> Mask:
    """Equality rows whose left sides are, to rounding, combinations of the other equalities'."""
    dependent = np.zeros(len(lp.b), dtype=bool)
    core = np.flatnonzero(lp.equal)
    for _ in range(50):  # a row with a column to itself is in no dependence
        rows = abs(lp.A[core])
        shared = rows @ (np.bincount(rows.indices, minlength=rows.shape[1]) == 1) == 0
        if shared.all():
            break
        core = core[shared]
    rows = lp.A[core]
    rows = rows[:, np.flatnonzero(used_columns(rows))]
    if rows.shape[1] == 0:
        dependent[core] = True
    elif rows.shape[0] * rows.shape[1] <= _LARGEST:
        dense = rows.toarray()
        dense /= np.maximum(np.linalg.norm(dense, axis=1), 1e-300)[:, None]
        R, order = qr(dense.T, mode="r", pivoting=True)
        dependent[core[order[np.count_nonzero(np.abs(np.diag(R)) > 1e-13) :]]] = True
    return dependent
