"""Seeded LPs of the shapes that energy frameworks and grid studies write, with demand uncertain."""

import numpy as np
import pyomo.environ as pyo

import pyomo_rsa as rsa

POSITIVE = pyo.NonNegativeReals


def _profile(rng: np.random.Generator, hours: int, level: float) -> list[float]:
    day = np.sin(2 * np.pi * np.arange(hours) / 24)
    return (level * (1 + 0.25 * day + 0.1 * rng.uniform(-1, 1, hours))).tolist()


def heat_and_power(hours: int, seed: int = 0) -> pyo.ConcreteModel:
    """Independent hours with a row for each conversion. Peak hours can be infeasible."""
    rng, m, T = np.random.default_rng(seed), pyo.ConcreteModel(), range(hours)
    power, heat = _profile(rng, hours, 60), _profile(rng, hours, 20)
    efficiency, price = {"coal": 0.4, "gas": 0.5, "chp": 0.3}, {"coal": 9, "gas": 25, "chp": 25}
    size = {"coal": 35, "gas": 30, "chp": 18}
    m.fuel = pyo.Var(price, T, within=POSITIVE)
    m.output = pyo.Var(price, T, bounds=lambda m, g, t: (0, size[g]))
    m.pump, m.waste_heat = pyo.Var(T, bounds=(0, 10)), pyo.Var(T, within=POSITIVE)
    m.excess = pyo.Var(T, within=POSITIVE)
    m.burn = pyo.Constraint(
        price, T, rule=lambda m, g, t: efficiency[g] * m.fuel[g, t] == m.output[g, t]
    )
    m.chp = pyo.Constraint(T, rule=lambda m, t: 0.4 * m.fuel["chp", t] == m.waste_heat[t])
    m.demand_power = pyo.Constraint(
        T, rule=lambda m, t: sum(m.output[:, t]) - m.pump[t] / 3 - m.excess[t] == power[t]
    )
    m.demand_heat = pyo.Constraint(T, rule=lambda m, t: m.waste_heat[t] + m.pump[t] == heat[t])
    m.cost = pyo.Objective(expr=sum(price[g] * m.fuel[g, t] for g, t in m.fuel))
    m.range = rsa.Uncertain(rhs=[m.demand_power, m.demand_heat], within=rsa.Box(relative=0.1))
    return m


def investment(hours: int, seed: int = 0, spill: bool = True) -> pyo.ConcreteModel:
    """Capacities and a store link the hours. Without `spill`, less demand may cost more."""
    rng, m, T = np.random.default_rng(seed), pyo.ConcreteModel(), range(hours)
    demand, wind = _profile(rng, hours, 100), rng.beta(2, 3, hours).tolist()
    capital = {"wind": 14.0, "gas": 8.0, "power": 1.5, "energy": 0.4}
    m.size = pyo.Var(capital, within=POSITIVE)
    m.gas, m.fuel, m.into, m.out, m.level = (pyo.Var(T, within=POSITIVE) for _ in range(5))
    m.excess, m.spent = pyo.Var(T, bounds=(0, None if spill else 0)), pyo.Var(["fuel", "capital"])
    m.burn = pyo.Constraint(T, rule=lambda m, t: 0.55 * m.fuel[t] == m.gas[t])
    flows = {"gas": m.gas, "into": m.into, "out": m.out, "level": m.level}
    owner = {"gas": "gas", "into": "power", "out": "power", "level": "energy"}
    m.within = pyo.Constraint(owner, T, rule=lambda m, f, t: flows[f][t] <= m.size[owner[f]])
    m.store = pyo.Constraint(
        T, rule=lambda m, t: m.level[(t + 1) % hours] == m.level[t] + 0.8 * m.into[t] - m.out[t]
    )
    m.demand = pyo.Constraint(
        T,
        rule=lambda m, t: (
            wind[t] * m.size["wind"] + m.gas[t] + m.out[t] - m.into[t] - m.excess[t] == demand[t]
        ),
    )
    m.fuel_bill = pyo.Constraint(expr=m.spent["fuel"] == 22 * sum(m.fuel[:]))
    m.capital_bill = pyo.Constraint(
        expr=m.spent["capital"] == hours * sum(capital[k] * m.size[k] for k in capital)
    )
    m.cost = pyo.Objective(expr=sum(m.spent[:]))
    m.range = rsa.Uncertain(rhs=[m.demand], within=rsa.Box(relative=0.1))
    return m


def grid(buses: int, seed: int = 0, within: object = None) -> pyo.ConcreteModel:
    """DC power flow on a ring with chords, in which a few lines are near their limits."""
    rng, m, B = np.random.default_rng(seed), pyo.ConcreteModel(), range(buses)
    lines = [(b, (b + 1) % buses) for b in B]
    lines += [(b, (b + int(rng.integers(2, max(buses // 3, 3)))) % buses) for b in B[::2]]
    L, plants = range(len(lines)), B[::4]
    load, weight = rng.uniform(10, 50, buses), rng.uniform(5, 20, len(lines))
    # The limits are set around the flows of an even dispatch, so the LP is feasible.
    ends = np.zeros((len(lines), buses))
    ends[L, [a for a, _ in lines]], ends[L, [b for _, b in lines]] = 1, -1
    even = np.isin(B, plants) * load.sum() / len(plants) - load
    flows = weight * (ends @ np.linalg.lstsq(ends.T @ (weight[:, None] * ends), even)[0])
    limit = (np.abs(flows) + np.where(rng.random(len(lines)) < 0.15, 25, 300)).tolist()
    m.output = pyo.Var(plants, bounds=(0, 1.6 * load.sum() / len(plants)))
    m.flow, m.angle = pyo.Var(L, bounds=lambda m, k: (-limit[k], limit[k])), pyo.Var(B)
    m.angle[0].fix(0)
    m.law = pyo.Constraint(
        L, rule=lambda m, k: m.flow[k] == weight[k] * (m.angle[lines[k][0]] - m.angle[lines[k][1]])
    )

    def balance(m: pyo.ConcreteModel, b: int) -> object:
        leaving = sum(ends[k, b] * m.flow[k] for k in np.flatnonzero(ends[:, b]).tolist())
        return (m.output[b] if b in plants else 0) - leaving == load[b]

    m.demand = pyo.Constraint(B, rule=balance)
    m.cost = pyo.Objective(expr=sum(rng.uniform(10, 60) * m.output[b] for b in plants))
    m.range = rsa.Uncertain(rhs=[m.demand], within=within or rsa.Box(relative=0.1))
    return m
