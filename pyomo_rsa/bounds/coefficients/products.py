"""An LP's rows made linear, by a variable W for each product of a coordinate and a variable.

Each inequality of the set, g'p <= h, is multiplied by each finite bound of the variable x. With
x >= l that gives g'(W - l p) <= h (x - l). The box's own inequalities give McCormick's envelope. If
a group of entries multiplies only one signed variable, the rest say exactly that W lies in x times
the set, and the relaxation is exact.
"""

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, stack, widen
from pyomo_rsa.problem.program import Cone
from pyomo_rsa.problem.space import Space
from pyomo_rsa.problem.varying import VaryingLP

FEW = 4  # coordinates, over which branching alone is quick
_MOST = 30_000  # products, and nonzeros in their cuts, that are added only to tighten


class Products:
    """Over the columns (p, x, W), T (x, 1) is `matrix @ columns + constant`."""

    def __init__(self, lp: VaryingLP, space: Space) -> None:
        (m, n), size, table = lp.shape, space.size, lp.table.tocoo()
        self.lp, self.space = lp, space
        row, j, k = lp.rows[table.row], lp.columns[table.row], table.col
        mixed = (j < n) & (k < size)
        pairs = sparse(sp.coo_array((np.ones(mixed.sum()), (j[mixed], k[mixed])), (n, size)))
        if len(space.main) > FEW and (wider := pairs @ space.relatives()).nnz < _MOST:
            pairs = sparse(wider)
        self.variable, self.coordinate = (axis.astype(np.int64) for axis in pairs.tocoo().coords)
        self.multiplied = np.unique(self.variable)
        self.width = size + n + pairs.nnz
        keys = self.variable * size + self.coordinate
        column = np.where(mixed, size + n + np.searchsorted(keys, j * size + k), self.width)
        column = np.where(mixed, column, np.where(j < n, size + j, np.where(k < size, k, column)))
        whole = sparse(sp.coo_array((table.data, (row, column)), (m + 1, self.width + 1)))
        self.matrix, self.constant = whole[:, :-1], whole[:, [-1]].toarray().ravel()
        self._restrict_the_set()

    def ranges(self) -> Vector:
        """The bounds that signs and the certain rows of one variable give."""
        lp, size = self.lp, self.space.size
        (m, n), matrix = lp.shape, self.matrix
        ranges = np.array([np.where(lp.nonneg, 0.0, -np.inf), np.full(n, np.inf)])
        single = np.flatnonzero(np.diff(matrix.indptr)[:m] == 1)
        j, weight = matrix.indices[matrix.indptr[single]] - size, matrix.data[matrix.indptr[single]]
        limit, own = -self.constant[single] / weight, (j >= 0) & (j < n)
        below, above = (own & ((sign * weight > 0) | lp.equal[single]) for sign in (-1, 1))
        np.maximum.at(ranges[0], j[below], limit[below] - 1e-15 * np.abs(limit[below]))
        np.minimum.at(ranges[1], j[above], limit[above] + 1e-15 * np.abs(limit[above]))
        return ranges

    def cuts(self, box: Vector, ranges: Vector) -> tuple[Sparse, Vector]:
        """Rows A @ (p, x, W) <= limit that hold for p in the box and x in the ranges."""
        size, n = self.space.size, self.lp.shape[1]
        # What the coordinates that this variable does not multiply can add to a row is given away.
        least, own = (image(G, *box)[0] for G in (self._set, self._on_p))
        gross = abs(self._set) @ np.abs(box).max(axis=0)
        rest = np.where(self._whole, 0.0, (least - 1e-14 * gross)[self._row] - own)
        h = np.r_[box[1, self.coordinate], -box[0, self.coordinate], self._limit[self._row] - rest]
        bound = ranges[:, self._owner]
        side, at = np.nonzero(np.isfinite(bound))
        sign, bound, h = 1.0 - 2 * side, bound[side, at], h[at]
        on_w = self._on_w[at]
        count = np.diff(on_w.indptr)
        each, rows = np.repeat(np.arange(len(at)), count), np.arange(len(at))
        weights = on_w.data * sign[each]
        data = np.r_[weights, -weights * bound[each], -sign * h]
        columns = np.r_[
            size + n + on_w.indices, self.coordinate[on_w.indices], size + self._owner[at]
        ]
        A = sp.csr_array((data, (np.r_[each, each, rows], columns)), (len(at), self.width))
        return A, -sign * h * bound

    def cones(self, ranges: Vector) -> list[Cone]:
        """The set's cones, each times one finite bound of a variable."""
        size, n, found = self.space.size, self.lp.shape[1], []
        for j, on_w, constant in self._cones:
            for side in np.flatnonzero(np.isfinite(ranges[:, j]))[:1]:
                bound, on_p = ranges[side, j], on_w @ selection(self.coordinate, size)
                on_x = widen(sparse(constant[:, None]), n, j)
                matrix = sparse((1 - 2 * side) * beside(-bound * on_p, on_x, on_w))
                found.append(Cone(matrix, (2 * side - 1) * bound * constant))
        return found

    def _restrict_the_set(self) -> None:
        """Each of the set's rows and cones, on the coordinates that each variable multiplies."""
        program, count = self.space.program(self.space.box), len(self.variable)
        limit = np.r_[program.row_upper, -program.row_lower]
        self._set = stack(program.A, -program.A)[np.isfinite(limit)]
        self._limit = limit[np.isfinite(limit)]
        terms = sparse(self._set.T)[self.coordinate].tocoo()
        height = max(len(self._limit), 1)
        keys = self.variable[terms.row] * height + terms.col
        keys, pair, length = np.unique(keys, return_inverse=True, return_counts=True)
        kept = np.flatnonzero((length > 1) & (terms.nnz < 4 * _MOST))
        on_w = sp.csr_array((terms.data, (pair, terms.row)), (len(keys), count))[kept]
        owner, self._row = np.divmod(keys[kept], height)
        self._whole = length[kept] == np.diff(self._set.indptr)[self._row]
        self._on_p = sparse(on_w @ selection(self.coordinate, self.space.size))
        identity = diagonal(np.ones(count))
        self._on_w = stack(identity, -identity, on_w)
        self._owner: Indices = np.r_[self.variable, self.variable, owner]

        self._cones: list[tuple[int, Sparse, Vector]] = []
        few = len(self.multiplied) * len(program.cones) < 300
        for cone in program.cones if few else ():
            for j in self.multiplied.tolist():
                own = sparse(diagonal(1.0 * (self.variable == j)))
                on_w = sparse(cone.matrix @ selection(self.coordinate, self.space.size).T @ own)
                lengths = np.diff(on_w.indptr)
                whole = lengths == np.diff(cone.matrix.indptr)  # leaving a term out lowers the norm
                if whole[0] and np.count_nonzero(lengths[whole]) > 1:
                    self._cones.append((j, on_w[whole], cone.constant[whole]))
