"""Bracket everyday plans with uncertain demands and prices, beside global solvers and sampling.

    python benchmarks/everyday.py                      three shapes of our own
    python benchmarks/everyday.py --file FILE --peers  the `FAMILIES` of a Python file, alone

A family is a function from a NumPy generator to an annotated model. The exit code is 1 unless every
end is within 5%, 85% are within 1%, and no peer's value lies beyond ours.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np  # noqa: E402
import pyomo.environ as pyo  # noqa: E402

import pyomo_rsa as rsa  # noqa: E402
from benchmarks.families import compare  # noqa: E402
from benchmarks.shapes import POSITIVE  # noqa: E402


def deliveries(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Eight bakeries serve 25 shops, whose orders lie in the hull of 40 past days."""
    m, ovens, shops = pyo.ConcreteModel(), range(8), range(25)
    usual, miles = rng.uniform(20, 60, 25), rng.uniform(1, 12, (8, 25))
    days = usual * rng.lognormal(0, 0.15, (40, 25))
    m.van = pyo.Var(ovens, shops, within=POSITIVE)
    m.oven = pyo.Constraint(ovens, rule=lambda m, o: sum(m.van[o, :]) <= 0.17 * usual.sum())
    m.order = pyo.Constraint(shops, rule=lambda m, s: sum(m.van[:, s]) == days[:, s].mean())
    m.cost = pyo.Objective(expr=sum(miles[lane] * m.van[lane] for lane in m.van))
    m.orders = rsa.Uncertain(rhs=[m.order], within=rsa.Hull(days))
    m.fuel = rsa.Uncertain(costs=[m.van], within=rsa.Budget(12, relative=0.25))
    return m


def cold_store(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Two days of cooling, made at hourly tariffs or drawn from ice, with correlated loads."""
    m, hours = pyo.ConcreteModel(), np.arange(48)
    T, wave = hours.tolist(), np.sin(2 * np.pi * (hours - 9) / 24)
    load, tariff = 70 + 30 * wave + rng.normal(0, 4, 48), 5 + 2 * wave + rng.random(48)
    m.chill, m.ice = pyo.Var(T, bounds=(0, 85)), pyo.Var(T, bounds=(0, 150))
    m.hired = pyo.Var(T, within=POSITIVE)

    @m.Constraint(T)
    def cool(m, t):
        return m.chill[t] + m.hired[t] + (0.98 * m.ice[t - 1] if t else 0) - m.ice[t] == load[t]

    m.cost = pyo.Objective(expr=sum(tariff[t] * m.chill[t] + 14 * m.hired[t] for t in T))
    covariance = 25 * 0.8 ** np.abs(hours[:, None] - hours)
    m.loads = rsa.Uncertain(rhs=[m.cool], within=rsa.Ellipsoid(covariance, radius=3))
    m.tariffs = rsa.Uncertain(costs=[m.chill], within=rsa.Budget(8, relative=0.2))
    return m


def workshop(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Sixty articles share 30 machines densely, with budgets on the hours and on the margins."""
    m, machines, articles = pyo.ConcreteModel(), range(30), range(60)
    needs = rng.gamma(2, 0.5, (30, 60)) * (rng.random((30, 60)) < 0.5)
    hours, margin = needs @ rng.uniform(5, 25, 60), needs.sum(axis=0) * rng.normal(1, 0.1, 60)
    m.sold = pyo.Var(articles, bounds=(0, 50))
    m.busy = pyo.Constraint(
        machines, rule=lambda m, k: sum(needs[k, a] * m.sold[a] for a in articles) <= hours[k]
    )
    m.profit = pyo.Objective(expr=sum(margin[a] * m.sold[a] for a in articles), sense=pyo.maximize)
    m.outages = rsa.Uncertain(rhs=[m.busy], within=rsa.Budget(6, relative=0.15))
    m.margins = rsa.Uncertain(costs=[m.sold], within=rsa.Budget(10, relative=0.2))
    return m


FAMILIES = {f.__name__: f for f in (deliveries, cold_store, workshop)}


def main() -> int:
    gaps, beaten = compare(__doc__, FAMILIES)
    near = sum(gap <= 0.01 for gap in gaps)
    print(f"\n{near} of {len(gaps)} ends are within 1%; the widest gap is {max(gaps):.2%}.")
    print(f"A peer's value lies beyond ours on {beaten} ends.")
    return int(max(gaps) > 0.05 or near < 0.85 * len(gaps) or beaten > 0)


if __name__ == "__main__":
    sys.exit(main())
