"""Range all rows and columns of MPS or LP files, beside one cold solve by HiGHS.

python benchmarks/ranging.py 25fv47.mps.gz

The exit code is 1 if a line is missing or wrong, or if an LP that HiGHS needs 0.1 s for takes over
100 cold solves. `--check` solves again at both limits of that many lines, and beyond them.
"""

import argparse
import math
import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import highspy  # noqa: E402
import numpy as np  # noqa: E402

import pyomo_rsa as rsa  # noqa: E402

TARGET = 100


def cold_solve(path: Path) -> tuple[highspy.Highs, float]:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    started = time.perf_counter()
    highs.run()
    return highs, time.perf_counter() - started


def wrong_lines(highs: highspy.Highs, found: rsa.Ranging, model, count: int) -> list[str]:
    """Those whose slope does not lead to HiGHS's optimum at a limit, or still does beyond it."""
    lp = highs.getLp()
    rows, lower, upper = lp.row_names_, lp.row_lower_, lp.row_upper_
    names = [model.row[n].name for n in rows] + [model.column[n].name for n in lp.col_names_]
    bad = -math.inf if found.sense == "maximize" else math.inf

    def optimum(i: int, line, step: float) -> float:
        if i < len(rows):
            highs.changeRowBounds(i, lower[i] + step, upper[i] + step)
        else:
            highs.changeColCost(i - len(rows), line.value + step)
        if highs.run() != highspy.HighsStatus.kOk:  # as it can after an unbounded solve
            highs.clearSolver()
            highs.run()
        solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue() if solved else bad

    wrong, lines = [], found.rhs | found.costs
    for i in np.random.default_rng(0).permutation(len(names))[:count].tolist():
        if (line := lines.get(names[i])) is None:
            continue
        size = max(abs(line.value), 1.0)
        for slope, limit, sign in ((line.down, line.lower, -1), (line.up, line.upper, 1)):
            step = limit - line.value if math.isfinite(limit) else sign * 100 * size
            ahead = slope if math.isfinite(slope) else 0.0
            inside, beyond = (
                abs(optimum(i, line, t) - found.nominal - ahead * t)
                / (abs(found.nominal) + abs(ahead * t) + 1)
                for t in (step * (1 - 1e-9), 2 * step + sign * size)
            )
            if inside > 1e-8 or (math.isfinite(limit) and beyond < 1e-13):
                wrong.append(names[i])
        optimum(i, line, 0.0)
    return wrong


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--check", type=int, default=100, metavar="LINES", help="(100)")
    args, met = parser.parse_args(), True
    print("| LP | lines | missing | wrong | HiGHS, s | ranging, s | ratio |")
    print("|---" * 7 + "|")
    for path in args.files:
        highs, cold = min((cold_solve(path) for _ in range(3)), key=lambda run: run[1])
        model = rsa.read_model(path)
        found = rsa.ranging(model, time_limit=None, progress=False)
        wrong = wrong_lines(highs, found, model, args.check)
        met &= not found.missing and not wrong and (cold < 0.1 or found.seconds <= TARGET * cold)
        print(
            f"| {path.name} | {len(found.rhs) + len(found.costs)} | {len(found.missing)} "
            f"| {' '.join(wrong) or 0} | {cold:.3f} | {found.seconds:.2f} "
            f"| {found.seconds / cold:.0f} |",
            flush=True,
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
