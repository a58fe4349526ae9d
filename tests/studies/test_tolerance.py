import math

import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from tests.analysis.small_models import purchase, sales

Box = rsa.Box


@pytest.mark.parametrize(
    ("model", "limit", "exact", "cause"),
    [
        # 2 (8 + 4s) = 18, and past the kink 20 + 5 (4s - 2) = 50.
        (purchase(Box(absolute=4)), 18, 0.25, "limit"),
        (purchase(Box(absolute=4)), 50, 2, "limit"),
        # 8 + 4s = 20 comes before any such limit.
        (purchase(Box(absolute=4)), 500, 3, "infeasible"),
        (purchase(Box(absolute=4)), None, 3, "infeasible"),
        # (2 + s)(8 + s) = 20.
        (purchase(Box(absolute=1), Box(absolute=1)), 20, math.sqrt(29) - 5, "limit"),
        # 70 - s * (the dual norm of (3, 4)) = 60.
        (sales(rsa.Ball(radius=1)), 60, 2, "limit"),
        (sales(rsa.Budget(1, absolute=1)), 60, 2.5, "limit"),
        (sales(Box(absolute=1)), 60, 10 / 7, "limit"),
        # Sets without the nominal point: 20 + 5 (4s - 2) = 40, and 70 - (3 * 2 + 4) s = 65.
        (purchase(Box(lower=10, upper=12)), 40, 1.5, "limit"),
        (sales(rsa.Hull([[8, 9], [9, 9], [9, 12]])), 65, 0.5, "limit"),
    ],
)
def test_values_derived_on_paper(model, limit, exact, cause):
    found = rsa.tolerance(model, limit)
    assert found.lower <= exact < found.upper
    assert found.upper - found.lower <= 1e-3 * found.upper
    assert (found.status, found.cause) == ("optimal", cause)


def test_a_ball_away_from_the_nominal_point():
    m = sales(Box(lower=0, upper=20))
    m.stock_range.add((m.stock[1] - 7) ** 2 + (m.stock[2] - 9) ** 2 <= 1)
    found = rsa.tolerance(m, 61)  # 70 - (3 * 3 + 4 + 5) s = 61
    assert found.lower <= 0.5 < found.upper and found.status == "optimal"


def test_the_first_failure_counts_even_if_larger_scales_are_safe():
    # The set is one point. The cost 10 (2 - 4s) + 5 (12s - 2) rises to 25 at s = 3/4, and a
    # rebate that starts there takes it back down to 5 at s = 1.
    m = purchase(Box(lower=20, upper=20), Box(lower=-2, upper=-2))
    m.rebate = pyo.Var(bounds=(0, 25))
    m.cost.expr += (m.price + 1) * m.rebate
    assert rsa.analyze(m).worst.value == pytest.approx(5)
    found = rsa.tolerance(m, 20)
    assert found.lower <= 0.5 < found.upper <= 0.501


def test_the_scenario_shows_the_failure():
    found = rsa.tolerance(purchase(Box(absolute=4)), 50, precision=1e-5)
    demand = found.scenario["demand"]
    assert 16 < demand <= 8 + 4 * found.upper + 1e-9 < 16.001
    assert found.value == pytest.approx(20 + 5 * (demand - 10))
    assert "Safe up to scale 1.9999" in str(found) and "Fails at scale 2.0001" in str(found)


def test_costs_stay_nominal_when_only_feasibility_is_asked():
    found = rsa.tolerance(purchase(Box(absolute=4), Box(absolute=0.1)))
    assert found.scenario == pytest.approx({"demand": 20, "price": 2}, rel=1e-3)


def test_no_failure_up_to_the_largest_scale():
    found = rsa.tolerance(purchase(price=Box(absolute=1)), 41, max_scale=50)  # at most 8 * 5
    assert (found.lower, found.upper, found.scenario) == (50, math.inf, None)
    assert found.status == "optimal"


def test_no_room_at_all():
    found = rsa.tolerance(purchase(Box(absolute=4)), 16)
    assert found.lower == 0 and found.upper <= 1e-6


def test_an_optimum_that_stays_exactly_at_the_limit_for_a_while():
    m = purchase(Box(absolute=4))
    m.cheap.setlb(10)  # ten units are paid for anyway, until 8 + 4s = 10
    found = rsa.tolerance(m, 20)
    assert 0.499 < found.lower <= 0.5 < found.upper < 0.501


def test_sampling_proves_nothing_safe():
    model = purchase(Box(absolute=1), Box(absolute=1))
    found = rsa.tolerance(model, 20, method="sample", samples=5)
    assert (found.lower, found.status) == (0, "gap")
    assert found.upper == pytest.approx(math.sqrt(29) - 5, rel=1e-3)
    assert "still open" in str(found)


def test_without_time_the_bracket_is_still_true():
    found = rsa.tolerance(purchase(Box(absolute=4)), 50, time_limit=0)
    assert (found.lower, found.upper, found.status) == (0, math.inf, "time_limit")


def test_refusals():
    m = purchase(Box(absolute=4))
    with pytest.raises(rsa.RSAError, match="already worse than the limit 15.*above"):
        rsa.tolerance(m, 15)
    with pytest.raises(rsa.RSAError, match="'limit'"):
        rsa.tolerance(m, "10%")
    with pytest.raises(rsa.RSAError, match="'precision'"):
        rsa.tolerance(m, 20, precision=0)
    m.demand = 21
    with pytest.raises(rsa.RSAError, match="no optimum .infeasible"):
        rsa.tolerance(m, 100)
