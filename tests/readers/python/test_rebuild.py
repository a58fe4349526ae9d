"""--vary on files that were not written for it. Each model's optimum is derived in its case."""

from textwrap import dedent

import pyomo.environ as pyo
import pytest
from pyomo.core.base.param import ParamData
from pyomo.core.expr.numeric_expr import NumericValue

HEAD = """\
import math
from pyomo.environ import *
m = ConcreteModel()
m.I = Set(initialize=[1, 2])
m.d = Param(m.I, initialize={1: 100, 2: 50}, within=NonNegativeReals)
m.x = Var(within=NonNegativeReals)
m.cost = Objective(expr=m.x)
"""


@pytest.fixture
def model(write):
    return lambda body, head=HEAD: write("model.py", head + dedent(body))


# In each, the optimum is d[1] + d[2] while d stays within 10%.
FOLLOWED = {
    "direct": "m.c = Constraint(expr=m.x >= m.d[1] + m.d[2])",
    "value": "m.c = Constraint(expr=m.x >= value(m.d[1]) + m.d[2])",
    "value of a sum": "m.c = Constraint(expr=m.x >= value(m.d[1] + m.d[2]))",
    "extract_values": "m.c = Constraint(expr=m.x >= sum(m.d.extract_values().values()))",
    "scalar Param": """
        m.t = Param(initialize=m.d[1] + m.d[2], within=PositiveReals)
        m.c = Constraint(expr=m.x >= m.t)""",
    "chain of Params": """
        m.e = Param(m.I, initialize=lambda m, i: 4 * m.d[i])
        m.f = Param(m.I, initialize=m.e, mutable=True)
        m.t = Param(initialize=lambda m: value(sum(m.f.values())) / 4)
        m.c = Constraint(expr=m.x >= m.t)""",
    "some members computed": """
        m.e = Param([0, 1, 2], initialize=lambda m, i: m.d[i] if i else 7)
        m.c = Constraint(expr=m.x >= sum(m.e.values()) - 7)""",
    "default rule": """
        m.e = Param(m.I, default=lambda m, i: m.d[i], within=Reals)
        m.c = Constraint(expr=m.x >= m.e[1] + value(m.e[2]))""",
    "scalar default": """
        m.t = Param(default=m.d[1] + m.d[2], within=Reals)
        m.c = Constraint(expr=m.x >= m.t)""",
    "mutable defaults": """
        m.s = Param(default=m.d[1], mutable=True)
        m.e = Param(m.I, default=lambda m, i: m.d[i], mutable=True)
        m.c = Constraint(expr=m.x >= m.s + m.e[2])""",
    "units": """
        m.t = Param(initialize=m.d[1] + m.d[2], units=units.kg)
        m.c = Constraint(expr=m.x >= m.t)""",
    "accumulated": """
        m.t = Param(initialize=0, mutable=True)
        for i in m.I:
            m.t = m.t.value + m.d[i]
        m.c = Constraint(expr=m.x >= m.t)""",
    "copy outlives a change": """
        m.k = Param(initialize=1, mutable=True)
        m.t = Param(initialize=m.k * m.d[1])
        m.k = 3
        m.c = Constraint(expr=m.x >= m.t + m.d[2])""",
    "copy overwritten": """
        m.t = Param(initialize=m.d[1], mutable=True)
        m.t = 0
        m.c = Constraint(expr=m.x >= m.t + m.d[1] + m.d[2])""",
    "stored unchecked": """
        m.e = Param(m.I, mutable=True)
        m.e.store_values({i: 2 * value(m.d[i]) for i in m.I}, check=False)
        m.c = Constraint(expr=m.x >= (m.e[1] + m.e[2]) / 2)""",
    "one value stored unchecked": """
        m.e = Param(m.I, mutable=True, initialize=0)
        m.e.store_values(value(m.d[1] + m.d[2]), check=False)
        m.c = Constraint(expr=m.x >= m.e[2])""",
    "copy overwritten unchecked": """
        m.e = Param(m.I, mutable=True, initialize=lambda m, i: m.d[i])
        m.e.store_values({1: 100}, check=False)
        m.c = Constraint(expr=m.x >= m.d[1] + m.e[2] + m.e[1] - 100)""",
    "copy deleted": """
        m.e = Param(m.I, mutable=True, default=100)
        m.e[1] = m.d[1]
        del m.e[1]
        m.c = Constraint(expr=m.x >= m.d[1] + m.d[2] + m.e[1] - 100)""",
    "named expression": """
        m.t = Param(initialize=m.d[1])
        m.e = Expression(expr=m.t + m.d[2])
        m.c = Constraint(expr=m.x >= m.e)""",
    "bound": """
        m.t = Param(initialize=m.d[1] + m.d[2])
        m.x.setlb(m.t)""",
    "fixed variable": """
        m.y = Var()
        m.y.fix(m.d[1])
        m.c = Constraint(expr=m.x >= m.y + m.d[2])""",
    "starting point": """
        m.y = Var(m.I, initialize=m.d, bounds=lambda m, i: (m.d[i], None))
        m.c = Constraint(expr=m.x >= m.y[1] + m.y[2])""",
    "steady conditions": """
        m.c = Constraint(expr=m.x >= sum(m.d[i] for i in m.I if m.d[i] and 0 < m.d[i] != 7))""",
    "max and min": "m.c = Constraint(expr=m.x >= max(m.d.values()) + min(m.d.values()))",
    "checks": """
        assert m.d[1] <= 100
        m.ok = BuildCheck(rule=lambda m: m.d[1] <= 100)
        m.t = Param(initialize=m.d[1], validate=lambda m, v: v <= m.d[1])
        m.c = Constraint(expr=m.x >= m.t + m.d[2])""",
    "printing": """
        print(f"{m.d[1]:.1f}", "%g" % m.d[2], round(value(m.d[1])))
        m.c = Constraint(expr=m.x >= m.d[1] + m.d[2])
        m.pprint()""",
    "solved and reported": """
        m.c = Constraint(expr=m.x >= m.d[1] + m.d[2])
        SolverFactory("appsi_highs").solve(m)
        share = float(m.d[1]) / value(m.x)
        m.display()""",
    "clone": """
        m.t = Param(initialize=m.d[1] + m.d[2])
        m.c = Constraint(expr=m.x >= m.t)
        m = m.clone()""",
}


