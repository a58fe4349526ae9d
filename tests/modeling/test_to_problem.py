"""Entries, their names and order, and the form of the LP that is read."""

import math
import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.modeling.realize import realize
from pyomo_rsa.modeling.to_problem import read
from tests.modeling import styles
from tests.modeling.support import farthest, optimum, printed, pyomo_optimum


def mixed(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.p = pyo.Param([2, 1], initialize={1: 1.0, 2: 2.0}, mutable=True)
    m.x = pyo.Var([1, 2, 3], bounds=(0, 5))
    m.x[3].fix(2)
    m.cost = pyo.Objective(expr=(m.p[1] + 2) * m.x[1] - m.x[2] + 5 * m.x[3] + m.p[2], sense=sense)
    m.band = pyo.Constraint(expr=(m.p[2], m.x[1] + m.x[2] - m.x[3], 6))
    m.link = pyo.Constraint(expr=m.x[1] >= m.x[2] - 3)
    m.ranges = rsa.Uncertain(
        costs=[m.x],
        upper=[m.x[2]],
        lower=[m.band, m.x[1]],
        rhs=[m.link, m.band],
        params=[m.p],
        within=rsa.Box(absolute=0.25),
    )
    return m


def test_entries_are_ordered_by_keyword_then_listing_then_index():
    problem = read(mixed())
    assert list(zip(problem.entry_names, problem.nominal, strict=True)) == [
        ("p[2]", 2),
        ("p[1]", 1),
        ("rhs(link)", 3),  # Pyomo holds it as x[2] - 3 - x[1] <= 0
        ("rhs(band)", 8),
        ("lower(band)", 4),
        ("lower(x[1])", 0),
        ("upper(x[2])", 5),
        ("cost(x[1])", 3),
        ("cost(x[2])", -1),
        ("cost(x[3])", 5),
    ]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_overlapping_entries_add_up_and_realize_agrees(sense):
    model = mixed(sense)
    problem = read(model)
    for change in np.random.default_rng(0).uniform(-0.25, 0.25, (4, 10)):
        p2, p1, link, band, low, least, most, c1, c2, c3 = change
        m = pyo.ConcreteModel()
        m.a, m.b = pyo.Var(bounds=(least, 5)), pyo.Var(bounds=(0, 5 + most))
        cost = (3 + p1 + c1) * m.a + (c2 - 1) * m.b + 2 * (5 + c3) + 2 + p2
        m.cost = pyo.Objective(expr=cost, sense=sense)
        m.band = pyo.Constraint(expr=(4 + p2 + band + low, m.a + m.b, 8 + band))
        m.link = pyo.Constraint(expr=m.b - m.a <= 3 + link)
        expected, values = pyomo_optimum(m), problem.nominal + change
        assert optimum(problem, values) == pytest.approx(expected)
        copy = realize(model, dict(zip(problem.entry_names, values, strict=True)))
        assert pyomo_optimum(copy) == pytest.approx(expected)


def test_bounds_become_named_rows_and_fixed_variables_are_columns():
    problem = read(mixed())
    assert problem.column_names == ("x[1]", "x[2]", "x[3]")
    assert problem.lp.nonneg.tolist() == [False, True, False]
    rows = "lower(band) upper(band) link lower(x[1]) upper(x[1]) upper(x[2]) fixed(x[3])"
    assert problem.row_names == tuple(rows.split())
    assert problem.lp.equal.tolist() == [False] * 6 + [True]


@pytest.mark.parametrize("by_param", [True, False])
def test_a_domain_still_holds_beside_an_uncertain_bound(by_param):
    m = pyo.ConcreteModel()
    m.least = pyo.Param(initialize=1, mutable=True)
    m.x = pyo.Var(within=pyo.NonNegativeReals, bounds=(m.least, None))
    m.cost = pyo.Objective(expr=m.x)
    listed = {"params": [m.least]} if by_param else {"lower": [m.x]}
    m.ranges = rsa.Uncertain(**listed, within=rsa.Box(absolute=3))
    problem = read(m)
    assert [optimum(problem, [least]) for least in (-2, 4)] == [0, 4]
    assert pyomo_optimum(realize(m, {problem.entry_names[0]: -2})) == 0


def test_one_side_of_an_equality_moves_alone():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=m.x)
    m.row = pyo.Constraint(expr=m.x == 3)
    m.ranges = rsa.Uncertain(lower=[m.row], within=rsa.Box(absolute=1))
    assert [optimum(read(m), [least]) for least in (2, 4)] == [2, None]
    assert pyomo_optimum(realize(m, {"lower(row)": 2})) == 2


