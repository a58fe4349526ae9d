"""Showing the brackets narrow while an analysis runs. Everything goes to standard error."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from pyomo_rsa.errors import RSAError
from pyomo_rsa.report.numbers import number, share

Show: TypeAlias = Callable[[str, float, float], object]
Progress: TypeAlias = bool | Show | None

_QUIET = 0.5  # seconds before anything appears unasked, so that a short run does not flicker


@contextmanager
def display(progress: Progress = None) -> Iterator[Show]:
    """Yield `show(name, value, bound)`.

    None draws on a terminal or in a notebook only. True also writes lines to a pipe, and False
    shows nothing. A callable receives the calls itself.
    """
    if callable(progress):
        yield progress
    elif progress not in (None, True, False):
        raise RSAError(
            "'progress' must be None, True, False or a function of (case, value, bound), "
            f"not {progress!r}."
        )
    elif sys.stderr is None or (progress is not None and not progress):
        yield _ignore
    elif _in_notebook():
        with _Lines(rewrite=True, quiet=0.0 if progress else _QUIET) as board:
            yield board.show
    elif sys.stderr.isatty():
        with _live(_Board(quiet=0.0 if progress else _QUIET)) as show:
            yield show
    elif progress:
        with _Lines(rewrite=False, quiet=0.0) as board:
            yield board.show
    else:
        yield _ignore


class _Board:
    """The latest bracket under each name."""

    def __init__(self, quiet: float) -> None:
        self.quiet = quiet
        self.started = time.monotonic()
        self.brackets: dict[str, tuple[float, float]] = {}

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def show(self, name: str, value: float, bound: float) -> None:
        self.brackets[name] = (value, bound)

    def lines(self) -> list[str]:
        return [_describe(name, *bracket) for name, bracket in list(self.brackets.items())[-4:]]


class _Lines(_Board):
    """For streams with no cursor: a new line each second, or one line that is rewritten."""

    def __init__(self, rewrite: bool, quiet: float) -> None:
        super().__init__(quiet)
        self.rewrite = rewrite
        self.due = quiet
        self.written = ""

    def __enter__(self) -> "_Lines":
        return self

    def __exit__(self, *_: object) -> None:
        if not self.rewrite:
            self._write()
        elif self.written:
            print("\r" + " " * (len(self.written) + 12), end="\r", file=sys.stderr, flush=True)

    def show(self, name: str, value: float, bound: float) -> None:
        super().show(name, value, bound)
        if self.elapsed >= self.due:
            self.due = self.elapsed + (0.2 if self.rewrite else 1.0)
            self._write()

    def _write(self) -> None:
        text = " | ".join(self.lines())
        if self.rewrite:
            text = text.ljust(len(self.written))
            print(f"\r{self.elapsed:5.1f} s  {text}", end="", file=sys.stderr, flush=True)
        elif text != self.written:
            print(f"{self.elapsed:5.1f} s  {text}", file=sys.stderr, flush=True)
        self.written = text


@contextmanager
def _live(board: _Board) -> Iterator[Show]:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def render() -> Text:
        if board.elapsed < board.quiet:
            return Text()
        lines = [f"Analysing, {board.elapsed:.0f} s (Ctrl-C keeps what is known)", *board.lines()]
        return Text("\n  ".join(lines), no_wrap=True, overflow="ellipsis")

    with Live(
        get_renderable=render,
        console=Console(file=sys.stderr, force_jupyter=False),
        transient=True,
        redirect_stdout=False,  # results on standard output must stay there
    ):
        yield board.show


def _describe(name: str, value: float, bound: float) -> str:
    if name == "lines":  # of a ranging report
        return f"{value:,.0f} of {bound:,.0f} lines"
    if name == "plan" and math.isinf(value):  # of a robust plan
        return "plan: none proven yet" + f", bound {number(bound)}" * math.isfinite(bound)
    if math.isnan(value):
        return f"{name}: searching"
    verb = "guarantees" if name == "plan" else "found"
    if not math.isfinite(bound):
        return f"{name}: {verb} {number(value)}, no bound yet"
    gap = abs(bound - value) / max(abs(value), 1.0)
    return f"{name}: {verb} {number(value)}, bound {number(bound)}, gap {share(gap)}"


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _ignore(name: str, value: float, bound: float) -> None:
    return None
