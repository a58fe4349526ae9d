"""Two pieces of one task at a time. HiGHS lets go of the interpreter while it solves."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

PAIRED = 1000  # nonzeros from which a solve is long beside the Python around it


def side_by_side(calls: Sequence[Callable[[], T]], threads: bool) -> list[T]:
    """The calls' results. They must change nothing that they share, so threads alter no answer."""
    if not threads or len(calls) < 2:
        return [call() for call in calls]
    with ThreadPoolExecutor(len(calls) - 1) as pool:
        others = [pool.submit(call) for call in calls[1:]]
        return [calls[0](), *(other.result() for other in others)]
