"""A set that is the image of a smaller one."""

from dataclasses import dataclass
from typing import Any

from pyomo_rsa.modeling.sets.balls import Ball
from pyomo_rsa.modeling.sets.base import UncertaintySet, shape_of
from pyomo_rsa.modeling.sets.scope import Scope
from pyomo_rsa.modeling.sets.shape import Shape
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.problem.rounding import net_product


@dataclass(eq=False, repr=False)
class Factors(UncertaintySet):
    """The values `nominal + loadings @ factors`, with the factors `within` a set around zero.

    `loadings` has a row for each entry. By default the factors lie in `Ball(radius=1)`.
    """

    loadings: Any
    within: Any = None

    def _shape(self, scope: Scope) -> Shape:
        given = self.loadings
        if isinstance(given, dict):
            given = scope.look_up(given, "Factors' loadings")
        loadings = scope.matrix(given, "Factors' loadings", axis=0)
        within = Ball(radius=1) if self.within is None else self.within
        inner = shape_of(within, scope.factors(loadings.shape[1]))
        blur = None if inner.blur is None else sparse(abs(loadings) @ inner.blur)
        basis = net_product(loadings, inner.basis)
        return Shape(inner.region, loadings @ inner.offset, basis, blur=blur)
