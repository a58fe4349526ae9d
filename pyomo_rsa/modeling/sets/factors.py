"""A set that is the image of a smaller one."""

from dataclasses import dataclass
from typing import Any

from pyomo_rsa.modeling.sets.alignment import is_labelled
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
        given, what = self.loadings, "Factors' loadings"
        if isinstance(given, dict):
            given = scope.look_up(given, what)
        labels = list(getattr(given, "columns", ()))
        if isinstance(given, list | tuple) and given and all(map(is_labelled, given)):
            labels = list(given[0].index)
            given = [scope.factors(len(labels), labels).aligned(row, what, 0) for row in given]
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise scope.refuse(f"{what} have the factor '{twice}' more than once. Keep one.")
        loadings = scope.matrix(given, what, axis=0)
        within = Ball(radius=1) if self.within is None else self.within
        inner = shape_of(within, scope.factors(loadings.shape[1], labels))
        blur = None if inner.blur is None else sparse(abs(loadings) @ inner.blur)
        basis = net_product(loadings, inner.basis)
        return Shape(inner.region, loadings @ inner.offset, basis, blur=blur)
