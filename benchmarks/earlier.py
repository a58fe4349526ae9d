"""Time the network and Netlib cases beside an earlier version of the package.

    git worktree add ../earlier a3d249c
    python benchmarks/earlier.py ../earlier --netlib FOLDER --cases FILE

Each case runs under one version and then the other, in a new process, so that both meet the same
machine. The exit code is 1 unless this version closes as many ends in half the time.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
HERE = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(HERE))

from benchmarks import workloads  # noqa: E402
from benchmarks.memory import Watch  # noqa: E402

# Each version builds the model with its own benchmarks, which give the same one.
PROGRAM = """
import json, sys, time
from pathlib import Path
root, name, folder, cases = sys.argv[1:]
sys.path.insert(0, root)
from benchmarks import workloads
from pyomo_rsa import analyze
netlib = workloads.netlib(Path(folder), workloads.stored_cases(Path(cases)))
case = next(case for case in (*workloads.networks(), *netlib) if case.name == name)
model, start = case.build(), time.perf_counter()
result = analyze(model, gap=case.gap, time_limit=case.seconds, progress=False)
closed = sum(end.gap <= case.gap for end in (result.best, result.worst))
print(json.dumps([time.perf_counter() - start, int(closed)]))
"""


def measure(root: Path, name: str, args: argparse.Namespace) -> tuple[float, int, float]:
    """The seconds, the ends closed and the peak megabytes."""
    command = [sys.executable, "-c", PROGRAM, str(root), name, args.netlib, args.cases]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process, Watch(process.pid) as watch:
        output = process.communicate()[0]
    if process.returncode:
        sys.exit(f"The version in '{root}' failed on {name}.")
    seconds, closed = json.loads(output.splitlines()[-1])
    return seconds, closed, watch.megabytes


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("earlier", type=Path, help="a checkout of the earlier version")
    add("--netlib", required=True, metavar="FOLDER", help="holds MPS files, gzipped or not")
    add("--cases", required=True, metavar="FILE", help="JSON list of cases on those files")
    add("--only", nargs="+", default=["*"], metavar="PATTERN", help="instances to run, by name")
    args = parser.parse_args()
    roots = {"earlier": args.earlier.resolve(), "ours": HERE}
    for root in roots.values():
        if not (root / "pyomo_rsa").is_dir():
            parser.error(f"'{root}' is no checkout of the package")
        compileall.compile_dir(root / "pyomo_rsa", quiet=1)
    names = [case.name for case in workloads.networks()]
    names += [case["name"] for case in workloads.stored_cases(Path(args.cases))]
    names = [name for name in names if any(fnmatch(name, pattern) for pattern in args.only)]
    if not names:
        parser.error("no instance matches")

    def show(name: str, runs: list[tuple[float, int, float]]) -> None:
        cells = (
            f"{version} {seconds:6.1f} s {closed:3} closed {megabytes:5.0f} MB"
            for version, (seconds, closed, megabytes) in zip(roots, runs, strict=True)
        )
        print(f"{name:<22}", "    ".join(cells), flush=True)

    table = []
    for name in names:
        table.append([measure(root, name, args) for root in roots.values()])
        show(name, table[-1])
    columns = [list(zip(*runs, strict=True)) for runs in zip(*table, strict=True)]
    totals = [(sum(seconds), sum(closed), max(memory)) for seconds, closed, memory in columns]
    show("all", totals)
    (before, closed_before, _), (now, closed_now, _) = totals
    met = closed_now >= closed_before and now <= before / 2
    print(f"As many closed in half the time: {'yes' if met else 'NO'}, {now / before:.2f} of it")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
