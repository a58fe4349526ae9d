"""The deadline that every phase of an analysis shares."""

import math
import time
from dataclasses import dataclass


@dataclass(eq=False)
class Clock:
    # Wall time, so that it means the same in a worker process.
    deadline: float = math.inf
    parent: "Clock | None" = None

    @classmethod
    def after(cls, seconds: float | None) -> "Clock":
        return cls(math.inf if seconds is None else time.time() + seconds)

    @property
    def remaining(self) -> float:
        own = max(self.deadline - time.time(), 0.0)
        return own if self.parent is None else min(own, self.parent.remaining)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def share(self, fraction: float) -> "Clock":
        """A clock that runs out after this fraction of the remaining time."""
        return Clock(time.time() + fraction * self.remaining, self)

    def stop(self) -> None:
        """Run out now, with all shares of this clock in this process."""
        self.deadline = min(self.deadline, time.time())


UNLIMITED = Clock()
