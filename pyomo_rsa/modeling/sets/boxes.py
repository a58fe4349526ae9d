"""Intervals, with or without a budget."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_rsa.modeling.sets.base import UncertaintySet, one_of, share_of
from pyomo_rsa.modeling.sets.scope import Scope
from pyomo_rsa.modeling.sets.shape import Shape, box, budget, direct
from pyomo_rsa.problem.arrays import Vector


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
        choices = "relative=, absolute=, or lower= and upper="
        one_of("Box", choices, self.relative, self.absolute, limits)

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
class Budget(UncertaintySet):
    """A box whose changes, each as a share of its half-width, add up in size to at most `gamma`."""

    gamma: Any
    relative: Any = None
    absolute: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("Budget", "relative= or absolute=", self.relative, self.absolute)

    def _shape(self, scope: Scope) -> Shape:
        return budget(_half_widths(self, scope), scope.number(self.gamma, "Budget's gamma"))


def _half_widths(given: Box | Budget, scope: Scope) -> Vector:
    kind = type(given).__name__
    if given.relative is None:
        return scope.widths(given.absolute, f"{kind}'s absolute=")
    share = scope.widths(given.relative, f"{kind}'s relative=")
    return share_of(share, np.abs(scope.nominal), scope, "absolute=")