def test_deactivating_a_block_makes_its_entries_certain():
    m = styles.plain()
    m.del_component(m.ranges)
    m.first = rsa.Uncertain(params=[m.demand], within=rsa.Box(absolute=5))
    m.second = rsa.Uncertain(params=[m.cap], within=rsa.Box(absolute=1))
    m.first.add(m.demand <= m.cap + 5)
    assert farthest(read(m), [1, 0])[0] == pytest.approx(12)
    m.second.deactivate()
    assert farthest(read(m), [1]) == pytest.approx([11])
    m.second.activate()
    m.first.deactivate()
    assert farthest(read(m), [-1]) == pytest.approx([5])


def test_sets_follow_the_current_values_and_members():
    m = styles.plain()
    m.del_component(m.ranges)
    m.rows = pyo.ConstraintList()
    m.share = pyo.Param(initialize=0.1, mutable=True)
    m.ranges = rsa.Uncertain(params=m.demand, rhs=m.rows, within=rsa.Box(relative=m.share))
    m.rows.add(m.y <= 100)
    copy = m.clone()
    copy.demand, copy.share = 20, 0.5
    assert farthest(read(m), [1, 1]) == pytest.approx([11, 110])
    assert farthest(read(copy), [1, 1]) == pytest.approx([30, 150])


@pytest.mark.parametrize("suffix", ["lp", "nl", "mps", "gms"])
def test_an_annotated_model_writes_as_before(suffix, tmp_path):
    annotated, bare = styles.plain(), styles.plain()
    annotated.ranges.add(annotated.demand <= 9)
    bare.del_component(bare.ranges)
    for name, model in (("annotated", annotated), ("bare", bare)):
        model.write(str(tmp_path / f"{name}.{suffix}"))
    assert len({path.read_text() for path in tmp_path.iterdir()}) == 1
    assert pyomo_optimum(annotated) == 41


def test_a_block_prints_what_it_holds():
    m = styles.plain()
    m.ranges.add(m.demand <= 11)
    text = " ".join(printed(m.ranges).split())
    assert "params: demand, price, cap within: Box(lower=[8, 1, 4], upper=[12, 5, 9])" in text
    assert "subject to: demand <= 11" in text


def test_reading_does_not_store_defaults():
    m = styles.plain()
    m.spare = pyo.Param([1, 2], default=1, mutable=True)
    m.width = pyo.Param([1, 2], default=2, mutable=True)
    m.more = rsa.Uncertain(params=[m.spare], within=rsa.Box(absolute=m.width))
    with pytest.warns(rsa.RSAWarning, match=r"'spare\[1\]' and 'spare\[2\]' reach nothing"):
        assert farthest(read(m), np.ones(5))[3:] == pytest.approx([3, 3])
    assert list(m.spare.sparse_keys()) == list(m.width.sparse_keys()) == []


def test_a_deeply_nested_expression():
    m = styles.plain()
    level = m.demand
    for _ in range(3000):
        level = 0.5 * (level + m.demand)
    m.meet.set_value(m.x + m.y >= level)
    assert optimum(read(m), [12, 3, 6]) == pytest.approx(49)


def test_a_param_set_to_an_expression_is_followed():
    m = styles.plain()
    m.twice = pyo.Param(mutable=True, within=pyo.Any)
    m.twice.set_value(2 * m.demand)
    m.meet.set_value(2 * m.x + 2 * m.y >= m.twice)
    assert optimum(read(m), [12, 3, 6]) == pytest.approx(49)


