"""Keeping some columns at given values in every scenario."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.instance import (
    NO_COEFFICIENTS,
    IntegerProblem,
    MixedProblem,
    Problem,
    continuous,
)
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import diagonal, selection, smallest, sparse, stack, zeros
from pyomo_rsa.problem.rounding import CANCELLED, net
from pyomo_rsa.problem.varying import Coefficients

_MISS = 1e-7  # of a row's terms, by which values that a solver gave may miss it
_BIG = 1e3  # times the smallest coefficient of its row
_DUST = 1e-9  # what a solver may leave for zero


class BrokenRow(Exception):
    """The held values break a bound, or a row that has nothing else in it, by `amount`."""

    def __init__(self, name: str, amount: float) -> None:
        super().__init__(name, amount)
        self.name, self.amount = name, amount


def hold_columns(problem: MixedProblem, columns: Indices, values: Vector) -> MixedProblem:
    """The problem with these columns substituted out, which is continuous if no integer is left.

    Each keeps its place and gets a row of its own, as a fixed variable has, so it is in every plan.
    """
    if not len(columns):
        return problem
    names = [problem.column_names[j] for j in columns]
    lp = problem.lp if isinstance(problem, Problem) else problem.rest
    moving = NO_COEFFICIENTS if isinstance(problem, Problem) else problem.coefficients
    for name, value, nonneg in zip(names, values, lp.nonneg[columns], strict=True):
        if nonneg and value < -_DUST:
            raise BrokenRow(f"lower({name})", -value)
    level, free = np.zeros(len(lp.c)), np.ones(len(lp.c), bool)
    level[columns], free[columns] = values, False
    lp, noise = _without_big_terms(lp, moving, np.where(level % 1 == 0, level, 0.0))
    terms = np.abs(lp.b) + abs(lp.A) @ np.abs(level)
    lp, moving = _substituted(lp, moving, level, free)
    lp = replace(lp, b=np.where(np.abs(lp.b) > noise, lp.b, 0.0))

    alive = np.diff(lp.A.indptr) + np.diff(lp.B.indptr) > 0
    alive[moving.rows] = True
    short = np.where(lp.equal, np.abs(lp.b), lp.b)
    if broken := np.flatnonzero(~alive & (short > _MISS * terms + _DUST)).tolist():
        raise BrokenRow(problem.row_names[broken[0]], float(short[broken[0]]))
    kept = np.flatnonzero(alive)
    lp = replace(
        lp,
        A=stack(lp.A[kept], selection(columns, len(free))),
        b=np.r_[lp.b[kept], values],
        B=stack(lp.B[kept], zeros(len(columns), len(lp.d))),
        equal=np.r_[lp.equal[kept], np.ones(len(columns), bool)],
        nonneg=lp.nonneg & free,
    )
    shared: dict[str, Any] = problem.shared_fields() | {
        "row_names": (
            *(problem.row_names[i] for i in kept.tolist()),
            *(f"fixed({n})" for n in names),
        ),
        "held": problem.held | dict(zip(names, (values + 0.0).tolist(), strict=True)),
    }
    if isinstance(problem, Problem):
        return Problem(lp=lp, **shared)
    moving = replace(moving, rows=kept.searchsorted(moving.rows))
    if isinstance(problem, IntegerProblem) and (problem.integer & free).any():
        return replace(
            problem, rest=lp, coefficients=moving, integer=problem.integer & free, **shared
        )
    return continuous(lp, moving, problem.formulas, shared)


def without_columns(lp: ParametricLP, level: Vector, free: Vector) -> ParametricLP:
    """The LP with the columns that are not `free` emptied, and their `level` moved to the right."""
    keep = diagonal(1.0 * free)
    return replace(
        lp,
        A=sparse(lp.A @ keep),
        b=net(lp.b - lp.A @ level, np.abs(lp.b) + abs(lp.A) @ np.abs(level)),
        c=lp.c * free,
        C=sparse(keep @ lp.C),
        d0=lp.d0 + float(lp.c @ level),
        d=net(lp.d + level @ lp.C, np.abs(lp.d) + np.abs(level) @ abs(lp.C)),
    )


def _without_big_terms(
    lp: ParametricLP, moving: Coefficients, whole: Vector
) -> tuple[ParametricLP, Vector]:
    """Big-M terms of whole numbers move to the right first, lest a row be forgiven a share.

    Also returns how much of each right-hand side may be only their rounding.
    """
    least = np.minimum(smallest(lp.A), smallest(lp.B))
    np.minimum.at(least, moving.rows, np.abs(moving.weights))
    big = lp.A.tocoo(copy=True)
    big.data *= (np.abs(big.data) > _BIG * least[big.row]) & (whole[big.col] != 0)
    moved = abs(big) @ np.abs(whole)
    b, terms = lp.b - big @ whole, (moved > 0) * np.abs(lp.b) + moved
    # 0.3 + M has lost digits, so a short decimal within that loss is taken as what was meant.
    lost = np.spacing(terms) * (moved > 0)
    scale = 10.0 ** np.floor(-np.log10(np.clip(10 * lost, 1e-22, 1.0)))
    short = np.round(b * scale) / scale
    b = np.where((np.abs(short - b) <= lost) & (10 * lost <= 1), short, b)
    return replace(lp, A=sparse(lp.A - big), b=b), np.clip(_DUST, lost, CANCELLED * terms)


def _substituted(
    lp: ParametricLP, moving: Coefficients, level: Vector, free: Vector
) -> tuple[ParametricLP, Coefficients]:
    """An uncertain coefficient of a held column becomes a right-hand side."""
    places, amounts = (moving.rows, moving.entries), moving.weights * level[moving.columns]
    moved, sizes = (sparse(sp.coo_array((v, places), lp.B.shape)) for v in (amounts, abs(amounts)))
    B = lp.B - moved
    B = sparse(B.multiply(abs(B) > CANCELLED * (abs(lp.B) + sizes)))
    left = free[moving.columns]
    moving = Coefficients(*(array[left] for array in vars(moving).values()))
    return replace(without_columns(lp, level, free), B=B), moving
