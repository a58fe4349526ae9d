"""Keeping Python's cycle collector from walking a large model again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For work that makes many objects and keeps most of them."""
    before = gc.get_threshold()
    if 0 < before[0] < 100_000:
        gc.set_threshold(100_000, *before[1:])
    try:
        yield
    finally:
        if 0 < before[0] < 100_000:
            gc.set_threshold(*before)
