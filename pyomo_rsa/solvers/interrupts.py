"""Ctrl-C, whose KeyboardInterrupt must not be raised just anywhere.

It is lost in a callback or a destructor, and inside an executor it can leave a lock held for good.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyomo_rsa.clock import Clock


class _Handler:
    def __init__(self, then: Callable[[], None] | None, patience: float) -> None:
        self.marks: list[int] = []
        self.then, self.patience = then, patience

    def __call__(self, number: int, _: object) -> None:
        self.marks.append(number)
        if self.then:
            self.then()
        if len(self.marks) > self.patience:
            raise KeyboardInterrupt


@contextmanager
def noting_interrupts(
    then: Callable[[], None] | None = None, patience: float = math.inf
) -> Iterator[list[int]]:
    """Within this, Ctrl-C adds to the list and calls `then`. The caller stops and then raises.

    After `patience` presses it raises at once. A handler of the user's is left alone.
    """
    handler, before = _Handler(then, patience), signal.getsignal(signal.SIGINT)
    ours = before is signal.default_int_handler or isinstance(before, _Handler)
    if not ours or threading.current_thread() is not threading.main_thread():
        yield handler.marks
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield handler.marks
    finally:
        signal.signal(signal.SIGINT, before)


def run_clarabel(solver: Any, clock: Clock) -> Any:
    """Solve, but stop on Ctrl-C or before a step that would end after the deadline."""
    last = time.perf_counter()

    def stop(_: Any) -> bool:
        nonlocal last
        before, last = last, time.perf_counter()
        return bool(marks) or clock.remaining < last - before

    solver.set_termination_callback(stop)
    with noting_interrupts() as marks:
        found = solver.solve()
    if marks:
        raise KeyboardInterrupt
    return found
