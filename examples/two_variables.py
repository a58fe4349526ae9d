"""The smallest example: one uncertain right-hand side and one uncertain cost.

Examples 1 and 2 of Xu and Burer, "Robust sensitivity analysis of the optimal value of linear
programming" (2015). The optimum ranges over [0.5, 3]. Once the total may be negative, some
scenarios are infeasible, and the rest range over [0, 3].
"""

import pyomo.environ as pyo

import pyomo_rsa as rsa


def build(least_total: float = 1) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("two variables")
    m.total = pyo.Param(initialize=2, mutable=True)
    m.price = pyo.Param(initialize=1, mutable=True)
    m.x = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.price * m.x[1] + m.x[2])
    m.meet = pyo.Constraint(expr=m.x[1] + m.x[2] == m.total)

    m.total_range = rsa.Uncertain(params=[m.total], within=rsa.Box(lower=least_total, upper=3))
    m.price_range = rsa.Uncertain(params=[m.price], within=rsa.Box(absolute=0.5))
    return m


def main() -> None:
    for least_total in (1, -1):
        print(f"With a total between {least_total} and 3:\n")
        print(rsa.analyze(build(least_total)), end="\n\n")


if __name__ == "__main__":
    main()
