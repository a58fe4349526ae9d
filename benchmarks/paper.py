"""Xu and Burer's network table and complementarity comparison, with SCS as the peer.

    python benchmarks/paper.py                        everything; SCS takes most of the time
    python benchmarks/paper.py --no-peer              our figures alone
    python benchmarks/paper.py --kinds SOC --gammas 0.01 --tables network

The exit code is 1 if a target is missed. The speed target is judged on all 18 bounds only.
"""

import argparse
import math
import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.contenders import peak_megabytes  # noqa: E402
from examples import inventory, network, product_mix  # noqa: E402
from pyomo_rsa import RSAError, analyze  # noqa: E402
from pyomo_rsa.analysis.scaled_problem import ScaledProblem  # noqa: E402
from pyomo_rsa.bounds.sdp.relaxation import bound_by_sdp  # noqa: E402
from pyomo_rsa.bounds.sdp.solution_sample import sample_solutions  # noqa: E402
from pyomo_rsa.clock import Clock  # noqa: E402
from pyomo_rsa.modeling.to_problem import read  # noqa: E402
from pyomo_rsa.problem.bqp import build_bqp  # noqa: E402
from pyomo_rsa.problem.lift import build_lift, conic_form  # noqa: E402
from pyomo_rsa.problem.reduction import reduce_bqp  # noqa: E402
from pyomo_rsa.solvers.conic_choice import require_conic, solve_conic  # noqa: E402
from tests.published import NETWORK  # noqa: E402

ENDS = ("best", "worst")
SPEEDUP, MEGABYTES = 10, 1000
# From the paper: the best and worst bounds, their seconds (MOSEK 7, on the authors' hardware),
# and the worst bound without complementarity.
PRINTED = {
    ("POLY", 0.01): ((2638.4, 3088.8), (3551, 4259), 3265.8),
    ("POLY", 0.03): ((2139.6, 3437.4), (5106, 4433), 3528.5),
    ("POLY", 0.05): ((1640.9, 3769.8), (5330, 4244), 3855.6),
    ("SOC", 0.01): ((2745.6, 2981.6), (190, 122), 5593.1),
    ("SOC", 0.03): ((2498.9, 3212.1), (174, 112), 5920.2),
    ("SOC", 0.05): ((2257.6, 3442.7), (150, 124), 6252.7),
    ("MIX", 0.01): ((2724.1, 3008.4), (997, 838), 3319.4),
    ("MIX", 0.03): ((2429.2, 3281.9), (908, 731), 3453.5),
    ("MIX", 0.05): ((2134.3, 3560.7), (1001, 851), 3689.4),
}
PRINTED_MIX = {"ranging": -16000, "hundred_percent": -18667, "tolerance": -16000}
Key = tuple[str, float]


@dataclass(frozen=True)
class Timed:
    bound: float
    seconds: float
    value: float = math.nan
    note: str = ""


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    tables, gammas = ["network", "complementarity"], [0.01, 0.03, 0.05]
    add = parser.add_argument
    add("--kinds", nargs="+", choices=list(network.NORMS), default=list(network.NORMS))
    add("--gammas", nargs="+", type=float, choices=gammas, default=gammas)
    add("--tables", nargs="+", choices=tables, default=tables)
    add("--no-peer", action="store_true", help="leave SCS out")
    add("--peer-limit", type=float, default=60.0, help="seconds for SCS on each bound (60)")
    return parser.parse_args()


def ours(key: Key, end: str) -> Timed:
    model, start = network.build(*key), time.perf_counter()
    result = analyze(
        model, cases=[end], method="sdp", solver="admm", time_limit=None, progress=False
    )
    case = getattr(result, end)
    return Timed(case.bound, time.perf_counter() - start, case.value)


def peer(key: Key, end: str, limit: float) -> Timed:
    """SCS on the whole relaxation. It gets our reduction and scaling, and is not timed on them."""
    scaled = ScaledProblem(read(network.build(*key)))
    sub = scaled.subproblem(end)
    found = sample_solutions(sub.lp, sub.region)
    reduction = reduce_bqp(build_bqp(sub.lp, sub.region), found.centre, found.scale)
    program = conic_form(build_lift(reduction.bqp))
    start = time.perf_counter()
    solution = solve_conic(program, "scs", Clock.after(limit), tolerance=1e-5)
    note = "" if solution.status == "optimal" else solution.status
    return Timed(
        -solution.dual_objective * scaled.factor(end), time.perf_counter() - start, note=note
    )


