"""A week's hourly dispatch of 20 generators and a storage plant.

Each hour's demand may be 10% off its forecast, under one budget worth 24 such misses for every
168 hours, and each generator's fuel price lies in an interval. The data are synthetic. The fleet
can follow any demand within the 10%, so no load is ever shed.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import pyomo_rsa as rsa


class Plant(NamedTuple):
    units: int
    capacity: float  # MW
    least: float  # output, as a share of capacity
    ramp: float  # share of capacity an hour
    heat_rate: float  # GJ/MWh
    fuel_price: float  # $/GJ
    price_risk: float  # share of the fuel price


FLEET = {
    "nuclear": Plant(2, 400, 0.7, 0.05, 11.0, 0.8, 0.05),
    "coal": Plant(5, 300, 0.3, 0.12, 10.0, 2.4, 0.10),
    "combined_cycle": Plant(7, 250, 0.0, 0.30, 7.2, 4.5, 0.20),
    "gas_turbine": Plant(4, 150, 0.0, 1.00, 11.0, 5.0, 0.20),
    "oil": Plant(2, 100, 0.0, 1.00, 11.5, 11.0, 0.15),
}
STORAGE_POWER, STORAGE_ENERGY, EFFICIENCY = 250, 1000, 0.92  # MW, MWh, each way
PEAK = 4000  # MW
DAY = [62, 58, 56, 55, 56, 61, 71, 82, 88, 89, 88, 87]  # demand by hour, in % of the peak
DAY += [86, 85, 85, 87, 92, 98, 100, 97, 91, 83, 75, 67]


def build(hours: int = 168, seed: int = 0) -> pyo.ConcreteModel:
    rng = np.random.default_rng(seed)
    plant = {f"{kind}_{n + 1}": p for kind, p in FLEET.items() for n in range(p.units)}
    heat_rate = {g: p.heat_rate * rng.uniform(0.92, 1.08) for g, p in plant.items()}
    weather = rng.uniform(0.94, 1.02, hours // 24 + 1)

    def forecast(m, t):
        day = t // 24
        weekend = 0.88 if day % 7 >= 5 else 1.0
        return PEAK * DAY[t % 24] / 100 * weekend * np.interp(t / 24, range(len(weather)), weather)

    def output_range(m, g, t):
        return plant[g].least * plant[g].capacity, plant[g].capacity

    m = pyo.ConcreteModel("dispatch")
    m.hours = pyo.RangeSet(0, hours - 1)
    m.generators = pyo.Set(initialize=list(plant))
    m.demand = pyo.Param(m.hours, initialize=forecast, mutable=True)
    m.fuel_price = pyo.Param(
        m.generators, initialize=lambda m, g: plant[g].fuel_price, mutable=True
    )
    m.output = pyo.Var(m.generators, m.hours, bounds=output_range)
    m.charge = pyo.Var(m.hours, bounds=(0, STORAGE_POWER))
    m.discharge = pyo.Var(m.hours, bounds=(0, STORAGE_POWER))
    m.stored = pyo.Var(m.hours, bounds=(0, STORAGE_ENERGY))
    m.stored[hours - 1].setlb(STORAGE_ENERGY / 2)  # end with what there was at the start

    m.cost = pyo.Objective(
        expr=sum(
            m.fuel_price[g] * heat_rate[g] * sum(m.output[g, t] for t in m.hours)
            for g in m.generators
        )
    )

    @m.Constraint(m.hours)
    def balance(m, t):
        generated = sum(m.output[g, t] for g in m.generators)
        return generated + m.discharge[t] - m.charge[t] == m.demand[t]

    @m.Constraint(m.generators, m.hours)
    def ramping(m, g, t):
        if t == 0 or plant[g].ramp >= 1:
            return pyo.Constraint.Skip
        most = plant[g].ramp * plant[g].capacity
        return -most, m.output[g, t] - m.output[g, t - 1], most

    @m.Constraint(m.hours)
    def storage(m, t):
        before = m.stored[t - 1] if t > 0 else STORAGE_ENERGY / 2
        return m.stored[t] == before + EFFICIENCY * m.charge[t] - m.discharge[t] / EFFICIENCY

    misses = rsa.Budget(24 * hours / 168, relative=0.10)
    m.demand_range = rsa.Uncertain(params=[m.demand], within=misses)
    risks = rsa.Box(relative={g: p.price_risk for g, p in plant.items()})
    m.price_range = rsa.Uncertain(params=[m.fuel_price], within=risks)
    return m


def main(hours: int = 168) -> None:
    print(rsa.analyze(build(hours), gap=0.01))


if __name__ == "__main__":
    main()
