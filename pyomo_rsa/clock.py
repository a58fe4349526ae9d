"""The deadline that every phase of an analysis shares."""

import math
import time
from dataclasses import dataclass


@dataclass(unsafe_hash=True)
class Clock:
    # Wall time, so that it means the same in a worker process.
    deadline: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Clock":
        return cls(math.inf if seconds is None else time.time() + seconds)

    @property
    def remaining(self) -> float:
        return max(self.deadline - time.time(), 0.0)

    @property
    def expired(self) -> bool:
        return time.time() >= self.deadline

    def share(self, fraction: float) -> "Clock":
        """A clock that runs out after this fraction of the remaining time."""
        return Clock(min(self.deadline, time.time() + fraction * self.remaining))

    def stop(self) -> None:
        """Run out now, so that a thread which holds this clock winds up."""
        self.deadline = min(self.deadline, time.time())


UNLIMITED = Clock()
