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
        T,
        rule=lambda m, t: (
            sum(m.output[g, t] for g in price) - m.pump[t] / 3 - m.excess[t] == power[t]
        ),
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


def grid_data(buses: int, seed: int = 0) -> dict[str, list]:
    """A ring with chords, in which a few lines are near their limits."""
    rng, B = np.random.default_rng(seed), range(buses)
    lines = [(b, (b + 1) % buses) for b in B]
    lines += [(b, (b + int(rng.integers(2, max(buses // 3, 3)))) % buses) for b in B[::2]]
    L, plants = range(len(lines)), B[::4]
    load, weight = rng.uniform(10, 50, buses), rng.uniform(5, 20, len(lines))
    # The limits are set around the flows of an even dispatch, so the LP is feasible.
    ends = np.zeros((len(lines), buses))
    ends[L, [a for a, _ in lines]], ends[L, [b for _, b in lines]] = 1, -1
    share = float(load.sum() / len(plants))
    angles = np.linalg.lstsq(ends.T @ (weight[:, None] * ends), np.isin(B, plants) * share - load)[
        0
    ]
    limit = np.abs(weight * (ends @ angles)) + np.where(rng.random(len(lines)) < 0.15, 25, 300)
    return {
        "bus_load": list(enumerate(load.tolist())),
        "unit_bus_min_max_cost": [(b, 0, 1.6 * share, rng.uniform(10, 60)) for b in plants],
        "line_from_to_susceptance_limit": [
            (*lines[k], float(weight[k] / 100), float(limit[k])) for k in L
        ],
    }


def power_flow(data: dict[str, list], within: object = None) -> pyo.ConcreteModel:
    """DC power flow in MW, on a base of 100 MVA. Each load that is not zero is uncertain."""
    units, lines = data["unit_bus_min_max_cost"], data["line_from_to_susceptance_limit"]
    m, load = pyo.ConcreteModel(), dict(data["bus_load"])
    m.output = pyo.Var(range(len(units)), bounds={g: tuple(u[1:3]) for g, u in enumerate(units)})
    m.flow = pyo.Var(range(len(lines)), bounds={k: (-x[3], x[3]) for k, x in enumerate(lines)})
    m.angle, m.law = pyo.Var(load), pyo.ConstraintList()
    m.angle[next(iter(load))].fix(0)
    supply = dict.fromkeys(load, 0)
    for unit, output in zip(units, m.output.values(), strict=True):
        supply[unit[0]] += output
    for (here, there, susceptance, _), flow in zip(lines, m.flow.values(), strict=True):
        m.law.add(flow == 100 * susceptance * (m.angle[here] - m.angle[there]))
        supply[here], supply[there] = supply[here] - flow, supply[there] + flow
    m.demand = pyo.Constraint(load, rule=lambda m, bus: supply[bus] == load[bus])
    m.cost = pyo.Objective(expr=sum(unit[3] * m.output[g] for g, unit in enumerate(units)))
    loaded = [m.demand[bus] for bus in load if load[bus]]
    m.range = rsa.Uncertain(rhs=loaded, within=within or rsa.Box(relative=0.1))
    return m


def grid(buses: int, seed: int = 0, within: object = None) -> pyo.ConcreteModel:
    return power_flow(grid_data(buses, seed), within)
