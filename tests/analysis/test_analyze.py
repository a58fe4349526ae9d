import math

import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from examples import inventory, network


@pytest.mark.parametrize(
    "option",
    [
        {"cases": []},
        {"cases": ["middle"]},
        {"cases": None},
        {"method": "exact"},
        {"gap": -1},
        {"gap": math.nan},
        {"time_limit": "1m"},
        {"time_limit": -1},
        {"seed": 0.5},
        {"samples": True},
        {"executor": 4},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(rsa.RSAError, match=f"'{next(iter(option))}' must be"):
        rsa.analyze(inventory.build(), **option)


def test_a_solver_points_to_its_method():
    with pytest.raises(rsa.RSAError, match="method='global'"):
        rsa.analyze(inventory.build(), solver="scip")


def test_one_case_still_gets_both_verdicts():
    result = rsa.analyze(inventory.build(), cases="best")
    assert (result.worst, result.best.value) == (None, pytest.approx(24700))
    assert result.always_feasible is result.always_bounded is True


def test_a_failing_solver_leaves_the_others_to_close_the_gap(monkeypatch, caplog):
    def fail(*_):
        raise FloatingPointError("overflow")

    monkeypatch.setattr("pyomo_rsa.bounds.enumeration._visit", fail)
    worst = rsa.analyze(inventory.build(), cases="worst").worst
    assert (worst.status, worst.value) == ("optimal", pytest.approx(25600))
    assert "overflow" in caplog.text


def test_a_tight_gap_is_reached_without_a_time_limit():
    best = rsa.analyze(network.build("MIX", 0.01), cases="best", gap=1e-6, time_limit=None).best
    assert best.gap <= 1e-6
    assert best.value == pytest.approx(2723.245, abs=1e-3)


def model(within, floor=0.0):
    """min c x + y with y = b, for x >= 0 and y >= floor: b and c start at 1."""
    m = pyo.ConcreteModel()
    m.b, m.c = pyo.Param(initialize=1, mutable=True), pyo.Param(initialize=1, mutable=True)
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(floor, None))
    m.cost = pyo.Objective(expr=m.c * m.x + m.y)
    m.meet = pyo.Constraint(expr=m.y == m.b)
    m.range = rsa.Uncertain(params=[m.b, m.c], within=within)
    return m


def test_duals_that_fail_only_where_the_model_does_are_not_unboundedness():
    segment = rsa.Hull([[1, 1], [-1, -0.5]])  # b turns negative before c does
    result = rsa.analyze(model(segment))
    assert (result.always_feasible, result.always_bounded) == (False, True)


def test_an_unbounded_scenario_is_feasible():
    result = rsa.analyze(model(rsa.Hull([[1, 1], [-1, -3]])))
    assert result.always_bounded is False
    assert result.unbounded_scenario["b"] >= -1e-9 > result.unbounded_scenario["c"]


@pytest.mark.parametrize(
    ("within", "word"),
    [
        (rsa.Box(lower=[-2, 0], upper=[-1, 1]), "infeasible in every scenario"),
        (rsa.Box(lower=[0, -2], upper=[1, -1]), "unbounded in every scenario"),
    ],
)
def test_no_solvable_scenario_says_why(within, word):
    with pytest.raises(rsa.RSAError, match=word):
        rsa.analyze(model(within))


def test_tiny_right_hand_sides_do_not_set_the_scale():
    m = model(rsa.Box(lower=[1e6, 1], upper=[2e6, 2]))
    m.b = 1.5e6
    m.share = pyo.Var(range(20), bounds=(0, None))
    m.follow = pyo.Constraint(range(20), rule=lambda m, i: m.share[i] - m.y >= 1e-7)
    m.cost.expr += sum(m.share.values())
    result = rsa.analyze(m)
    assert [case.status for case in (result.best, result.worst)] == ["optimal"] * 2
    assert [result.best.value, result.worst.value] == pytest.approx([21e6, 42e6])
