"""Each refusal names the component and the remedy, and leaves the model as it was."""

import math
import re

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import pyomo_rsa as rsa
from pyomo_rsa.modeling.to_problem import read
from tests.modeling.styles import plain
from tests.modeling.support import printed

INF, NAN = math.inf, math.nan


def add(m, component, name="extra"):
    m.add_component(name, component)
    return component


def row(m, expr):
    add(m, pyo.Constraint(expr=expr), "row")


def block(m, **listed):
    add(m, rsa.Uncertain(**listed, within=rsa.Box(absolute=1)), "more")


def param(m, *index, **options):
    return add(m, pyo.Param(*index, **{"mutable": True} | options))


def fixed(m, value):
    add(m, pyo.Var()).fix(value)
    return m.extra


def derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.rate = DerivativeVar(m.level)


MODELS = [
    (
        lambda m: (
            block(m, params=[param(m, initialize=5)]),
            row(m, m.x <= m.cap * m.demand + m.price * m.extra),
        ),
        "'row' is nonlinear in the uncertain Param.*At most three",
    ),
    (lambda m: row(m, m.x <= pyo.Expr_if(m.cap >= 5, 1, 2)), "'row' is nonlinear in.*'cap'"),
    (lambda m: m.y.setub(abs(m.cap)), "Variable 'y' is nonlinear in the uncertain Param 'cap'"),
    (lambda m: row(m, m.x * m.y <= 1), "'row' is nonlinear in the variable 'x'.*linearise"),
    (lambda m: row(m, pyo.exp(m.y) <= 9), "'row' is nonlinear in the variable 'y'"),
    (lambda m: m.cost.set_value(m.x**2), "Objective 'cost' is nonlinear in the variable 'x'"),
    (lambda m: setattr(m.y, "domain", pyo.Binary), "'y' is integer.*core.relax_integer_vars"),
    (lambda m: setattr(m.y, "domain", pyo.RangeSet(5)), "'y' is integer"),
    (lambda m: setattr(m.y, "domain", pyo.RangeSet(0, 8, 2)), "'y' has the domain.*binary"),
    (lambda m: setattr(m.y, "domain", pyo.Set(initialize=[1, 2, 5])), "'y' has the domain"),
    (lambda m: setattr(m.y, "domain", pyo.Set(initialize=[0.5, 1.5])), "'y' has the domain"),
    (
        lambda m: add(m, pyo.SOSConstraint(var=add(m, pyo.Var([1, 2]), "z"), sos=1)),
        "SOSConstraint 'extra'",
    ),
    (
        lambda m: add(m, Disjunction(expr=[m.x <= 1, m.y <= 1])),
        "Disjunction 'extra'.*fix_disjuncts",
    ),
    (
        lambda m: add(m, pyo.LogicalConstraint(expr=add(m, pyo.BooleanVar(), "z"))),
        "LogicalConstraint 'extra'",
    ),
    (
        lambda m: add(m, Complementarity(expr=complements(m.x >= 0, m.y >= 0))),
        "Complementarity 'extra'",
    ),
    (derivative, "DerivativeVar 'rate'.*Discretise"),
    (
        lambda m: block(m, params=[param(m, initialize=1, mutable=False)]),
        "immutable Param 'extra'.*mutable=True.*rhs=",
    ),
    (
        lambda m: block(m, params=[param(m, [1], initialize=1, mutable=False)[1]]),
        "'more' lists the plain number 1.*mutable=True.*rhs=",
    ),
    (lambda m: block(m, params=[param(m)]), "'extra' in params= of block 'more' has no value"),
    (
        lambda m: block(m, params=[param(m, [1, 2], initialize={1: 1})[2]]),
        r"'extra\[2\]'.*no value",
    ),
    (lambda m: block(m, params=[param(m, initialize=NAN)]), "'extra'.*is NaN"),
    (lambda m: block(m, params=[param(m, initialize=INF)]), "'extra'.*finite"),
    (lambda m: row(m, m.x <= param(m)), "'row' uses 'extra', which has no value"),
    (lambda m: row(m, m.x <= param(m, initialize=NAN)), "'row' uses 'extra', which is NaN"),
    (lambda m: row(m, m.x <= fixed(m, None)), "'row' uses 'extra', which has no value"),
    (lambda m: row(m, m.x <= add(m, pyo.Expression())), "'row' uses 'extra', which is empty"),
    (lambda m: row(m, NAN * m.x <= 1), "'row' holds NaN"),
    (lambda m: row(m, INF * m.x <= 1), "'row' holds an infinite coefficient"),
    (lambda m: row(m, m.x >= param(m, initialize=INF)), "'row'.*every scenario is infeasible"),
    (lambda m: row(m, m.x / param(m, initialize=0) <= 1), "'row' cannot be evaluated"),
    (lambda m: row(m, fixed(m, 2) <= 1), "'row' has no free variable.*infeasible"),
    (lambda m: m.cost.deactivate(), "no active objective"),
    (lambda m: add(m, pyo.Objective(expr=m.x)), "'cost' and 'extra'. Deactivate all but one"),
    (lambda m: m.ranges.deactivate(), "no active Uncertain block. Activate 'ranges'"),
    (lambda m: m.del_component("ranges"), "no active Uncertain block. Add one"),
    (lambda m: (m.del_component("ranges"), block(m)), "no entries in 'more'"),
    (lambda m: block(m, params=[m.cap]), "'cap' is in two Uncertain blocks, 'ranges' and 'more'"),
    (lambda m: block(m, costs=[m.y, m.y]), r"'more' lists 'cost\(y\)' twice"),
    (lambda m: block(m, params=[m.x]), "Var 'x'.*is not fixed"),
    (lambda m: block(m, params=[fixed(m, 1)], costs=[m.extra]), "value and the cost of 'extra'"),
    (lambda m: block(m, params=[m.meet]), "Constraint 'meet' in params=.*List it in rhs="),
    (lambda m: block(m, rhs=["meet"]), "'meet' in rhs=, which is not a Pyomo component"),
    (lambda m: block(m, upper=[m.y]), "'y' has no finite upper bound"),
    (lambda m: block(m, costs=[plain().y]), "'more' lists .* not part of this model"),
    (lambda m: m.ranges.add(m.demand <= m.x), "'demand <= x' uses the variable 'x'"),
    (lambda m: m.ranges.add(m.demand**2 >= 70), "'ranges'.*is nonconvex"),
    (lambda m: m.ranges.add(m.demand * m.cap <= 70), "'ranges'.*is nonconvex"),
    (lambda m: m.ranges.add(m.demand**2 == 100), "'ranges'.*is nonconvex"),
    (lambda m: m.ranges.add(abs(m.demand) <= 70), "neither linear nor convex quadratic"),
    (lambda m: m.ranges.add(m.demand >= 13), "'ranges' is empty: no values of 'demand'"),
    (lambda m: m.ranges.add(m.demand + m.cap <= 11), "'ranges' is empty"),
    (lambda m: m.ranges.add(m.demand**2 + m.cap**2 <= 79), "'ranges' is empty"),
    (lambda m: m.ranges.add(m.demand**2 <= -1), "'ranges' is empty"),
    (lambda m: m.ranges.add(param(m, initialize=1) >= 2), "is false, so the set is empty"),
]

