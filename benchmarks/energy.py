"""Run the command line on energy models with every demand uncertain, beside one plain HiGHS solve.

    python benchmarks/energy.py                   a year of hours in three shapes of our own
    python benchmarks/energy.py --folder FOLDER   the LP files that FOLDER/cases.json lists

Each case there has a `name`, a `file`, patterns `rhs`, a share `relative`, and the optima
`low_corner` and `high_corner`, or null. The short run has half of six times the plain read and
solve (or 3 s) as its time limit, and the long one 60 s. The exit code is 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import highspy  # noqa: E402
import numpy as np  # noqa: E402

import pyomo_rsa as rsa  # noqa: E402
from benchmarks import shapes  # noqa: E402
from benchmarks.memory import Watch  # noqa: E402

SHAPES = {
    "heat_and_power": partial(shapes.heat_and_power, 8760),
    "investment": partial(shapes.investment, 8760),
    "no_spill": partial(shapes.investment, 720, spill=False),
}


def plain(path: Path) -> tuple[Any, float]:
    start, highs = time.perf_counter(), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs, time.perf_counter() - start


def own_cases(folder: Path, only: str) -> Iterator[dict[str, Any]]:
    for name in (name for name in SHAPES if fnmatch(name, only)):
        case = {"name": name, "file": f"{name}.lp", "rhs": ["c_e_demand*"], "relative": 0.1}
        SHAPES[name]().write(
            str(folder / case["file"]), io_options={"symbolic_solver_labels": True}
        )
        highs = plain(folder / case["file"])[0]
        lp = highs.getLp()
        rows = np.flatnonzero([fnmatch(row, "c_e_demand*") for row in lp.row_names_])
        for key, share in (("low_corner", 0.9), ("high_corner", 1.1)):
            limits = share * np.array(lp.row_lower_)[rows]
            highs.changeRowsBounds(len(rows), rows, limits, limits)
            highs.run()
            solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            case[key] = highs.getObjectiveValue() if solved else None
        yield case


def ours(path: Path, case: dict[str, Any], limit: float, out: Path) -> tuple[float, float]:
    """The whole run's seconds and peak megabytes."""
    ranges = [f"--rhs={pattern}={100 * case['relative']:g}%" for pattern in case["rhs"]]
    options = [str(path), *ranges, f"--time-limit={limit}", "--quiet", f"--json={out}"]
    start, environment = time.perf_counter(), os.environ | {"OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "pyomo_rsa", *options]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment)
    with Watch(process.pid) as watch:
        if process.wait():
            raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, watch.megabytes


def measure(path: Path, case: dict[str, Any], out: Path) -> bool:
    peer = plain(path)[1]
    allowed = max(6 * peer, 6.0)
    short, _ = ours(path, case, allowed / 2, out)
    low, high = sorted(end.value for end in rsa.Result.from_json(out).cases.values())
    corners = [case[key] for key in ("low_corner", "high_corner") if case[key] is not None]
    extreme = all(low - 1e-7 * abs(low) <= value <= high + 1e-7 * abs(high) for value in corners)
    seconds, megabytes = ours(path, case, 60, out)
    result = rsa.Result.from_json(out)
    gap = max(end.gap for end in result.cases.values())
    met = extreme and short <= allowed and gap <= 1e-3 and megabytes < 1000
    met &= result.always_feasible is not None
    cells = [
        case["name"],
        f"{peer:.1f}",
        f"{short:.1f} of {allowed:.1f}",
        extreme,
        f"{seconds:.1f}",
    ]
    cells += [f"{gap:.1e}", result.always_feasible, f"{megabytes:.0f}", "yes" if met else "NO"]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", default="*", metavar="PATTERN", help="cases to run, by name")
    args = parser.parse_args()
    print(
        "| LP | HiGHS, s | short run, s | corners reached | long run, s | gap | always feasible",
        end="",
    )
    print(" | MB | met |", "|---" * 9 + "|", sep="\n")
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = args.folder or Path(scratch), Path(scratch, "result.json")
        if args.folder:
            listed = json.loads((folder / "cases.json").read_text())["cases"]
            cases = (case for case in listed if fnmatch(case["name"], args.only))
        else:
            cases = own_cases(folder, args.only)
        met = [measure(folder / case["file"], case, out) for case in cases]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
