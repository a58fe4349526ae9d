"""The parametric LP, in a form that is its own dual."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Sparse, Vector
from pyomo_rsa.problem.matrices import sparse, zeros
from pyomo_rsa.problem.rounding import net, net_product, shifted

LARGE = 3000  # nonzeros


@dataclass(frozen=True)
class ParametricLP:
    """p(u) = min (c + C u)'x + d0 + d'u  subject to  A x >= b + B u.

    Rows in `equal` hold with equality. Columns in `nonneg` are nonnegative and the rest free,
    so any other bound is a row. The dual is

        max (b + B u)'y + d0 + d'u  subject to  A'y <= c + C u,

    with equality on free columns, and y nonnegative except on equality rows.
    """

    A: Sparse
    b: Vector
    B: Sparse
    equal: Mask
    c: Vector
    C: Sparse
    nonneg: Mask
    d0: float
    d: Vector
    mirrored: bool = False  # whether the user wrote its dual

    @property
    def large(self) -> bool:
        """Whether solves take long enough for each one to count."""
        return bool(self.A.nnz > LARGE)

    def value(self, u: Vector, x: Vector, y: Vector) -> float:
        """That of an optimal pair. A plan at a loose limit, or duals at a penalty, lose digits."""
        sides = (self.c + self.C @ u) * x, (self.b + self.B @ u) * y
        return float(min(sides, key=lambda terms: np.abs(terms).sum()).sum() + self.d0 + self.d @ u)

    def without_cost(self) -> "ParametricLP":
        return replace(self, c=0 * self.c, C=zeros(*self.C.shape), d0=0.0, d=0 * self.d)

    def mirror(self) -> "ParametricLP":
        """The dual as a minimisation. Its value is -p(u), so its high end is this LP's low end."""
        return ParametricLP(
            A=sparse(-self.A.T),
            b=-self.c,
            B=-self.C,
            equal=~self.nonneg,
            c=-self.b,
            C=-self.B,
            nonneg=~self.equal,
            d0=-self.d0,
            d=-self.d,
            mirrored=not self.mirrored,
        )

    def substitute(self, offset: Vector, basis: Sparse) -> "ParametricLP":
        """The same LP in new parameters z, where u = offset + basis @ z."""
        return replace(
            self,
            b=shifted(self.b, self.B, offset),
            B=net_product(self.B, basis),
            c=shifted(self.c, self.C, offset),
            C=net_product(self.C, basis),
            d0=self.d0 + float(self.d @ offset),
            d=net(basis.T @ self.d, abs(basis).T @ np.abs(self.d)),
        )
