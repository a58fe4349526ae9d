"""One high end to bracket, and how the work on it is cut into tasks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import FormCache
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.local_search import LocalSearch
from pyomo_rsa.search.tripwire import Tripwire


class End(ABC):
    """The maximum of some value over a region: what a task works on."""

    def __init__(self, region: Region, clock: Clock, seed: int, bracket: Bracket) -> None:
        self.region, self.clock, self.bracket = region, clock, bracket
        self.tripwire: Tripwire | None = None
        self.threads = False  # whether its task may use a second core
        self.rng = np.random.default_rng(seed)

    def prove(self, bound: float, method: str) -> bool:
        if self.tripwire:
            self.tripwire.check_bound(method, self.bracket.widened(bound))
        return self.bracket.prove(bound, method)

    @abstractmethod
    def fork(self) -> "End":
        """A copy with no solver state, so a task gives the same answer wherever it runs."""


class Subproblem(End):
    """The maximum of p(u) over the region's solvable scenarios, for a well-scaled LP."""

    def __init__(
        self,
        lp: ParametricLP,
        region: Region,
        clock: Clock = UNLIMITED,
        gap: float = 1e-4,
        seed: int = 0,
        *,
        bracket: Bracket | None = None,
    ) -> None:
        super().__init__(region, clock, seed, bracket or Bracket(gap))
        self.lp, self.forms = lp, FormCache(lp, region)

    @cached_property
    def search(self) -> LocalSearch:
        return LocalSearch(self.forms, self.bracket, self.clock)

    def offer(self, u: Vector) -> None:
        """Repair a rough point, climb from it, and record what is attained."""
        self.search.climb(u)

    def attain(self, u: Vector) -> None:
        """Record what is attained at or near a point, with no climb."""
        self.search.attain(u)

    def spawn(self, lp: ParametricLP, region: Region, bracket: Bracket) -> "Subproblem":
        """Another subproblem, whose seed follows from this one's."""
        return Subproblem(
            lp, region, self.clock, seed=int(self.rng.integers(2**62)), bracket=bracket
        )

    def fork(self) -> "Subproblem":
        fork = self.spawn(self.lp, self.region, self.bracket.copy())
        fork.forms, fork.tripwire = self.forms, self.tripwire
        return fork


@dataclass(frozen=True)
class Task:
    """`step(fork, *arguments)` on a fork of `sub`, whose bracket is then merged back."""

    sub: End
    step: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    share: float = 1.0  # of the time that is left for this subproblem


T = TypeVar("T")
# A plan yields batches of independent tasks, and is sent what their steps returned.
Plan: TypeAlias = Generator[list[Task], list[Any], T]


def run(sub: End, step: Callable[..., T], *arguments: Any, share: float = 1.0) -> Plan[T]:
    """The plan of one task."""
    results = yield [Task(sub, step, arguments, share)]
    return results[0]