@pytest.mark.parametrize("body", FOLLOWED.values(), ids=FOLLOWED)
def test_dependence_is_followed(model, ends, body):
    assert ends(model(body), "--vary", "d=10%") == (135, 165)


def test_coefficients_and_products_are_followed(model, ends):
    ratio = model("m.c = Constraint(expr=value(m.d[1]) * m.x >= m.d[2])")
    assert ends(ratio, "--vary", "d=10%") == (45 / 110, 55 / 90)
    product = model("m.t = Param(initialize=m.d[1] * m.d[2]); m.x.setlb(m.t)")
    assert ends(product, "--vary", "d=10%") == (90 * 45, 110 * 55)


REFUSED = {
    "float": ("m.x.setlb(float(m.d[1]) + m.d[2])", "line 8: `m.x.setlb(float("),
    "ceil": ("m.x.setlb(math.ceil(m.d[1] / 3) + m.d[2])", "plain number in model.py, line 8"),
    "round": ("m.x.setlb(round(value(m.d[1])) + m.d[2])", "plain number in model.py, line 8"),
    "numpy": (
        "import numpy; m.x.setlb(numpy.array([m.d[1]], float)[0] + m.d[2])",
        "plain number in model.py, line 8",
    ),
    "range": ("m.x.setlb(len(range(m.d[1])) + m.d[2])", "plain number in model.py, line 8"),
    "RangeSet": ("m.T = RangeSet(m.d[1]); m.x.setlb(len(m.T) + m.d[2])", "plain number"),
    "dictionary key": ("m.x.setlb({100: 5}[m.d[1]] + m.d[2])", "line 8"),
    "bound read back": ("m.y = Var(bounds=(0, m.d[1])); m.x.setlb(m.y.ub + m.d[2])", "line 8"),
    "condition": ("m.x.setlb(m.d[2] + (9 if m.d[1] > 105 else 0))", "either way"),
    "condition on value": ("m.x.setlb(m.d[2] + (1 if value(m.d[1]) == 100 else 0))", "either way"),
    "condition on a copy": (
        "m.t = Param(initialize=2 * m.d[2]); m.x.setlb(max(m.t, m.d[1]))",
        "either way",
    ),
    "Expr_if in a Param": (
        "m.t = Param(initialize=Expr_if(m.d[1] >= 95, 1, 2)); m.x.setlb(m.t + m.d[2])",
        "either way",
    ),
    "sqrt in a Param": (
        "m.t = Param(initialize=sqrt(m.d[1])); m.x.setlb(m.t + m.d[2])",
        "'t' takes its value",
    ),
    "fixed at its start": (
        "m.y = Var(m.I, initialize=m.d[1]); m.y[2].fix(); m.x.setlb(m.d[2])",
        "'y[2]' takes its value",
    ),
    "type test": ("m.x.setlb(m.d[2] + int(isinstance(m.d[1], int)))", "another model"),
    "random data": ("import random; m.x.setlb(m.d[2] + random.random())", "Seed any random"),
    "built on a solution": (
        "m.c = Constraint(expr=m.x >= m.d[1]); SolverFactory('appsi_highs').solve(m)\n"
        "m.e = Constraint(expr=m.x >= 2 * m.x.value)",
        "after a solve",
    ),
    "never used": ("m.x.setlb(150)", "No active constraint"),
}


