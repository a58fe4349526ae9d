"""One small LP, written in many ways. Each has the entries demand, price and cap, in that order.

    min  price x + 4 y + 7   with   x + y >= demand,  0 <= x <= cap,  y >= 0

With demand in [8, 12], price in [1, 5] and cap in [4, 9], the optimum is
7 + 4 demand - max(4 - price, 0) min(cap, demand), which ranges over [15, 55].
"""

import math
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import Expr_if, LinearExpression, MonomialTermExpression
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.network import Arc, Port

import pyomo_rsa as rsa

LOWER, UPPER = [8, 1, 4], [12, 5, 9]
BEST, WORST = 15, 55
STYLES = {}


def optimum(demand, price, cap):
    return 7 + 4 * demand - max(4 - price, 0) * min(cap, demand)


def style(function):
    """Register a function that rewrites the plain model, or returns another."""

    def build():
        m = plain()
        other = function(m)
        return m if other is None else other

    STYLES[function.__name__] = build
    return function


def plain():
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=10, mutable=True)
    m.price = pyo.Param(initialize=3, mutable=True)
    m.cap = pyo.Param(initialize=6, mutable=True)
    m.x = pyo.Var(bounds=(0, None))
    m.y = pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.price * m.x + 4 * m.y + 7)
    m.meet = pyo.Constraint(expr=m.x + m.y >= m.demand)
    m.limit = pyo.Constraint(expr=m.x <= m.cap)
    annotate(m, m.demand, m.price, m.cap)
    return m


def annotate(m, *params):
    m.del_component("ranges")
    m.ranges = rsa.Uncertain(params=params, within=rsa.Box(lower=LOWER, upper=UPPER))


def annotate_places(m, demand, price, cap):
    """One block for each entry, given as the keyword that it needs."""
    m.del_component("ranges")
    for i, place in enumerate((demand, price, cap)):
        m.add_component(
            f"range_{i}", rsa.Uncertain(**place, within=rsa.Box(lower=LOWER[i], upper=UPPER[i]))
        )


def rewrite(m, demand, price, cap):
    m.cost.expr = price * m.x + 4 * m.y + 7
    m.meet.set_value(m.x + m.y >= demand)
    m.limit.set_value(m.x <= cap)


STYLES["plain"] = plain


@style
def param_in_a_bound(m):
    m.limit.deactivate()
    m.x.setub(m.cap)


@style
def bound_beside_a_domain(m):
    m.limit.deactivate()
    m.x.domain = pyo.RangeSet(0, 50, 0)
    m.x.bounds = (m.cap - 20, m.cap)


@style
def affine_bound(m):
    m.limit.set_value(2 * m.x + 1 == new_var(m, "z", bounds=(None, 2 * m.cap + 1)))


def new_var(m, name, **options):
    m.add_component(name, pyo.Var(**options))
    return m.component(name)


@style
def ranged_rows(m):
    m.meet.set_value((m.demand, m.x + m.y, 3 * m.demand))
    m.limit.set_value(pyo.inequality(-m.cap, m.x, m.cap))


@style
def params_on_the_left(m):
    m.meet.set_value(m.demand - m.x <= m.y)
    m.limit.set_value(m.x - m.cap <= 0)


@style
def objective_constant_and_rhs_at_once(m):
    m.meet.set_value(m.demand - m.x >= 0)
    m.cost.expr = m.price * m.x + 4 * (m.demand - m.x) + 7


@style
def cost_and_rhs_at_once(m):
    m.limit.set_value(m.x + new_var(m, "z", bounds=(m.price, m.price)) <= m.cap + m.price)


@style
def named_expressions(m):
    m.half = pyo.Expression(expr=m.demand / 2)
    m.need = pyo.Expression(expr=m.half + m.half)
    m.spend = pyo.Expression([0], rule=lambda m, i: m.price * m.x)
    m.meet.set_value(m.x + m.y >= m.need)
    m.cost.expr = m.spend[0] + 4 * m.y + 7


