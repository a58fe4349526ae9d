"""Where a local rule should reach further, as judged from the best scenario so far.

Under a budget only the dearest moves set the bound. So only they reach further, and only along the
ways that the best scenario's own plan leaves open. Any choice gives a valid bound.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.bounds.rules.counterpart import Directions
from pyomo_rsa.bounds.rules.sparsity import linking, nonzeros
from pyomo_rsa.problem.arrays import Mask, Sparse, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import diagonal, groups, sparse
from pyomo_rsa.search.evaluate import Point

# For each level: the budgets' worth of moves, the steps from row to row, and the share of the
# terms in its reduced cost from which a bound is taken to hold a variable.
_LEVELS = (1, 3, 0.03), (2, 4, 0.1)


@dataclass(frozen=True)
class Known:
    """The folded LP's duals and reduced costs at a scenario, and each move's gain."""

    duals: Vector
    reduced_costs: Vector
    gains: Vector

    @classmethod
    def at(cls, point: Point, form: DualForm, lp: ParametricLP, moves: Directions) -> "Known":
        padding = np.zeros(len(lp.b) - len(form.inner_at) - len(point.y))
        v = np.r_[point.u[form.inner_at], padding, point.y]
        return cls(v, (lp.c - v @ lp.A).clip(min=0), form.marginals(v) @ moves.matrix)


def focused(
    lp: ParametricLP, moves: Directions, reach: Sparse, known: Known, level: int, limit: float
) -> Sparse | None:
    """Each move's reach, widened for the dearest up to `limit` nonzeros; None if none is dear."""
    budgets, steps, firm = _LEVELS[level]
    chosen = _dearest(moves, known.gains, budgets)
    if not chosen.any():
        return None
    sizes, (long_rows, long_columns) = abs(lp.A), linking(lp)
    duals, bounds = np.abs(known.duals), np.diff(lp.A.indptr) == 1
    held = (duals * bounds) @ sizes + known.reduced_costs
    loose = (held <= firm * (duals @ sizes + np.abs(lp.c))) & ~long_columns
    binding = sparse(diagonal(1.0 * ((lp.equal | (duals > 0)) & ~bounds & ~long_rows)) @ sizes)
    links = sparse(binding @ diagonal(1.0 * loose))
    for _ in range(steps):
        met = sparse(binding @ (reach @ diagonal(1.0 * chosen)))
        if np.diff(links.indptr) @ np.diff(met.indptr) > 4 * limit:
            break
        wider = sparse(reach + links.T @ met != 0)
        if nonzeros(lp, np.diff(wider.indptr)) > limit:
            break
        reach = wider
    return reach


def _dearest(moves: Directions, gains: Vector, budgets: float) -> Mask:
    """The moves that gain most for their price, until each budget is spent this many times."""
    chosen, priced = np.zeros(len(gains), bool), np.flatnonzero(moves.prices * gains > 0)
    for group in groups(moves.piece[priced]):
        at = priced[group]
        at = at[np.argsort(-gains[at] / moves.prices[at], kind="stable")]
        chosen[at] = np.cumsum(moves.prices[at]) - moves.prices[at] < budgets - 1e-9
    return chosen


def helpful_ways(lp: ParametricLP, moves: Directions) -> Sparse:
    """The direction in which a variable makes up for a move, if no other equation holds it.

    A rule seldom gains by moving such a variable the other way, and is found sooner without.
    """
    pulls, equations = sparse(lp.B @ moves.matrix), sparse(diagonal(1.0 * lp.equal) @ lp.A != 0)
    own, ways = sparse(equations.T @ (pulls != 0)), sparse(lp.A.T @ pulls).tocoo()
    alone = own[ways.row, ways.col] == equations.sum(axis=0)[ways.row]
    entries = np.sign(ways.data) * alone, (ways.row, ways.col)
    return sparse(sp.coo_array(entries, shape=ways.shape))
