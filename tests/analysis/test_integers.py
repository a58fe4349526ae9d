"""Integer variables that are chosen again in each scenario."""

import math
import signal
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.analysis import integer_ends
from pyomo_rsa.bounds.integers.one_assignment import OneAssignment
from pyomo_rsa.bounds.integers.rounds import Cover
from tests.oracle.alone import search_off
from tests.oracle.integers import IntegerJudge, integer_search_off, stock_optimum

QUIET = {"progress": False, "cores": 1, "time_limit": 60}


def trucks(unit=1.0, fleet=None):
    """A truck takes 10 and costs 30, and each unit earns 1. So the worst load is just over 20."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=18 * unit, mutable=True)
    m.trucks, m.sent = pyo.Var(within=pyo.Integers, bounds=(0, fleet)), pyo.Var()
    m.meet = pyo.Constraint(expr=m.sent == m.demand)
    m.room = pyo.Constraint(expr=m.sent <= 10 * unit * m.trucks)
    m.cost = pyo.Objective(expr=30 * m.trucks - m.sent / unit)
    m.market = rsa.Uncertain(params=[m.demand], within=rsa.Box(absolute=9 * unit))
    return m


def needle(within, unit):
    """A charge of 100 falls due only where three demands are nearly as high as they can be."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(range(3), initialize=5 * unit, mutable=True)
    m.due, m.sent = pyo.Var(within=pyo.Binary), pyo.Var()
    m.meet = pyo.Constraint(expr=m.sent >= 40 * unit - sum(m.demand.values()))
    m.alarm = pyo.Constraint(expr=sum(m.demand.values()) <= unit * (16.49 + m.due))
    m.cost = pyo.Objective(expr=100 * m.due + m.sent / unit)
    m.market = rsa.Uncertain(params=[m.demand], within=within)
    return m


