import math

import numpy as np

from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Point


def attained(value):
    bracket = Bracket()
    bracket.attain(Point("optimal", np.zeros(1), value))
    return bracket


def test_a_bound_below_a_value_is_dropped_and_not_clipped(caplog):
    bracket = attained(10.0)
    assert not bracket.prove(9.999, "a")
    assert (bracket.bound, bracket.method, bracket.closed) == (math.inf, "none", False)
    assert "Dropped the bound by a" in caplog.text


def test_a_later_value_brings_back_another_methods_bound(caplog):
    bracket = attained(10.0)
    for bound, method in ((13.0, "a"), (12.0, "b"), (11.0, "b")):
        assert bracket.prove(bound, method)
    bracket.merge(attained(11.5))
    assert (bracket.value, round(bracket.bound, 6), bracket.method) == (11.5, 13.0, "a")
    assert "Dropped the bound by b" in caplog.text


def test_nonsense_is_no_bound():
    bracket = attained(1.0)
    assert [bracket.prove(bound, "a") for bound in (math.nan, -math.inf)] == [False, False]
    assert bracket.bound == math.inf


def test_a_bound_at_the_target_closes_the_gap():
    for value in (-1e6, 0.0, 3.0):
        bracket = attained(value)
        bracket.prove(bracket.target, "a")
        assert bracket.closed
        assert bracket.bound - value <= bracket.gap * max(abs(value), 1)
