"""What all sets share. Each keeps what it was given, and is laid over its entries when read."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, ValuesView
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import warn
from pyomo_rsa.modeling.sets.scope import Scope
from pyomo_rsa.modeling.sets.shape import Shape, direct, everything, intersect
from pyomo_rsa.problem.arrays import Vector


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
        from pyomo_rsa.modeling.sets.pyros import pyros_shape

        return pyros_shape(given, scope)
    raise scope.refuse(
        f"within= holds {_brief(given)}, which is not an uncertainty set. Give one such as "
        "Box(relative=0.1), or a convex PyROS set."
    )


def one_of(kind: str, choices: str, *given: Any) -> None:
    if sum(item is not None for item in given) != 1:
        raise RSAError(f"{kind} needs its size given in exactly one way: {choices}.")


def share_of(share: Vector, size: Vector, scope: Scope, instead: str) -> Vector:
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