@style
def times_a_certain_param(m):
    m.two = pyo.Param(initialize=2, mutable=True)
    m.meet.set_value(m.two * (m.x + m.y) >= m.two * m.demand)
    m.cost.expr = (m.two**2 * m.price * m.x) / 4 + pyo.sqrt(8 * m.two) * m.y + 7


@style
def defaults(m):
    m.data = pyo.Param(["d", "p", "c"], default=10, initialize={"p": 3, "c": 6}, mutable=True)
    rewrite(m, *m.data.values())
    annotate(m, m.data)


@style
def default_that_is_an_expression(m):
    m.twice = pyo.Param([1], default=2 * m.demand, within=pyo.Any)
    m.meet.set_value(2 * m.x + 2 * m.y >= m.twice[1])


@style
def units(m):
    u = pyo.units
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=10, mutable=True, units=u.tonne)
    m.price = pyo.Param(initialize=3, mutable=True, units=1 / u.tonne)
    m.cap = pyo.Param(initialize=6, mutable=True, units=u.tonne)
    m.x = pyo.Var(bounds=(0, m.cap), units=u.kg)
    m.y = pyo.Var(bounds=(0, None), units=u.tonne)
    m.cost = pyo.Objective(expr=m.price * u.convert(m.x, u.tonne) + 4 / u.tonne * m.y + 7)
    m.meet = pyo.Constraint(expr=u.convert(m.x, u.tonne) + m.y >= m.demand)
    annotate(m, m.demand, m.price, m.cap)
    return m


@style
def nominal_zero_outside_the_set(m):
    m.demand, m.price, m.cap = 0, 0, 0


@style
def params_with_domains(m):
    m.whole = pyo.Param([0, 1, 2], initialize=[10, 3, 6], within=pyo.PositiveIntegers, mutable=True)
    rewrite(m, *m.whole.values())
    annotate(m, m.whole)


@style
def fixed_vars_as_params(m):
    m.data = pyo.Var([0, 1, 2], initialize=[10, 3, 6], bounds=(3, 10), within=pyo.Integers)
    m.data.fix()
    rewrite(m, *m.data.values())
    annotate(m, m.data)


@style
def fixed_binary_as_a_switch(m):
    new_var(m, "open", within=pyo.Binary).fix(1)
    m.limit.set_value(m.x <= m.cap * m.open)
    m.cost.expr = m.price * m.x * m.open + 4 * m.y + 7 * m.open


@style
def plain_numbers(m):
    rewrite(m, 10, 3, 6)
    annotate_places(m, {"rhs": [m.meet]}, {"costs": [m.x]}, {"rhs": [m.limit]})


@style
def immutable_params(m):
    m.data = pyo.Param([0, 1, 2], initialize=[10, 3, 6])
    rewrite(m, *m.data.values())
    m.limit.deactivate()
    m.x.setub(m.data[2])
    annotate_places(m, {"lower": [m.meet]}, {"costs": [m.x]}, {"upper": [m.x]})


@style
def constants_in_the_body(m):
    rewrite(m, 10, 3, 6)
    m.meet.set_value(m.x + m.y + 5 == 15)
    m.limit.set_value((-100, m.x - 2, 4))
    annotate_places(m, {"rhs": m.meet}, {"costs": m.x}, {"upper": m.limit})


@style
def lower_bound_of_a_variable(m):
    rewrite(m, new_var(m, "z", bounds=(10, None), within=pyo.NonNegativeReals), 3, 6)
    m.limit.set_value((-50, m.x, 6))
    annotate_places(m, {"lower": m.z}, {"costs": m.x}, {"rhs": m.limit})


