"""Bracket LPs with uncertain coefficients, beside global solvers and sampling.

    python benchmarks/coefficients.py                      five shapes of our own, and the example
    python benchmarks/coefficients.py --file FILE --peers  the `FAMILIES` of a Python file, alone

A family is a function from a NumPy generator to an annotated model. Gurobi and SCIP get the plain
quadratic program. The exit code is 1 unless every end is within 2%, 70% are closed to 1e-4, and no
peer's value lies beyond ours.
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
from examples import heat_pump  # noqa: E402


def _data(values: np.ndarray) -> pyo.Param:
    table = {key: float(value) for key, value in np.ndenumerate(values)}
    return pyo.Param(*map(range, values.shape), initialize=table, mutable=True)


def farm(_: np.random.Generator) -> pyo.ConcreteModel:
    """The farmer of Birge and Louveaux's Introduction to Stochastic Programming, within 20%."""
    m = pyo.ConcreteModel()
    m.tons = _data(np.array([2.5, 3, 20]))
    m.land, m.sold, m.other = (pyo.Var(range(3), bounds=(0, None)) for _ in range(3))
    m.area = pyo.Constraint(expr=sum(m.land.values()) <= 500)
    m.quota = pyo.Constraint(expr=m.sold[2] <= 6000)
    # The other grain is bought, and the other beets are sold above the quota.
    m.kept = pyo.Constraint(
        range(3),
        rule=lambda m, c: (
            m.tons[c] * m.land[c] - m.sold[c] + (1, 1, -1)[c] * m.other[c] >= (200, 240, 0)[c]
        ),
    )
    prices = {"land": (-150, -230, -260), "sold": (170, 150, 36), "other": (-238, -210, 10)}
    income = sum(p * m.component(name)[c] for name in prices for c, p in enumerate(prices[name]))
    m.profit = pyo.Objective(expr=income, sense=pyo.maximize)
    m.harvest = rsa.Uncertain(params=[m.tons], within=rsa.Box(relative=0.2))
    return m


def alloy(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Ten elements between two limits, from 40 kinds of scrap whose every content is doubtful."""
    m, content = pyo.ConcreteModel(), rng.lognormal(0, 0.6, (10, 40))
    m.use = pyo.Var(range(40), bounds=(0, 0.2))
    m.melt = pyo.Constraint(expr=sum(m.use.values()) == 1)
    levels = content @ np.array(list(m.use.values()))
    m.grade = pyo.Constraint(
        range(10), rule=lambda m, e: (0.9 * content[e].mean(), levels[e], 1.15 * content[e].mean())
    )
    m.cost = pyo.Objective(expr=np.dot(rng.uniform(200, 600, 40).tolist(), list(m.use.values())))
    m.assay = rsa.Uncertain(coefficients=[(m.grade, m.use)], within=rsa.Box(relative=0.02))
    return m


def reservoir(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Three losses that stand in each of 120 equations."""
    m, hours = pyo.ConcreteModel(), range(120)
    price = (45 + 30 * np.cos(np.arange(120) * np.pi / 12) + rng.normal(0, 10, 120)).tolist()
    m.share = _data(np.array([0.995, 0.87, 1.12]))
    m.pump, m.run = pyo.Var(hours, bounds=(0, 20)), pyo.Var(hours, bounds=(0, 25))
    m.water = pyo.Var(hours, bounds=(0, 140))

    @m.Constraint(hours)
    def flow(m, t):
        before = m.share[0] * m.water[t - 1] if t else 0
        return m.water[t] == before + m.share[1] * m.pump[t] - m.share[2] * m.run[t]

    m.income = pyo.Objective(expr=sum(price[t] * (m.run[t] - m.pump[t]) for t in hours), sense=-1)
    m.losses = rsa.Uncertain(params=[m.share], within=rsa.Ball([0.004, 0.04, 0.05]))
    return m


def solar(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Each of 60 periods' sunshine multiplies the area built, and five may be poor."""
    m, periods = pyo.ConcreteModel(), range(60)
    m.sun, m.need = _data(rng.uniform(0.1, 0.8, 60)), _data(rng.uniform(60, 100, 60))
    m.area, m.line = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.bought = pyo.Var(periods, bounds=(0, None))
    m.meet = pyo.Constraint(periods, rule=lambda m, t: m.sun[t] * m.area + m.bought[t] >= m.need[t])
    m.fits = pyo.Constraint(periods, rule=lambda m, t: m.bought[t] <= m.line)
    m.cost = pyo.Objective(expr=900 * m.area + 400 * m.line + 55 * sum(m.bought.values()))
    m.clouds = rsa.Uncertain(params=[m.sun], within=rsa.Budget(5, relative=0.4))
    m.orders = rsa.Uncertain(params=[m.need], within=rsa.Box(relative=0.04))
    return m


def sawmill(rng: np.random.Generator) -> pyo.ConcreteModel:
    """Eight boards from five kinds of log, in equations, under a budget."""
    m, logs, boards = pyo.ConcreteModel(), range(5), range(8)
    cut, price = rng.dirichlet(np.full(8, 4), 5), rng.uniform(80, 200, 8)
    m.cut = _data(cut)
    m.saw, m.chips = pyo.Var(logs, bounds=(0, 250)), pyo.Var(boards, bounds=(0, None))
    m.sell = pyo.Var(boards, bounds=lambda *_: (0, rng.uniform(50, 130)))
    m.made = pyo.Constraint(
        boards,
        rule=lambda m, b: sum(m.cut[i, b] * m.saw[i] for i in logs) == m.sell[b] + m.chips[b],
    )
    paid = sum(float(0.75 * cut[i] @ price) * m.saw[i] for i in logs)
    earned = sum(float(price[b]) * m.sell[b] + 8 * m.chips[b] for b in boards)
    m.margin = pyo.Objective(expr=earned - paid, sense=pyo.maximize)
    m.yields = rsa.Uncertain(params=[m.cut], within=rsa.Budget(4, relative=0.12))
    return m


FAMILIES = {f.__name__: f for f in (farm, alloy, reservoir, solar, sawmill)}


def from_example(_: np.random.Generator) -> pyo.ConcreteModel:
    return heat_pump.build()


def main() -> int:
    gaps, beaten = compare(__doc__, FAMILIES | {"heat_pump": from_example}, ("farm", "heat_pump"))
    closed = sum(gap <= 1e-4 for gap in gaps)
    print(f"\n{closed} of {len(gaps)} ends closed; the widest gap is {max(gaps):.2%}.")
    print(f"A peer's value lies beyond ours on {beaten} ends.")
    return int(max(gaps) > 0.02 or closed < 0.7 * len(gaps) or beaten > 0)


if __name__ == "__main__":
    sys.exit(main())
