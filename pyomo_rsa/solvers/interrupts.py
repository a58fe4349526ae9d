"""Ctrl-C inside a solver, which would swallow a KeyboardInterrupt raised in its callback."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo_rsa.clock import Clock


@contextmanager
def noting_interrupts() -> Iterator[list[int]]:
    """Within this, Ctrl-C only adds to the list. The caller stops its solver and then raises."""
    marks: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield marks
        return
    signal.signal(signal.SIGINT, lambda number, _: marks.append(number))
    try:
        yield marks
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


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
