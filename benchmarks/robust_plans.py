"""`robust_plan` on two published location models, and beside PyROS.

    python -m benchmarks.robust_plans [--instances 0 1] [--budgets 2 4] [--pyros 12]

Times are CPU seconds on one core. With --pyros, the sites that the robust plan opens are fixed,
since PyROS takes no integers, and both choose the sizes.
"""

import argparse
import logging
import time

import numpy as np
import pyomo.environ as pyo

import pyomo_rsa as rsa
from examples import facility_location

BUDGETS = range(2, 20, 2)
# Ardestani-Jaafari and Delage's exact optima for their first two instances, at those budgets.
PUBLISHED = {
    0: (2154618.52, 1952769.19, 1769566.43, 1602710.12, 1444673.98, 1308053.55, 1195170.23)
    + (1097933.48, 1009379.44),
    1: (2177344.38, 1962912.01, 1763958.59, 1573671.38, 1397361.33, 1227960.76, 1079147.72)
    + (945498.51, 828685.43),
}
SITES, CUSTOMERS, DEMAND = 10, 20, 20_000


def data(instance: int) -> tuple[np.ndarray, np.ndarray]:
    """The study's margins by site and customer, and how far each demand can move."""
    stream = np.random.RandomState(113).rand(instance + 1, CUSTOMERS * (SITES + 1))[-1]
    margins, swings = np.split(stream, [CUSTOMERS * SITES])
    return 4 + np.round(300 * margins.reshape(-1, SITES).T) / 100, DEMAND * (0.3 + 0.6 * swings)


def sites(instance: int, budget: int, opened: list[float] | None = None) -> pyo.ConcreteModel:
    margins, swings = data(instance)
    m = pyo.ConcreteModel()
    m.sites, m.customers = pyo.RangeSet(0, SITES - 1), pyo.RangeSet(0, CUSTOMERS - 1)
    m.demand = pyo.Param(m.customers, initialize=DEMAND, mutable=True)
    if opened is None:
        m.open = pyo.Var(m.sites, domain=pyo.Binary)
    else:
        m.open = pyo.Param(m.sites, initialize=dict(enumerate(opened)))
    m.size = pyo.Var(m.sites, bounds=(0, None), initialize=0)
    m.sell = pyo.Var(m.sites, m.customers, bounds=(0, None), initialize=0)
    largest = float(CUSTOMERS * DEMAND + swings.sum())
    m.site = pyo.Constraint(m.sites, rule=lambda m, i: m.size[i] <= largest * m.open[i])
    m.make = pyo.Constraint(m.sites, rule=lambda m, i: sum(m.sell[i, :]) <= m.size[i])
    m.orders = pyo.Constraint(m.customers, rule=lambda m, j: sum(m.sell[:, j]) <= m.demand[j])
    sales = sum(float(margins[key]) * sold for key, sold in m.sell.items())
    outlay = 0.6 * sum(m.size.values()) + 10_000 * sum(m.open[i] for i in m.sites)
    m.profit = pyo.Objective(expr=sales - outlay, sense=pyo.maximize)
    m.market = rsa.Uncertain(params=[m.demand], within=rsa.Budget(budget, absolute=swings))
    return m


def timed(m: pyo.ConcreteModel, *decide: pyo.Var) -> tuple[rsa.RobustPlan, float]:
    started = time.process_time()
    plan = rsa.robust_plan(m, decide, time_limit=120, cores=1, progress=False)
    return plan, time.process_time() - started


def by_pyros(instance: int, budget: int, opened: list[float], seconds: float) -> tuple[str, float]:
    """How it ended, and the time that it took.

    It has affine rules, and HiGHS for every subproblem: all are LPs.
    PyROS gets the easiest form of the model: no closed sites, and demands that only fall.
    """
    from pyomo.contrib import pyros

    m = sites(instance, budget, opened)
    m.del_component(m.market)
    for i in np.flatnonzero(np.array(opened) == 0).tolist():
        m.size[i].fix(0)
        m.sell[i, :].fix(0)
        m.site[i].deactivate()
        m.make[i].deactivate()
    swings = data(instance)[1]
    falls = pyros.PolyhedralSet(
        np.vstack([np.eye(CUSTOMERS), -np.eye(CUSTOMERS), -1 / swings]),
        np.r_[np.full(CUSTOMERS, DEMAND), swings - DEMAND, budget - (DEMAND / swings).sum()],
    )
    highs, started = pyo.SolverFactory("appsi_highs"), time.process_time()
    highs.highs_options = {"threads": 1, "output_flag": False}
    for name in ("core", "contrib.pyros", "contrib.appsi"):
        logging.getLogger(f"pyomo.{name}").setLevel(logging.ERROR)
    found = pyo.SolverFactory("pyros").solve(
        m,
        first_stage_variables=[v for v in m.size.values() if not v.fixed],
        second_stage_variables=[v for v in m.sell.values() if not v.fixed],
        uncertain_params=list(m.demand.values()),
        uncertainty_set=falls,
        local_solver=highs,
        global_solver=highs,
        objective_focus=pyros.ObjectiveType.worst_case,
        solve_master_globally=True,
        bypass_local_separation=True,
        decision_rule_order=1,
        time_limit=seconds,
    )
    ending = found.pyros_termination_condition.name
    value = f"{found.final_objective_value:,.0f}" if ending.startswith("robust_") else "nothing"
    spent = time.process_time() - started
    story = f"PyROS {value} in {spent:.1f} s ({ending}, {found.iterations} iterations)"
    return story, spent


