"""What the user's code does to files, as far as Python's audit events show it."""

import contextlib
import functools
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_Listener = Callable[[str, tuple[Any, ...]], None]
_listeners: list[_Listener] = []
_OUTSIDE = {"sqlite3.connect", "subprocess.Popen", "os.system", "socket.connect"}


@contextlib.contextmanager
def files_read() -> Iterator[set[str]]:
    """Collect the paths that any Python code opens for reading."""
    paths: set[str] = set()

    def collect(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "sqlite3.connect" or (
            event == "open" and not arguments[2] & (os.O_WRONLY | os.O_TRUNC)
        ):
            with contextlib.suppress(TypeError, ValueError, OSError):  # a descriptor has no path
                paths.add(os.path.abspath(os.fsdecode(arguments[0])))

    with _listening(collect):
        yield paths


@contextlib.contextmanager
def read_only() -> Iterator[None]:
    """Fail any attempt to write outside a scratch folder, or to reach another program."""

    def forbid(event: str, arguments: tuple[Any, ...]) -> None:
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if writes and not isinstance(arguments[0], int):
            if not Path(os.fsdecode(arguments[0])).is_relative_to(scratch):
                raise PermissionError("This run is only a trial.")
        elif event in _OUTSIDE:
            raise PermissionError("This run is only a trial.")

    with tempfile.TemporaryDirectory() as scratch, _listening(forbid):
        before, tempfile.tempdir = tempfile.tempdir, scratch
        try:
            yield
        finally:
            tempfile.tempdir = before


@contextlib.contextmanager
def _listening(listener: _Listener) -> Iterator[None]:
    _install()
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@functools.cache  # an audit hook cannot be removed, so there is only ever one
def _install() -> None:
    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        for listener in _listeners:
            listener(event, arguments)

    sys.addaudithook(audit)
