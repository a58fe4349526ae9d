"""The parametric LP, in a form that is its own dual."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Sparse, Vector, sparse

# A sum this much smaller than its terms is rounding, which scaling would blow up into data.
_CANCELLED = 1e-13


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
        )

    def denoised(self, nominal: Vector) -> "ParametricLP":
        """The LP without what is left of a sum like 0.1 + 0.2 - 0.3, which should be zero."""

        def clean(values: Vector, matrix: Sparse) -> Vector:
            beside = min(4e-16 * np.abs(values).max(initial=0.0), 1e-11)
            noise = np.maximum(1e-15 * (abs(matrix) @ np.abs(nominal)), beside)
            return np.where(np.abs(values) > noise, values, 0.0)

        return replace(self, b=clean(self.b, self.B), c=clean(self.c, self.C))

    def substitute(self, offset: Vector, basis: Sparse) -> "ParametricLP":
        """The same LP in new parameters z, where u = offset + basis @ z."""
        return replace(
            self,
            b=_shifted(self.b, self.B, offset),
            B=_product(self.B, basis),
            c=_shifted(self.c, self.C, offset),
            C=_product(self.C, basis),
            d0=self.d0 + float(self.d @ offset),
            d=basis.T @ self.d,
        )


def _shifted(base: Vector, matrix: Sparse, offset: Vector) -> Vector:
    total = base + matrix @ offset
    return np.where(np.abs(total) > _CANCELLED * (abs(matrix) @ np.abs(offset)), total, 0.0)


def _product(matrix: Sparse, basis: Sparse) -> Sparse:
    total = matrix @ basis
    return sparse(total.multiply(abs(total) > _CANCELLED * (abs(matrix) @ abs(basis))))
