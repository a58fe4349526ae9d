"""The core LP solved for all scenarios at once, by listing every basis.

The LP is `min c(z)'x + d(z)` with `G x >= h(z)`. G holds small integers, so determinants and
adjugates are exact and no rank or sign is decided by a tolerance.
"""

import itertools
from dataclasses import dataclass

import numpy as np

TIGHT = 1e-13  # rounding only
LOOSE = 1e-8  # what a reported scenario may miss feasibility by, in the core's units


@dataclass
class Forms:
    """Affine functions of the change z, each with the size of the terms that were summed in it."""

    slopes: np.ndarray  # the last axis is [constant, z...]
    weight: np.ndarray  # how much it moves if all the data move by 1
    size: np.ndarray

    @classmethod
    def combine(cls, multipliers, forms):
        weight = np.abs(multipliers)
        return cls(multipliers @ forms, weight.sum(axis=-1), weight @ np.abs(forms).sum(axis=-1))

    def __getitem__(self, index):
        return Forms(self.slopes[index], self.weight[index], self.size[index])

    def at(self, z):
        return self.slopes @ np.r_[1.0, z]

    def allowance(self, tolerance):
        return tolerance * self.weight + 1e-14 * self.size

    def hold(self, z, tolerance):
        return (self.at(z) >= -self.allowance(tolerance)).all(axis=-1)


class Bases:
    """`conditions[b] >= 0` says that basis b is optimal, and then the value is `value[b]`.

    The LP is feasible where `farkas >= 0`, and its dual where `rays >= 0`.
    """

    def __init__(self, spec):
        self.G, self.h = G, h = _inequalities(spec)
        self.c, self.constant = c, _ = np.array([x.cost for x in spec.columns]), spec.constant
        m, n = G.shape
        kept = []
        for j in range(n):
            if m and np.linalg.matrix_rank(G[:, [*kept, j]]) > len(kept):
                kept.append(j)
        subsets = np.array(list(itertools.combinations(range(m), len(kept))), dtype=int)
        squares = G[:, kept][subsets]
        det = np.rint(np.linalg.det(squares))
        subsets, squares, det = subsets[det != 0], squares[det != 0], np.abs(det[det != 0])
        det = det[:, None, None]
        adjugate = np.rint(np.linalg.inv(squares) * det)
        assert (squares @ adjugate == det * np.eye(len(kept))).all()

        # x = edges @ h[basis], with the columns outside `kept` at zero.
        edges, select = np.eye(n)[:, kept] @ adjugate, np.eye(m)[subsets]
        tableau = G @ edges
        slack = (tableau @ select - det * np.eye(m)) / det
        dual = edges.transpose(0, 2, 1) / det
        # Along a line in the feasible set the cost must be zero.
        lines = (det[0] * np.eye(n) - edges[0] @ G[subsets[0]]).T
        lines = np.vstack([lines, -lines])
        self.farkas = Forms.combine(_distinct(slack[(tableau <= 0).all(axis=2)]), h)
        self.rays = Forms.combine(
            _distinct(np.vstack([dual[(tableau >= 0).all(axis=1)], lines])), c
        )

        dual = np.concatenate([dual, np.broadcast_to(lines, (len(dual), *lines.shape))], axis=1)
        primal, dual = Forms.combine(slack, h), Forms.combine(dual, c)
        self.conditions = Forms(
            *(
                np.concatenate(p, axis=1)
                for p in zip(vars(primal).values(), vars(dual).values(), strict=True)
            )
        )
        # The value is [1, z] @ value[b] @ [1, z].
        self.value = c.T @ (edges @ h[subsets] / det)
        self.value[:, 0] += spec.constant
        self.noise = TIGHT * (dual.size[:, : len(kept)] * (1 + np.abs(h).sum(axis=1))[subsets]).sum(
            1
        )

    def status(self, z, tolerance=TIGHT):
        if not self.farkas.hold(z, tolerance):
            return "infeasible"
        return "optimal" if self.rays.hold(z, tolerance) else "unbounded"

    def values(self, z, tolerance=TIGHT):
        """The value of each basis that is optimal at z, and its rounding error."""
        optimal, point = self.conditions.hold(z, tolerance), np.r_[1.0, z]
        return self.value[optimal] @ point @ point, self.noise[optimal]


def _inequalities(spec):
    axes, zero = np.eye(len(spec.columns)), 0 * spec.constant
    sides = [(row.coefficients, row.lower, row.upper) for row in spec.rows]
    for axis, column in zip(axes, spec.columns, strict=True):
        sides += [(axis, column.lower, column.upper), (axis, zero if column.domain else None, None)]
    found = [(a, lower) for a, lower, _ in sides if lower is not None]
    found += [(-a, -upper) for a, _, upper in sides if upper is not None]
    return tuple(np.array(part, dtype=float) for part in zip(*found, strict=True))


def _distinct(rows):
    rows = rows[rows.any(axis=1)]
    return np.unique(rows / np.abs(rows).max(axis=1, keepdims=True), axis=0)
