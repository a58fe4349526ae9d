"""Polytopes, by their faces or by their points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_rsa.modeling.sets.alignment import is_labelled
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
        b, what = self.b, "Polyhedron's b"
        if is_labelled(b):
            rows = self.A.index if hasattr(self.A, "columns") else range(A.shape[0])
            b = scope.aligned(b, what, 0, keys=[[row] for row in rows])
        b = scope.numbers(b, what)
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
        if is_labelled(given) and given.ndim == scope.size == 1:
            given = given.tolist()  # the observations of the one entry
        if isinstance(given, list | tuple):
            given = [scope.each(row, what) if is_mapping(row) else row for row in given]
            if not given or (scope.size == 1 and scope.numbers(given, what).ndim == 1):
                given = scope.numbers(given, what).reshape(-1, scope.size)
        points = np.unique(scope.matrix(given, what, axis=1).toarray(), axis=0)
        if not len(points):
            raise scope.refuse("the Hull is empty. Give it at least one point.")
        return hull(points, scope.nominal)
