"""Bracket both ends of large LPs, beside global solvers and sampling, against the targets.

    python benchmarks/large.py --netlib FOLDER --cases FILE     everything; takes hours
    python benchmarks/large.py --rows network temporal --peers  the package alone
    python benchmarks/large.py --netlib FOLDER --draw 1 --rows netlib --only 'e226*' --peers scip

"ours" is analyze() with its defaults, for both ends and the feasibility check. The peers are:
gurobi and scip, on the BQP without cuts, with the whole time limit for each end; sampling, of
10,000 random extreme scenarios or as many as time allows; and global, which is method="global".
Each run has one thread and a process of its own. The exit code is 1 if a target is missed.
"""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks import workloads  # noqa: E402
from benchmarks.contenders import PEERS, Run, contend, isolated, preparation  # noqa: E402
from benchmarks.targets import Contest, targets  # noqa: E402
from benchmarks.workloads import ENDS, Instance  # noqa: E402
from pyomo_rsa import RSAError  # noqa: E402

BUILT_IN = {
    "network": workloads.networks,
    "temporal": workloads.temporal_networks,
    "systemic": workloads.systemic_risks,
    "dispatch": partial(workloads.dispatches, 1),
    "dispatch10": partial(workloads.dispatches, 10),
}
ROWS = ("network", "netlib", "temporal", "systemic", "dispatch", "dispatch10")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--rows", nargs="+", choices=ROWS, help="default: all, and netlib if --netlib is given")
    add("--only", nargs="+", default=["*"], metavar="PATTERN", help="instances to run, by name")
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="default: all")
    add("--netlib", type=Path, metavar="FOLDER", help="holds MPS files, gzipped or not")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--cases", type=Path, metavar="FILE", help="JSON list of cases on those files")
    source("--draw", type=int, metavar="SEED", help="draw four new cases on each of the files")
    add("--time-limit", type=float, help="seconds for ours (default: 30 for netlib, else 60)")
    add("--peer-time-limit", type=float, help="seconds for a peer (default: as for ours)")
    add("--processes", type=int, default=1, help="runs at a time (1)")
    args = parser.parse_args()
    args.rows = args.rows or [row for row in ROWS if row != "netlib" or args.netlib]
    if "netlib" in args.rows and not (args.netlib and (args.cases or args.draw is not None)):
        parser.error("the netlib row needs --netlib, and --cases or --draw")
    return args


def instances(row: str, args: argparse.Namespace) -> list[Instance]:
    def wanted(name: str) -> bool:
        return any(fnmatch(name, pattern) for pattern in args.only)

    if row != "netlib":
        found = BUILT_IN[row]()
    elif args.cases:
        cases = [case for case in workloads.stored_cases(args.cases) if wanted(case["name"])]
        found = workloads.netlib(args.netlib, cases)
    else:
        cases = []
        for name, path in workloads.matrix_files(args.netlib).items():
            if any(wanted(f"{name}-{kind}") for kind in workloads.KINDS):
                cases += workloads.drawn_cases(name, path, args.draw)
        found = workloads.netlib(args.netlib, cases)
    return [replace(i, seconds=args.time_limit or i.seconds) for i in found if wanted(i.name)]


def measure(args: argparse.Namespace, pair: tuple[Contest, str]) -> Run:
    instance, contender = pair[0].instance, pair[1]
    seconds = instance.seconds if contender == "ours" else args.peer_time_limit or instance.seconds
    return isolated(partial(contend, contender, instance, seconds), patience=3 * seconds + 120)


def describe(name: str, contender: str, run: Run) -> str:
    ends = [
        f"{end} {e.value:<14.8g} gap {e.gap:<7.1e} {e.method:<18}" for end, e in run.ends.items()
    ]
    cost = f"{run.seconds:6.1f} s {run.megabytes:5.0f} MB"
    return f"{name:<22} {contender:<8} {cost}  {run.note or ' '.join(ends)}".rstrip()


def summary(row: str, contender: str, contests: list[Contest]) -> list[str]:
    contests = [c for c in contests if c.runs[contender].admitted]
    if not contests:
        return [row, contender, "not admitted", *["-"] * 6]
    runs, total = [c.runs[contender] for c in contests], len(ENDS) * len(contests)
    matched = sum(
        c.beyond(contender, end, found.value) <= c.instance.gap
        for c in contests
        for end, found in c.runs[contender].ends.items()
    )
    return [
        row,
        contender,
        f"{sum(c.closed(contender) for c in contests)} of {total}",
        str(sum(c.finite(contender) for c in contests)),
        str(matched),
        str(sum(len(c.cuts(contender)) for c in contests)),
        str(sum(bool(run.note) for run in runs)),
        f"{sum(run.seconds for run in runs):.1f}",
        f"{max(run.megabytes for run in runs):.0f}",
    ]


def print_table(header: list[str], lines: list[list[str]]) -> None:
    widths = [min(max(map(len, column)), 50) for column in zip(header, *lines, strict=True)]
    print()
    for line in (header, ["-" * width for width in widths], *lines):
        print("|", " | ".join(map(str.ljust, line, widths)), "|")


def main() -> int:
    args = parse()
    try:
        rows = {row: [Contest(i) for i in instances(row, args)] for row in args.rows}
    except (RSAError, OSError) as error:
        sys.exit(str(error))
    rows = {row: contests for row, contests in rows.items() if contests}
    if not rows:
        sys.exit("No instance matches.")
    contenders = ["ours", *args.peers]
    pairs = [(c, name) for contests in rows.values() for c in contests for name in contenders]
    with ThreadPoolExecutor(args.processes) as pool:
        for (contest, name), run in zip(
            pairs, pool.map(partial(measure, args), pairs), strict=True
        ):
            contest.runs[name] = run
            print(describe(contest.instance.name, name, run), flush=True)
    sizes = [*workloads.dispatches(1), *workloads.dispatches(10)] if "dispatch10" in rows else []
    preparations = [isolated(partial(preparation, size), 600, workers=False) for size in sizes]

    header = ["work", "contender", "ends closed", "finite bounds", "best known value found"]
    header += ["bounds that cut", "failed runs", "seconds", "peak MB"]
    print_table(header, [summary(r, name, cs) for r, cs in rows.items() for name in contenders])
    checked = [
        (row, *t) for row, contests in rows.items() for t in targets(row, contests, preparations)
    ]
    lines = [[row, aim, figure, "yes" if met else "NO"] for row, aim, figure, met in checked]
    print_table(["work", "target", "measured", "met"], lines)
    return 0 if all(met for *_, met in checked) else 1


if __name__ == "__main__":
    sys.exit(main())
