from itertools import count
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import pyomo_rsa as rsa
from pyomo_rsa.analysis import drivers as module
from pyomo_rsa.analysis.drivers import drivers
from pyomo_rsa.clock import Clock
from pyomo_rsa.modeling.to_problem import read
from tests.analysis.small_models import purchase, sales

WIDE = rsa.Box(absolute=1)


def shares(model, change, **options):
    problem = read(model)
    return drivers(problem, np.array([change[name] for name in problem.entry_names]), **options)


def test_a_kink_in_a_joint_change():
    # demand = 8 + 6t passes 10 at t = 1/3, and price = 2 + 2t.
    # Demand: 6 * (int_0^1/3 (2 + 2t) + 5 * 2/3). Price: 2 * (int_0^1/3 (8 + 6t) + 10 * 2/3).
    found = shares(purchase(WIDE, WIDE), {"demand": 6.0, "price": 2.0})
    assert found.exact
    assert found == pytest.approx({"demand": 74 / 3, "price": 58 / 3}, rel=1e-9)


def test_a_primal_and_a_dual_kink_at_the_same_point():
    # At t = 1/2 demand passes 10 and the price passes 5, so the sources swap roles.
    found = shares(purchase(WIDE, WIDE), {"demand": 4.0, "price": 6.0})
    assert found == pytest.approx({"demand": 2 * 3.5 + 2 * 6.5, "price": 3 * 9 + 3 * 1}, rel=1e-9)


def test_a_path_that_ends_on_the_edge_of_feasibility():
    assert shares(purchase(WIDE), {"demand": 12.0}) == pytest.approx({"demand": 70 - 16})


def test_shares_are_in_the_users_sense():
    found = shares(sales(WIDE), {"stock[1]": -2.0, "stock[2]": 1.0})
    assert found == pytest.approx({"stock[1]": -6, "stock[2]": 4})


def test_a_model_without_rows_and_an_uncertain_constant():
    m = pyo.ConcreteModel()
    m.c = pyo.Param([0, 1], initialize=1.0, mutable=True)
    m.x = pyo.Var(bounds=(1, 3))
    m.cost = pyo.Objective(expr=m.c[0] + m.c[1] * m.x)
    m.vary = rsa.Uncertain(params=[m.c], within=WIDE)
    assert shares(m, {"c[0]": 5.0, "c[1]": -3.0}) == pytest.approx({"c[0]": 5, "c[1]": -1 - 6})


def test_no_drivers_without_a_nominal_optimum_or_without_time():
    m = purchase(WIDE)
    assert shares(m, {"demand": 1.0}, clock=Clock.after(0)) == {}
    m.demand = 25
    assert shares(m, {"demand": -10.0}) == {}


def covering(seed):
    rng = np.random.default_rng(seed)
    A, b, c = rng.random((5, 8)), 1 + rng.random(5), 1 + rng.random(8)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), bounds=(0, 1.5))
    m.row = pyo.Constraint(range(5), rule=lambda m, i: sum(A[i, j] * m.x[j] for j in m.x) >= b[i])
    m.cost = pyo.Objective(expr=sum(c[j] * m.x[j] for j in m.x))
    m.vary = rsa.Uncertain(rhs=[m.row], costs=[m.x], within=WIDE)
    db, dc = rng.uniform(-1, 1, 5), rng.uniform(-1, 1, 8)

    def solve(t):
        return linprog(c + t * dc, -A, -b - t * db, bounds=(0, 1.5))

    return read(m), db, dc, solve


@pytest.mark.parametrize("seed", range(3))
def test_shares_match_quadrature_and_add_up(seed):
    problem, db, dc, solve = covering(seed)
    found = list(drivers(problem, np.r_[db, dc]).values())
    solved = [solve(t) for t in (np.arange(150) + 0.5) / 150]
    rates = np.array([np.r_[-s.ineqlin.marginals * db, s.x * dc] for s in solved])
    # The midpoint rule is off by at most the step times the total variation.
    error = np.abs(np.diff(rates, axis=0)).sum(axis=0) / 150 + 1e-9
    assert np.all(np.abs(found - rates.mean(axis=0)) <= error)
    assert sum(found) == pytest.approx(solve(1).fun - solve(0).fun, abs=1e-9)


def test_shares_cut_short_are_marked_and_still_add_up(monkeypatch):
    monkeypatch.setattr(module, "_MAX_SOLVES", 2)
    problem, db, dc, solve = covering(0)
    found = drivers(problem, np.r_[db, dc])
    assert not found.exact
    assert sum(found.values()) == pytest.approx(solve(1).fun - solve(0).fun, abs=1e-9)


def test_analyze_gives_drivers_and_a_scenario_to_realize():
    m = purchase(rsa.Box(absolute=6), rsa.Box(absolute=2))
    worst = rsa.analyze(m).worst
    assert worst.drivers == pytest.approx({"demand": 74 / 3, "price": 58 / 3})
    assert worst.drivers_exact
    assert (worst.realize(m).demand.value, m.demand.value) == pytest.approx((14, 8))


def test_drivers_that_cannot_finish_are_estimated_and_add_up(monkeypatch):
    monkeypatch.setattr(module, "_EFFORT", 1e-9)
    monkeypatch.setattr(module, "time", SimpleNamespace(time=count(0, 10).__next__))  # slow solves
    m = purchase(WIDE)
    m.last = pyo.Var(bounds=(0, None))
    m.meet.set_value(m.cheap + m.dear + m.last >= m.demand)
    m.cost.expr += 6 * m.last
    found = shares(m, {"demand": 14.0}, clock=Clock.after(60))
    assert not found.exact and found["demand"] == pytest.approx(2 * 2 + 10 * 5 + 2 * 6)
    assert shares(m, {"demand": 14.0}).exact
