"""Three kinds of textbook sensitivity analysis, each as an uncertainty set.

The LP is Wendell's, as given by Xu and Burer, "Robust sensitivity analysis of the optimal
value of linear programming" (2015). It minimises the negative of profit. The textbook rules stop
where the optimal basis changes; the last set here goes past that point.
"""

import pyomo.environ as pyo

import pyomo_rsa as rsa

COST = {1: -12, 2: -18, 3: -18, 4: -40}
USE = {1: {1: 4, 2: 9, 3: 7, 4: 10}, 2: {1: 1, 2: 1, 3: 3, 4: 40}}
AVAILABLE = {1: 6000, 2: 4000}

STUDIES = {
    "ranging": "Ranging: the first cost alone, within its allowable range",
    "hundred_percent": "The 100% rule: two costs share their allowable decreases",
    "tolerance": "The tolerance approach: two costs, each within one sixth",
    "beyond": "Beyond the rules: the second cost may fall by 80/3, and the basis changes",
}


def build(study: str = "ranging") -> pyo.ConcreteModel:
    if study not in STUDIES:
        raise ValueError(f"study must be one of {', '.join(STUDIES)}")
    m = pyo.ConcreteModel("product mix")
    m.products = pyo.Set(initialize=list(COST))
    m.resources = pyo.Set(initialize=list(AVAILABLE))
    m.cost = pyo.Param(m.products, initialize=COST, mutable=True)
    m.make = pyo.Var(m.products, domain=pyo.NonNegativeReals)
    m.total_cost = pyo.Objective(expr=sum(m.cost[p] * m.make[p] for p in m.products))

    @m.Constraint(m.resources)
    def capacity(m, r):
        return sum(USE[r][p] * m.make[p] for p in m.products) <= AVAILABLE[r]

    first, second = m.cost[1], m.cost[2]
    if study == "ranging":
        m.costs = rsa.Uncertain(params=[first], within=rsa.Box(lower=-16, upper=-10))
    elif study == "tolerance":
        m.costs = rsa.Uncertain(params=[first, second], within=rsa.Box(relative=1 / 6))
    else:
        # The allowable decrease is 26/3. The paper prints 80/3, which is the study "beyond".
        decrease = 26 / 3 if study == "hundred_percent" else 80 / 3
        m.costs = rsa.Uncertain(params=[first, second], within=rsa.Box(upper=[-12, -18]))
        m.costs.add((-12 - first) / 4 + (-18 - second) / decrease <= 1)
    return m


def main() -> None:
    for study, title in STUDIES.items():
        result = rsa.analyze(build(study))
        print(f"{title}\n  from {result.best.value:,.1f} to {result.worst.value:,.1f}")


if __name__ == "__main__":
    main()