def misses(key: Key, end: str, found: Timed) -> list[str]:
    relaxation, attained = NETWORK[key][ENDS.index(end)]
    outward = 1 if end == "worst" else -1
    checks = {
        "the bound is not within 2e-4 of the relaxation": abs(found.bound / relaxation - 1) <= 2e-4,
        "the bound cuts off a known value": outward * (found.bound / attained - 1) >= -1e-6,
        "the value is not within 1e-4 of the known one": abs(found.value / attained - 1) <= 1e-4,
    }
    return [f"{key[0]} {key[1]} {end}: {story}" for story, met in checks.items() if not met]


def header(*names: str) -> None:
    row(*names)
    print(f"|{'-' * 18}|" + f"{'-' * 13}:|" * (len(names) - 1))


def row(name: str, *cells: str) -> None:
    print(f"| {name:16} |", " | ".join(f"{cell:>12}" for cell in cells), "|", flush=True)


def network_table(keys: list[Key], limit: float | None) -> list[str]:
    found = {(key, end): ours(key, end) for key in keys for end in ENDS}
    megabytes = peak_megabytes()  # before SCS adds to it
    missed = [story for (key, end), run in found.items() for story in misses(key, end, run)]
    columns = ["paper bound", "paper s", "bound", "value", "gap", "s"]
    header("network", *columns, *(["SCS", "SCS s"] if limit else []))
    paper_seconds = peer_seconds = 0.0
    for (key, end), run in found.items():
        bound, seconds = (pair[ENDS.index(end)] for pair in PRINTED[key][:2])
        paper_seconds += seconds
        cells = [f"{bound:.1f}", str(seconds), f"{run.bound:.2f}", f"{run.value:.2f}"]
        cells += [f"{abs(run.bound / run.value - 1):.3%}", f"{run.seconds:.2f}"]
        if limit:
            other = peer(key, end, limit)
            peer_seconds += other.seconds
            cells += [f"{other.bound:.2f}", f"{other.note} {other.seconds:.2f}"]
        row(f"{key[0]} {key[1]} {end}", *cells)
    total = sum(run.seconds for run in found.values())
    print(f"\n{len(found)} bounds in {total:.1f} s; the paper reports {paper_seconds:,.0f} s.")
    print(f"Peak memory: {megabytes:.0f} MB.")
    if megabytes > MEGABYTES:
        missed.append(f"the peak memory is over {MEGABYTES} MB")
    if limit:
        ratio = peer_seconds / total
        print(f"SCS at 1e-5 took {peer_seconds:.1f} s, {ratio:.1f} times as long.")
        print(
            f"Its figure is its dual objective, with no allowance; its limit is {limit:g} s each."
        )
        if len(keys) == len(PRINTED) and ratio < SPEEDUP:
            missed.append(f"the speed-up over SCS is below {SPEEDUP}")
    return missed


def worst_bound(model: Any, complementarity: bool) -> float:
    """The relaxation's bound, also where `analyze` would solve a convex end directly."""
    scaled = ScaledProblem(read(model))
    sub = scaled.subproblem("worst")
    bound_by_sdp(sub, "admm", complementarity=complementarity)
    return sub.bracket.bound * scaled.factor("worst")


def complementarity_table(keys: list[Key]) -> None:
    rows = [(name, product_mix.build(name), bound, 0.0) for name, bound in PRINTED_MIX.items()]
    rows.append(("inventory", inventory.build(), 25600, 453298))
    rows += [
        (f"{key[0]} {key[1]}", network.build(*key), PRINTED[key][0][1], PRINTED[key][2])
        for key in keys
    ]
    print("\nThe worst-case bound with and without the lifted complementarity (inf: no bound):\n")
    header("example", "paper with", "without", "change", "ours with", "without", "change")
    for name, model, *printed in rows:
        cells = []
        for kept, dropped in (printed, [worst_bound(model, flag) for flag in (True, False)]):
            change = (dropped - kept) / max(abs(kept), 1)
            cells += [f"{kept:.1f}", f"{dropped:.1f}", f"{round(change, 3) + 0.0:.1%}"]
        row(name, *cells)


def main() -> int:
    args = parse()
    keys = [(kind, gamma) for kind in args.kinds for gamma in args.gammas]
    missed = []
    if "network" in args.tables:
        if not args.no_peer:
            try:
                require_conic("scs")
            except RSAError as error:
                sys.exit(f"{error}, or pass --no-peer.")
        missed = network_table(keys, None if args.no_peer else args.peer_limit)
    if "complementarity" in args.tables:
        complementarity_table(keys)
    for story in missed:
        print(f"Missed: {story}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
