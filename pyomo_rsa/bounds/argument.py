"""What the schedule needs to know about a way to narrow a bracket."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, TypeVar

from pyomo_rsa.search.subproblem import Plan, Subproblem

T = TypeVar("T")


class Scheduler(Protocol):
    """The schedule, as its arguments see it."""

    sub: Subproblem

    def shared(self, kind: Callable[[Subproblem], T]) -> T:
        """The one `kind(sub)` that all arguments on this subproblem work on."""

    def nested(self, sub: Subproblem) -> "Scheduler":
        """A schedule of its own for a subproblem that an argument has made."""

    def choose(self) -> "Argument | None":
        """The argument whose turn it is; None if the gap is closed or none is left."""

    def advance(self) -> Plan[None]:
        """Give that argument its turn."""


class Argument(ABC):
    """One is made for each subproblem, and may keep what it learns between its `turns`."""

    name: ClassVar[str]

    def __init__(self, schedule: Scheduler) -> None:
        self.schedule, self.sub, self.bracket = schedule, schedule.sub, schedule.sub.bracket
        self.turns = 0  # taken so far, with the one under way

    @abstractmethod
    def applies(self) -> bool:
        """Whether a step would be valid now, and would do something new."""

    @abstractmethod
    def cost(self) -> float:
        """The next step's effort in rough seconds, counted higher where it seldom pays.

        Zero goes before all else. Infinity means that it is not worth a try for now.
        """

    @abstractmethod
    def step(self) -> Plan[Any]:
        """Do about that much work, in tasks that call `sub.prove` and `sub.offer`."""
