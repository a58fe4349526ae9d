"""The uncertainty sets. Each keeps what it was given, and is laid over its entries when read."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, ValuesView
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import warn
from pyomo_rsa.modeling.scope import Scope, is_mapping
from pyomo_rsa.modeling.shape import (
    Shape,
    ball,
    box,
    direct,
    ellipsoid,
    everything,
    hull,
    intersect,
    less,
    square_root,
)
from pyomo_rsa.problem.arrays import Vector, sparse
from pyomo_rsa.problem.rounding import net_product


@dataclass(eq=False, repr=False)
class UncertaintySet(ABC):
    """A convex set of values for a block's entries. `a & b` is the intersection.

    A width or limit is a number, a sequence in entry order, or a mapping by index or entry
    name. Params may stand in for numbers and mappings.
    """

    def __post_init__(self) -> None:
        for field in fields(self):  # these could be neither read twice nor cloned
            if isinstance(getattr(self, field.name), Iterator | ValuesView):
                setattr(self, field.name, list(getattr(self, field.name)))

    @abstractmethod
    def _shape(self, scope: Scope) -> Shape: ...

    def __and__(self, other: Any) -> "UncertaintySet":
        return Intersection(self, other)

    def __rand__(self, other: Any) -> "UncertaintySet":
        return Intersection(other, self)

    def __repr__(self) -> str:
        given = ((field.name, getattr(self, field.name)) for field in fields(self))
        shown = (f"{name}={_brief(item)}" for name, item in given if item is not None)
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(eq=False, repr=False, kw_only=True)
class Box(UncertaintySet):
    """Independent intervals.

    Give half-widths, `relative` to each nominal value or `absolute`, or the actual values
    `lower` and `upper`. One of those two may be left out if something else bounds the set.
    """

    relative: Any = None
    absolute: Any = None
    lower: Any = None
    upper: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        limits = self.upper if self.lower is None else self.lower
        _one_of(
            "Box",
            "relative=, absolute=, or lower= and upper=",
            self.relative,
            self.absolute,
            limits,
        )

    def _shape(self, scope: Scope) -> Shape:
        if self.lower is None and self.upper is None:
            half = _half_widths(self, scope)
            return direct(box(-half, half))
        lower = scope.each(-np.inf if self.lower is None else self.lower, "Box's lower=")
        upper = scope.each(np.inf if self.upper is None else self.upper, "Box's upper=")
        crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if crossed.any():
            raise scope.refuse(
                f"the Box is empty: lower= is above upper= for {scope.names(crossed)}. Both are "
                "actual values, not changes."
            )
        return direct(box(lower - scope.nominal, upper - scope.nominal))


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
        _one_of("Ball", "radius= or relative=", self.radius, self.relative)
        if self.norm not in (1, 2, np.inf, "inf"):
            raise RSAError(f"Ball's norm= is {self.norm!r}. Use 1, 2 or math.inf.")

    def _shape(self, scope: Scope) -> Shape:
        order = float(self.norm)
        if self.relative is None:
            radii = scope.widths(self.radius, "Ball's radius=")
        else:
            share = scope.widths(self.relative, "Ball's relative=")
            length = np.full(scope.size, np.linalg.norm(scope.nominal, order))
            radii = _share_of(share, length, scope, "radius=")
        return direct(box(-radii, radii) if order == np.inf else ball(radii, int(order)))


@dataclass(eq=False, repr=False)
class Budget(UncertaintySet):
    """A box whose changes, each as a share of its half-width, add up in size to at most `gamma`."""

    gamma: Any
    relative: Any = None
    absolute: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _one_of("Budget", "relative= or absolute=", self.relative, self.absolute)

    def _shape(self, scope: Scope) -> Shape:
        half = _half_widths(self, scope)
        region = ball(half, 1, scope.number(self.gamma, "Budget's gamma"))
        return direct(replace(region, lower=-half, upper=half))


@dataclass(eq=False, repr=False)
class Ellipsoid(UncertaintySet):
    """The changes within `radius` standard deviations under the covariance matrix `cov`.

    A singular matrix gives a flat ellipsoid.
    """

    cov: Any
    radius: Any = 1

    def _shape(self, scope: Scope) -> Shape:
        given = self.cov
        if hasattr(given, "columns"):
            given = given.iloc[scope.order(given.index)]
        cov = scope.matrix(given, "Ellipsoid's cov", axis=1)
        if cov.shape[0] != scope.size or abs(cov - cov.T).max() > 1e-9 * abs(cov).max():
            raise scope.refuse("Ellipsoid's cov is not square and symmetric. Give a covariance.")
        factor = square_root(sparse((cov + cov.T) / 2))
        if factor is None:
            raise scope.refuse(
                "Ellipsoid's cov is not positive semidefinite, so the set is nonconvex. Give a "
                "covariance matrix, with any negative eigenvalues set to zero."
            )
        radius = scope.number(self.radius, "Ellipsoid's radius")
        return ellipsoid(factor, radius)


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


@dataclass(eq=False, repr=False)
class Intersection(UncertaintySet):
    first: Any
    second: Any

    def _shape(self, scope: Scope) -> Shape:
        return intersect(shape_of(self.first, scope), shape_of(self.second, scope))

    def __repr__(self) -> str:
        return f"{self.first!r} & {self.second!r}"


def shape_of(given: Any, scope: Scope) -> Shape:
    """Any set that `within=` takes, laid over the entries."""
    if given is None:
        return direct(everything(scope.size))
    if isinstance(given, UncertaintySet):
        return given._shape(scope)
    if hasattr(given, "set_as_constraint") and not isinstance(given, type):
        from pyomo_rsa.modeling.pyros import pyros_shape

        return pyros_shape(given, scope)
    raise scope.refuse(
        f"within= holds {_brief(given)}, which is not an uncertainty set. Give one such as "
        "Box(relative=0.1), or a convex PyROS set."
    )


def _one_of(kind: str, choices: str, *given: Any) -> None:
    if sum(item is not None for item in given) != 1:
        raise RSAError(f"{kind} needs its size given in exactly one way: {choices}.")


def _half_widths(given: Box | Budget, scope: Scope) -> Vector:
    kind = type(given).__name__
    if given.relative is None:
        return scope.widths(given.absolute, f"{kind}'s absolute=")
    share = scope.widths(given.relative, f"{kind}'s relative=")
    return _share_of(share, np.abs(scope.nominal), scope, "absolute=")


def _share_of(share: Vector, size: Vector, scope: Scope, instead: str) -> Vector:
    stuck = (size == 0) & (share > 0)
    if stuck.any():
        warn(
            f"In block '{scope.block}', a relative width on a nominal value of zero leaves "
            f"{scope.names(stuck)} certain. Use {instead} to vary a zero."
        )
    return np.where(stuck, 0.0, share) * size


def _brief(item: Any) -> str:
    if isinstance(item, UncertaintySet):
        return repr(item)
    return item.name if hasattr(item, "ctype") else reprlib.repr(item)
