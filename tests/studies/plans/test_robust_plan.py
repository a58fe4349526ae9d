"""`robust_plan` against the extensive form, and at its edges."""

import itertools
import logging
import math
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from examples import facility_location
from pyomo_rsa.studies.plans import generation, trial, whole_numbers
from tests.oracle.two_stage import two_stage


def assert_holds(model, plan):
    result = rsa.analyze(model, hold=plan.decisions, cases=["worst"], cores=1)
    assert result.always_feasible
    assert result.worst.value == pytest.approx(plan.value, rel=1e-4)
    assert result.nominal == pytest.approx(plan.nominal)


def check(seed, other_units=False):
    spec, rng = two_stage(seed), np.random.default_rng(seed)
    (m, n), truth = spec.A.shape[:2], spec.optimum()
    rows, columns, money = (10.0 ** (rng.uniform(-4, 4, s) * other_units) for s in (m, n, None))
    model, units = spec.model(rows, columns, money)
    decide = [model.z[j] for j in range(spec.first)]
    if truth == math.inf:
        with pytest.raises(rsa.RSAError, match="No plan is feasible in every scenario"):
            rsa.robust_plan(model, decide, cores=1)
        return None
    plan = rsa.robust_plan(model, decide, cores=1, time_limit=20)
    value, bound = (spec.sense * x / money for x in (plan.value, plan.bound))
    slack = 1e-6 * max(abs(truth), 1)
    assert bound - slack <= truth <= value + slack
    assert plan.status == "optimal"
    chosen = units * [plan.decisions[v.name] for v in decide]
    assert spec.optimum(chosen) <= value + slack
    assert np.array_equal(chosen[spec.integer[: spec.first]] % 1, np.zeros(spec.integer.sum()))
    points, (G, h) = np.array([list(s.values()) for s in plan.scenarios]), spec.facets()
    assert (points @ G.T <= h + 1e-9).all()
    assert len(points) >= generation._FEW or bound <= spec.optimum(points=points) + slack
    return model, plan


@pytest.mark.parametrize("seed", [0, 3, 4, 6, 10, 12, 13, 17, 18])
def test_agrees_with_the_extensive_form(seed):
    if (found := check(seed, other_units=seed % 3 == 0)) and seed % 4 == 0:
        assert_holds(*found)


@pytest.mark.parametrize("seed", [1, 2])
def test_highs_alone_closes_the_master(seed, monkeypatch):
    monkeypatch.setattr(whole_numbers, "_BRIEF", 0.0)
    monkeypatch.setattr(whole_numbers, "_LONG", 0.0)
    assert two_stage(seed).integer.any()
    assert check(seed)


def test_costs_of_decided_variables_need_few_scenarios(monkeypatch):
    """Choose half of 14 items, of which any three may cost more. A second set moves a need."""
    cost, rise, need = np.random.default_rng(1).uniform([[9], [2], [1]], [[11], [8], [3]], (3, 14))
    m = pyo.ConcreteModel()
    m.take, m.rest = pyo.Var(range(14), within=pyo.Binary), pyo.Var(bounds=(0, None))
    m.half = pyo.Constraint(expr=sum(m.take.values()) == 7)
    m.need = pyo.Constraint(expr=sum(need[j] * m.take[j] for j in m.take) + m.rest >= 15)
    m.cost = pyo.Objective(expr=sum(cost[j] * m.take[j] for j in m.take) + 2 * m.rest)
    m.prices = rsa.Uncertain(costs=[m.take], within=rsa.Budget(3, absolute=rise))
    m.needs = rsa.Uncertain(rhs=[m.need], within=rsa.Box(absolute=1))
    choices = np.array(list(itertools.combinations(range(14), 7)))
    worst = cost[choices].sum(1) + np.sort(rise[choices])[:, -3:].sum(1)
    truth = (worst + 2 * (16 - need[choices].sum(1)).clip(0)).min()
    monkeypatch.setattr(generation, "_FEW", 2)
    plan = rsa.robust_plan(m, m.take)
    assert plan.bound <= truth <= plan.value <= truth * (1 + 1e-4)
    assert (plan.status, len(plan.scenarios)) == ("optimal", 2)


