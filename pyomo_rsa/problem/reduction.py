"""Eliminating a BQP's equalities, which shrinks its lift and gives that an interior."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.bqp import BQP
from pyomo_rsa.problem.matrices import diagonal, selection, sparse, stack, zeros
from pyomo_rsa.problem.rounding import CANCELLED, net_product


@dataclass(frozen=True)
class Reduction:
    """`bqp` is the original in coordinates w, where z = basis @ w. It has no equalities.

    w[0] is 1, and the rest are columns of z, shifted and scaled. The inequalities and cones have
    unit size, and those that say nothing are gone. The objective keeps its value.
    """

    bqp: BQP
    basis: Sparse


def reduce_bqp(
    bqp: BQP, centre: Vector | None = None, scale: Vector | None = None, clock: Clock = UNLIMITED
) -> Reduction:
    """Eliminate the equalities, and the directions that nothing in the program depends on.

    `centre` is a typical z and `scale` each column's typical (positive) distance from it. They
    decide how well the lift is conditioned, and not its value. Raises TimeoutError if the clock
    runs out.
    """
    centre = np.zeros(bqp.size) if centre is None else centre
    scale = np.ones(bqp.size) if scale is None else np.r_[1.0, scale[1:]]
    # Solving for the scenario last keeps the primal and the dual side apart.
    tier = np.zeros(bqp.size)
    tier[bqp.u], tier[bqp.parts] = 1, 2
    rows, pivots = _echelon(bqp.equalities @ diagonal(scale), tier, clock)
    kept = np.setdiff1d(np.arange(bqp.size), pivots)
    basis = np.zeros((bqp.size, len(kept)))
    basis[kept, np.arange(len(kept))] = 1
    basis[pivots] = -rows[:, kept]
    solved = sparse(scale[:, None] * basis)
    reduced = _with_slices(_substitute(bqp, solved), kept)

    seen, merge = _seen_columns(reduced, clock)
    origin = np.zeros((len(seen), len(seen)))
    origin[1:, 0] = (merge @ (centre / scale)[kept])[1:]
    shift = selection(seen, len(kept)).T @ sparse(np.eye(len(seen)) + origin)
    reduced = _tidy(_with_slices(_substitute(reduced, shift), seen))
    return Reduction(reduced, sparse(solved @ shift))


def dual_half(reduction: Reduction) -> Reduction:
    """A relaxation without x and the rows that hold it. Its basis gives only u and y."""
    bqp = reduction.bqp
    columns = np.r_[0 : bqp.x.start, bqp.x.stop : bqp.size]

    def clear(matrix: Sparse) -> Mask:
        return np.diff(matrix[:, bqp.x].indptr) == 0

    half = replace(
        _keep_rows(bqp, clear(bqp.inequalities)),
        cones=tuple(cone for cone in bqp.cones if clear(cone).all()),
        quadratics=(),
    )
    pick = sparse(selection(columns, bqp.size).T)
    return Reduction(_with_slices(_substitute(half, pick), columns), sparse(reduction.basis @ pick))


def _echelon(matrix: Sparse, tier: Vector, clock: Clock) -> tuple[Vector, Indices]:
    """Gauss-Jordan elimination off column 0: the independent rows, and each one's pivot.

    A row is solved for a column of tier 0 if it has one, and else for the lowest sound tier.
    """
    table = sparse(matrix).toarray()
    largest = np.abs(table[:, 1:]).max(axis=1, initial=0.0)
    table /= np.where(largest > 0, largest, 1.0)[:, None]
    terms = np.abs(table)
    counts = np.count_nonzero(table, axis=0)
    used, pivots = [], []
    for row in np.argsort(np.count_nonzero(table, axis=1), kind="stable"):
        if clock.expired:
            raise TimeoutError
        size = np.abs(table[row])
        size[0] = 0
        if not size.any():
            if abs(table[row, 0]) > 1e-6 * max(terms[row, 0], 1):
                raise RSAError(
                    "The equality constraints contradict each other in every scenario. "
                    "Check them, and any that were added to the BQP."
                )
            continue
        if size[tier == 0].any():
            size[tier > 0] = 0
        sound = np.flatnonzero(size >= 0.2 * size.max())
        pivot = sound[np.lexsort((-size[sound], counts[sound], tier[sound]))[0]]
        terms[row] /= size[pivot]
        table[row] /= table[row, pivot]
        others, columns = np.flatnonzero(table[:, pivot]), np.flatnonzero(table[row])
        others = others[others != row]
        block = np.ix_(others, columns)
        update = np.outer(table[others, pivot], table[row, columns])
        inherited = np.outer(np.abs(table[others, pivot]), terms[row, columns])
        terms[block] = np.maximum(terms[block], inherited)
        result = table[block] - update
        table[block] = np.where(np.abs(result) > CANCELLED * terms[block], result, 0.0)
        used.append(row)
        pivots.append(pivot)
    return table[used], np.array(pivots, dtype=int)


def _seen_columns(bqp: BQP, clock: Clock) -> tuple[Indices, Sparse]:
    """Columns that span all that the program can tell apart, and the map of a point onto them.

    The others, such as a dependent equality's multiplier, may as well be zero.
    """
    forms = stack(bqp.inequalities, *bqp.cones, bqp.objective, *(q.matrix for q in bqp.quadratics))
    forms = forms @ diagonal(np.r_[0.0, np.ones(bqp.size - 1)])
    tier = np.ones(bqp.size)
    tier[: bqp.parts.stop] = 0
    rows, pivots = _echelon(forms, tier, clock)
    merge = stack(selection(np.array([0]), bqp.size), sparse(rows[np.argsort(pivots)]))
    return np.r_[0, np.sort(pivots)], merge


def _substitute(bqp: BQP, basis: Sparse) -> BQP:
    def square(matrix: Sparse) -> Sparse:
        return net_product(basis.T, (matrix + matrix.T) / 2, basis)

    return replace(
        bqp,
        objective=square(bqp.objective),
        equalities=zeros(0, basis.shape[1]),
        inequalities=net_product(bqp.inequalities, basis),
        cones=tuple(net_product(cone, basis) for cone in bqp.cones),
        quadratics=tuple(replace(q, matrix=square(q.matrix)) for q in bqp.quadratics),
    )


def _with_slices(bqp: BQP, kept: Indices) -> BQP:
    def moved(part: slice) -> slice:
        return slice(*np.searchsorted(kept, [part.start, part.stop]).tolist())

    return replace(bqp, u=moved(bqp.u), parts=moved(bqp.parts), x=moved(bqp.x), y=moved(bqp.y))


def _keep_rows(bqp: BQP, keep: Mask) -> BQP:
    pairs = (np.cumsum(keep) - 1)[bqp.pairs[keep[bqp.pairs].all(axis=1)]]
    return replace(bqp, inequalities=bqp.inequalities[keep], pairs=pairs)


def _tidy(bqp: BQP) -> BQP:
    """Unit rows and cones, without the rows that hold whatever w is."""
    rows = bqp.inequalities
    sizes = np.sqrt((rows * rows).sum(axis=1))
    constant = np.diff(rows[:, 1:].indptr) == 0
    level = rows[:, [0]].toarray().ravel()
    paired = np.isin(np.arange(len(sizes)), bqp.pairs)
    # A constant slack that an LP solver would call zero must not force its multiplier to zero.
    idle = constant & ((np.abs(level) < 1e-7) | ((level > 0) & ~paired))
    unit = replace(
        bqp,
        inequalities=sparse(diagonal(1 / np.where(idle, 1.0, sizes)) @ rows),
        cones=tuple(c / np.sqrt((c * c).sum(axis=1).max()) for c in bqp.cones if c.nnz),
    )
    return _keep_rows(unit, ~idle)
