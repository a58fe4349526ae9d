"""Cuts for an LP whose equality rows depend on each other, as a balanced network's do.

Its duals can slide along a line without changing anything, so they have no bounds until one
multiplier is fixed for each dependence. Zero is as good a value as any.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from pyomo_rsa.bounds.bilinear.cuts import Cuts, derive_cuts
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Sparse
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import selection, sparse, stack, used_columns
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import net_product

_LARGEST = 1_000_000  # entries of the dense matrix that is factorised
_ROUNDING = 1e-13


def anchored_cuts(lp: ParametricLP, region: Region, clock: Clock, floor: float) -> Cuts:
    """`derive_cuts` for the optimal duals that are zero on the dependent rows."""
    dependent, combinations = dependent_rows(lp)
    zero = np.isin(np.arange(len(lp.b)), dependent)
    # Wherever the LP is solvable, it has the value of the rest and shares its duals.
    rest = replace(lp, A=lp.A[~zero], b=lp.b[~zero], B=lp.B[~zero], equal=lp.equal[~zero])
    cuts = derive_cuts(rest, region, clock, floor)
    # It is solvable only where the right-hand sides balance. That spoils the shape of a ball, on
    # which the cuts do best, so it is a second resort.
    balance, terms = combinations @ lp.B, abs(combinations) @ abs(lp.B)
    balance = sparse(balance.multiply(abs(balance) > 1e-9 * terms))
    rows = np.diff(balance.indptr) > 0
    if rows.any() and not cuts.bound_marginals(rest) and not clock.expired:
        total = -(combinations @ lp.b)[rows]
        room = 1e-8 * (abs(combinations) @ np.abs(lp.b) + terms.sum(axis=1))[rows]
        balanced = region.cut(balance[rows], total - room, total + room)
        cuts = derive_cuts(rest, balanced, clock, floor)
    zero[~zero] = cuts.zero_duals
    return replace(cuts, zero_duals=zero)


def dependent_rows(lp: ParametricLP) -> tuple[Indices, Sparse]:
    """Equality rows that follow from the others, and for each a combination of rows that is zero.

    Only the left sides count. In a very large LP none may be found.
    """
    core = np.flatnonzero(lp.equal & (np.diff(lp.A.indptr) > 0))
    for _ in range(50):  # a row with a column to itself is in no dependence
        rows = abs(lp.A[core])
        shared = rows @ (np.bincount(rows.indices, minlength=rows.shape[1]) == 1) == 0
        if shared.all():
            break
        core = core[shared]
    rows = lp.A[core]
    rows = rows[:, np.flatnonzero(used_columns(rows))]
    dependent, combinations = core[:0], np.zeros((0, len(core)))
    if 0 < len(core) * max(rows.shape) <= _LARGEST:
        sizes = np.linalg.norm(rows.toarray(), axis=1)
        R, order = qr(rows.toarray().T / sizes, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(R)) > _ROUNDING)
        weights = solve_triangular(R[:rank, :rank], R[:rank, rank:]).T
        weights[np.abs(weights) < _ROUNDING] = 0
        combinations = np.c_[-weights, np.eye(len(weights))][:, np.argsort(order)] / sizes
        dependent = core[order[rank:]]
    found = sparse(combinations) @ selection(core, len(lp.b))
    # The factorisation judges by norms, and would overlook a small coefficient.
    exact = np.diff(net_product(found, lp.A).indptr) == 0
    dependent, found = dependent[exact], found[exact]
    empty = np.flatnonzero(lp.equal & (np.diff(lp.A.indptr) == 0))
    return np.r_[dependent, empty], stack(found, selection(empty, len(lp.b)))
