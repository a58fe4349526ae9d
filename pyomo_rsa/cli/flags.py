"""The options. Nothing heavy is imported here, so that --help is instant."""

import argparse
import codecs
import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from pyomo_rsa._version import __version__
from pyomo_rsa.readers.ranges.limits import OPTIONS, parse_request, parse_selection

SUMMARY = "Find the best and worst optimum of a linear program whose data are uncertain."
_EPILOG = """\
WIDTH is 10%% (of today's value, either way), 2.5 (either way), 80:120 (actual
limits) or -5%%:+20%%. In PATTERN only * and ? are special, and the name of an
indexed component stands for all its members. Later options override earlier ones.

examples:
  %(prog)s model.py data.dat              a model that holds Uncertain blocks
  %(prog)s model.py --list                what could vary
  %(prog)s model.py --vary 'demand=10%%'   Params, even immutable ones
  %(prog)s plan.mps.gz --rhs 'DEM*=5%%' --cost '*=0.2' --budget 3
  %(prog)s model.py --ranges ranges.csv --html report.html
  %(prog)s plan.mps --ranging --xlsx prices.xlsx
  %(prog)s model.py --vary 'demand=10%%' --decide open --decide size

exit codes:
  0 a result   1 input refused   2 wrong options   3 solver unavailable
  4 --strict not met   70 internal error   130 interrupted   141 output closed
"""
OUTPUTS = ("json", "html", "xlsx", "csv")
_OF_SETS = (
    "--ranges",
    "--budget",
    "--case",
    "--method",
    "--solver",
    "--gap",
    "--seed",
    "--samples",
    "--hold",
)
# The modes, each with the flags that would have no effect on it.
_NOT_WITH = {
    "--list": (*_OF_SETS, "--strict", *(f"--{kind}" for kind in OUTPUTS)),
    "--ranging": (*_OF_SETS, "--vary", "--lower", "--upper", "--coefficient", "--html"),
    "--decide": ("--hold", "--case", "--method", "--solver", "--samples"),
    "--sweep": (),
    "--tolerance": ("--case", "--gap", "--html"),
}
_VARIES = {
    "params": "Params, and whatever the file computes from them",
    "rhs": "right-hand sides of constraints",
    "costs": "objective coefficients of variables",
    "lower": "lower bounds of variables or constraints",
    "upper": "upper bounds of variables or constraints",
    "coefficients": "numbers in the matrix; the pattern is ROWS:COLUMNS",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See '{self.prog} --help'.\n")


def parse(arguments: list[str] | None, prog: str) -> argparse.Namespace:
    parser = _parser(prog)
    options = parser.parse_intermixed_args(arguments)
    if options.limit is not None:
        options.tolerance = True
    given = [
        "--" + name.replace("_", "-")
        for name, value in vars(options).items()
        if value != parser.get_default(name)
    ] + [OPTIONS[keyword] for keyword, _ in options.requests]
    options.mode = next((mode for mode in _NOT_WITH if mode in given), None)
    if options.case == "worst" and options.tolerance:
        given.remove("--case")
    for flag in given:
        if options.mode and flag != options.mode and flag in (*_NOT_WITH, *_NOT_WITH[options.mode]):
            mode = "--limit" if options.limit is not None and options.mode == "--tolerance" else ""
            flag = "--limit" if flag == "--tolerance" and options.limit is not None else flag
            parser.error(f"{flag} does not go with {mode or options.mode}; leave one out")
    read = parse_selection if options.mode in ("--list", "--ranging") else parse_request
    requests, options.requests = options.requests, []
    for keyword, text in requests:
        try:
            options.requests.append(read(keyword, text))
        except ValueError as error:
            parser.error(f"argument {OPTIONS[keyword]}: {error}")
    if options.budget is not None and not (options.requests or options.ranges):
        parser.error("--budget limits the entries of --vary, --rhs, --cost or --ranges; give one")
    if options.sheet is not None and not options.ranges:
        parser.error("--sheet names a sheet of the workbook after --ranges; give one")
    if options.json == options.html == "-":
        parser.error("--json and --html cannot both go to standard output")
    if "-" in (options.xlsx, options.csv):
        parser.error("--xlsx and --csv cannot go to standard output; give the path of a file")
    return options


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = _Parser(
        prog=prog,
        usage="%(prog)s MODEL [DATA ...] [options]",
        description=SUMMARY,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "model",
        metavar="MODEL",
        type=Path,
        help="a .py file or notebook, which is run as code, or an MPS or LP file, gzipped or not",
    )
    add(
        "data",
        metavar="DATA",
        type=Path,
        nargs="*",
        default=[],
        help="data files of an abstract model",
    )
    add("--version", action="version", version=f"pyomo-rsa {__version__}")

    add = parser.add_argument_group("what varies").add_argument
    repeated: dict[str, Any] = {"action": "append", "default": []}
    for keyword, option in OPTIONS.items():
        add(
            option,
            metavar="PATTERN=WIDTH",
            dest="requests",
            type=_request(keyword),
            help=_VARIES[keyword],
            **repeated,
        )
    add(
        "--ranges",
        metavar="FILE",
        type=Path,
        help="a CSV or .xlsx table with columns name, lower, upper",
        **repeated,
    )
    add("--budget", metavar="N", type=_AMOUNT, help="at most N entries' worth of change at once")
    add("--ignore-blocks", action="store_true", help="set aside the file's own Uncertain blocks")

    add = parser.add_argument_group("variables chosen before the data are known").add_argument
    add("--hold", metavar="PATTERN", help="keep these at the nominal optimum", **repeated)
    add("--decide", metavar="PATTERN", help="choose these for the best worst case", **repeated)

    add = parser.add_argument_group("instead of one range").add_argument
    add("--list", action="store_true", help="show what could vary; patterns show their members")
    add("--sweep", metavar="0.5,1,2", type=_scales, help="the range with the widths so scaled")
    add("--tolerance", action="store_true", help="how far the widths can grow and stay feasible")
    add("--limit", metavar="VALUE", type=_finite, help="--tolerance, and no worse than VALUE")
    add(
        "--ranging",
        action="store_true",
        help="shadow prices and how far they hold; --rhs and --cost patterns select lines",
    )

    add = parser.add_argument_group("analysis").add_argument
    add("--case", choices=("best", "worst", "both"), default="both", help="default: both")
    add(
        "--method",
        choices=("auto", "sdp", "global", "sample"),
        default="auto",
        help="default: auto",
    )
    add("--solver", metavar="NAME", help="sdp: mosek, admm, clarabel, scs; global: gurobi, scip")
    add("--gap", type=_AMOUNT, default=1e-4, help="relative gap at which to stop (default: 1e-4)")
    add(
        "--time-limit",
        metavar="SECONDS",
        type=_seconds,
        default=60.0,
        help="for reading a matrix file and the analysis, or 'none' (default: 60)",
    )
    add("--seed", metavar="N", type=_COUNT, default=0, help="default: 0")
    add(
        "--samples",
        metavar="N",
        type=_COUNT,
        default=10_000,
        help="draws of --method sample (default: 10000)",
    )
    add("--cores", metavar="N", type=_COUNT, help="default: 2, if the machine has them")

    add = parser.add_argument_group("output").add_argument
    add("--json", metavar="PATH", help="write the whole result; - for standard output")
    add("--html", metavar="PATH", help="write a self-contained report; - for standard output")
    add("--xlsx", metavar="PATH", help="write a workbook of all the tables")
    add("--csv", metavar="PATH", help="write the table of entries, scales, lines or decisions")
    add(
        "--strict",
        action="store_true",
        help="exit with 4 unless the gaps close and every scenario has an optimum",
    )
    add("-q", "--quiet", action="store_true", help="show no progress and no warnings")
    add("-v", "--verbose", action="store_true", help="log each step, and show tracebacks")

    add = parser.add_argument_group("reading files").add_argument
    add("--model-name", metavar="NAME", help="the model, its builder, or a call: build(size=3)")
    add("--namespace", metavar="NAME", help="a namespace of the data files", **repeated)
    add("--relax-integers", action="store_true", help="treat integer variables as continuous")
    add("--encoding", metavar="NAME", type=_encoding, help="of files that are not Unicode")
    add("--decimal", metavar="MARK", choices=(".", ","), help="of the ranges file: . or ,")
    add("--sheet", metavar="NAME", help="of the ranges workbook, if several hold ranges")
    return parser


def _request(keyword: str) -> Callable[[str], tuple[str, str]]:
    return lambda text: (keyword, text)  # the mode decides whether it needs a width


def _scales(text: str) -> list[float]:
    return [_AMOUNT(part) for part in text.split(",")]


def _finite(text: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise argparse.ArgumentTypeError(f"'{text}' is not a number such as 1250.5")


def _nonnegative(kind: type, noun: str) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            number = kind(text)
        except ValueError:
            number = math.nan
        if not 0 <= number < math.inf:
            raise argparse.ArgumentTypeError(f"'{text}' is not {noun} of 0 or more")
        return number

    return read


_AMOUNT = _nonnegative(float, "a number")
_COUNT = _nonnegative(int, "a whole number")


def _seconds(text: str) -> float | None:
    return None if text.lower() in ("none", "inf") else _AMOUNT(text)


def _encoding(text: str) -> str:
    try:
        return codecs.lookup(text).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"'{text}' is not an encoding such as cp1252") from None
