"""Ordinary numbers of very different sizes, in one model. The answers are worked out by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import pyomo_rsa as rsa
from pyomo_rsa.analysis.doubts import missed_row
from pyomo_rsa.modeling.to_problem import read


def mill(unit=1.0):
    """50 tonnes, give or take 10, from 45 at a price of 2 and then at 7: from 80 to 195."""
    m = pyo.ConcreteModel()
    m.own, m.hired = pyo.Var(bounds=(0, 45 * unit)), pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=m.own + m.hired >= 50 * unit)
    m.cost = pyo.Objective(expr=(2 * m.own + 7 * m.hired) / unit)
    m.range = rsa.Uncertain(rhs=[m.need], within=rsa.Box(relative=0.2))
    return m


def loose_rows(m, size):
    m.loose = pyo.Constraint(range(1, 6), rule=lambda m, k: k * m.own + m.hired <= size)


def unpaid_penalties(m, size):
    m.unmet = pyo.Var(range(6), bounds=(0, None))
    m.need.set_value(m.own + m.hired + sum(m.unmet.values()) >= 50)
    m.cost.expr += size * sum(m.unmet.values())


def free_bulk(m, size):
    m.bulk, m.bought = pyo.Var(range(6), bounds=(0, None)), pyo.Var(range(6), bounds=(0, None))
    m.orders = pyo.Constraint(range(6), rule=lambda m, k: m.bulk[k] + m.bought[k] >= size)
    m.site = pyo.Constraint(expr=sum(m.bulk.values()) + m.own + m.hired <= 2 * size)


def big_m(m, size):
    m.switch = pyo.Var(bounds=(0, 1))
    m.link = pyo.Constraint(expr=m.hired <= size * m.switch)
    m.both = pyo.Constraint(expr=m.hired + m.own + m.switch <= 1000)


def assert_range(result, best, nominal, worst):
    found = [result.best.value, result.nominal, result.worst.value]
    assert found == pytest.approx([best, nominal, worst], rel=1e-7)
    assert result.best.bound <= best and worst <= result.worst.bound
    assert (result.best.status, result.worst.status) == ("optimal", "optimal")


@pytest.mark.parametrize("size", [1e9, 1e13, 1e18])
@pytest.mark.parametrize("add", [loose_rows, unpaid_penalties, free_bulk, big_m])
def test_huge_numbers_that_change_nothing(add, size):
    add(m := mill(), size)
    result = rsa.analyze(m)
    assert_range(result, 80, 125, 195)
    assert result.always_feasible and result.always_bounded and not result.notes


@pytest.mark.parametrize("unit", [1e-14, 1e-6, 1e12])
def test_other_units_beside_a_loose_bound(unit):
    m = mill(unit)
    m.hired.setub(1e15)
    assert_range(rsa.analyze(m), 80, 125, 195)


@pytest.mark.parametrize("as_row", [False, True])
def test_1e20_is_no_limit(as_row):
    m = mill()
    if as_row:
        m.cap = pyo.Constraint(expr=m.hired - 1e30 <= 0)
    else:
        m.hired.setub(1e20)
    m.price = rsa.Uncertain(costs=[m.hired], within=rsa.Box(absolute=8))
    result = rsa.analyze(m)
    assert result.always_bounded is False and result.unbounded_scenario["cost(hired)"] < 0


@pytest.mark.parametrize("seed", range(4))
def test_round_off_from_an_inverse_is_zero_and_is_noted(seed):
    rng = np.random.default_rng(seed)
    exact = rng.integers(1, 5, (8, 8)) * (rng.random((8, 8)) < 0.3) + np.eye(8)
    mixer = rng.normal(size=(8, 8)) + 4 * np.eye(8)
    A, price = exact @ mixer @ np.linalg.inv(mixer), rng.uniform(1, 9, 8)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), bounds=(0, None))
    m.row = pyo.Constraint(range(8), rule=lambda m, i: sum(A[i, j] * m.x[j] for j in m.x) >= 10)
    m.cost = pyo.Objective(expr=sum(price[j] * m.x[j] for j in m.x))
    m.range = rsa.Uncertain(rhs=[m.row], within=rsa.Box(relative=0.1))
    result, nominal = rsa.analyze(m), linprog(price, -exact, -np.full(8, 10)).fun
    assert [result.nominal, result.worst.bound] == pytest.approx([nominal, 1.1 * nominal])
    assert read(m).lp.A.nnz == np.count_nonzero(exact) and "Round-off" in result.notes[0]


def test_a_real_coefficient_as_small_as_round_off_stays():
    m = mill()
    m.grains = pyo.Var(bounds=(0, 1e17))  # 1e16 to the tonne, at 1 a tonne
    m.need.set_value(m.own + m.hired + 1e-16 * m.grains >= 50)
    m.cost.expr += 1e-16 * m.grains
    assert_range(rsa.analyze(m), 70, 90, 135)


def test_a_narrow_range_on_a_large_number_keeps_its_edge():
    m = mill()
    m.need.set_value(m.hired >= 1e9)
    m.cap = pyo.Constraint(expr=m.hired + m.own <= 1e9 - 0.5)
    m.cost.expr = m.hired - 1e9
    m.range.within = rsa.Box(absolute=2)
    result = rsa.analyze(m)
    assert (result.nominal, result.always_feasible) == (None, False)
    assert result.worst.value == pytest.approx(-0.5, abs=1e-5)


@pytest.mark.parametrize("hidden", [False, True])
def test_a_large_constant_leaves_the_tolerance_alone(hidden):
    m = mill()
    m.rent = pyo.Var(bounds=(1, None))
    m.cost.expr += 1e9 * (m.rent if hidden else 1)
    found = rsa.tolerance(m, 1e9 + 160)  # 5 more tonnes at 7
    assert found.lower <= 0.5 <= found.upper <= 0.502
    assert found.value - 1e9 == pytest.approx(160, abs=0.2)


def test_a_false_row_of_fixed_variables_is_refused_in_small_units_too():
    m = mill()
    m.dose = pyo.Var(initialize=1e-9)
    m.dose.fix()
    m.enough = pyo.Constraint(expr=m.dose >= 4e-9)
    with pytest.raises(rsa.RSAError, match="'enough' has no free variable"):
        rsa.analyze(m)


def test_plans_are_judged_by_each_rows_own_terms():
    loose_rows(m := mill(1e-9), 1e9)
    problem = read(m)
    assert missed_row(problem, problem.nominal, np.array([45e-9, 5e-9])) is None
    assert missed_row(problem, problem.nominal, np.array([45e-9, 4e-9])) == "'need' by 1e-09"


def test_a_gap_beside_extreme_numbers_names_one():
    unpaid_penalties(m := mill(), 1e15)
    assert "cost of 'unmet[0]'" in rsa.analyze(m, time_limit=0).notes[0]