@style
def nested_blocks_and_references(m):
    m.site = pyo.Block(["a", "b"])
    for site in m.site.values():
        site.inner = pyo.Block()
        site.inner.share = pyo.Var(bounds=(0, None))
        site.inner.row = pyo.Constraint(expr=2 * site.inner.share == m.y)
    m.shares = pyo.Reference(m.site[:].inner.share)
    m.rows = pyo.Reference(m.site[:].inner.row)
    m.data = pyo.Reference([m.demand, m.price, m.cap])
    m.meet.set_value(m.x + sum(m.shares.values()) >= m.demand)
    m.del_component(m.ranges)
    annotate(m.site["b"].inner, m.data)


@style
def blocks_made_by_a_rule(m):
    params = [m.demand, m.price, m.cap]
    m.del_component(m.ranges)
    m.each = pyo.Block([0, 1, 2])
    for i, param in enumerate(params):
        box = rsa.Box(lower=LOWER[i], upper=UPPER[i])
        m.each[i].transfer_attributes_from(rsa.Uncertain(params=[param], within=box))


@style
def slices(m):
    m.part = pyo.Block([0, 1, 2])
    for part, number in zip(m.part.values(), (10, 3, 6), strict=True):
        part.p = pyo.Param(initialize=number, mutable=True)
    rewrite(m, *m.part[:].p)
    annotate(m, m.part[:].p)


@style
def deactivated_parts(m):
    m.off = pyo.Block()
    m.off.n = pyo.Var(within=pyo.Integers)
    m.off.row = pyo.Constraint(expr=m.price * m.x**2 + m.off.n <= 0)
    m.off.ranges = rsa.Uncertain(params=[m.demand], within=rsa.Box(absolute=99))
    m.other = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.rows = pyo.Constraint([0, 1], rule=lambda m, i: m.x <= 100 * i)
    for part in (m.off, m.other, m.rows[0]):
        part.deactivate()


