"""What could twelve years of district heat cost, if two efficiencies and the discount rate are off?

A heat pump's performance and a store's efficiency divide variables, and the rate enters the costs
through its powers. The plant is sized again in each scenario.
"""

import pyomo.environ as pyo

import pyomo_rsa as rsa

YEARS = 12
# Hours a year, demand in MW, and the price of power per MWh.
PERIODS = {"night": (2000, 14, 70), "day": (2000, 22, 130), "peak": (400, 34, 260)}
GRID = 7  # MW
GAS = 62  # per MWh of heat in the first year


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("heat pump")
    m.cop = pyo.Param(initialize=3.0, mutable=True)
    m.efficiency = pyo.Param(initialize=0.85, mutable=True)
    m.rate = pyo.Param(initialize=0.06, mutable=True)
    m.years, m.periods = pyo.RangeSet(YEARS), pyo.Set(initialize=list(PERIODS))

    m.size = pyo.Var(["pump", "boiler", "store"], within=pyo.NonNegativeReals)
    m.heat = pyo.Var(["pump", "boiler", "store"], m.years, m.periods, within=pyo.NonNegativeReals)
    m.power = pyo.Var(m.years, m.periods, bounds=(0, GRID))
    m.charge = pyo.Var(m.years, m.periods, within=pyo.NonNegativeReals)

    m.fits = pyo.Constraint(m.heat.index_set(), rule=lambda m, u, *t: m.heat[u, *t] <= m.size[u])
    m.draws = pyo.Constraint(
        m.years, m.periods, rule=lambda m, *t: m.power[t] == m.heat["pump", *t] / m.cop
    )

    @m.Constraint(m.years, m.periods)
    def meet(m, year, period):
        demand = PERIODS[period][1] * 1.015**year
        return sum(m.heat[:, year, period]) - m.charge[year, period] >= demand

    @m.Constraint(m.years)
    def balance(m, year):
        net = {p: m.charge[year, p] - m.heat["store", year, p] / m.efficiency for p in PERIODS}
        return sum(PERIODS[p][0] * net[p] for p in PERIODS) >= 0

    def running(year):
        gas = GAS * 1.03**year
        return sum(
            hours * (price * m.power[year, p] + gas * m.heat["boiler", year, p])
            for p, (hours, _, price) in PERIODS.items()
        )

    built = 600_000 * m.size["pump"] + 90_000 * m.size["boiler"] + 60_000 * m.size["store"]
    m.cost = pyo.Objective(expr=built + sum(running(y) / (1 + m.rate) ** y for y in m.years))
    m.doubts = rsa.Uncertain(
        params=[m.cop, m.efficiency, m.rate], within=rsa.Budget(2, absolute=[0.5, 0.08, 0.03])
    )
    return m


def main() -> None:
    print(rsa.analyze(build()))


if __name__ == "__main__":
    main()
