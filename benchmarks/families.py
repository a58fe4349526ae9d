"""Running seeded families of models beside peers, as the command line asks."""

import argparse
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from benchmarks.contenders import contend, isolated
from benchmarks.large import describe
from benchmarks.workloads import ENDS, Instance, families_in

PEERS = ("gurobi", "scip", "sampling")
Families = dict[str, Callable[[np.random.Generator], pyo.ConcreteModel]]


def build(source: Path | Families, name: str, seed: int) -> pyo.ConcreteModel:
    return _families(source)[name](np.random.default_rng(seed))


def _families(source: Path | Families) -> Families:
    return families_in(source) if isinstance(source, Path) else source


def compare(
    description: str, own: Families, unseeded: Collection[str] = ()
) -> tuple[list[float], int]:
    """The gap of each end, and on how many a peer's value lies beyond ours."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--file", type=Path)
    add("--seeds", type=int, nargs="+", default=[1, 2, 3])
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="default: all")
    add("--time-limit", type=float, default=30, help="(30)")
    add("--peer-time-limit", type=float, default=30, help="for each end of a solver (30)")
    args, gaps, beaten = parser.parse_args(), [], 0
    source = args.file or own
    for name in _families(source):
        for seed in args.seeds[: 1 if name in unseeded else None]:
            instance, runs = Instance(f"{name}-{seed}", partial(build, source, name, seed)), {}
            for contender in ("ours", *args.peers):
                seconds = args.time_limit if contender == "ours" else args.peer_time_limit
                job = partial(contend, contender, instance, seconds)
                runs[contender] = isolated(job, patience=3 * seconds + 60)
                print(describe(instance.name, contender, runs[contender]), flush=True)
            ours = runs.pop("ours")
            gaps += [ours.ends[end].gap if ours.ends else np.inf for end in ENDS]
            for end, outward in zip(ENDS, (-ours.sense, ours.sense), strict=True):
                values = [run.ends[end].value for run in runs.values() if run.ends and ours.ends]
                own = ours.ends[end].value if ours.ends else np.nan
                beaten += any(outward * (value - own) > 1e-4 * abs(own) for value in values)
    return gaps, beaten
