"""Variables that are decided before the data are known."""

import pickle

import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from tests.modeling.support import printed
from tests.oracle.integers import stock_optimum

QUIET = {"progress": False, "cores": 1}


def plant():
    """Capacity costs 10 to open and 1 a unit. What it cannot make is bought at 5."""
    m = pyo.ConcreteModel()
    m.demand, m.rate = (pyo.Param(initialize=value, mutable=True) for value in (8.0, 1.0))
    m.open, m.size = pyo.Var(within=pyo.Binary), pyo.Var([1, 2], bounds=(0, 20))
    m.buy, m.unused = pyo.Var(within=pyo.NonNegativeReals), pyo.Var()
    m.site = pyo.Constraint(expr=m.size[1] + m.size[2] <= 20 * m.open)
    m.meet = pyo.Constraint(expr=m.rate * m.size[1] + m.size[2] + m.buy >= m.demand)
    m.cost = pyo.Objective(expr=10 * m.open + m.size[1] + 2 * m.size[2] + 5 * m.buy)
    m.market = rsa.Uncertain(params=[m.demand], within=rsa.Box(absolute=2))
    return m


def ends(result):
    assert all(case.status == "optimal" for case in result.cases.values())
    return pytest.approx((result.best.value, result.nominal, result.worst.value), rel=1e-6)


@pytest.mark.parametrize(
    "hold",
    [
        lambda m: [m.open, m.size, m.unused],
        lambda m: (m.open, m.size[:]),
        lambda m: ["open", m.size[1], "size[2]"],
        lambda m: {"open": 1 - 1e-9, "size[1]": 8, "size[2]": 0},
        lambda m: pyo.ComponentMap([(m.open, 1), (m.size[1], 8), (m.size[2], 0)]),
    ],
)
def test_every_spelling_holds_the_same_plan(hold):
    m = plant()
    before = printed(m)
    result = rsa.analyze(m, hold=hold(m), **QUIET)
    assert ends(result) == (18, 18, 28)
    assert result.held == {"open": 1, "size[1]": 8, "size[2]": 0}
    assert result.worst.solution == pytest.approx(result.held | {"buy": 2})
    assert result.worst.changes == pytest.approx({"buy": 2}) and result.worst.drivers_exact
    assert printed(m) == before


def test_integers_that_are_not_held_are_chosen_again():
    assert ends(rsa.analyze(plant(), hold={"size": 0}, **QUIET)) == (30, 40, 50)


@pytest.mark.parametrize("method", ["auto", "sdp", "global"])
def test_a_held_variables_coefficient_is_a_right_hand_side(method):
    m = plant()
    m.wear = rsa.Uncertain(params=[m.rate], within=rsa.Box(absolute=0.25))
    assert ends(rsa.analyze(m, hold=[m.open, m.size], method=method, **QUIET)) == (18, 18, 38)


def test_other_coefficients_stay_uncertain():
    m = plant()
    m.wear = rsa.Uncertain(params=[m.rate], within=rsa.Box(absolute=0.2))
    assert ends(rsa.analyze(m, hold=m.open, **QUIET)) == (15, 18, 22.5)
    with pytest.raises(rsa.RSAError, match="'open' is integer.*coefficients.*Hold it"):
        rsa.analyze(m, **QUIET)


@pytest.mark.parametrize(
    ("hold", "message"),
    [
        ({"opne": 1}, "'opne', which is no variable.*Did you mean 'open'"),
        ({"size[3]": 1}, r"'size\[3\]', which is no variable"),
        ({"open": 0.5}, "'open' the value 0.5. Give it a whole number"),
        ({"open": 2}, "'open' the value 2.*upper bound"),
        ({"buy": -1}, "'buy' the value -1.*lower bound"),
        ({"buy": float("nan")}, "'buy'.*finite number"),
        ({"buy": "3"}, "'buy'.*finite number"),
        ({"open": 0, "size": 1}, "break Constraint 'site' by 2"),
        ({"open": 0, "buy": 1}, "infeasible in every scenario.*'open' and 'buy' held"),
        (["meet"], "'meet', which is not a Var"),
        ([plant().open == 1], "open  ==  1, which is not a Var"),
        (3, "3, which is not a Var"),
        ([plant().open], "'open', which is not part of this model"),
    ],
)
def test_refusals(hold, message):
    with pytest.raises(rsa.RSAError, match=message):
        rsa.analyze(plant(), hold=hold, **QUIET)


def test_a_block_that_is_analysed_alone_takes_its_own_vars_and_either_name():
    whole = pyo.ConcreteModel()
    whole.part = m = plant()
    for hold in ([m.open, m.size], ["open", "part.size"], [[m.open], m.size.values()]):
        assert ends(rsa.analyze(m, hold=hold, **QUIET)) == (18, 18, 28)


def test_values_may_come_as_a_series():
    given = pytest.importorskip("pandas").Series({"open": 1, "size[1]": 9, "size[2]": 0})
    assert ends(rsa.analyze(plant(), hold=given, **QUIET)) == (19, 19, 24)


def test_an_uncertain_fixed_var_is_not_passed_over_in_silence():
    m = plant()
    m.buy.fix(1)
    m.deliveries = rsa.Uncertain(params=[m.buy], within=rsa.Box(absolute=1))
    with pytest.warns(rsa.RSAWarning, match="passes over 'buy'.*still varies"):
        assert rsa.analyze(m, hold={"open": 1, "buy": 1}, **QUIET).held == {"open": 1}


def test_there_must_be_a_nominal_optimum_to_hold():
    m = plant()
    m.buy.setub(0), m.size.setub(3.5)
    with pytest.raises(rsa.RSAError, match="'cost' has no optimum at the nominal.*mapping"):
        rsa.analyze(m, hold=[m.open], **QUIET)


def test_reports_say_what_was_held():
    result = rsa.analyze(plant(), hold={"open": 1}, **QUIET)
    for shown in (repr(result), result._repr_html_()):
        assert "Held in every scenario: open = 1." in shown
    assert result._tables()["held"] == {"name": ["open"], "value": [1]}
    assert rsa.Result.from_json(result.to_json()).held == {"open": 1}
    older = {key: value for key, value in result.to_dict().items() if key != "held"}
    del vars(result)["held"]
    assert rsa.Result.from_dict(older).held == pickle.loads(pickle.dumps(result)).held == {}


def test_studies_take_it():
    m = plant()
    hold = [m.open, m.size]
    found = rsa.sweep(m, [0.5, 1], hold=hold, **QUIET)
    assert [result.worst.value for result in found] == pytest.approx([23, 28])
    safe = rsa.tolerance(m, 33, hold=hold, **QUIET)
    assert safe.lower <= 1.5 <= safe.upper and safe.status == "optimal"
    assert rsa.Tolerance.from_json(safe.to_json()).held == found[0].held != {}
    assert rsa.value_map(m, points=3, hold=hold).values == pytest.approx([18, 18, 28])


def test_a_realized_case_keeps_what_was_held():
    m = plant()
    result = rsa.analyze(m, hold={"open": 0}, **QUIET)
    for stored in (result, rsa.Result.from_json(result.to_json())):
        copy = stored.worst.realize(m)
        assert copy.open.fixed and not m.open.fixed
        assert stock_optimum(copy) == pytest.approx(result.worst.value)
    assert "held" not in result.to_dict()["worst"]