SETS = [
    (None, "unbounded in 'demand', 'price' and 'cap'"),
    (rsa.Box(lower=0), "unbounded"),
    (rsa.Box(absolute=[1, INF, 1]), "unbounded in 'price'"),
    (rsa.Polyhedron([[1, 1, 0], [-1, -1, 0], [0, 0, 1], [0, 0, -1]], 20), "unbounded in 'demand'"),
    (rsa.Box(lower=[1, 5, 1], upper=4), "empty: lower= is above upper= for 'price'"),
    (rsa.Box(absolute=1) & rsa.Box(lower=20), "empty"),
    (rsa.Box(absolute=0) & rsa.Polyhedron([[1, 1, 1]], [18]), "empty"),
    (rsa.Box(absolute=9) & rsa.Polyhedron([[1, -1, 0], [0, 1, -1], [-1, 0, 1]], -0.001), "empty"),
    (rsa.Ball(radius=1) & rsa.Box(lower=[10.6, 3.6, 6.6]), "empty"),
    (rsa.Budget(1, absolute=1) & rsa.Box(lower=[10.4, 3.4, 6.4]), "empty"),
    (rsa.Hull([[0, 0, 0], [1, 1, 1]]) & rsa.Hull([[0, 1, 0], [1, 2, 1]]), "empty"),
    (rsa.Hull([]), "empty"),
    (rsa.Hull([[1, 2], [3, 4]]), r"shape \(2, 2\).*each of the 3 entries"),
    (rsa.Hull([[1, 2, 3], [3, 4]]), "rows differ in length"),
    (rsa.Box(absolute=[1, 2]), "absolute= has 2 values for 3 entries"),
    (rsa.Box(relative=[1, -1, 1]), "relative= is negative for 'price'"),
    (rsa.Box(relative={"demand": 1, "prize": 1, "cap": 1}), "no value for 'price'"),
    (rsa.Box(relative="10%"), "0.1 for 10%"),
    (rsa.Box(absolute=NAN), "NaN"),
    (rsa.Ball(radius=-1), "radius= is negative"),
    (rsa.Budget(-1, absolute=1), "gamma is -1"),
    (rsa.Ellipsoid([[1, 2, 0], [2, 1, 0], [0, 0, 1]]), "not positive semidefinite"),
    (rsa.Ellipsoid([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]), "symmetric"),
    (rsa.Factors([[1, 2, 3]]), "one row for each of the 3 entries"),
    (rsa.Factors([[1], [2], [3]], rsa.Box(absolute=[1, 1])), "2 values for 1 factors"),
    (rsa.Polyhedron([[1, 1, 1]], [1, 2]), "2 values for the 1 rows"),
    (0.1, "not an uncertainty set"),
]


