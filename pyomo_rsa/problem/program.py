"""The plain convex program that the LP and cone solvers take, and what they give back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.matrices import stack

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


class Rows:
    """Blocks of rows, which learn their positions as they are added."""

    def __init__(self) -> None:
        self._blocks: list[tuple[Sparse, Vector, Vector]] = []

    def add(
        self, matrix: Sparse, lower: Vector | float = -np.inf, upper: Vector | float = np.inf
    ) -> Indices:
        count, start = matrix.shape[0], sum(len(block[1]) for block in self._blocks)
        self._blocks.append((matrix, np.zeros(count) + lower, np.zeros(count) + upper))
        return start + np.arange(count)

    def build(self) -> tuple[Sparse, Vector, Vector]:
        matrices, lows, highs = zip(*self._blocks, strict=True)
        return stack(*matrices), np.concatenate(lows), np.concatenate(highs)


@dataclass(frozen=True)
class Answer:
    """`x` is set when the status is "optimal"."""

    status: Status
    x: Vector | None = None
