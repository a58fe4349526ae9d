"""Checking a solver's vectors against an LP's data, whatever the solver's tolerances did."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.matrices import magnitudes, sparse, stack
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.rounding import CANCELLED, PAD, forgiven


class _Matrices(NamedTuple):
    A: Sparse
    sizes: Sparse
    columns: Any  # the transposes are views, which follow a change of coefficients
    column_sizes: Any
    keys: Indices  # each entry's place, counted row by row


class Checker:
    """The linear part of a program, which its owner keeps up to date.

    A cost or a row's limit may be a sum. `cost_terms` and `row_terms` are its terms' sizes.
    """

    def __init__(self, program: Program) -> None:
        self.cost = program.cost.astype(float)
        self.cost_terms = np.abs(self.cost)
        self.lower, self.upper = program.lower.astype(float), program.upper.astype(float)
        self.row_lower = program.row_lower.astype(float)
        self.row_upper = program.row_upper.astype(float)
        self.row_terms = np.zeros(len(self.row_lower))
        self._blocks = [sparse(program.A)]

    @property
    def program(self) -> Program:
        return Program(self.cost, self.A, self.row_lower, self.row_upper, self.lower, self.upper)

    def add_rows(self, A: Sparse, lower: Vector, upper: Vector) -> None:
        """Rows with sorted indices."""
        self.row_lower, self.row_upper = np.r_[self.row_lower, lower], np.r_[self.row_upper, upper]
        self.row_terms = np.r_[self.row_terms, np.zeros(len(lower))]
        self._blocks.append(A)
        vars(self).pop("_matrices", None)

    def set_coefficients(self, rows: Indices, columns: Indices, values: Vector) -> None:
        """Change entries that the matrix has had from the start."""
        A, sizes, _, _, keys = self._matrices
        wanted = rows.astype(np.int64) * A.shape[1] + columns
        at = np.searchsorted(keys, wanted)
        assert np.array_equal(keys[at], wanted)
        A.data[at], sizes.data[at] = values, np.abs(values)

    def signed(self, y: Vector) -> Vector:
        """The duals, without those that lean on a limit which their row does not have."""
        return np.where(np.isfinite(np.where(y > 0, self.row_lower, self.row_upper)), y, 0.0)

    def activities(self, x: Vector) -> tuple[Vector, Vector]:
        """The rows' values, and the sizes of their terms."""
        return self.A @ x, self._matrices.sizes @ np.abs(x) + self.row_terms

    def reduced_costs(self, y: Vector) -> tuple[Vector, Vector]:
        """The reduced costs, and the sizes of their terms."""
        return (
            self.cost - self._matrices.columns @ y,
            self.cost_terms + self._matrices.column_sizes @ np.abs(y),
        )

    def row_misses(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """How far each row is from holding, or from being tight if it has a dual; and its terms."""
        rows, terms = self.activities(x)
        low = np.where(y < 0, self.row_upper, self.row_lower)
        high = np.where(y > 0, self.row_lower, self.row_upper)
        return np.maximum(np.maximum(low - rows, rows - high), 0.0), terms

    def column_misses(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """What moving each variable could still gain a unit, and that sum's terms."""
        reduced, terms = self.reduced_costs(y)
        return np.abs(reduced) * np.where(reduced > 0, x > self.lower, x < self.upper), terms

    def lower_bound(self, y: Vector, x: Vector) -> tuple[float, float]:
        """A bound on the minimum from any signed duals, and its pad for rounding.

        It is the duals' objective plus the least that the reduced costs can add over the
        variables' intervals (Neumaier and Shcherbina 2004). One that cancels is priced at x.
        """
        return self._least(y, x, *self.reduced_costs(y))

    def least(self, cost: Vector, y: Vector, x: Vector) -> float:
        """`lower_bound` for another cost."""
        columns, sizes = self._matrices.columns, self._matrices.column_sizes
        return self._least(y, x, cost - columns @ y, np.abs(cost) + sizes @ np.abs(y))[0]

    def rows_with(self, columns: slice) -> Mask:
        """The rows that have an entry, even a zero, in one of these columns."""
        A = self.A
        inside = np.r_[0, np.cumsum((A.indices >= columns.start) & (A.indices < columns.stop))]
        return np.diff(inside[A.indptr]) > 0

    def shows_infeasible(self, ray: Vector) -> bool:
        """Whether these multipliers, or their negatives, combine the rows into a contradiction."""
        x = np.clip(0.0, self.lower, self.upper)
        for y in map(self.signed, (ray, -ray)):
            total, pad = self._least(
                y, x, -(self._matrices.columns @ y), self._matrices.column_sizes @ np.abs(y)
            )
            if total > pad * CANCELLED / PAD:
                return True
        return False

    def shows_unbounded(self, ray: Vector) -> bool:
        """Whether the cost falls along this direction, and no limit ever stops it."""
        cone = self.recession()
        if np.any((ray < cone.lower) | (ray > cone.upper)):
            return False
        rows, room = self.A @ ray, forgiven(self._matrices.sizes @ np.abs(ray))
        free = np.all((rows + room >= cone.row_lower) & (rows - room <= cone.row_upper))
        return bool(free and self.cost @ ray < -CANCELLED * (self.cost_terms @ np.abs(ray)))

    def recession(self) -> Program:
        """The program over directions."""
        limits = self.row_lower, self.row_upper, self.lower, self.upper
        low, high, lower, upper = (np.where(np.isfinite(side), 0.0, side) for side in limits)
        return Program(self.cost, self.A, low, high, lower, upper)

    def _least(self, y: Vector, x: Vector, reduced: Vector, terms: Vector) -> tuple[float, float]:
        cancelled = np.abs(reduced) <= forgiven(terms)
        ends = np.where(cancelled, x, np.where(reduced > 0, self.lower, self.upper))
        if not np.isfinite(ends).all():
            return -np.inf, 0.0
        limits = np.where(y == 0, 0.0, np.where(y > 0, self.row_lower, self.row_upper))
        gains = reduced * ends
        pad = PAD * float(np.abs(y) @ (np.abs(limits) + self.row_terms) + terms @ np.abs(ends))
        total = float(y @ limits + np.where(cancelled, -np.abs(gains), gains).sum()) - pad
        return (total, pad) if np.isfinite(total) else (-np.inf, 0.0)

    @property
    def A(self) -> Sparse:
        return self._matrices.A

    @cached_property
    def _matrices(self) -> _Matrices:
        """Built when a check needs them, since rows are often added many times in between."""
        A = stack(*self._blocks)
        self._blocks = [A]
        sizes = magnitudes(A)
        owners = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
        return _Matrices(A, sizes, A.T, sizes.T, owners * A.shape[1] + A.indices)
