"""Where things go: results to standard output or files, and all else to standard error."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert the descriptor too, since solvers and child processes write to it directly."""
    streams = [stream for stream in (sys.stdout, sys.__stdout__) if stream is not None]
    for stream in streams:
        stream.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(_diverted()):
            yield
    finally:
        for stream in streams:
            stream.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _diverted() -> TextIO:
    """A stream for print. If it shared stderr's descriptor, Pyomo's tee would feed on itself."""
    try:
        sys.stderr.fileno()
    except (AttributeError, OSError):
        return sys.stderr
    return open(1, "w", 1, sys.stderr.encoding, "backslashreplace", closefd=False)


class _Keeper(logging.Handler):
    def __init__(self, said: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._said = said

    def emit(self, record: logging.LogRecord) -> None:
        message = " ".join(record.getMessage().split())
        if not message.startswith("DEPRECATED"):
            self._said.append(message)


@contextmanager
def diagnostics(prog: str, quiet: bool, verbose: bool) -> Iterator[list[str]]:
    """Show each warning once and on one line, and the package's log if asked.

    Yields the warnings so far, shown or not, with those of Pyomo and of the model's own code.
    """
    seen: set[str] = set()
    said: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) in seen:
            return
        seen.add(str(message))
        if not isinstance(message, DeprecationWarning | FutureWarning | ResourceWarning):
            said.append(str(message))
        if not quiet:
            print(f"{prog}: warning: {message}", file=sys.stderr)

    logger, handler = logging.getLogger("pyomo_rsa"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"{prog}: %(message)s"))
    handler.setLevel(logging.ERROR if quiet and not verbose else logging.DEBUG)
    level, keeper, pyomo = logger.level, _Keeper(said), logging.getLogger("pyomo")
    logger.setLevel(logging.DEBUG if verbose else logging.WARNING)
    added = [(logger, handler), (logger, keeper), (pyomo, keeper)]
    for owner, item in added:
        owner.addHandler(item)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield said
    finally:
        for owner, item in added:
            owner.removeHandler(item)
        logger.setLevel(level)


def emit(text: str, encoding: str | None = None) -> None:
    """Write a result, in the terminal's encoding unless its format fixes another."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(text, flush=True)
