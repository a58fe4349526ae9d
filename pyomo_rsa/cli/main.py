"""The `pyomo-rsa` command."""

import argparse
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from enum import IntEnum
from typing import TYPE_CHECKING, Any

from pyomo_rsa._collector import seldom_collecting
from pyomo_rsa._startup import import_scipy_alone
from pyomo_rsa.cli.destinations import check_outputs
from pyomo_rsa.cli.flags import OUTPUTS, parse
from pyomo_rsa.cli.output import diagnostics, emit, stdout_to_stderr
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.readers.access import files_read

if TYPE_CHECKING:
    from pyomo_rsa.cli.modes import Reply

# The library's remedies, in the words of the command line.
_REMEDIES = {
    "apply TransformationFactory('core.relax_integer_vars')": "give --relax-integers",
    "Hold it, or": "Hold it with --hold, or",
    "Hold them, or": "Hold them with --hold, or",
    "to 'decide'": "with --decide",
    "Give 'hold' as a mapping from names to values": "Fix them in the model, or use --decide",
    "'decide' names": "--decide names",
    ", as in decide=[model.open, model.size]": "",
    "out of the block 'command_line'": "out of the options",
}


class Exit(IntEnum):
    RESULT = 0
    REFUSED = 1
    USAGE = 2  # argparse's own
    NO_SOLVER = 3
    NOT_STRICT = 4
    INTERNAL = 70
    INTERRUPTED = 130
    PIPE_CLOSED = 141


def main(arguments: list[str] | None = None, prog: str = "pyomo-rsa") -> int:
    options = parse(arguments, prog)
    os.environ.setdefault("MPLBACKEND", "agg")  # or a script's plt.show() would wait for a click
    try:
        check_outputs(options)
        with seldom_collecting(), diagnostics(prog, options.quiet, options.verbose) as said:
            with stdout_to_stderr(), files_read() as opened:
                answer = _answer(options, opened, said)
            check_outputs(options, opened)  # a rule may have read a file as late as that
            _write(answer, options)
        return _verdict(answer, options.strict)
    except KeyboardInterrupt:
        print(f"{prog}: interrupted", file=sys.stderr)
        return Exit.INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again on its way out, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return Exit.PIPE_CLOSED
    except Exception as error:
        if options.verbose:
            traceback.print_exc()
        message, code = _explain(error)
        print(f"{prog}: error: {message}", file=sys.stderr)
        return code


def _answer(options: argparse.Namespace, opened: set[str], said: list[str]) -> "Reply":
    import_scipy_alone()
    from pyomo_rsa.cli.modes import MODES

    work = MODES[options.mode](options)
    read = set(opened)
    check_outputs(options, read)
    opened &= read  # the check itself looks into earlier results
    return work(said)


def _write(answer: "Reply", options: argparse.Namespace) -> None:
    subject = "Robust plan for" if options.decide else "Sensitivity analysis of"
    record, title = answer.record, f"{subject} {options.model.name}"
    writers: dict[str, Callable[[Any], Any]] = {
        "json": lambda path: record.to_json(path),
        "html": lambda path: answer.page and answer.page(path, title=title),
        "xlsx": lambda path: record.to_excel(path),
        "csv": lambda path: record.to_csv(path),
    }
    paths = {kind: getattr(options, kind) for kind in OUTPUTS}
    printed = next((kind for kind, path in paths.items() if path == "-"), None)
    # Neither a closed pipe nor a full disk may cost the other outputs.
    with ExitStack() as afterwards:
        for kind, path in paths.items():
            if path not in (None, "-"):
                afterwards.callback(writers[kind], path)
        if printed is None:
            emit(str(record))
        else:
            emit(writers[printed](None), "utf-8")


def _verdict(answer: "Reply", strict: bool) -> int:
    if "interrupted" in answer.statuses:
        return Exit.INTERRUPTED
    settled = set(answer.statuses) == {"optimal"} and answer.solvable
    return Exit.NOT_STRICT if strict and not settled else Exit.RESULT


def _explain(error: Exception) -> tuple[str, int]:
    message = str(error)
    if isinstance(error, RSAError):
        for library, command in _REMEDIES.items():
            message = message.replace(library, command)
        missing = isinstance(error, SolverUnavailableError)
        return message, Exit.NO_SOLVER if missing else Exit.REFUSED
    if isinstance(error, MemoryError):
        return "Out of memory. Vary fewer entries, or use --method sample.", Exit.REFUSED
    if isinstance(error, OSError):
        return message, Exit.REFUSED
    what = f"{type(error).__name__}: {message}"
    return f"Internal error ({what}). Run with --verbose for a traceback to report.", Exit.INTERNAL
