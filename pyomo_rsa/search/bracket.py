"""What is known about one high end. Every bound passes through here."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.search.evaluate import Point

logger = logging.getLogger(__name__)

# Each bound is widened by this share of its size, for the rounding in the solve behind it.
ROUNDING = 1e-8
CRUDE = "largest cost"  # the method whose bound is only better than none


@dataclass
class Bracket:
    """The best scenario found, and the bounds that no attained value contradicts.

    Gaps are relative to the value or to `unit`, whichever is larger. With a `threshold`, the
    only question is on which side of it the high end lies. As part of a larger problem, it need
    not look below the `base` that is attained elsewhere.
    """

    gap: float = 1e-4
    unit: float = 1.0
    threshold: float | None = None
    base: float = -math.inf
    incumbent: Point | None = None
    bounds: tuple[tuple[float, str], ...] = ()
    infeasible: Vector | None = None  # a scenario that the solver called infeasible
    feasible: bool = False  # whether every scenario is proven feasible
    estimate: float | None = None  # a relaxation's value that is no proof, and closes nothing
    listener: Callable[["Bracket"], None] | None = field(default=None, repr=False)

    @property
    def value(self) -> float:
        return -math.inf if self.incumbent is None else self.incumbent.value

    @property
    def bound(self) -> float:
        return self.bounds[0][0] if self.bounds else math.inf

    @property
    def method(self) -> str:
        return self.bounds[0][1] if self.bounds else "none"

    @property
    def crude(self) -> bool:
        return self.method in ("none", CRUDE)

    @property
    def floor(self) -> float:
        """Scenarios below this are of no interest."""
        return max(self.value, self.base if self.threshold is None else self.threshold / 2)

    @property
    def size(self) -> float:
        return max(abs(self.floor), self.unit) if math.isfinite(self.floor) else self.unit

    @property
    def target(self) -> float:
        """A bound at or below this closes the gap, with room for its widening."""
        if self.threshold is not None:
            return 0.8 * self.threshold
        return self.floor + max(0.97 * self.gap - 2 * ROUNDING, ROUNDING) * self.size

    @property
    def closed(self) -> bool:
        if self.threshold is not None:
            return self.value > self.threshold or self.bound <= self.threshold
        return self.bound - self.floor <= max(0.99 * self.gap, 3 * ROUNDING) * self.size

    @property
    def exact(self) -> bool:
        """Whether no search could find a value that is worth the trouble."""
        if self.threshold is not None:
            return self.closed
        return self.bound - self.floor <= 10 * ROUNDING * self.size

    def attain(self, point: Point) -> None:
        if point.status == "infeasible" and self.infeasible is None:
            self.infeasible = point.u
        if point.solved and point.value > self.value:
            self.incumbent = point
            self._hold()

    def widened(self, bound: float) -> float:
        noise = min(1e-10, self.gap * self.unit / 100)  # of a sum of terms of size 1
        return float(bound + max(ROUNDING * max(abs(bound), self.unit), noise))

    def prove(self, bound: float, method: str) -> bool:
        """Record a bound. False, and nothing recorded, if an attained value contradicts it."""
        if bound == math.inf:
            return True
        if not math.isfinite(bound):
            return False
        bound = self.widened(bound)
        self._hold((bound, method))
        return bound >= self.value

    def merge(self, other: "Bracket") -> None:
        self.feasible |= other.feasible
        if other.estimate is not None:
            self.estimate = other.estimate
        if self.infeasible is None:
            self.infeasible = other.infeasible
        if other.value > self.value:
            self.incumbent = other.incumbent
        self._hold(*other.bounds)

    def copy(self) -> "Bracket":
        return replace(self, listener=None)

    def _hold(self, *new: tuple[float, str]) -> None:
        """Keep each method's best bound. A method that contradicts a value loses them all."""
        best: dict[str, float] = {}
        for bound, method in (*self.bounds, *new):
            best[method] = min(bound, best.get(method, math.inf))
        for method, bound in best.items():
            if bound < self.value:
                logger.warning("Dropped the bound by %s: %r cuts off %r", method, bound, self.value)
        self.bounds = tuple(sorted((b, name) for name, b in best.items() if b >= self.value))
        if self.listener:
            self.listener(self)
