"""Polytopes, by their faces or by their points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_rsa.modeling.sets.base import UncertaintySet
from pyomo_rsa.modeling.sets.scope import Scope, is_mapping
from pyomo_rsa.modeling.sets.shape import Shape, direct, everything, hull, less


@dataclass(eq=False, repr=False)
class Polyhedron(UncertaintySet):
    """The actual values with `A @ values <= b`."""

    A: Any
    b: Any

    def _shape(self, scope: Scope) -> Shape:
        A = scope.matrix(self.A, "Polyhedron's A", axis=1)
        b = scope.numbers(self.b, "Polyhedron's b")
        if b.ndim and b.size != A.shape[0]:
            raise scope.refuse(
                f"Polyhedron's b has {b.size} values for the {A.shape[0]} rows of A. Give one "
                "for each row."
            )
        upper = less(b.ravel(), A, scope.nominal)
        return direct(everything(scope.size).cut(A, np.full(len(upper), -np.inf), upper))


@dataclass(eq=False, repr=False)
class Hull(UncertaintySet):
    """The convex hull of `points`: rows of actual values, such as past observations."""

    points: Any

    def _shape(self, scope: Scope) -> Shape:
        given, what = self.points, "Hull's points"
        if isinstance(given, list | tuple):
            if not given:
                raise scope.refuse("the Hull is empty. Give it at least one point.")
            given = [scope.each(row, what) if is_mapping(row) else row for row in given]
            if scope.size == 1 and scope.numbers(given, what).ndim == 1:
                given = [[item] for item in given]
        points = np.unique(scope.matrix(given, what, axis=1).toarray(), axis=0)
        return hull(points, scope.nominal)
