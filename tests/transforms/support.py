"""Models with known ranges, and the steps that the transformation tests share."""

import io

import pyomo.environ as pyo

import pyomo_rsa as rsa


def purchase():
    """The optimum is 7 + 4 demand - max(4 - price, 0) min(cap, demand), so from 15 to 55."""
    m = pyo.ConcreteModel("purchase")
    m.demand = pyo.Param(initialize=10, mutable=True)
    m.price = pyo.Param(initialize=3, mutable=True)
    m.cap = pyo.Param(initialize=6, mutable=True)
    m.x = pyo.Var(bounds=(0, m.cap))
    m.y = pyo.Var(domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.price * m.x + 4 * m.y + 7)
    m.meet = pyo.Constraint(expr=m.x + m.y >= m.demand)
    box = rsa.Box(lower=[8, 1, 4], upper=[12, 5, 9])
    m.ranges = rsa.Uncertain(params=[m.demand, m.price, m.cap], within=box)
    return m


def profit():
    """The same as a maximisation of 100 less that cost, so from 45 to 85."""
    m = purchase()
    m.cost.deactivate()
    m.profit = pyo.Objective(expr=100 - m.cost.expr, sense=pyo.maximize)
    return m


def bqp(model, **options):
    return pyo.TransformationFactory("rsa.bqp").create_using(model, **options)


def sdp(model, **options):
    return pyo.TransformationFactory("rsa.sdp").create_using(model, **options)


def optimum(model):
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    return pyo.value(objective)


def solve(model, solver):
    results = pyo.SolverFactory(solver).solve(model)
    pyo.assert_optimal_termination(results)
    return results


def solved(model, solver):
    """The case by the solver's bound alone."""
    return rsa.recover(model, solve(model, solver), time_limit=0)


def printed(model):
    stream = io.StringIO()
    model.pprint(ostream=stream)
    return stream.getvalue()