@pytest.mark.parametrize("body, reason", REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_followed_is_refused(model, refusal, body, reason):
    assert reason in refusal(model(body), "--vary", "d=10%")


def test_a_condition_is_held_against_the_stated_range(model, ends, refusal):
    file = model("m.x.setlb(m.d[1] if m.d[1] >= 90 else 0)")
    assert ends(file, "--vary", "d[1]=10") == (90, 110)
    assert "either way" in refusal(file, "--vary", "d[1]=10.5")


def test_a_nonlinear_condition(model, ends, refusal):
    file = model("m.x.setlb(m.d[1] if m.d[1] / m.d[2] > 1.5 else 0)")
    assert ends(file, "--vary", "d=10%") == (90, 110)
    assert "either way" in refusal(file, "--vary", "d=20%")


def test_a_followed_param_draws_no_warning(model, run):
    code, _, err = run(model(FOLLOWED["chain of Params"]), "--vary", "d=10%")
    assert (code, err) == (0, "")


def test_members_that_are_not_chosen_stay_numbers(model, ends):
    file = model("m.x.setlb(m.d[1] + math.ceil(m.d[2] / 3) + (1 if m.d[2] == 50 else 0))")
    assert ends(file, "--vary", "d[1]=10%") == (108, 128)


def test_a_computed_param_varies_alone_but_not_beside_its_source(model, ends, refusal):
    file = model("m.t = Param(initialize=2 * m.d[1]); m.x.setlb(m.t + m.d[1])")
    assert ends(file, "--vary", "t=10%") == (280, 320)
    assert "computed from d[1]" in refusal(file, "--vary", "t=10%", "--vary", "d=10%")


def test_a_mutable_param_is_followed_too(model, ends, refusal):
    head = HEAD.replace("within=NonNegativeReals)\nm.x", "mutable=True)\nm.x")
    body = "m.d[1] = 200; m.t = Param(initialize=m.d[1]); m.x.setlb(m.t + m.d[2].value)"
    assert ends(model(body, head), "--vary", "d=10%") == (225, 275)
    assert "changed after" in refusal(model(body + "; m.d[1] = 5", head), "--vary", "d=10%")


def test_costs_blocks_and_tuple_indices(model, ends):
    file = model("""
        def plant(b, k):
            b.price = Param([("a b", 1), ("c", 2)], default=k)
            b.y = Var(bounds=(10, 20))
        m.plant = Block([1, 2], rule=plant)
        m.cost.expr = sum(b.price["a b", 1] * b.y for b in m.plant.values())
    """)
    assert ends(file, "--vary", "plant[*].price[a b, 1]=50%") == (15, 45)
    assert ends(file, "--vary", "plant[2].price['a b',1]=1:4") == (20, 50)


def test_a_param_of_another_model_is_refused(write, refusal):
    file = write(
        "model.py",
        """
        from pyomo.environ import *
        def build():
            first, m = ConcreteModel(), ConcreteModel()
            first.d, m.d = Param(initialize=5), Param(initialize=5)
            m.x = Var(bounds=(value(first.d) + m.d, None))
            m.cost = Objective(expr=m.x)
            return m
        """,
    )
    assert "from another model" in refusal(file, "--vary", "d=1")


def test_a_model_imported_from_a_neighbour(write, ends):
    write("neighbour.py", HEAD + FOLLOWED["value"])
    assert ends(write("model.py", "from neighbour import m"), "--vary", "d=10%") == (135, 165)


def test_pyomo_is_left_as_it_was(model, refusal):
    classes = pyo.Param, ParamData, NumericValue, pyo.BuildCheck
    before = [dict(vars(kind)) for kind in classes]
    refusal(model(REFUSED["dictionary key"][0]), "--vary", "d=10%")
    for kind, members in zip(classes, before, strict=True):
        assert {k: v for k, v in vars(kind).items() if callable(v)} == {
            k: v for k, v in members.items() if callable(v)
        }
