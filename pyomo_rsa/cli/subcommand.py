"""Adds `pyomo rsa`. Every `pyomo` command imports this, so it only leaves a pointer."""

import argparse

from pyomo.scripting import pyomo_parser


def _run(options: argparse.Namespace) -> int:
    from pyomo_rsa.cli.main import main

    return int(main(options.arguments, prog="pyomo rsa"))


if "rsa" not in pyomo_parser.subparsers:
    # With no usable prefix character, every argument reaches our own parser as it was typed.
    pyomo_parser.add_subparser(
        "rsa",
        func=_run,
        help="Find the best and worst optimum of an LP with uncertain data.",
        add_help=False,
        prefix_chars="\0",
    ).add_argument("arguments", nargs="*")
