"""Uncertain coefficients and formulas, through the whole product."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from benchmarks.coefficients import farm
from examples import heat_pump
from tests.modeling.support import pyomo_optimum
from tests.oracle.coefficients import CoefficientJudge

FARM = {"best": 167_666.67, "worst": 59_950}  # Birge and Louveaux, section 1.1


def values(result):
    return {name: case.value for name, case in result.cases.items()}


def closed(model, **options):
    result = rsa.analyze(model, **options)
    for case in result.cases.values():
        assert case.status == "optimal"
        assert pyomo_optimum(case.realize(model)) == pytest.approx(case.value, rel=1e-6)
        assert sum(case.drivers.values()) == pytest.approx(case.value - result.nominal, abs=1e-6)
    return result


def one_row(row, width=1.0, nominal=2.0, cost=lambda m: m.x):
    m = pyo.ConcreteModel()
    m.a, m.x = pyo.Param(initialize=nominal, mutable=True), pyo.Var(bounds=(0, 100))
    m.row, m.cost = pyo.Constraint(expr=row(m)), pyo.Objective(expr=cost(m))
    m.ranges = rsa.Uncertain(params=[m.a], within=rsa.Box(absolute=width))
    return m


def test_the_farm():
    result = closed(farm(None))
    assert values(result) == pytest.approx(FARM) and result.nominal == pytest.approx(118_600)
    assert (result.always_feasible, result.always_bounded) == (True, True)
    assert result.worst.changes["land[2]"] == pytest.approx(75)
    assert rsa.Result.from_json(result.to_json()) == result == pickle.loads(pickle.dumps(result))


def test_drivers_are_integrals_of_the_marginal_values():
    m = one_row(lambda m: m.a * m.x >= 6)
    m.more = rsa.Uncertain(rhs=[m.row], within=rsa.Box(absolute=3))
    # Along the line, p = (6 + 3 t) / (2 - t), and the right-hand side gives 3 / (2 - t).
    worst = closed(m).worst
    expected = {"a": 6 - 3 * math.log(2), "rhs(row)": 3 * math.log(2)}
    assert worst.drivers == pytest.approx(expected, rel=1e-3) and worst.drivers_exact


def test_plain_numbers_by_pairs():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=(0, 10))
    m.cost = pyo.Objective(expr=m.x[1] + 3 * m.x[2] + m.x[3])
    m.blend = pyo.Constraint([1, 2], rule=lambda m, i: 2 * m.x[i] >= 4 * i)
    m.known = rsa.Uncertain(coefficients=[(m.blend, m.x)], within=rsa.Box(relative=0.5))
    m.trace = rsa.Uncertain(coefficients=(m.blend[2], m.x[3]), within=rsa.Box(lower=0, upper=4))
    result = closed(m)
    assert result.nominal_scenario == {
        "coefficient(blend[1],x[1])": 2,
        "coefficient(blend[2],x[2])": 2,
        "coefficient(blend[2],x[3])": 0,
    }
    assert values(result) == pytest.approx({"best": 4 / 3 + 2, "worst": 4 + 24})
    assert values(rsa.analyze(m.clone())) == values(result)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (lambda m: [m.row], "takes pairs"),
        (lambda m: [(m.x, m.row)], "the Var 'x' in coefficients=, which takes Constraints first"),
        (lambda m: [(m.row, m.idle)], "share no nonzero"),
        (lambda m: [(m.row, m.x), (m.row, m.x)], r"'coefficient\(row,x\)' twice"),
    ],
)
def test_pairs_that_are_refused(pairs, message):
    m = one_row(lambda m: m.x >= m.a)
    m.idle = pyo.Var([1, 2])
    with pytest.raises(rsa.RSAError, match=message):
        m.more = rsa.Uncertain(coefficients=pairs(m), within=rsa.Box(absolute=1))
        rsa.analyze(m)


@pytest.mark.parametrize(
    ("row", "best", "worst"),
    [
        (lambda m: m.x / m.a == 6, 6, 18),
        (lambda m: m.x >= 12 / m.a**2, 12 / 9, 12),
        (lambda m: m.x >= m.a * (4 - m.a), 3, 4),  # the worst lies inside the set
        (lambda m: m.x * pyo.exp(m.a) >= 1, math.exp(-3), math.exp(-1)),
        (lambda m: m.x >= 2**m.a + pyo.log10(m.a) + pyo.sqrt(m.a), 3, 8 + math.log10(3) + 3**0.5),
        (lambda m: m.x >= 2 + pyo.cos(2 * m.a), 1, 2 + math.cos(6)),
        (lambda m: m.x >= pyo.Expr_if(True, m.a, 1 / (m.a - 1.5)), 1, 3),
    ],
)
def test_formulas(row, best, worst):
    assert values(closed(one_row(row))) == pytest.approx({"best": best, "worst": worst}, rel=1e-4)


def test_a_square_whose_variables_cancel_keeps_its_param():
    m = one_row(lambda m: m.x >= pyo.sqrt((m.x + m.a) ** 2 - m.x**2 - 2 * m.a * m.x))
    assert values(rsa.analyze(m)) == pytest.approx({"best": 1, "worst": 3}, rel=1e-4)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (lambda m: m.x / (m.a - 1.5) >= 1, "'row' holds a formula.*divisor.*set of 'a'"),
        (lambda m: m.x >= pyo.log(m.a - 1), "'row' holds a formula.*logarithm"),
        (lambda m: m.x >= 1 / (m.a - 2), "'row' cannot be evaluated"),
        (lambda m: m.x >= abs(m.a), "'row' is nonlinear in the uncertain Param 'a'"),
        (lambda m: m.x >= abs(1 / m.a), "'row' is nonlinear in the uncertain Param 'a'"),
        (lambda m: m.x >= pyo.exp((m.x + m.a) ** 2 - m.x**2), "nonlinear in the variable 'x'"),
        (lambda m: m.x**m.a >= 1, "nonlinear in the variable 'x'"),
    ],
)
def test_formulas_that_are_refused(row, message):
    with pytest.raises(rsa.RSAError, match=message):
        rsa.analyze(one_row(row))


def test_a_fourth_param_in_formulas_is_refused():
    m = one_row(lambda m: m.x >= 1 / m.a)
    m.b = pyo.Param(range(3), initialize=1.0, mutable=True)
    m.other = pyo.Constraint(expr=m.x >= m.b[0] * m.b[1] * m.b[2])
    m.more = rsa.Uncertain(params=[m.b], within=rsa.Box(relative=0.1))
    with pytest.raises(rsa.RSAError, match=r"'other' is nonlinear.*'b\[2\]'. At most three"):
        rsa.analyze(m)


def test_a_divisor_may_vanish_in_a_corner_that_the_set_leaves_out():
    m = one_row(lambda m: m.x >= 0)
    m.b = pyo.Param(initialize=2.0, mutable=True)
    m.row = m.x >= 1 / (m.a + m.b - 2.5)
    m.ranges.deactivate()
    m.both = rsa.Uncertain(params=[m.a, m.b], within=rsa.Ball(0.8))
    expected = {"best": 1 / (1.5 + 0.8 * 2**0.5), "worst": 1 / (1.5 - 0.8 * 2**0.5)}
    assert values(rsa.analyze(m, gap=0.01)) == pytest.approx(expected, rel=1e-4)


def test_an_infeasible_scenario_has_its_conflict():
    result = rsa.analyze(one_row(lambda m: m.a * m.x >= 150))
    assert values(result) == pytest.approx({"best": 50, "worst": 100}, rel=1e-4)
    assert result.always_feasible is False and result.infeasible_scenario["a"] < 1.5
    assert set(result.conflict) == {"row", "upper(x)"}


def test_a_jump_keeps_a_gap_and_says_so():
    m = one_row(lambda m: m.a * m.x >= 0, nominal=0.5, cost=lambda m: 100 - m.x)
    assert values(rsa.analyze(m)) == {"best": 0, "worst": 100}
    m.x.setub(None)
    m.row = m.a * m.x <= 1
    result = rsa.analyze(m, time_limit=None)
    assert (result.best.status, result.best.bound) == ("gap", -math.inf)
    assert result.always_bounded is False and any("can jump" in note for note in result.notes)


def accounts(domain=pyo.NonNegativeReals):
    m = pyo.ConcreteModel()
    m.price = pyo.Param([1, 2], initialize={1: 4, 2: 5}, mutable=True)
    m.buy, m.spend, m.total = pyo.Var([1, 2], bounds=(0, 8)), pyo.Var(within=domain), pyo.Var()
    m.need = pyo.Constraint(expr=m.buy[1] + m.buy[2] >= 10)
    m.bill = pyo.Constraint(expr=m.spend == sum(m.price[i] * m.buy[i] for i in m.buy))
    m.taxed = pyo.Constraint(expr=m.total >= 1.5 * m.spend + 7)
    m.cost = pyo.Objective(expr=2 * m.total)
    m.ranges = rsa.Uncertain(params=[m.price], within=rsa.Box(absolute=[2, 0.5]))
    return m


def test_a_price_in_a_row_of_accounts_is_a_cost():
    result = closed(accounts())
    assert values(result) == pytest.approx({"best": 3 * 25 + 14, "worst": 3 * 56 + 14})
    assert result.worst.method == "convex"
    plan = {"buy[1]": 2, "buy[2]": 8, "spend": 56, "total": 91}
    assert result.worst.solution == pytest.approx(plan)
    assert result.worst.changes == pytest.approx(
        {"total": 21, "spend": 14, "buy[1]": -6, "buy[2]": 6}
    )


def test_it_is_not_one_where_a_limit_on_the_account_could_bind():
    m = accounts()
    m.spend.setub(50)
    result = rsa.analyze(m)
    assert result.always_feasible is False and result.worst.value == pytest.approx(164, rel=1e-4)
    # At scale 3 a price is negative, and the account's sign then matters.
    assert rsa.sweep(accounts(), [3])[0].best.value == pytest.approx(14)
    assert rsa.sweep(accounts(pyo.Reals), [3])[0].best.value == pytest.approx(3 * (7 - 16) + 14)


def test_the_studies():
    m = one_row(lambda m: m.x >= 12 / m.a)
    assert [r.worst.value for r in rsa.sweep(m, [0, 0.5, 1])] == pytest.approx([6, 8, 12])
    room = rsa.tolerance(m, limit=8)
    assert room.lower <= 0.5 <= room.upper < 0.501
    assert rsa.value_map(m, points=3).values == pytest.approx([12, 6, 4])
    # x runs out at a = 0.12, shortly before the formula does.
    edge = rsa.tolerance(m, precision=0.05)
    assert edge.lower <= 1.88 <= edge.upper < 2 and set(edge.conflict) == {"row", "upper(x)"}
    with pytest.raises(rsa.RSAError, match="divisor"):
        rsa.sweep(m, [1, 3])


def test_both_outside_methods_close_the_farm():
    check = rsa.crosscheck(farm(None), global_solver="scip")
    assert check.agree and check.closed == dict.fromkeys(["sdp", "global"], ("best", "worst"))
    assert values(check.results["sdp"]) == pytest.approx(FARM)


@pytest.mark.parametrize("case", FARM)
def test_the_transformations(case):
    bqp = pyo.TransformationFactory("rsa.bqp").create_using(farm(None), case=case)
    results = pyo.SolverFactory("scip_direct").solve(bqp)
    assert pyo.value(bqp.rsa_bqp.objective) == pytest.approx(FARM[case])
    assert rsa.recover(bqp, results).bound == pytest.approx(FARM[case])
    unproven = rsa.recover(bqp, results, time_limit=0)
    assert math.isinf(unproven.bound) and unproven.estimate == pytest.approx(FARM[case])
    bqp.ceiling = pyo.Constraint(expr=bqp.rsa_bqp.scenario["tons[2]"] == 20)
    sdp = pyo.TransformationFactory("rsa.sdp").create_using(bqp)
    pyo.SolverFactory("rsa.clarabel").solve(sdp)
    same = farm(None)
    for crop, tons in enumerate([2.5, 3]):
        same.tons[crop] = tons * (1.2 if case == "best" else 0.8)
    assert pyo.value(sdp.rsa_sdp.objective) == pytest.approx(pyomo_optimum(same), rel=1e-4)


def test_what_needs_a_quadratic_program_refuses_formulas():
    m = one_row(lambda m: m.x >= 12 / m.a)
    for attempt in (rsa.crosscheck, pyo.TransformationFactory("rsa.bqp").create_using):
        with pytest.raises(rsa.RSAError, match="'row' holds a formula.*method='auto'"):
            attempt(m)


def test_the_example_reaches_the_corners_of_its_budget():
    m = heat_pump.build()
    result = rsa.analyze(m, gap=1e-2)
    found = []
    for step in np.array([[1, 0, 1], [-1, 0, -1]]):
        m.cop, m.rate = 3 + 0.5 * step[0], 0.06 + 0.03 * step[2]
        found.append(pyomo_optimum(m))
    assert list(values(result).values()) == pytest.approx(found)
    assert all(case.gap <= 1e-2 for case in result.cases.values())


@pytest.mark.parametrize("seed", range(1, 13))
def test_random_models_against_a_grid(seed):
    method = "blind" if seed % 2 else "auto"
    assert CoefficientJudge(seed).run(method, time_limit=0.5).faults == []