def test_one_block_of_a_model_with_params_outside_it():
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=2, mutable=True)
    m.site = pyo.Block()
    m.site.x = pyo.Var(bounds=(m.need, None))
    m.site.cost = pyo.Objective(expr=3 * m.site.x)
    m.site.ranges = rsa.Uncertain(params=[m.need], costs=[m.site.x], within=rsa.Box(absolute=1))
    assert optimum(read(m.site), [3, 4]) == 12
    assert optimum(read(realize(m.site, {"need": 3, "cost(site.x)": 4})), [3, 4]) == 12
    assert m.need.value == 2


def test_a_problem_holds_no_reference_to_the_model():
    assert b"pyomo.core" not in pickle.dumps(read(mixed()))


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"dmand": 1}, "'dmand', which model"),
        ({"demand": math.nan}, "finite number"),
        ({"upper(meet)": 1}, "not finite"),
    ],
)
def test_realize_refuses_a_scenario_that_does_not_fit(scenario, message):
    with pytest.raises(rsa.RSAError, match=message):
        realize(styles.plain(), scenario)


def test_entries_that_reach_nothing_warn_at_the_callers_line():
    m = styles.plain()
    m.limit.deactivate()
    with pytest.warns(rsa.RSAWarning, match="'cap' reaches nothing") as caught:
        read(m)
    assert caught[0].filename == __file__
    m.ranges.add(m.demand <= m.cap + 3)  # now it acts through the set
    with warnings.catch_warnings(action="error"):
        read(m)


def test_an_entry_on_a_deactivated_row_keeps_its_value():
    m = styles.plain()
    m.off = pyo.Constraint(expr=m.x + 1 <= 4)
    m.off.deactivate()
    m.more = rsa.Uncertain(rhs=[m.off], within=rsa.Box(absolute=1))
    with pytest.warns(rsa.RSAWarning, match=r"'rhs\(off\)' reaches nothing"):
        assert read(m).nominal[-1] == 3


@pytest.mark.parametrize("within", [rsa.Box(relative=1), rsa.Budget(1, 1), rsa.Ball(relative=1)])
def test_a_relative_width_on_a_zero_warns(within):
    m = styles.plain()
    m.more = rsa.Uncertain(lower=[m.y], within=within)
    with pytest.warns(rsa.RSAWarning, match=r"'more'.*zero leaves 'lower\(y\)' certain"):
        assert read(m).region.size == 3


@pytest.mark.parametrize("mutable", [True, False])
@pytest.mark.parametrize("how", ["rule", "closure", "sum", "expression", "dict"])
def test_a_param_computed_from_an_uncertain_one_warns(how, mutable):
    m = styles.plain()
    given = {"rule": lambda m, i: 2 * m.demand, "expression": 2 * m.demand, "dict": {1: m.demand}}
    given["closure"] = lambda _, i: 2 * m.demand
    given["sum"] = lambda model, i: sum(model.demand for _ in range(2))
    m.twice = pyo.Param([1], initialize=given[how], mutable=mutable)
    m.y.setub(m.twice[1])
    with pytest.warns(rsa.RSAWarning, match="'twice' appears to be computed from .* 'demand'"):
        read(m)


def test_widths_and_namesakes_of_an_uncertain_param_do_not_warn():
    m = styles.plain()
    table = SimpleNamespace(demand=5)
    m.last_year = pyo.Param(initialize=lambda m: table.demand)
    m.width = pyo.Param(initialize=0.1 * m.demand)
    m.ranges.within = rsa.Box(absolute=m.width) & rsa.Ball(radius=9)
    with warnings.catch_warnings(action="error"):
        assert farthest(read(m), [1, 1, 1]) == pytest.approx([11, 4, 7])


@pytest.mark.parametrize(("lower", "expected"), [(-1.2999999999999998, -1.3), (1, None)])
@pytest.mark.parametrize("name", ["row", "x"])
def test_realize_with_bounds_that_cross(name, lower, expected):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-2, 0))
    m.cost = pyo.Objective(expr=m.x)
    m.row = pyo.Constraint(expr=(-2, m.x, 0))
    copy = realize(m, {f"lower({name})": lower, f"upper({name})": -1.3})
    assert pyomo_optimum(copy) == pytest.approx(expected)
