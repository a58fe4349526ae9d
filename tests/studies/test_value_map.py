import numpy as np
import pytest

import pyomo_rsa as rsa
from tests.analysis.small_models import purchase, sales


def test_two_entries_with_an_infeasible_part():
    found = rsa.value_map(purchase(rsa.Box(lower=0, upper=25), rsa.Box(absolute=1)), points=11)
    demand, price = np.meshgrid(*found.axes, indexing="ij")
    cost = price * np.minimum(demand, 10) + 5 * np.maximum(demand - 10, 0)
    assert found.values == pytest.approx(np.where(demand > 20.001, np.inf, cost))
    assert found.infeasible.sum() == 22 and not found.unbounded.any()
    assert found.inside.all() and found.whole and found.nominal == pytest.approx(16)


def test_the_outline_of_a_ball():
    found = rsa.value_map(sales(rsa.Ball(radius=2)), points=5)
    assert np.linalg.norm(found.outline - 10, axis=1) == pytest.approx(2)
    assert found.inside[1:4, 1:4].all() and not found.inside[0, 0]
    assert found.values[0, 4] == pytest.approx(3 * 8 + 4 * 12)


def test_tied_entries_give_a_line():
    found = rsa.value_map(sales(rsa.Hull([[8, 12], [12, 8]])), points=3)
    assert found.values == pytest.approx([72, 70, 68])
    assert found.axes[1] == pytest.approx([12, 10, 8])


def test_one_entry_of_several():
    found = rsa.value_map(sales(rsa.Budget(0.5, absolute=2)), "stock[2]", points=3)
    assert found.values == pytest.approx([66, 70, 74]) and not found.whole


def test_an_entry_pinned_away_from_nominal():
    found = rsa.value_map(purchase(rsa.Box(absolute=1), rsa.Box(lower=3, upper=3)), points=3)
    assert found.values == pytest.approx([21, 24, 27]) and found.nominal == pytest.approx(16)


def test_refusals():
    m = sales(rsa.Box(lower=11, upper=12))
    with pytest.raises(rsa.RSAError, match=r"Did you mean 'stock\[1\]'"):
        rsa.value_map(m, ["stok[1]"])
    with pytest.raises(rsa.RSAError, match="no scenario in which only"):
        rsa.value_map(m, "stock[1]")
    with pytest.raises(rsa.RSAError, match="'points'"):
        rsa.value_map(m, points=1)
    m.margins = rsa.Uncertain(costs=[m.sell], within=rsa.Box(absolute=1))
    with pytest.raises(rsa.RSAError, match="4 vary"):
        rsa.value_map(m)


@pytest.mark.parametrize("price, points", [(None, 250_001), (rsa.Box(absolute=1), 502)])
def test_a_grid_beyond_the_limit_is_refused(price, points):
    with pytest.raises(rsa.RSAError, match="'points' is too large"):
        rsa.value_map(purchase(rsa.Box(absolute=1), price), points=points)
