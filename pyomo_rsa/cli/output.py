"""Where things go: results to standard output or files, and all else to standard error."""

import argparse
import io
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from pyomo_rsa.errors import RSAError

# Not among the inputs, such a file may still be one that the model imports or loads.
_INPUT_SUFFIXES = {".py", ".dat", ".mps", ".lp", ".gz", ".csv", ".tab", ".xlsx", ".yaml", ".yml"}


def check_outputs(options: argparse.Namespace) -> None:
    """Refuse, before the long run, a path that cannot be written or would destroy an input."""
    taken = dict.fromkeys([options.model, *options.data, *options.ranges], "an input")
    for option, name in (("--json", options.json), ("--html", options.html)):
        if name is None or name == "-":
            continue
        path = Path(name)
        try:
            for other, role in taken.items():
                if _same_file(path, other):
                    raise RSAError(
                        f"{option} '{name}' would overwrite {role}. Choose another path."
                    )
            if path.is_dir() or name.endswith(("/", os.sep)):
                raise RSAError(f"{option} '{name}' is a folder. Give the path of a file.")
            if path.is_file() and path.suffix.lower() in _INPUT_SUFFIXES:
                raise RSAError(
                    f"{option} '{name}' would overwrite what looks like a model or its data. "
                    "Choose another path."
                )
            if path.exists() and not os.access(path, os.W_OK):
                raise RSAError(f"{option} '{name}' is read-only. Choose another path.")
            if path.is_file() or not path.exists():
                tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
        except OSError as error:
            missing = isinstance(error, FileNotFoundError)
            reason = "its folder does not exist" if missing else error.strerror
            raise RSAError(f"{option} '{name}' cannot be written: {reason}.") from None
        taken[path] = f"the output of {option}"


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert the descriptor too, since solvers and child processes write to it directly."""
    streams = [stream for stream in (sys.stdout, sys.__stdout__) if stream is not None]
    for stream in streams:
        stream.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        for stream in streams:
            stream.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def diagnostics(prog: str, quiet: bool, verbose: bool) -> Iterator[None]:
    """Show each warning once and on one line, and the package's log if asked."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if not quiet and str(message) not in seen:
            seen.add(str(message))
            print(f"{prog}: warning: {message}", file=sys.stderr)

    logger, handler = logging.getLogger("pyomo_rsa"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"{prog}: %(message)s"))
    level = logger.level
    logger.setLevel(logging.DEBUG if verbose else logging.ERROR if quiet else logging.WARNING)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def emit(text: str, encoding: str | None = None) -> None:
    """Write a result, in the terminal's encoding unless its format fixes another."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(text, flush=True)
