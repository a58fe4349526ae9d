"""Two pieces of one task at a time. HiGHS lets go of the interpreter while it solves."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pyomo_rsa.clock import Clock

T = TypeVar("T")

PAIRED = 1000  # nonzeros from which a solve is long beside the Python around it


def side_by_side(calls: Sequence[Callable[[], T]], clock: Clock, threads: bool) -> list[T]:
    """The calls' results. They must change nothing that they share, so threads alter no answer.

    On Ctrl-C their `clock` is stopped, which ends the second thread's work.
    """
    if not threads or len(calls) < 2:
        return [call() for call in calls]
    with ThreadPoolExecutor(1) as pool:
        odd = pool.submit(lambda: [call() for call in calls[1::2]])
        try:
            halves = [call() for call in calls[::2]], odd.result()
        except KeyboardInterrupt:
            clock.stop()
            raise
    return [halves[number % 2][number // 2] for number in range(len(calls))]