def stock(within, most=None, big=1000):
    """Capacity is bought now, at a fixed charge too, and two demands must be met from it."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param([0, 1], initialize={0: 10, 1: 20}, mutable=True)
    m.open, m.size = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, most))
    m.ship = pyo.Var([0, 1], within=pyo.NonNegativeReals)
    m.site = pyo.Constraint(expr=m.size <= big * m.open)
    m.room = pyo.Constraint(expr=m.ship[0] + m.ship[1] <= m.size)
    m.meet = pyo.Constraint([0, 1], rule=lambda m, j: m.ship[j] >= m.demand[j])
    m.cost = pyo.Objective(expr=7 * m.open + 2 * m.size + m.ship[0] + m.ship[1])
    m.forecast = rsa.Uncertain(params=[m.demand], within=within)
    return m


@pytest.mark.parametrize(
    ("within", "peak", "big"),
    [
        (rsa.Box(absolute=1 / 3), 30 + 2 / 3, 1e3),
        (rsa.Ball(3), 30 + 18**0.5, 1e3),
        (rsa.Box(absolute=1), 32, 1e11),
    ],
)
def test_a_plan_on_the_edge_of_feasibility_can_be_held(within, peak, big):
    m = stock(within, big=big)
    plan = rsa.robust_plan(m, [m.open, m.size])
    assert plan.bound <= 7 + 3 * peak <= plan.value * (1 + 1e-8)
    assert plan.status == "optimal"
    assert plan.nominal_plan.worst == math.inf
    assert plan.nominal == pytest.approx(37 + 2 * peak, rel=1e-4)
    assert m.size.value is None
    assert not m.size.fixed
    assert_holds(m, plan)


def curved():
    """The plan must meet a ball's worth of rows, which no list of scenarios can stand for."""
    m = pyo.ConcreteModel()
    m.a = pyo.Param(range(2), initialize=1.0, mutable=True)
    m.x = pyo.Var(range(2), bounds=(0, 10))
    m.row = pyo.Constraint(expr=sum(m.a[j] * m.x[j] for j in range(2)) <= 10)
    m.gain = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    m.set = rsa.Uncertain(params=[m.a], within=rsa.Ball(2**0.5 / 4))
    return m


def test_a_curved_edge_with_nothing_left_to_choose(monkeypatch):
    monkeypatch.setattr(generation, "_FAILURES", 2)  # so that the scenarios are stretched
    m = curved()
    plan = rsa.robust_plan(m, m.x, gap=0.01)
    x = np.array(list(plan.decisions.values()))
    assert x.sum() + 2**0.5 / 4 * np.linalg.norm(x) <= 10 + 1e-6
    assert plan.value <= 8 * (1 + 1e-7)
    assert plan.bound >= 8
    assert_holds(m, plan)
    assert plan.status == "optimal"


def test_the_worst_costs_and_a_formula_can_lie_inside_the_set():
    m = pyo.ConcreteModel()
    m.t = pyo.Param(initialize=1.2, mutable=True)
    m.x, m.y = pyo.Var(bounds=(0, 0.5)), pyo.Var([0, 1], bounds=(0, None))
    m.need = pyo.Constraint(expr=m.x + m.y[0] + m.y[1] >= 1)
    m.cost = pyo.Objective(expr=1.9 * m.x + m.t * m.y[0] + 4 / m.t * m.y[1])
    m.set = rsa.Uncertain(params=[m.t], within=rsa.Box(lower=1, upper=4))
    plan = rsa.robust_plan(m, [m.x], gap=1e-3)
    assert plan.bound <= 1.95 <= plan.value <= 1.953
    assert plan.decisions == {"x": 0.5}
    assert plan.worst_scenario["t"] == pytest.approx(2, abs=1e-2)


def bet(low):
    m = pyo.ConcreteModel()
    m.gain = pyo.Param(initialize=2.0, mutable=True)
    m.x, m.y = pyo.Var(), pyo.Var(bounds=(0, 1))
    m.total = pyo.Objective(expr=m.gain * m.x + m.y, sense=pyo.maximize)
    m.set = rsa.Uncertain(params=[m.gain], within=rsa.Box(lower=low, upper=3))
    return m


