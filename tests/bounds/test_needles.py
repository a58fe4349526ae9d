"""Models whose extreme hides in a narrow corner, so that only a bound can tell of it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from examples import network
from pyomo_rsa.bounds.mccormick.optimal_pair import OptimalPair
from pyomo_rsa.problem.matrices import zeros
from tests.oracle.alone import alone
from tests.published import NETWORK
from tests.transforms.support import bqp, solve


def shop(count):
    """Each of `count` orders of 20 is filled at 3 a unit."""
    m = pyo.ConcreteModel()
    m.at = pyo.RangeSet(0, count - 1)
    m.order = pyo.Param(m.at, initialize=20.0, mutable=True)
    m.fill = pyo.Var(m.at, bounds=(0, None))
    m.extra = pyo.Var(bounds=(0, None))
    m.meet = pyo.Constraint(m.at, rule=lambda m, k: m.fill[k] >= m.order[k])
    m.cost = pyo.Objective(expr=3 * sum(m.fill.values()) + 500 * m.extra)
    return m


def zigzag(m, count):
    return sum((-1) ** k * m.order[k] for k in range(count))


def orders(*values):
    return {f"order[{k}]": value for k, value in enumerate(values)}


def two_budgets():
    # Four orders move by 6, which uses 4 of 4 and 3 of 5. The zigzag is then 24.
    m = shop(9)
    m.peak = pyo.Constraint(expr=m.extra >= zigzag(m, 4) - 23)
    within = rsa.Budget(4, absolute=6) & rsa.Budget(5, absolute=[8] * 4 + [3] * 5)
    m.range = rsa.Uncertain(params=[m.order], within=within)
    return m, orders(26, 14, 26, 14, *[20] * 5), 3 * 180 + 500


def room_that_can_only_grow():
    # With every order at 19, seven units are left over. They fit only if the room has grown.
    m = shop(9)
    m.room = pyo.Param(initialize=5.0, mutable=True)
    m.left = pyo.Var(bounds=(0, m.room))
    m.stock = pyo.Constraint(expr=m.left >= 140 - sum(m.order[k] for k in range(7)))
    m.minimum = pyo.Constraint(expr=m.extra >= 171.5 - sum(m.order.values()))
    m.range = rsa.Uncertain(params=[m.order], within=rsa.Box(absolute=1))
    m.growth = rsa.Uncertain(params=[m.room], within=rsa.Box(lower=5, upper=9))
    return m, orders(*[19] * 9) | {"room": 9}, 3 * 171 + 250


def hull_in_its_own_plane():
    m, tenths = shop(3), np.random.default_rng(3).integers(150, 250, (12, 2))
    points = np.c_[tenths, 601 - tenths.sum(axis=1)] / 10
    m.peak = pyo.Constraint(expr=m.extra >= zigzag(m, 2))
    m.range = rsa.Uncertain(params=[m.order], within=rsa.Hull(points))
    m.range.add(sum(m.order.values()) == 60.1)
    top = max(points, key=lambda point: point[0] - point[1])
    return m, orders(*top), 3 * 60.1 + 500 * (top[0] - top[1])


def steep_charge(width=1e-5):
    # The charge reaches 1 only at the very corner, and a capacity makes other corners infeasible.
    m = shop(8)
    m.over = pyo.Var(bounds=(0, None))
    m.peak = pyo.Constraint(expr=m.over >= zigzag(m, 8) - 8 + width)
    m.charge = pyo.Constraint(expr=width * m.extra >= m.over)
    m.capacity = pyo.Constraint(expr=sum(m.fill.values()) + m.over + m.extra <= 163)
    m.range = rsa.Uncertain(params=[m.order], within=rsa.Box(absolute=1))
    return m, orders(*[21, 19] * 4), 3 * 160 + 500


def steep_charge_with_room():
    model, scenario, worst = steep_charge()
    model.capacity.deactivate()
    return model, scenario, worst


MODELS = [two_budgets, room_that_can_only_grow, hull_in_its_own_plane, steep_charge_with_room]


@pytest.mark.parametrize("build", MODELS)
def test_auto_finds_and_proves_the_corner(build):
    model, _, worst = build()
    case = rsa.analyze(model, cases=["worst"]).worst
    assert (case.value, case.status) == (pytest.approx(worst, rel=1e-6), "optimal")


@pytest.mark.parametrize("build", MODELS)
def test_no_argument_alone_cuts_it_off(build):
    model, scenario, worst = build()
    bounds = alone(model, "worst", scenario, seconds=0.5)
    assert [step for step in bounds.values() if isinstance(step, Exception)] == []
    assert worst * (1 - 1e-7) <= min(bounds.values()) < math.inf


@pytest.mark.parametrize(
    ("method", "solver"), [("auto", None), ("sdp", None), ("global", "scip"), ("global", None)]
)
@pytest.mark.parametrize("width", [1e-3, 1e-5])
def test_a_solvers_residuals_never_hide_it(method, solver, width):
    model, _, worst = steep_charge(width)
    options = {"method": method, "solver": solver, "gap": 0.01, "time_limit": 1.5}
    assert rsa.analyze(model, cases=["worst"], **options).worst.bound >= worst * (1 - 1e-7)


def test_a_bound_that_cannot_be_proven_is_only_an_estimate():
    model, _, worst = steep_charge_with_room()
    program = bqp(model)
    results = solve(program, "gurobi_persistent_v2")
    case = rsa.recover(program, results, time_limit=0)
    assert (case.bound, case.status) == (math.inf, "gap")
    assert case.estimate == pytest.approx(worst, rel=1e-3)


def test_a_relaxation_without_a_proven_box_closes_nothing(monkeypatch):
    monkeypatch.setattr(OptimalPair, "rows", lambda self, program, primal: zeros(0, program.size))
    case = rsa.analyze(network.build("SOC"), cases=["worst"], method="sdp", solver="admm").worst
    assert (case.bound, case.status) == (math.inf, "gap")
    assert case.estimate == pytest.approx(NETWORK["SOC", 0.01][1][0], rel=2e-4)
