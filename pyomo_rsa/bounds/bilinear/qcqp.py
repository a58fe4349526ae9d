"""A quadratic program under construction, whose variables and rows come in named groups."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.matrices import diagonal, selection, sparse, stack, widen, zeros
from pyomo_rsa.solvers.nonconvex import Nonconvex


@dataclass(frozen=True)
class SparseForm:
    """v' matrix v, where v[0] = 1, as its entries; so v need not have its final length yet."""

    weights: Vector
    first: Indices
    second: Indices

    @classmethod
    def linear(cls, weights: Vector, columns: Indices) -> "SparseForm":
        return cls(weights, np.zeros(len(columns), dtype=int), columns)

    @classmethod
    def constant(cls, number: float) -> "SparseForm":
        return cls.linear(np.array([number]), np.array([0]))

    def __add__(self, other: "SparseForm") -> "SparseForm":
        first, second = np.r_[self.first, other.first], np.r_[self.second, other.second]
        return SparseForm(np.r_[self.weights, other.weights], first, second)

    def __neg__(self) -> "SparseForm":
        return SparseForm(-self.weights, self.first, self.second)

    def __sub__(self, other: "SparseForm") -> "SparseForm":
        return self + -other

    def at(self, v: Vector) -> float:
        return float(self.weights @ (v[self.first] * v[self.second]))

    def matrix(self, size: int) -> Sparse:
        """The upper triangular matrix, whose first row holds the constant and linear terms."""
        places = np.minimum(self.first, self.second), np.maximum(self.first, self.second)
        return sparse(sp.coo_array((self.weights, places), shape=(size, size)))


@dataclass(frozen=True)
class ColumnGroup:
    name: str
    labels: Indices
    at: Indices


@dataclass(frozen=True)
class RowGroup:
    """`matrix @ v`, with any `products` by label, is zero if `equal`, and else nonnegative."""

    name: str
    labels: Indices
    matrix: Sparse
    equal: bool
    products: dict[int, SparseForm] = field(default_factory=dict)


class QCQP:
    """Maximise `objective` over v, whose first entries are the z of a BQP.

    Each of `quadratics` is nonnegative, and the objective is at most each of `caps`. Of the two
    variables in each pair, one is zero.
    """

    def __init__(self, size: int) -> None:
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.lower[0] = self.upper[0] = 1.0
        self.objective = SparseForm.constant(0.0)
        self.columns: list[ColumnGroup] = []
        self.rows: list[RowGroup] = []
        self.quadratics: dict[str, list[SparseForm]] = {}
        self.caps: dict[str, SparseForm] = {}
        self.pairs: dict[str, tuple[Indices, Indices]] = {}  # labels, and two columns for each
        self.from_z = diagonal(np.ones(size))  # each variable's definition; none for a norm
        self.squares: dict[int, SparseForm] = {}  # the square of each variable that is a norm

    @property
    def size(self) -> int:
        return len(self.lower)

    def restrict(self, at: Indices, lower: Vector | float, upper: Vector | float) -> None:
        np.maximum.at(self.lower, at, lower)
        np.minimum.at(self.upper, at, upper)

    def constrain(self, name: str, labels: Indices, matrix: Sparse, *, equal: bool) -> None:
        if len(labels):
            self.rows.append(RowGroup(name, labels, matrix, equal))

    def define(self, name: str, labels: Indices, forms: Sparse, row_name: str) -> Indices:
        """New variables that equal these affine forms in z."""
        at = self._append(name, labels, forms)
        rows = widen(forms, self.size) - selection(at, self.size)
        self.constrain(row_name, labels, rows, equal=True)
        return at

    def monomials(self, name: str, labels: Indices, forms: Sparse) -> tuple[Vector, Indices]:
        """Each nonzero form as a multiple of one variable, which is new only where need be."""
        weights, at = forms.data[forms.indptr[:-1]], forms.indices[forms.indptr[:-1]].astype(int)
        new: Mask = (np.diff(forms.indptr) > 1) | (at == 0)
        weights[new], at[new] = 1.0, self.define(name, labels[new], forms[new], f"{name}_value")
        return weights, at

    def norm(self, name: str, label: int, weights: Vector, at: Indices) -> Indices:
        """A new variable that is at most the 2-norm of `weights * v[at]`."""
        reach = np.maximum(np.abs(self.lower[at]), np.abs(self.upper[at]))
        new = self._append(name, np.array([label]), zeros(1, self.from_z.shape[1]))
        self.restrict(new, 0.0, float(np.linalg.norm(weights * reach)))
        self.squares[int(new[0])] = square = SparseForm(weights**2, at, at)
        self.quadratics.setdefault(f"{name}_value", []).append(
            square - SparseForm(np.ones(1), new, new)
        )
        return new

    def point(self, z: Vector) -> Vector:
        """The variables of `program` at a solution z of the BQP."""
        v = self.from_z @ z
        for column, square in self.squares.items():
            v[column] = np.sqrt(square.at(v))
        return np.r_[v[1:], self.objective.at(v)]

    def program(self, floor: float, ceiling: float) -> Nonconvex:
        """Over v[1:] and a last variable for the objective, which lies in [floor, ceiling]."""
        size = self.size + 1
        level = SparseForm.linear(np.ones(1), np.array([size - 1]))
        forms = [cap - level for cap in (self.objective, *self.caps.values())]
        forms += [form for group in self.quadratics.values() for form in group]
        pairs = np.vstack([np.zeros((0, 2), dtype=int), *(at for _, at in self.pairs.values())])

        matrices = [form.matrix(size) for form in forms]
        linear = stack(
            *(widen(rows.matrix, size) for rows in self.rows), *(matrix[:1] for matrix in matrices)
        )
        own = [rows.products.get(i) for rows in self.rows for i in rows.labels.tolist()]
        curved = [form.matrix(size) for form in own if form]
        squares = [matrix[1:, 1:].tocoo() for matrix in (*curved, *matrices)]
        counts = np.zeros(1 + linear.shape[0], int)
        counts[1:][[form is not None for form in own] + [True] * len(forms)] = [
            square.nnz for square in squares
        ]
        weights = np.concatenate([square.data for square in squares])
        places = np.arange(len(weights)), np.cumsum(counts)
        equal = [np.full(len(rows.labels), rows.equal) for rows in self.rows]
        return Nonconvex(
            cost=np.r_[np.zeros(size - 2), 1.0],
            lower=np.r_[self.lower[1:], floor],
            upper=np.r_[self.upper[1:], ceiling],
            A=sparse(linear[:, 1:]),
            Q=sp.csr_array((weights, *places), shape=(linear.shape[0], len(weights))),
            b=-linear[:, [0]].toarray().ravel(),
            equal=np.concatenate([*equal, np.zeros(len(forms), bool)]),
            products=np.vstack([np.c_[s.row, s.col] for s in squares]),
            pairs=pairs - 1,
        )

    def _append(self, name: str, labels: Indices, definitions: Sparse) -> Indices:
        at = self.size + np.arange(len(labels))
        self.lower = np.r_[self.lower, np.full(len(at), -np.inf)]
        self.upper = np.r_[self.upper, np.full(len(at), np.inf)]
        self.from_z = stack(self.from_z, definitions)
        self.columns.append(ColumnGroup(name, labels, at))
        return at
