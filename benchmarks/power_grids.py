"""The worst cost of DC power flow with loads within 10%, and the distance to infeasibility.

    python benchmarks/power_grids.py                seeded grids of our own
    python benchmarks/power_grids.py --file FILE    a JSON file with the key "grids"

That key maps names to the three tables that `shapes.power_flow` takes. The distance is the least
change of the loads, in MW and the 2-norm, that leaves no dispatch. The peer is sampling.
"""

import argparse
import json
import os
import sys
from fnmatch import fnmatch
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import pyomo_rsa as rsa  # noqa: E402
from benchmarks.contenders import plain_sampling  # noqa: E402
from benchmarks.memory import Watch  # noqa: E402
from benchmarks.shapes import grid_data, power_flow  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--file", type=Path)
    parser.add_argument("--only", default="*", metavar="PATTERN", help="grids to run, by name")
    parser.add_argument("--time-limit", type=float, default=30, help="for each question (30)")
    parser.add_argument("--peer-time-limit", type=float, default=3, help="(3)")
    args = parser.parse_args()
    grids = {f"ring_{buses}": grid_data(buses) for buses in (30, 120, 200)}
    grids = json.loads(args.file.read_text())["grids"] if args.file else grids
    options = {"time_limit": args.time_limit, "progress": False}
    print("| grid | worst cost | sampled | gap | always feasible | s | distance | s | MB |")
    print("|---" * 9 + "|")
    for name, data in grids.items():
        if fnmatch(name, args.only):
            with Watch() as watch:
                result = rsa.analyze(power_flow(data), **options)
                room = rsa.tolerance(power_flow(data, rsa.Ball(radius=100)), **options)
            sampled = plain_sampling(power_flow(data), args.peer_time_limit).ends["worst"].value
            print(
                f"| {name} | {result.worst.value:.8g} | {sampled:.8g} | {result.worst.gap:.1e} "
                f"| {result.always_feasible} | {result.seconds:.1f} | {100 * room.lower:.5g} to "
                f"{100 * room.upper:.5g} | {room.seconds:.1f} | {watch.megabytes:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
