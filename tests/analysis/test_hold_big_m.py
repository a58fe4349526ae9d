"""Held switches beside very large coefficients."""

import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa


def big_m(big, row):
    """`row` is at most zero while the switch is on."""
    m = pyo.ConcreteModel()
    m.on, m.used = pyo.Var(within=pyo.Binary), pyo.Var()
    m.cheap, m.dear = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.demand = pyo.Constraint(expr=m.cheap + m.dear >= 1)
    m.switched = pyo.Constraint(expr=row(m) <= big * (1 - m.on))
    m.floor = pyo.Constraint(expr=m.used + m.cheap >= 0.3)
    m.cost = pyo.Objective(expr=m.cheap + 3 * m.dear)
    m.range = rsa.Uncertain(rhs=[m.demand], within=rsa.Box(absolute=0.5))
    return m


@pytest.mark.parametrize("big", [1e4, 1e6, 1e12])
@pytest.mark.parametrize(
    ("row", "used", "worst"),
    [
        (lambda m: m.cheap + m.used - 0.3, 0.3, 4.5),
        (lambda m: m.cheap + m.used - 2 / 3, 2 / 3, 4.5),
        (lambda m: m.used - 0.7, 0.7, 1.5),
        (lambda m: m.cheap - 0.3, 0, 3.9),
    ],
)
def test_the_rounding_of_a_held_big_m_breaks_no_row(big, row, used, worst):
    found = rsa.analyze(big_m(big, row), hold={"on": 1, "used": used}).worst
    assert (found.value, found.bound) == pytest.approx((worst, worst))


@pytest.mark.parametrize(("big", "least"), [(1e12, 2**-10), (1e15, 1)])
def test_a_limit_that_survives_beside_a_held_big_m_is_kept(big, least):
    found = rsa.analyze(big_m(big, lambda m: least - m.dear), hold={"on": 1, "used": 1}).worst
    assert (found.value, found.bound) == pytest.approx((1.5 + 2 * least,) * 2)
