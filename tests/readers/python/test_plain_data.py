"""--vary on numbers that are not Params."""

from pathlib import Path

import pytest

MODEL = """\
import pandas as pd
from pyomo.environ import *
need = {{"a": 30, "b": 70}}
table = pd.DataFrame({{"price": [2.0, 3.0], "load": [1, 2]}}, index=["a", "b"])
data = {{"room": [80, 90]}}
m = ConcreteModel()
m.x = Var(["own", "hired"], list(need), bounds=(0, None))
m.given = Var(list(need))
for town, amount in need.items():
    m.given[town].fix(amount / 10)
for town, room in zip(need, data["room"]):
    m.x["own", town].setub(room)
m.serve = Constraint(list(need), rule=lambda m, t: m.x["own", t] + m.x["hired", t] >= {side})
m.fleet = Constraint(expr=sum(table.load[t] * m.x["own", t] for t in need) <= 500)
m.cost = Objective(
    expr=sum(table.loc[t, "price"] * m.x["own", t] + 9 * m.x["hired", t] for t in need)
)
"""


@pytest.fixture
def model(write):
    return lambda side="need[t]", more="": write("m.py", MODEL.format(side=side) + more)


@pytest.mark.parametrize(
    "name, advice",
    [
        ("need", "use --rhs 'serve=10%'.\n"),
        ("need[b]", "use --rhs 'serve[b]=10%'.\n"),
        ("price", "use --cost 'x[own,*]=10%'.\n"),
        ("room", "use --upper 'x=10%'.\n"),
        ("load", "multiply variables in the constraint 'fleet'"),
    ],
)
def test_the_refusal_gives_the_option_that_would_do(model, refusal, name, advice):
    assert advice in refusal(model(), "--vary", f"{name}=10%")


def test_a_stretch_of_a_constraint_list(model, refusal):
    more = """m.rows = ConstraintList()
floor = list(range(1, 23))
for least in [5] * 8 + floor + [5]:
    m.rows.add(m.x["own", "a"] >= least)"""
    options = " ".join(f"--rhs 'rows[{index}]=5%'" for index in ("9", "1?", "2?", "30"))
    assert f"use {options}." in refusal(model(more=more), "--vary", "floor=5%")


def test_a_side_that_holds_more_than_the_data(model, refusal):
    assert "adapt the width" in refusal(model("need[t] + 5"), "--vary", "need=10%")


def test_a_param_that_cannot_be_followed(model, refusal):
    more = "m.least = Param(initialize=5)\nm.floor = Constraint(expr=m.x['own', 'a'] >= {})"
    for use in ("float(m.least)", "least"):
        file = model(more="least = 5\n" + more.format(use))
        assert "use --rhs 'floor=10%'" in refusal(file, "--vary", "least=10%")


def test_the_trial_run_writes_nothing(model, refusal):
    refusal(model(more="open('need.txt', 'w').write(str(need['a']))"), "--vary", "need=1")
    assert Path("need.txt").read_text() == "30"


def test_a_fixed_variable_varies(model, ends, refusal):
    assert ends(model("m.given[t]"), "--vary", "given=10%") == (24.3, 29.7)
    assert "plain number in m.py, line 13" in refusal(model("m.given[t]()"), "--vary", "given=1")
