"""Integer variables that are chosen again in each scenario: how far both ends close.

    python benchmarks/integers.py                        four families, three seeds, 30 s each
    python benchmarks/integers.py --models other.py      the `FAMILIES` of that file instead

`FAMILIES` maps a name to a function from a NumPy generator to a model. The exit code is 1 unless
every end is within 2%, and 75% of them are closed to 1e-4.
"""

import argparse
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np  # noqa: E402
import pyomo.environ as pyo  # noqa: E402

import pyomo_rsa as rsa  # noqa: E402
from benchmarks.workloads import families_in  # noqa: E402

AMOUNT = pyo.NonNegativeReals


def mutable(values: np.ndarray) -> pyo.Param:
    return pyo.Param(range(len(values)), initialize=dict(enumerate(values.tolist())), mutable=True)


def depots(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Which of 8 depots to lease, to serve 20 towns."""
    m, places, orders = pyo.ConcreteModel(), rng.random((28, 2)), rng.uniform(30, 90, 20)
    haul = 3 + 18 * np.linalg.norm(places[:8, None] - places[8:], axis=2)
    m.orders, m.lease = mutable(orders), mutable(rng.uniform(700, 1400, 8))
    m.used, m.sent = (
        pyo.Var(range(8), within=pyo.Binary),
        pyo.Var(range(8), range(20), within=AMOUNT),
    )
    m.rows = pyo.ConstraintList()
    for depot, used in m.used.items():
        m.rows.add(sum(m.sent[depot, :]) <= orders.sum() / 3.3 * used)
    for town, wanted in m.orders.items():
        m.rows.add(sum(m.sent[:, town]) == wanted)
    carriage = sum(haul[lane] * sent for lane, sent in m.sent.items())
    m.spend = pyo.Objective(expr=pyo.sum_product(m.lease, m.used) + carriage)
    return m


def depots_box(rng: np.random.Generator) -> pyo.ConcreteModel:
    m = depots(rng)
    m.market = rsa.Uncertain(params=[m.orders], within=rsa.Box(relative=0.15))
    m.leases = rsa.Uncertain(params=[m.lease], within=rsa.Box(relative=0.1))
    return m


def depots_budget(rng: np.random.Generator) -> pyo.ConcreteModel:
    m = depots(rng)
    m.market = rsa.Uncertain(params=[m.orders], within=rsa.Budget(4, relative=0.25))
    return m


def knapsack(rng: np.random.Generator) -> pyo.ConcreteModel:
    """40 items in three dimensions, with uncertain values."""
    m, sizes = pyo.ConcreteModel(), rng.integers(4, 45, (3, 40))
    m.worth = mutable(sizes.sum(axis=0) * rng.uniform(0.6, 1.4, 40))
    m.packed, m.rows = pyo.Var(range(40), within=pyo.Binary), pyo.ConstraintList()
    for row in sizes.tolist():
        m.rows.add(sum(size * m.packed[i] for i, size in enumerate(row)) <= sum(row) // 3)
    m.haul = pyo.Objective(expr=pyo.sum_product(m.worth, m.packed), sense=pyo.maximize)
    m.market = rsa.Uncertain(params=[m.worth], within=rsa.Budget(8, relative=0.3))
    return m


def lot_sizes(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Twelve periods, with a charge for each batch."""
    m, periods = pyo.ConcreteModel(), range(12)
    m.orders, m.batch = mutable(rng.uniform(30, 170, 12)), pyo.Var(periods, within=pyo.Binary)
    m.made, m.stock = pyo.Var(periods, within=AMOUNT), pyo.Var(periods, within=AMOUNT)
    m.rows, before = pyo.ConstraintList(), 0
    for t in periods:
        m.rows.add(m.made[t] <= 380 * m.batch[t])
        m.rows.add(m.stock[t] == before + m.made[t] - m.orders[t])
        before = m.stock[t]
    m.spend = pyo.Objective(
        expr=sum(280 * m.batch[t] + 3 * m.made[t] + m.stock[t] for t in periods)
    )
    m.market = rsa.Uncertain(params=[m.orders], within=rsa.Budget(3, relative=0.2))
    return m


FAMILIES = {family.__name__: family for family in (depots_box, depots_budget, knapsack, lot_sizes)}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("families", nargs="*", help="default: all")
    parser.add_argument("--models", type=Path, help="a Python file with FAMILIES")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--time-limit", type=float, default=30.0)
    args, gaps = parser.parse_args(), []
    families = families_in(args.models) if args.models else FAMILIES
    if unknown := set(args.families) - set(families):
        parser.error(f"no family {unknown.pop()!r}; choose from {', '.join(families)}")
    print("| Family | Seed | Best | Gap | Worst | Gap | CPU, s |\n|---|--:|--:|--:|--:|--:|--:|")
    for name in args.families or families:
        for seed in args.seeds:
            model, began = families[name](np.random.default_rng(seed)), time.process_time()
            result = rsa.analyze(model, time_limit=args.time_limit, progress=False, cores=1)
            gaps += [case.gap for case in result.cases.values()]
            ends = " | ".join(f"{c.value:.7g} | {c.gap:.1e}" for c in result.cases.values())
            print(f"| {name} | {seed} | {ends} | {time.process_time() - began:.1f} |", flush=True)
    closed = sum(gap <= 1e-4 for gap in gaps)
    print(f"\n{closed} of {len(gaps)} ends closed to 1e-4. The widest gap is {max(gaps):.2%}.")
    return int(max(gaps) > 0.02 or closed < 0.75 * len(gaps))


if __name__ == "__main__":
    sys.exit(main())
