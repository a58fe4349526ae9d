"""Judge every method on random small LPs by brute force, and count what goes wrong.

    python benchmarks/trust.py                   5,000 models, each again in disguise
    python benchmarks/trust.py --models coefficients --count 1000 --time-limit 10
    python benchmarks/trust.py --show 417        one model, its truth and each answer in full
    python benchmarks/trust.py --show 417d       the same in disguise

The models are plain LPs, needles, and intersections of every pair of sets. A disguise is other
units, loose rows, unpaid penalties and round-off. Beside the four methods, "blind" is "auto" with
the search off, "alone" runs each argument by itself against the true extreme, and "large" is "auto"
with the presolve and warm starts of a large LP. The exit code is 1 if there is a fault, or if
"auto" closes under 99% of the ends. Of the models with uncertain coefficients or integers, 90% of
the ends must come within 0.1%, and the methods are "auto" and "blind" unless others are given.
"""

import argparse
import functools
import multiprocessing
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib import import_module
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.oracle.alone import ARGUMENTS  # noqa: E402
from tests.oracle.check import FAULTS, METHODS, Judge, Verdict  # noqa: E402
from tests.oracle.families import disguised, draw  # noqa: E402

JUDGES = {"coefficients": "CoefficientJudge", "integers": "IntegerJudge"}
Outcome = tuple[list[str], dict[str, dict[str, Verdict]]]  # verdicts by method, then by model


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--count", type=int, default=5000, help="number of models (5000)")
    add("--first", type=int, default=0, help="seed of the first model (0)")
    add("--models", choices=("plain", *JUDGES), default="plain")
    add("--methods", nargs="+", choices=METHODS)
    add("--only", nargs="+", choices=ARGUMENTS, help='the arguments for "alone" (all)')
    add("--every", type=int, default=1, help="take only every n-th model (1)")
    add("--time-limit", type=float, default=5.0, help="seconds for each analysis (5)")
    add("--blind-limit", type=float, default=0.3, help='the same for "blind" and "alone" (0.3)')
    add("--samples", type=int, default=50, help='draws for method "sample" (50)')
    add("--processes", type=int, default=os.cpu_count(), help="default: one a core")
    add("--show", metavar="SEED", help="print one model and its answers")
    args = parser.parse_args()
    args.methods = args.methods or (list(METHODS) if args.models == "plain" else ["auto", "blind"])
    return args


def run(judge: Judge, method: str, args: argparse.Namespace) -> Verdict:
    options = {"sample": {"samples": args.samples}, "alone": {"arguments": args.only or ARGUMENTS}}
    seconds = args.blind_limit if method in ("blind", "alone") else args.time_limit
    return judge.run(method, time_limit=seconds, **options.get(method, {}))


def judge_seed(args: argparse.Namespace, seed: int) -> Outcome:
    if args.models != "plain":
        judge = getattr(import_module(f"tests.oracle.{args.models}"), JUDGES[args.models])(seed)
        found = {method: replace(run(judge, method, args), result=None) for method in args.methods}
        return judge.facts, {method: {str(seed): verdict} for method, verdict in found.items()}
    plain = Judge(draw(seed))
    truth = plain.truth
    judges = {str(seed): plain, f"{seed}d": Judge(disguised(plain.spec, truth, seed), truth)}
    facts = {
        "have exactly known ends": truth.exact and truth.best is not None,
        "hold an infeasible scenario": truth.infeasible is not None,
        "hold an unbounded scenario": truth.unbounded is not None,
        "hold no solvable scenario": truth.best is None,
    }
    verdicts = {
        method: {name: replace(run(j, method, args), result=None) for name, j in judges.items()}
        for method in args.methods
    }
    return [fact for fact, holds in facts.items() if holds], verdicts


def show(args: argparse.Namespace) -> bool:
    seed = int(args.show.removesuffix("d"))
    judge = Judge(draw(seed))
    if args.show.endswith("d"):
        judge = Judge(disguised(judge.spec, judge.truth, seed), judge.truth)
    spec, truth = judge.spec, judge.truth
    for name in ("x", "limit", "row", "loose", "spend"):
        judge.model.component(name).pprint()
    print(judge.model.total.sense, judge.model.total.expr)
    print("\nTraits:", ", ".join(spec.traits))
    for block in spec.blocks:
        entries = block.entries
        print([spec.entries[k].name for k in entries], "today", spec.nominal[entries], end=" ")
        print("in units of", spec.entry_units[entries], f"({block.spelling})")
        for shape in block.shapes:
            print("  change within", shape.kind, shape.data)
    print("\nBy brute force" + (" (exact):" if truth.exact else " (attained):"))
    for name in ("best", "worst"):
        if end := getattr(truth, name):
            print(f"  {name}", end.value * spec.units.objective, "at", spec.scenario(end.change))
    for name in ("infeasible", "unbounded"):
        if (change := getattr(truth, name)) is not None:
            print(f"  {name} at", spec.scenario(change))
    sound = True
    for method in args.methods:
        verdict = run(judge, method, args)
        print(f"\n{method}, {verdict.seconds:.2f} s" + (": refused" if verdict.refused else ""))
        for name in ("best", "worst") if verdict.result else ():
            case = getattr(verdict.result, name)
            print(f"  {name}", case.value, case.bound, case.status, case.method, case.scenario)
        if result := verdict.result:
            print("  always feasible:", result.always_feasible, result.infeasible_scenario or "")
            print("  always bounded:", result.always_bounded, result.unbounded_scenario or "")
        for kind, story in verdict.faults:
            print(f"  FAULT, {FAULTS[kind]}: {story}")
            sound = False
    return sound