def refusal(model):
    before = printed(model.ranges) if hasattr(model, "ranges") else None, str(model.cost.expr)
    components = list(model.component_map())
    with pytest.raises(rsa.RSAError) as caught:
        read(model)
    assert components == list(model.component_map())
    assert before == (printed(model.ranges) if before[0] else None, str(model.cost.expr))
    return str(caught.value)


@pytest.mark.parametrize(("spoil", "message"), MODELS)
def test_models(spoil, message):
    m = plain()
    spoil(m)
    assert re.search(message, refusal(m))


@pytest.mark.parametrize(("within", "message"), SETS)
def test_sets(within, message):
    m = plain()
    m.ranges.within = within
    assert re.search(f"'ranges'.*{message}", refusal(m))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: rsa.Box(), "exactly one way"),
        (lambda: rsa.Box(relative=1, lower=0), "exactly one way"),
        (lambda: rsa.Budget(2), "relative= or absolute="),
        (lambda: rsa.Ball(radius=1, norm=3), "1, 2 or math.inf"),
        (lambda: rsa.Uncertain(cost=[]), "no keyword 'cost'"),
        (lambda: plain().ranges.add(True), "mutable=True"),
        (lambda: read(pyo.AbstractModel()), "create_instance"),
        (lambda: read("model.py"), "ConcreteModel"),
    ],
)
def test_calls(attempt, message):
    with pytest.raises(rsa.RSAError, match=message):
        attempt()


def test_the_remedies_work():
    m = plain()
    m.y.domain = pyo.NonNegativeIntegers
    m.choice = Disjunction(expr=[m.x <= 1, m.y <= 1])
    for disjunct, chosen in zip(m.choice.disjuncts, (True, False), strict=True):
        disjunct.indicator_var.fix(chosen)
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(m)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    assert {"x", "y"} <= set(read(m).column_names)
