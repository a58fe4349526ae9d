"""Norm balls and ellipsoids."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.sets.alignment import is_default
from pyomo_rsa.modeling.sets.base import UncertaintySet, one_of, share_of
from pyomo_rsa.modeling.sets.scope import Scope
from pyomo_rsa.modeling.sets.shape import Shape, ball, box, covariance, direct


@dataclass(eq=False, repr=False)
class Ball(UncertaintySet):
    """The changes whose 1-, 2- or infinity-norm is at most `radius`.

    `relative` gives the radius as a share of the same norm of the nominal vector. A radius for
    each entry stretches the ball along the axes.
    """

    radius: Any = None
    relative: Any = None
    norm: float | str = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("Ball", "radius= or relative=", self.radius, self.relative)
        if self.norm not in (1, 2, np.inf, "inf"):
            raise RSAError(f"Ball's norm= is {self.norm!r}. Use 1, 2 or math.inf.")

    def _shape(self, scope: Scope) -> Shape:
        order = float(self.norm)
        if self.relative is None:
            radii = scope.widths(self.radius, "Ball's radius=")
        else:
            share = scope.widths(self.relative, "Ball's relative=")
            length = np.full(scope.size, np.linalg.norm(scope.nominal, order))
            radii = share_of(share, length, scope, "radius=")
        return direct(box(-radii, radii) if order == np.inf else ball(radii, int(order)))


@dataclass(eq=False, repr=False)
class Ellipsoid(UncertaintySet):
    """The changes within `radius` standard deviations under the covariance matrix `cov`.

    A singular matrix gives a flat ellipsoid.
    """

    cov: Any
    radius: Any = 1

    def _shape(self, scope: Scope) -> Shape:
        cov, what = self.cov, "Ellipsoid's cov"
        if hasattr(cov, "columns"):
            if cov.shape[0] == cov.shape[1] and is_default(cov.index) != is_default(cov.columns):
                labels = cov.columns if is_default(cov.index) else cov.index
                if set(map(str, cov.index)) != set(map(str, cov.columns)):
                    cov = cov.set_axis(labels, axis=0).set_axis(labels, axis=1)
            cov = scope.aligned(scope.aligned(cov, what, 0), what, 1).to_numpy()
        return covariance(cov, self.radius, scope)
