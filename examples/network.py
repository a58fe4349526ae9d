"""A transportation network whose supplies, demands and costs are all uncertain.

The instance and its three kinds of set are from Xu and Burer, "Robust sensitivity analysis of
the optimal value of linear programming" (2015), who cite its origin.
The model holds only plain numbers, and is annotated as it stands. Supply must equal demand, so
most scenarios are infeasible; the range is over the others.
"""

import pyomo.environ as pyo

import pyomo_rsa as rsa

SUPPLY = {1: 157, 2: 293, 3: 150, 4: 575, 5: 310}
DEMAND = {1: 225, 2: 150, 3: 90, 4: 215, 5: 130, 6: 88, 7: 57, 8: 124, 9: 273, 10: 133}
COST = {  # by supplier, then customer
    1: {5: 2, 7: 3, 9: 2},
    2: {1: 3, 2: 3, 3: 4, 8: 1, 9: 4},
    3: {2: 4, 3: 5, 4: 3},
    4: {1: 1, 2: 2, 4: 1, 5: 3, 6: 1, 9: 8, 10: 2},
    5: {1: 4, 4: 3, 7: 2, 8: 1, 9: 2, 10: 1},
}
NORMS = {"POLY": (1, 1), "SOC": (2, 2), "MIX": (1, 2)}  # for the quantities, and for the costs


def build(kind: str = "POLY", gamma: float = 0.01) -> pyo.ConcreteModel:
    """The quantities, and apart from them the costs, change by at most `gamma` of their norm."""
    m = pyo.ConcreteModel("network")
    m.arcs = pyo.Set(initialize=[(i, j) for i in COST for j in COST[i]])
    m.ship = pyo.Var(m.arcs, domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(COST[i][j] * m.ship[i, j] for i, j in m.arcs))

    @m.Constraint(list(SUPPLY))
    def supply(m, i):
        return sum(m.ship[i, j] for j in COST[i]) == SUPPLY[i]

    @m.Constraint(list(DEMAND))
    def demand(m, j):
        return sum(m.ship[i, j] for i in COST if j in COST[i]) == DEMAND[j]

    quantities, prices = (rsa.Ball(relative=gamma, norm=norm) for norm in NORMS[kind])
    m.quantities = rsa.Uncertain(rhs=[m.supply, m.demand], within=quantities)
    m.prices = rsa.Uncertain(costs=[m.ship], within=prices)
    return m


def main() -> None:
    print(rsa.analyze(build()))


if __name__ == "__main__":
    main()
