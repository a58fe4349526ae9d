"""The plain convex program that the LP and cone solvers take, and what they give back."""

from dataclasses import dataclass
from typing import Literal

from pyomo_rsa.problem.arrays import Sparse, Vector

Status = Literal["optimal", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True)
class Cone:
    """With v = matrix @ x + constant, the 2-norm of v[1:] is at most v[0]."""

    matrix: Sparse
    constant: Vector


@dataclass(frozen=True)
class Program:
    """min cost'x  subject to  row_lower <= A x <= row_upper, lower <= x <= upper and the cones."""

    cost: Vector
    A: Sparse
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    cones: tuple[Cone, ...] = ()


@dataclass(frozen=True)
class Answer:
    """`x` is set when the status is "optimal".

    An interior-point solver also gives its largest `residual`, and as `doubt` the sum of all
    residuals, each weighted by its multiplier.
    """

    status: Status
    x: Vector | None = None
    residual: float = 0.0
    doubt: float = 0.0