def best_affine_rule(instance: int, budget: int, opened: list[float]) -> float:
    """The guarantee to which PyROS converges, from one LP (Ben-Tal and others 2004)."""
    (margins, swings), falls = data(instance), range(CUSTOMERS)
    m, used = pyo.ConcreteModel(), np.flatnonzero(opened).tolist()
    m.size, m.profit = pyo.Var(used, bounds=(0, None)), pyo.Var()
    m.rule = pyo.Var(used, falls, range(CUSTOMERS + 1))  # per fall, and last the constant
    m.charges, m.rows = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()

    def never_negative(weights: dict, constant: object, slopes: np.ndarray = 0 * swings) -> None:
        terms = [
            sum(weight * m.rule[lane, k] for lane, weight in weights.items())
            for k in range(CUSTOMERS + 1)
        ]
        price, *extra = (m.charges.add() for _ in terms)
        m.rows.add(constant + terms[-1] >= budget * price + sum(extra))
        for k in falls:
            m.rows.add(price + extra[k] + terms[k] + slopes[k] >= 0)

    lanes = [(i, j) for i in used for j in falls]
    for lane in lanes:
        never_negative({lane: 1}, 0)
    for i in used:
        never_negative({(i, j): -1 for j in falls}, m.size[i])
    for j in falls:
        never_negative({(i, j): -1 for i in used}, DEMAND, -swings * np.eye(CUSTOMERS)[j])
    outlay = 0.6 * sum(m.size.values()) + 10_000 * len(used)
    never_negative({lane: margins[lane] for lane in lanes}, -outlay - m.profit)
    m.goal = pyo.Objective(expr=m.profit, sense=pyo.maximize)
    pyo.SolverFactory("appsi_highs").solve(m)
    return m.profit.value


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instances", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--budgets", type=int, nargs="+", default=BUDGETS, choices=BUDGETS)
    parser.add_argument("--pyros", type=float, metavar="TIMES", help="its limit over our time")
    options = parser.parse_args()
    m = facility_location.build()
    plan, seconds = timed(m, m.open, m.size)
    met = [plan.status == "optimal" and abs(plan.value - 33_680) < 1 and seconds < 2]
    print(f"three sites: {plan.value:,.2f}, {plan.status}, {seconds:.1f} s (published 33,680)")
    for instance in options.instances:
        known = dict(zip(BUDGETS, PUBLISHED.get(instance, ()), strict=False))
        for budget in options.budgets:
            m = sites(instance, budget)
            plan, seconds = timed(m, m.open, m.size)
            optimum = known.get(budget, plan.bound)
            met.append(plan.gap <= 1e-3 and plan.value - 0.01 <= optimum <= plan.bound + 0.01)
            line = f"sites {instance}, budget {budget:2}: {plan.value:12,.2f}, gap {plan.gap:.0e}"
            line += f", {seconds:4.1f} s" + f" (published {optimum:,.2f})" * (budget in known)
            print(line, flush=True)
            if options.pyros:
                opened = [plan.decisions[v.name] for v in m.open.values()]
                m = sites(instance, budget, opened)
                plan, seconds = timed(m, m.size)
                rival, needed = by_pyros(instance, budget, opened, options.pyros * seconds)
                affine = best_affine_rule(instance, budget, opened)
                met.append(needed >= 10 * seconds and plan.value >= affine - 1e-6 * affine)
                line = f"  sites fixed: {plan.value:,.0f} in {seconds:.1f} s; {rival}"
                print(f"{line}; the best affine rule {affine:,.0f}", flush=True)
    print(f"{sum(met)} of {len(met)} targets met")
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main())
