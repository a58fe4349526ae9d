"""Models small enough to solve on paper."""

import pyomo.environ as pyo

import pyomo_rsa as rsa


def purchase(demand=None, price=None):
    """Buy `demand` (8): up to 10 units at `price` (2), then up to 10 more at 5.

    With price <= 5 the cost is price * min(demand, 10) + 5 * max(demand - 10, 0), and a demand
    above 20 is infeasible.
    """
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=8.0, mutable=True)
    m.price = pyo.Param(initialize=2.0, mutable=True)
    m.cheap = pyo.Var(bounds=(0, 10))
    m.dear = pyo.Var(bounds=(0, 10))
    m.meet = pyo.Constraint(expr=m.cheap + m.dear >= m.demand)
    m.cost = pyo.Objective(expr=m.price * m.cheap + 5 * m.dear)
    if demand is not None:
        m.demand_range = rsa.Uncertain(params=[m.demand], within=demand)
    if price is not None:
        m.price_range = rsa.Uncertain(params=[m.price], within=price)
    return m


def sales(within):
    """Sell `stock` (10, 10) at margins (3, 4): the profit is linear, and 70 today."""
    m = pyo.ConcreteModel()
    m.stock = pyo.Param([1, 2], initialize=10.0, mutable=True)
    m.sell = pyo.Var([1, 2], within=pyo.NonNegativeReals)
    m.limit = pyo.Constraint([1, 2], rule=lambda m, i: m.sell[i] <= m.stock[i])
    m.profit = pyo.Objective(expr=3 * m.sell[1] + 4 * m.sell[2], sense=pyo.maximize)
    m.stock_range = rsa.Uncertain(params=[m.stock], within=within)
    return m
