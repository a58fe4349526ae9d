"""The quadratic program that the global solvers take, and what they give back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector

FEASIBILITY = 1e-8


@dataclass(frozen=True)
class Nonconvex:
    """max cost'z  subject to  lower <= z <= upper  and  A z + Q q >= b.

    q[k] is the product of the two variables in `products[k]`. Rows in `equal` hold with
    equality. Of the two variables in each of `pairs`, at least one is zero.
    """

    cost: Vector
    lower: Vector
    upper: Vector
    A: Sparse
    Q: Sparse
    b: Vector
    equal: Vector
    products: Indices
    pairs: Indices

    def rows(
        self,
    ) -> Iterator[tuple[list[tuple[float, int]], list[tuple[float, int, int]], float, bool]]:
        """Each row's linear terms, quadratic terms, right-hand side and whether it is equal."""
        A, Q = self.A, self.Q
        weights, columns = A.data.tolist(), A.indices.tolist()
        terms = list(zip(Q.data.tolist(), *self.products[Q.indices].T.tolist(), strict=True))
        for i, (rhs, equal) in enumerate(zip(self.b.tolist(), self.equal.tolist(), strict=True)):
            span = slice(A.indptr[i], A.indptr[i + 1])
            linear = list(zip(weights[span], columns[span], strict=True))
            yield linear, terms[Q.indptr[i] : Q.indptr[i + 1]], rhs, equal


@dataclass(frozen=True)
class SolveRequest:
    """Stop once the bound is within either gap of a solution or at most `target`, or at `nodes`."""

    relative_gap: float
    absolute_gap: float
    target: float
    seed: int
    start: Vector | None = None
    nodes: int | None = None


@dataclass(frozen=True)
class Outcome:
    """`bound` is the solver's own dual bound, with no allowance; infinite if it has none."""

    status: Literal["finished", "limit", "interrupted", "failed"]
    bound: float = float("inf")
    points: tuple[Vector, ...] = ()
