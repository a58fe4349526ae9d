"""Ordering over four periods, with each period's demand known only to an interval.

The instance is from Xu and Burer, "Robust sensitivity analysis of the optimal value of linear
programming" (2015), who take it from the literature on interval linear programming. The optimal
cost ranges from 24,700 to 25,600.
"""

import pyomo.environ as pyo

import pyomo_rsa as rsa

PURCHASE = {1: 7, 2: 1, 3: 10, 4: 6}
HOLDING = {1: 2, 2: 1, 3: 1, 4: 1}
SHORTAGE = {1: 3, 2: 4, 3: 3, 4: 3}
LOW = {1: 700, 2: 1300, 3: 900, 4: 500}
HIGH = {1: 900, 2: 1600, 3: 1100, 4: 700}


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("inventory")
    m.periods = pyo.RangeSet(4)
    m.demand = pyo.Param(m.periods, initialize=lambda m, t: (LOW[t] + HIGH[t]) / 2, mutable=True)
    m.order = pyo.Var(m.periods, bounds=(1000, 1500))
    m.stock = pyo.Var(m.periods, bounds=(None, 600))  # negative stock is a backlog
    m.stock_cost = pyo.Var(m.periods, domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(PURCHASE[t] * m.order[t] + m.stock_cost[t] for t in m.periods))

    @m.Constraint(m.periods)
    def balance(m, t):
        carried = m.stock[t - 1] if t > 1 else 0
        return carried + m.order[t] - m.stock[t] == m.demand[t]

    @m.Constraint(m.periods)
    def holding(m, t):
        return m.stock_cost[t] >= HOLDING[t] * m.stock[t]

    @m.Constraint(m.periods)
    def shortage(m, t):
        return m.stock_cost[t] >= -SHORTAGE[t] * m.stock[t]

    m.demand_range = rsa.Uncertain(params=[m.demand], within=rsa.Box(lower=LOW, upper=HIGH))
    return m


def main() -> None:
    model = build()
    result = rsa.analyze(model)
    print(result)
    print("\nThe plan in the worst case:")
    for t in model.periods:
        demand, order = result.worst.scenario[f"demand[{t}]"], result.worst.solution[f"order[{t}]"]
        print(f"  period {t}: demand {demand:5.0f}, order {order:5.0f}")


if __name__ == "__main__":
    main()
