"""The `pyomo-rsa` command."""

import argparse
import os
import sys
import traceback
from dataclasses import replace
from enum import IntEnum
from typing import TYPE_CHECKING

from pyomo_rsa._startup import import_scipy_alone
from pyomo_rsa.cli.destinations import check_outputs
from pyomo_rsa.cli.flags import parse
from pyomo_rsa.cli.output import diagnostics, emit, stdout_to_stderr
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.readers.access import files_read

if TYPE_CHECKING:
    from pyomo_rsa.analysis.result import Result

# The library's remedies, in the words of the command line.
_REMEDIES = {
    "apply TransformationFactory('core.relax_integer_vars')": "give --relax-integers",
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
        with diagnostics(prog, options.quiet, options.verbose) as said:
            with stdout_to_stderr(), files_read() as opened:
                result = _analyze(options, opened)
            check_outputs(options, opened)  # a rule may have read a file as late as that
            result = replace(result, notes=tuple(dict.fromkeys([*result.notes, *said])))
            _write(result, options)
        return _verdict(result, options.strict)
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


def _analyze(options: argparse.Namespace, opened: set[str]) -> "Result":
    import_scipy_alone()
    from pyomo_rsa.cli.annotate import annotated

    model = annotated(options)
    check_outputs(options, list(opened))
    from pyomo_rsa.analysis.analyze import analyze  # bad input need not wait for the solvers

    return analyze(
        model,
        cases=("best", "worst") if options.case == "both" else (options.case,),
        method=options.method,
        solver=options.solver,
        gap=options.gap,
        time_limit=options.time_limit,
        seed=options.seed,
        samples=options.samples,
        cores=options.cores,
        progress=False if options.quiet else None,
    )


def _write(result: "Result", options: argparse.Namespace) -> None:
    # Neither a closed pipe nor a full disk may cost the other output.
    title = f"Sensitivity analysis of {options.model.name}"
    try:
        if options.json == "-":
            emit(result.to_json(), "utf-8")
        elif options.html == "-":
            emit(result.to_html(title=title), "utf-8")
        else:
            emit(str(result))
    finally:
        if options.json not in (None, "-"):
            result.to_json(options.json)
        if options.html not in (None, "-"):
            result.to_html(options.html, title=title)


def _verdict(result: "Result", strict: bool) -> int:
    statuses = {case.status for case in result.cases.values()}
    if "interrupted" in statuses:
        return Exit.INTERRUPTED
    settled = statuses == {"optimal"} and result.always_feasible and result.always_bounded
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
