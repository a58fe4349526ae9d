"""The standard conic form that Clarabel, SCS and MOSEK take, and what they give back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector

ConicStatus = Literal["optimal", "inaccurate", "infeasible", "unbounded", "limit", "failed"]


@dataclass(frozen=True)
class ConicProgram:
    """min cost'x  subject to  A x + b in a product of cones, with x free.

    The rows are, in order: `zero` that vanish, `nonneg` that are nonnegative, a second-order cone
    (head first) of each size in `soc`, and a semidefinite cone of each order in `psd`. A
    semidefinite cone's rows are as in `triangle`, with those off the diagonal times sqrt(2).
    """

    cost: Vector
    A: Sparse
    b: Vector
    zero: int = 0
    nonneg: int = 0
    soc: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()


@dataclass(frozen=True)
class ConicSolution:
    """The solver's last iterate, which is None if it has only a certificate or nothing.

    `duals` has one entry a row; ideally it lies in the dual cone and A' duals = cost. Its
    objective is no bound: see `bounds/sdp/safeguard.py`. "limit" means out of time or iterations.
    """

    status: ConicStatus
    x: Vector | None = None
    duals: Vector | None = None
    dual_objective: float = np.nan
    iterations: int = 0
    message: str = ""


def triangle(order: int) -> tuple[Indices, Indices]:
    """The rows and columns of a matrix's lower triangle, column by column."""
    columns, rows = np.triu_indices(order)
    return rows, columns


def symmetric(entries: Vector, order: int) -> Vector:
    """The symmetric matrix with this lower triangle."""
    rows, columns = triangle(order)
    matrix = np.zeros((order, order))
    matrix[rows, columns] = matrix[columns, rows] = entries
    return matrix