def overflow(demand, radius, room, extra):
    """A charge of 100 buys `extra` room. The nominal demand earns 1, so no slope leads there."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=demand, mutable=True)
    m.due, m.sent = pyo.Var(within=pyo.Binary), pyo.Var(within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(expr=m.sent >= m.demand)
    m.room = pyo.Constraint(expr=m.sent <= room + extra * m.due)
    m.cost = pyo.Objective(expr=100 * m.due + (m.sent - 2 * m.demand) / demand)
    m.market = rsa.Uncertain(params=[m.demand], within=rsa.Box(absolute=radius))
    return m


@pytest.mark.parametrize(
    ("numbers", "worst"),
    [
        pytest.param((2e7, 2e7, 3e7, 1), 98.5, id="between a policy and no plan"),
        pytest.param((1e8, 1e8, 2e8 - 1, 10), 98, id="where one assignment only just fails"),
        pytest.param((1e10, 1, 1e10 - 0.5, 1e10), 99, id="a range far below the row's terms"),
    ],
)
def test_a_jump_cannot_hide_in_a_tolerance(numbers, worst):
    with integer_search_off():
        assert rsa.analyze(overflow(*numbers), cases="worst", **QUIET).worst.bound >= worst - 1e-6


def test_one_assignment_must_not_fail_even_narrowly():
    with mock.patch.object(Cover, "useful", lambda *_: False), integer_search_off():
        result = rsa.analyze(overflow(1e8, 1e8, 2e8 - 1, 10), cases="worst", **QUIET)
    assert result.worst.bound >= 98 - 1e-6


@pytest.mark.parametrize("demand", [1e9, 1e10])
def test_integers_that_count_in_billions(demand):
    """Up to 60% is made at 1.5. The rest is bought at the price, or in bulk at 4."""
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=2, mutable=True)
    m.bought = pyo.Var(within=pyo.NonNegativeIntegers)
    m.made = pyo.Var(within=pyo.Integers, bounds=(0, 0.6 * demand))
    m.bulk = pyo.Var(within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(expr=m.bought + m.made + m.bulk >= demand)
    m.cost = pyo.Objective(expr=m.price * m.bought + 1.5 * m.made + 4 * m.bulk)
    m.market = rsa.Uncertain(params=[m.price], within=rsa.Box(absolute=1))
    result = rsa.analyze(m, **QUIET)
    found = np.array([result.best.value, result.nominal, result.worst.value])
    assert found / demand == pytest.approx([1, 1.7, 2.1])


@pytest.mark.parametrize("unit", [1.0, 1e6])
def test_scenarios_step_off_the_jumps(unit):
    m = trucks(unit)
    result = rsa.analyze(m, **QUIET)
    assert (result.best.value, result.nominal) == pytest.approx((20, 42))
    assert 70 * (1 - 1e-4) < result.worst.value < 70 <= result.worst.bound < 70 * (1 + 1e-6)
    assert result.always_feasible and result.always_bounded
    for case, step in ((result.best, -1), (result.worst, 1)):
        assert stock_optimum(case.realize(m)) == pytest.approx(case.value)
        assert sum(case.drivers.values()) == pytest.approx(case.value - 42)
        assert case.changes["trucks"] == step and not case.drivers_exact
    assert "not marginal values" in result.notes[0]


def test_a_jump_that_keeps_a_gap_is_named():
    result = rsa.analyze(trucks(), gap=1e-7, **QUIET)
    assert result.worst.status == "gap" and result.worst.bound == pytest.approx(70)
    assert "keeps a gap at a jump" in result.notes[-1]


@pytest.mark.parametrize("unit", [1.0, 1e5])
@pytest.mark.parametrize("argument", ["policies", "one assignment"])
def test_each_argument_alone_sees_a_needle(argument, unit):
    within = rsa.Ball(0.9 * unit) & rsa.Budget(1.5, absolute=unit)
    other = {
        "policies": mock.patch.object(
            OneAssignment, "useful", property(lambda _: 0, lambda *_: 0), create=True
        ),
        "one assignment": mock.patch.object(Cover, "useful", lambda *_: False),
    }
    # Climbing on a held LP is how that argument learns that its assignment fails.
    climbing = search_off() if argument == "policies" else nullcontext()
    with other[argument], climbing, integer_search_off():
        worst = rsa.analyze(needle(within, unit), cases="worst", **QUIET).worst
    expected = {"policies": 123.51, "one assignment": 126.5}[argument]
    assert worst.method == argument and worst.bound == pytest.approx(expected, rel=1e-4)
    assert worst.bound >= 123.51


@pytest.mark.parametrize(
    ("within", "saved"), [(rsa.Budget(1.5, absolute=2), 3), (rsa.Ball(2), 2 * math.sqrt(2))]
)
def test_uncertain_costs_of_binaries(within, saved):
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(3), within=pyo.Binary)
    m.two = pyo.Constraint(expr=sum(m.take.values()) == 2)
    m.cost = pyo.Objective(expr=10 * sum(m.take.values()))
    m.prices = rsa.Uncertain(costs=[m.take], within=within)
    with search_off(), integer_search_off():
        result = rsa.analyze(m, **QUIET)
    assert result.best.bound == pytest.approx(20 - saved, rel=1e-4)
    spread = 1 if saved == 3 else 2 / math.sqrt(3)  # all three rise alike
    assert result.worst.bound == pytest.approx(20 + 2 * spread, rel=1e-4)


def test_a_conflict_is_named_where_the_relaxation_has_one():
    result = rsa.analyze(trucks(fleet=2), **QUIET)
    assert result.always_feasible is False and result.infeasible_scenario["demand"] > 20
    assert {"room", "upper(trucks)"} < set(result.conflict)
    assert (result.worst.value, result.worst.status) == (pytest.approx(50, rel=1e-4), "optimal")


def test_one_assignment_need_hold_only_where_the_relaxation_does():
    with mock.patch.object(Cover, "useful", lambda *_: False):
        result = rsa.analyze(trucks(fleet=2), cases="worst", **QUIET)
    assert result.always_feasible is False and result.worst.method == "one assignment"
    assert result.worst.bound == pytest.approx(51)


def test_whole_numbers_alone_can_make_a_scenario_infeasible():
    m = trucks()
    m.full = pyo.Constraint(expr=m.sent >= 10 * m.trucks - 4)
    result = rsa.analyze(m, **QUIET)
    assert 0 < result.infeasible_scenario["demand"] % 10 < 6 and result.conflict is None
    assert (result.worst.value, result.worst.bound) == pytest.approx((64, 64), rel=1e-4)
    assert "only whole numbers" in result.notes[-1]


def test_a_price_in_a_row_of_accounts_is_a_cost():
    m = trucks()
    m.hire, m.bill = pyo.Param(initialize=30, mutable=True), pyo.Var()
    m.account = pyo.Constraint(expr=m.bill == m.hire * m.trucks)
    m.cost.set_value(m.bill - m.sent)
    m.rates = rsa.Uncertain(params=[m.hire], within=rsa.Box(absolute=5))
    result = rsa.analyze(m, **QUIET)
    assert (result.best.value, result.worst.value) == pytest.approx((15, 85), rel=1e-4)
    assert result.worst.solution["bill"] == pytest.approx(105, rel=1e-4)


def test_methods():
    sampled = rsa.analyze(trucks(), method="sample", samples=5, **QUIET).worst
    assert sampled.value >= 63 and sampled.bound == math.inf
    with pytest.raises(rsa.RSAError, match="'trucks' is integer.*'sdp'.*Hold it.*relax"):
        rsa.analyze(trucks(), method="sdp", **QUIET)


def test_ctrl_c_and_the_time_limit_return_the_bracket_so_far():
    def interrupt(*_):
        signal.raise_signal(signal.SIGINT)

    with mock.patch.object(integer_ends, "climb_from", interrupt):
        stopped = rsa.analyze(trucks(), **QUIET)
    late = rsa.analyze(trucks(), **QUIET | {"time_limit": 0})
    for result, status in ((stopped, "interrupted"), (late, "time_limit")):
        assert (result.worst.value, result.worst.bound, result.worst.status) == (
            42,
            math.inf,
            status,
        )


def test_the_same_seed_gives_the_same_answer_and_progress_is_shown():
    m, seen = needle(rsa.Ball(0.9), 1.0), []
    first = rsa.analyze(m, **QUIET | {"progress": lambda *told: seen.append(told)})
    second = rsa.analyze(m, **QUIET)
    assert (first.worst.scenario, first.worst.bound) == (second.worst.scenario, second.worst.bound)
    assert ("worst", first.worst.value, first.worst.bound) in seen


def test_studies():
    m = trucks(fleet=3)
    found = rsa.sweep(m, [0.1, 1], **QUIET)
    assert [result.worst.value for result in found] == pytest.approx([42.9, 70], rel=1e-4)
    for limit, scale, cause in ((60, 2 / 9, "limit"), (None, 12 / 9, "infeasible")):
        safe = rsa.tolerance(m, limit, **QUIET)
        assert safe.lower <= scale <= safe.upper <= 1.002 * safe.lower and safe.cause == cause
    assert rsa.value_map(m, points=3).values == pytest.approx(np.array([21, 42, 63]))


@pytest.mark.parametrize("method", ["auto", "blind"])
@pytest.mark.parametrize("seed", [1, 2, 25])
def test_against_enumeration(seed, method):
    verdict = IntegerJudge(seed).run(method, 60)
    assert verdict.faults == [] and verdict.closed == verdict.ends == 2