def test_a_master_that_is_unbounded_at_first_or_for_good():
    m = bet(-1)
    plan = rsa.robust_plan(m, [m.x])
    assert (plan.decisions, plan.status, plan.nominal_plan) == ({"x": 0}, "optimal", None)
    assert plan.value == pytest.approx(1)
    m = bet(1)
    with pytest.raises(rsa.RSAError, match="'total' seems unbounded.*values of 'x'\\."):
        rsa.robust_plan(m, [m.x, m.y])


def test_a_plan_that_is_unbounded_wherever_it_is_feasible_is_passed_over():
    """x must reach 1, and y adds nothing where its price is not negative."""
    for sign in (1, -1):
        m = pyo.ConcreteModel()
        m.p = pyo.Param(initialize=-sign / 2, mutable=True)
        m.x, m.y = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(0, None))
        m.need = pyo.Constraint(expr=m.x >= sign * m.p)
        m.cost = pyo.Objective(expr=m.x + sign * m.p * m.y)
        m.set = rsa.Uncertain(params=[m.p], within=rsa.Box(lower=-1, upper=1))
        plan = rsa.robust_plan(m, [m.x], cores=1)
        assert plan.bound <= 1 <= plan.value <= 1.0001
    m.cost.expr = m.x - m.y
    with pytest.raises(rsa.RSAError, match="unbounded in every scenario"):
        rsa.robust_plan(m, [m.x], cores=1)