@style
def abstract_with_data_file(m):
    m = pyo.AbstractModel()
    m.names = pyo.Set()
    m.given = pyo.Param(m.names, mutable=True)
    m.low, m.high = pyo.Param(m.names), pyo.Param(m.names)
    m.x = pyo.Var(within=pyo.NonNegativeReals, bounds=lambda m: (0, m.given["cap"]))
    m.y = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(rule=lambda m: m.given["price"] * m.x + 4 * m.y + 7)
    m.meet = pyo.Constraint(rule=lambda m: m.x + m.y >= m.given["demand"])
    m.ranges = rsa.Uncertain(
        params=[m.given],
        within=rsa.Box(lower=m.low, upper=m.high),
        rule=lambda block: block.add(block.model().given["demand"] <= 12),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plan.dat")
        path.write_text("param: names: given low high := demand 10 8 99 price 3 1 5 cap 6 4 9;")
        return m.create_instance(str(path))


@style
def suffixes(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.scaling_factor[m.x] = 10


@style
def awkward_indices(m):
    keys = [("Zürich", 1), ("東京, 'east'", 2.5), ("a[b]", "1")]
    m.data = pyo.Param(keys, initialize=dict(zip(keys, (10, 3, 6), strict=True)), mutable=True)
    m.copy = pyo.Var(keys)
    m.same = pyo.Constraint(keys, rule=lambda m, *key: m.copy[key] == m.y)
    rewrite(m, *m.data.values())
    annotate(m, m.data)


@style
def colliding_names(m):
    names = "rsa _rsa rsa_bqp rsa_sdp bqp sdp u duals primal lift objective upper(x) rhs(meet)"
    for name in names.split():
        m.add_component(name, pyo.Var(bounds=(0, 1)))
    m.tie = pyo.Constraint(expr=m.u + m.component("upper(x)") <= 1)


@style
def cloned(m):
    copy = m.clone()
    m.demand = 1000
    return copy


@style
def pickled(m):
    m.ranges.add(m.demand + m.cap <= 50)
    return pickle.loads(pickle.dumps(m))


@style
def dependent_and_duplicate_rows(m):
    m.meet.set_value(m.x + m.y == m.demand)
    m.again = pyo.ConstraintList()
    m.again.add(2 * m.x + 2 * m.y == 2 * m.demand)
    m.again.add(m.x <= m.cap)
    m.again.add(m.y >= 0)


@style
def rows_with_no_variable(m):
    m.sane = pyo.Constraint(expr=m.demand >= m.price)
    m.cancelled = pyo.Constraint(expr=m.x - m.x + 0 * m.y <= 1)
    m.trivial = pyo.Constraint(expr=pyo.Constraint.Feasible)
    m.skipped = pyo.Constraint(rule=lambda m: pyo.Constraint.Skip)


@style
def unused_and_free_variables(m):
    m.unused = pyo.Var([1, 2], within=pyo.Binary)
    m.spend = pyo.Var()
    m.define = pyo.Constraint(expr=m.spend == 4 * m.y)
    m.cost.expr = m.price * m.x + m.spend + 7 + 0 * new_var(m, "idle")


@style
def infinite_bounds(m):
    m.none = pyo.Param(initialize=math.inf, mutable=True)
    m.y.setub(m.none)
    m.meet.set_value((m.demand, m.x + m.y, math.inf))
    m.limit.set_value((-m.none, m.x, m.cap))
    m.vacuous = pyo.Constraint(expr=m.x <= m.none)


@style
def both_feasible_sets_unbounded(m):
    m.a, m.b = pyo.Var(), pyo.Var()
    m.at_least = pyo.Constraint(expr=m.a >= m.b)
    m.at_most = pyo.Constraint(expr=m.a <= m.b)


@style
def wide_coefficients(m):
    m.meet.set_value(1e7 * m.x + 1e7 * m.y >= 1e7 * m.demand)
    m.limit.set_value(1e-4 * m.x <= 1e-4 * m.cap)


@style
def numpy_numbers(m):
    m.demand = np.int64(10)
    m.meet.set_value(np.ones(2, dtype=np.float32) @ np.array([m.x, m.y], dtype=object) >= m.demand)
    m.y.setub(np.float64(1000))


@style
def switches_on_certain_data(m):
    m.mode = pyo.Param(initialize=0, mutable=True)
    unused = m.demand * m.x / m.mode
    m.meet.set_value(Expr_if(m.mode >= 1, unused, m.x + m.y) >= m.demand)
    m.cost.expr = m.price * m.x + 4 * m.y + 7 + m.mode * m.x**2 + m.mode * pyo.exp(m.y)


@style
def linear_expression_objects(m):
    terms = [MonomialTermExpression((m.price, m.x)), MonomialTermExpression((4, m.y)), 7]
    m.cost.expr = LinearExpression(terms)


@style
def factored_objective(m):
    m.cost.expr = -(-(m.price - 4) * (m.x + 1) - 4 * (m.x + m.y)) - m.price + 11


@style
def convex_piecewise_cost(m):
    m.y.setub(100)
    m.spend = pyo.Var()
    m.curve = pyo.Piecewise(
        m.spend, m.y, pw_pts=[0, 50, 100], f_rule=[0, 200, 900], pw_constr_type="LB"
    )
    m.cost.expr = m.price * m.x + m.spend + 7


@style
def expanded_arcs(m):
    m.received = pyo.Var()
    m.outlet, m.inlet = Port(initialize={"flow": m.y}), Port(initialize={"flow": m.received})
    m.pipe = Arc(source=m.outlet, destination=m.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    m.meet.set_value(m.x + m.received >= m.demand)


@style
def discretised_dynamics(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.rate = DerivativeVar(m.level)
    m.fill = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.y)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    m.level[0].fix(0)
    m.meet.set_value(m.x + m.level[1] >= m.demand)


@style
def relaxed_integers(m):
    m.y.domain = pyo.NonNegativeIntegers
    return pyo.TransformationFactory("core.relax_integer_vars").create_using(m)


@style
def set_given_by_relations(m):
    m.ranges.within = None
    m.ranges.add((8, m.demand, 12))
    m.ranges.add((m.price - 3) ** 2 <= 4)
    m.ranges.add(pyo.inequality(4, m.cap, 9))
