"""Which plants to build, and how large, before the demand is known.

The data are those of Zeng and Zhao (2013), whose best worst case costs 33,680.
"""

import pyomo.environ as pyo

import pyomo_rsa as rsa

OPENING, BUILDING = [400, 414, 326], [18, 25, 20]  # a plant, and a unit of its size
FREIGHT = [[22, 33, 24], [33, 23, 30], [20, 25, 27]]  # by plant, then customer
DEMAND = [206, 274, 220]


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("facility location")
    m.plants, m.customers = pyo.RangeSet(0, 2), pyo.RangeSet(0, 2)
    m.surge = pyo.Param(m.customers, initialize=0, mutable=True)
    m.open = pyo.Var(m.plants, domain=pyo.Binary)
    m.size = pyo.Var(m.plants, domain=pyo.NonNegativeReals)
    m.ship = pyo.Var(m.plants, m.customers, domain=pyo.NonNegativeReals)
    m.site = pyo.Constraint(m.plants, rule=lambda m, i: m.size[i] <= 800 * m.open[i])
    m.make = pyo.Constraint(m.plants, rule=lambda m, i: sum(m.ship[i, :]) <= m.size[i])
    m.meet = pyo.Constraint(
        m.customers, rule=lambda m, j: sum(m.ship[:, j]) >= DEMAND[j] + 40 * m.surge[j]
    )
    m.cost = pyo.Objective(
        expr=sum(OPENING[i] * m.open[i] + BUILDING[i] * m.size[i] for i in m.plants)
        + sum(FREIGHT[i][j] * m.ship[i, j] for i, j in m.ship)
    )
    together = rsa.Polyhedron([[1, 1, 0], [1, 1, 1]], [1.2, 1.8])
    m.surges = rsa.Uncertain(params=[m.surge], within=rsa.Box(lower=0, upper=1) & together)
    return m


def main() -> None:
    m = build()
    plan = rsa.robust_plan(m, decide=[m.open, m.size])
    print(plan, end="\n\n")
    print(rsa.analyze(m, hold=plan.decisions))


if __name__ == "__main__":
    main()
