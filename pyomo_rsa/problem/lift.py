"""The semidefinite relaxation of a BQP, in which a matrix W stands for w w'."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse
from pyomo_rsa.problem.bqp import BQP, Quadratic
from pyomo_rsa.problem.conic import ConicProgram, triangle
from pyomo_rsa.problem.matrices import selection, sparse, stack, zeros


@dataclass(frozen=True)
class Lift:
    """max <objective, W>  over semidefinite W with W[0, 0] = 1, where Y = forms W forms' has

    - a nonnegative entry where `nonneg` is set, and a zero where `zero` is;
    - `Y[cone, j]` in the second-order cone, for each of `cones` and each j in `factors`;
    - on each cone's piece of the diagonal, a first entry no less than the sum of the rest;

    and the `quadratics` hold for W. The first `linear` forms are the constant 1 and then the
    inequalities; the two symmetric masks cover those. The cones' rows follow.
    """

    objective: Sparse
    forms: Sparse
    nonneg: Mask
    zero: Mask
    cones: tuple[slice, ...]
    factors: Indices
    quadratics: tuple[Quadratic, ...] = ()

    @property
    def order(self) -> int:
        return int(self.forms.shape[1])

    @property
    def linear(self) -> int:
        return len(self.nonneg)


@dataclass(frozen=True)
class LiftedRows:
    """The constraints of a lift, each as rows over W's lower triangle (`conic.triangle`).

    `objective` is maximised. The rows of `complementarity` and `quadratic_equalities` are zero.
    Each matrix in `cones` and `soc_rlt` gives a vector in the second-order cone. All other rows
    are nonnegative. W[0, 0] = 1 and W's being semidefinite are not among them.
    """

    objective: Sparse
    complementarity: Sparse
    quadratic_equalities: Sparse
    linear: Sparse
    rlt: Sparse
    cone_squares: Sparse
    quadratic_inequalities: Sparse
    cones: tuple[Sparse, ...]
    soc_rlt: tuple[Sparse, ...]


def build_lift(
    bqp: BQP, *, rlt: bool = True, soc_rlt: bool = True, complementarity: bool = True
) -> Lift:
    """The lift of a BQP that `reduce_bqp` has rid of its equalities."""
    if bqp.equalities.shape[0]:
        raise ValueError("Eliminate the equalities with reduce_bqp before lifting.")
    linear = 1 + bqp.inequalities.shape[0]
    zero = np.zeros((linear, linear), dtype=bool)
    if complementarity:
        first, second = 1 + bqp.pairs.T
        zero[first, second] = zero[second, first] = True
    nonneg = np.full((linear, linear), rlt)
    nonneg[0] = nonneg[:, 0] = True
    np.fill_diagonal(nonneg, False)  # squares are nonnegative in any semidefinite matrix
    ends = np.cumsum([linear, *(cone.shape[0] for cone in bqp.cones)]).tolist()
    return Lift(
        objective=sparse(bqp.objective + bqp.objective.T) / 2,
        forms=stack(selection(np.array([0]), bqp.size), bqp.inequalities, *bqp.cones),
        nonneg=nonneg & ~zero,
        zero=zero,
        cones=tuple(map(slice, ends[:-1], ends[1:])),
        factors=np.arange(linear if soc_rlt else 1),
        quadratics=bqp.quadratics,
    )


def lifted_rows(lift: Lift) -> LiftedRows:
    """Write the lift out row by row, for a solver that does not know its structure."""
    forms, order = lift.forms, lift.order
    width = order * (order + 1) // 2
    place = np.zeros((order, order), dtype=int)
    rows, columns = triangle(order)
    place[rows, columns] = place[columns, rows] = np.arange(width)
    counts = np.diff(forms.indptr)

    def products(first: Indices, second: Indices) -> Sparse:
        """A row for each entry Y[first[k], second[k]]."""
        sizes = counts[first] * counts[second]
        row = np.repeat(np.arange(len(first)), sizes)
        within = np.arange(len(row)) - (np.cumsum(sizes) - sizes)[row]
        i, j = np.divmod(within, counts[second][row])
        i, j = i + forms.indptr[first][row], j + forms.indptr[second][row]
        entries = forms.data[i] * forms.data[j], (row, place[forms.indices[i], forms.indices[j]])
        return sparse(sp.coo_array(entries, shape=(len(first), width)))

    def inner(*matrices: Sparse) -> Sparse:
        """A row for each matrix's inner product with W."""
        found = [
            sp.coo_array((m.data, (np.zeros(m.nnz, int), place[m.row, m.col])), shape=(1, width))
            for m in map(sp.coo_array, matrices)
        ]
        return sparse(stack(zeros(0, width), *found))

    def times(cone: slice, factor: int) -> Sparse:
        members = np.arange(cone.start, cone.stop)
        return products(members, np.full(len(members), factor))

    def square(cone: slice) -> Sparse:
        head, tail = forms[cone][:1], forms[cone][1:]
        return head.T @ head - tail.T @ tail

    first, second = np.nonzero(np.triu(lift.nonneg))
    return LiftedRows(
        objective=inner(lift.objective),
        complementarity=products(*np.nonzero(np.triu(lift.zero))),
        quadratic_equalities=inner(*(q.matrix for q in lift.quadratics if q.equal)),
        linear=products(first[first == 0], second[first == 0]),
        rlt=products(first[first > 0], second[first > 0]),
        cone_squares=inner(*map(square, lift.cones)),
        quadratic_inequalities=inner(*(q.matrix for q in lift.quadratics if not q.equal)),
        cones=tuple(times(cone, 0) for cone in lift.cones),
        soc_rlt=tuple(times(cone, j) for cone in lift.cones for j in lift.factors[1:]),
    )


def conic_form(lift: Lift) -> ConicProgram:
    """The lift over W's lower triangle, minimising minus its objective.

    The first row is W[0, 0] = 1, and the only one with a constant.
    """
    found = lifted_rows(lift)
    rows, columns = triangle(lift.order)
    triangle_rows = sp.diags_array(np.where(rows == columns, 1.0, np.sqrt(2)))
    zero = stack(
        selection(np.array([0]), len(rows)), found.complementarity, found.quadratic_equalities
    )
    nonneg = stack(found.linear, found.rlt, found.cone_squares, found.quadratic_inequalities)
    cones = found.cones + found.soc_rlt
    A = stack(zero, nonneg, *cones, triangle_rows)
    return ConicProgram(
        cost=-found.objective.toarray().ravel(),
        A=A,
        b=np.r_[-1.0, np.zeros(A.shape[0] - 1)],
        zero=zero.shape[0],
        nonneg=nonneg.shape[0],
        soc=tuple(cone.shape[0] for cone in cones),
        psd=(lift.order,),
    )
