"""Numbers that are small beside the rest of the LP, and are no noise."""

import math

import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa


def beside_large_numbers(m, variables, objective, price=1.0, amount=1.0):
    """Enough purchases to set the scale, joined to the model by a row that never binds."""
    m.bought = pyo.Var(range(12), bounds=(0, None))
    m.owed = pyo.Constraint(range(12), rule=lambda m, k: m.bought[k] >= amount * (3 + k))
    m.joined = pyo.Constraint(expr=sum(variables) + sum(m.bought.values()) <= 1e4 * amount)
    objective.expr += objective.sense * price * sum(m.bought.values())


@pytest.mark.parametrize("huge", [1e9, 1e12])
@pytest.mark.parametrize("which", ["price", "amount"])
def test_small_prices_and_amounts_keep_their_lines(which, huge):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 0.06)), pyo.Var(bounds=(0, 0.07))
    m.meet = pyo.Constraint(expr=m.a + m.b >= 0.1)
    m.cost = pyo.Objective(expr=0.013 * m.a + 0.029 * m.b)
    beside_large_numbers(m, [m.a, m.b], m.cost, **{which: huge})
    found = rsa.ranging(m)
    assert found.missing == ()
    assert found.rhs["meet"] == pytest.approx((0.1, 0.029, 0.029, 0.06, 0.13))
    assert found.costs["a"] == pytest.approx((0.013, 0.06, 0.06, -math.inf, 0.029))
