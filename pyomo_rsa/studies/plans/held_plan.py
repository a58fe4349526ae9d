"""The problem that is left once a plan is chosen."""

from dataclasses import replace

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.holding import hold_columns
from pyomo_rsa.problem.instance import (
    NO_COEFFICIENTS,
    AnyProblem,
    IntegerProblem,
    MixedProblem,
    Problem,
)
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse, zeros
from pyomo_rsa.problem.rounding import CANCELLED, PAD

_BIG = 1e3  # times the smallest coefficient of its row
_DUST = 1e-9


def held_at(problem: MixedProblem, decided: Indices, decisions: Vector) -> AnyProblem:
    """Big-M terms move to the right first, lest a row be forgiven a share of them."""
    lp, level = _fixed_part(problem), np.zeros(len(problem.column_names))
    level[decided] = np.where(decisions % 1 == 0, decisions, 0.0)
    moving = NO_COEFFICIENTS if isinstance(problem, Problem) else problem.coefficients
    least = np.minimum(smallest(lp.A), smallest(lp.B))
    np.minimum.at(least, moving.rows, np.abs(moving.weights))
    big = lp.A.tocoo(copy=True)
    big.data *= (np.abs(big.data) > _BIG * least[big.row]) & (level[big.col] != 0)
    b, terms = lp.b - big @ level, np.abs(lp.b) + abs(big) @ np.abs(level)
    b[np.abs(b) <= np.clip(_DUST, PAD * terms, CANCELLED * terms)] = 0.0
    held = hold_columns(_with(problem, replace(lp, A=sparse(lp.A - big), b=b)), decided, decisions)
    assert not isinstance(held, IntegerProblem)
    return held


def without_cost(problem: MixedProblem) -> MixedProblem:
    """It has an optimum wherever it is feasible."""
    lp = _fixed_part(problem)
    return _with(problem, replace(lp, c=0 * lp.c, C=zeros(*lp.C.shape), d0=0.0, d=0 * lp.d))


def smallest(matrix: Sparse) -> Vector:
    """The size of each row's smallest nonzero; infinite if it has none."""
    found, entries = np.full(matrix.shape[0], np.inf), matrix.tocoo()
    np.minimum.at(found, entries.row, np.where(entries.data == 0, np.inf, np.abs(entries.data)))
    return found


def _fixed_part(problem: MixedProblem) -> ParametricLP:
    return problem.lp if isinstance(problem, Problem) else problem.rest


def _with(problem: MixedProblem, lp: ParametricLP) -> MixedProblem:
    return replace(problem, lp=lp) if isinstance(problem, Problem) else replace(problem, rest=lp)
