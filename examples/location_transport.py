"""Comparing three choices of plant capacity by their range of shipping costs.

The data are from the location-transportation example of Zeng and Zhao (2013). The set is
defined by relations among the Params, and the costs leave out that of building the plants.
"""

from collections.abc import Sequence

import pyomo.environ as pyo

import pyomo_rsa as rsa

COST = [[22, 33, 24], [33, 23, 30], [20, 25, 27]]  # by plant, then customer
DEMAND = [206, 274, 220]
PLANS = [(772, 0, 0), (458, 0, 314), (255.2, 0, 516.8)]


def build(capacity: Sequence[float] = PLANS[-1]) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("location and transport")
    m.plants = pyo.RangeSet(0, 2)
    m.customers = pyo.RangeSet(0, 2)
    m.surge = pyo.Param(m.customers, initialize=0, mutable=True)
    m.ship = pyo.Var(m.plants, m.customers, domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(COST[i][j] * m.ship[i, j] for i, j in m.ship))

    @m.Constraint(m.plants)
    def supply(m, i):
        return sum(m.ship[i, :]) <= capacity[i]

    @m.Constraint(m.customers)
    def meet(m, j):
        return sum(m.ship[:, j]) >= DEMAND[j] + 40 * m.surge[j]

    m.surges = rsa.Uncertain(params=[m.surge], within=rsa.Box(lower=0, upper=1))
    m.surges.add(m.surge[0] + m.surge[1] <= 1.2)
    m.surges.add(m.surge[0] + m.surge[1] + m.surge[2] <= 1.8)
    return m


def main() -> None:
    print(f"{'capacities':<20}{'best':>10}{'worst':>10}  always feasible")
    for capacity in PLANS:
        result = rsa.analyze(build(capacity))
        best, worst = result.best.value, result.worst.value
        print(f"{capacity!s:<20}{best:>10,.1f}{worst:>10,.1f}  {result.always_feasible}")


if __name__ == "__main__":
    main()