def report(outcomes: dict[int, Outcome], methods: list[str], plain: bool) -> bool:
    target, within = (0.99, "1e-4") if plain else (0.9, "1e-3")
    facts = Counter(fact for found, _ in outcomes.values() for fact in found)
    print(f"Of {len(outcomes)} models,", "; ".join(f"{n} {f}" for f, n in facts.most_common()))
    columns, notes, sound = {}, [], True
    for method in methods:
        verdicts = {k: v for _, found in outcomes.values() for k, v in found[method].items()}
        ends, closed = (sum(getattr(v, k) for v in verdicts.values()) for k in ("ends", "closed"))
        columns[method] = column = {
            "runs": str(len(verdicts)),
            "refused": str(sum(v.refused for v in verdicts.values())),
            "feasible or bounded undecided": str(sum(v.undecided for v in verdicts.values())),
            "ends": str(ends),
            f"closed to {within}": f"{closed} ({closed / max(ends, 1):.2%})",
        }
        for kind, label in FAULTS.items():
            seeds = [seed for seed, v in verdicts.items() if kind in dict(v.faults)]
            column[label] = str(len(seeds))
            if seeds:
                sound = False
                notes.append(f"{method}, {label}: {' '.join(map(str, seeds))}")
                for seed in seeds[:8]:
                    story = dict(verdicts[seed].faults)[kind].strip().splitlines()[-1]
                    notes.append(f"    {seed}: {story}")
        slowest = max(verdicts, key=lambda seed: verdicts[seed].seconds)
        column["seconds in all"] = f"{sum(v.seconds for v in verdicts.values()):.1f}"
        column["slowest (seed)"] = f"{verdicts[slowest].seconds:.2f} ({slowest})"
        unclosed = [seed for seed, v in verdicts.items() if v.closed < v.ends]
        undecided = [seed for seed, v in verdicts.items() if v.undecided]
        if method == "auto":
            notes += [
                f"auto, unclosed: {' '.join(unclosed)}",
                f"auto, undecided: {' '.join(undecided)}",
            ]
        if bounded := Counter(name for v in verdicts.values() for name in v.bounded):
            notes.append("bounds alone: " + ", ".join(f"{k} {n}" for k, n in bounded.items()))
        if method == "auto" and closed < target * ends:
            sound = False
            notes.append(f"auto misses its target of closing {target:.0%} of the ends")
    print(f"\n| {'':29} |", " | ".join(f"{method:>15}" for method in methods), "|")
    print(f"|{'-' * 31}|" + f"{'-' * 16}:|" * len(methods))
    for label in columns[methods[0]]:
        print(f"| {label:29} |", " | ".join(f"{columns[m][label]:>15}" for m in methods), "|")
    print("", *notes, sep="\n")
    return sound


def main() -> int:
    args = parse()
    if args.show is not None:
        return 0 if show(args) else 1
    seeds, start, outcomes = (
        range(args.first, args.first + args.count, args.every),
        time.perf_counter(),
        {},
    )
    with ProcessPoolExecutor(args.processes, multiprocessing.get_context("spawn")) as pool:
        spread = pool.map if args.processes > 1 else map
        for seed, outcome in zip(
            seeds, spread(functools.partial(judge_seed, args), seeds), strict=True
        ):
            outcomes[seed] = outcome
            for method, verdicts in outcome[1].items():
                for name in (name for name, verdict in verdicts.items() if verdict.faults):
                    print(f"A fault by {method} on {name}", file=sys.stderr)
            if len(outcomes) % 100 == 0:
                print(
                    f"{len(outcomes)} models, {time.perf_counter() - start:.0f} s", file=sys.stderr
                )
    return 0 if report(outcomes, args.methods, args.models == "plain") else 1


if __name__ == "__main__":
    sys.exit(main())