def queue(big, within):
    """Starting one job a step after the other costs 1 and saves 5. The rest costs up to 2."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=1.0, mutable=True)
    m.start, m.ordered = pyo.Var([0, 1], within=within, bounds=(0, 20)), pyo.Var(within=pyo.Binary)
    m.rest = pyo.Var(bounds=(m.p, None))
    m.order = pyo.Constraint(expr=m.start[0] + 1 <= m.start[1] + big * (1 - m.ordered))
    m.cost = pyo.Objective(expr=sum(m.start.values()) + 5 * (1 - m.ordered) + m.rest)
    m.set = rsa.Uncertain(params=[m.p], within=rsa.Box(absolute=1))
    return m


@pytest.mark.parametrize("big", [1e9, 1e12])
@pytest.mark.parametrize("within", [pyo.Integers, pyo.Reals])
def test_a_big_m_does_not_excuse_its_row(big, within):
    m = queue(big, within)
    plan = rsa.robust_plan(m, [m.ordered, *[m.start] * (within is pyo.Integers)], cores=1)
    assert plan.bound <= 3 <= plan.value
    assert plan.status == "optimal" or big > 1e9


def test_nor_does_it_when_the_binary_is_held():
    worst = rsa.analyze(queue(1e12, pyo.Reals), hold={"ordered": 1}).worst
    assert (worst.value, worst.bound) == pytest.approx((3, 3))


def test_a_guarantee_that_the_master_contradicts_is_withheld(monkeypatch):
    monkeypatch.setattr(generation.Trial, "guarantee", 2.0)
    monkeypatch.setattr(logging.getLogger("pyomo_rsa.studies.plans.robust_plan"), "disabled", True)
    m = queue(100, pyo.Reals)
    plan = rsa.robust_plan(m, [m.ordered], cores=1)
    assert (plan.value, plan.nominal_plan.guarantee) == (math.inf, math.inf)
    assert plan.bound == -math.inf


def test_a_large_whole_number_survives_the_rounding_of_its_limit():
    m = queue(100, pyo.Reals)
    m.count = pyo.Var(within=pyo.Integers)
    m.total = pyo.Constraint(expr=0.07 * m.count == 7e6)
    assert rsa.robust_plan(m, [m.ordered, m.count], cores=1).decisions["count"] == 1e8


def test_says_why_no_plan_is_feasible():
    m = stock(rsa.Box(absolute=1), most=31)
    with pytest.raises(rsa.RSAError, match=r"No plan is feasible.*demand\[0\] = 11.*'room'"):
        rsa.robust_plan(m, [m.open, m.size])
    m = stock(rsa.Box(absolute=1))
    m.exact = pyo.Constraint(expr=m.size == m.demand[0] + 30)
    with pytest.raises(rsa.RSAError, match="No plan is feasible.*suit all of the 2 scenarios"):
        rsa.robust_plan(m, [m.open, m.size])


def test_a_var_in_an_indexed_block_is_named_in_full():
    whole = pyo.ConcreteModel()
    whole.site = pyo.Block(["east"])
    whole.site["east"].part = m = stock(rsa.Box(absolute=1), most=31)
    with pytest.raises(rsa.RSAError, match=r"no values of 'site\[east\].part.open' and"):
        rsa.robust_plan(whole, [m.open, m.size], cores=1)


def test_a_plan_that_resists_proof_is_approached_from_a_proven_one(monkeypatch):
    """The best size is 32. Proofs are made to fail below 32.15, and the first proven is 32.4."""
    guarantee = trial.Trial.guarantee.fget
    monkeypatch.setattr(
        trial.Trial,
        "guarantee",
        property(lambda self: guarantee(self) if self.decisions[1] > 32.15 else math.inf),
    )
    m = stock(rsa.Box(absolute=1))
    plan = rsa.robust_plan(m, [m.open, m.size], cores=1)
    size = plan.decisions["size"]
    assert 32.15 < size < 32.25
    assert (plan.value, plan.bound) == pytest.approx((7 + 2 * size + 32, 103))


def test_refusals_name_the_variable():
    m = stock(rsa.Box(absolute=1))
    m.spare = pyo.Var()
    for decide, message in [
        ([m.size], "Variable 'open' is integer.*Add it to 'decide'"),
        ([], "names no variable"),
        (["sise"], "'sise', which is no variable.*Did you mean 'size'"),
        ([m.demand], "'demand', which is not a Var"),
        ([m.clone().size], "'decide' lists 'size', which is not part of this model"),
    ]:
        with pytest.raises(rsa.RSAError, match=message):
            rsa.robust_plan(m, decide)
    with pytest.warns(rsa.RSAWarning, match="does not use 'spare'"):
        plan = rsa.robust_plan(m, [m.open, m.spare, m.ship[:], "open"])
    assert list(plan.decisions) == ["open", "ship[0]", "ship[1]"]


def test_every_bracket_on_the_way_is_valid_and_an_executor_changes_nothing():
    m, seen = facility_location.build(), []
    plan = rsa.robust_plan(m, [m.open, m.size], progress=lambda *told: seen.append(told))
    assert all(bound <= 33_680 <= value for _, value, bound in seen)
    assert seen[-1] == ("plan", plan.value, plan.bound)
    with ThreadPoolExecutor(2) as pool:
        assert rsa.robust_plan(m, [m.open, m.size], executor=pool).decisions == plan.decisions


def test_ctrl_c_and_the_time_limit_keep_the_bracket():
    def press(_, value, bound):
        if math.isfinite(bound):
            signal.raise_signal(signal.SIGINT)

    m = curved()
    plan = rsa.robust_plan(m, m.x, progress=press)
    assert (plan.status, plan.value) == ("interrupted", -math.inf)
    assert 8 <= plan.bound < 11
    plan = rsa.robust_plan(m, m.x, time_limit=0)
    assert (plan.status, plan.decisions, plan.gap) == ("time_limit", {}, math.inf)
    assert "No plan is proven safe" in str(plan)
    assert "Time ran out" in plan.to_html()
    assert rsa.RobustPlan.from_json(plan.to_json()) == plan


def test_prints_and_stores_itself(tmp_path):
    m = stock(rsa.Box(absolute=1))
    m.add_component("=<b>", pyo.Var(bounds=(1, 2)))
    m.cost.expr += m.component("=<b>") - 1
    plan = rsa.robust_plan(m, [m.open, m.size, m.component("=<b>")])
    assert "cost is at most 103." in str(plan)
    assert "costs 4 (4.1%)" in str(plan)
    for page in (plan.to_html(), plan._repr_html_()):
        assert "=&lt;b&gt;" in page
        assert "=<b>" not in page
    assert "as expected, cost is 101 instead of 97" in plan.to_html()
    assert rsa.RobustPlan.from_json(plan.to_json()) == plan
    with pytest.raises(rsa.RSAError, match="Use RobustPlan.from_json"):
        rsa.Result.from_json(plan.to_json())
    plan.to_csv(tmp_path / "plan.csv")
    assert '"size",32.0,30.0' in (tmp_path / "plan.csv").read_text()
    pytest.importorskip("pandas")
    assert plan.to_frames()["summary"].loc["nominal", "worst"] == math.inf
