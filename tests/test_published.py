"""Instances from the literature, against their recomputed answers.

Sources: Xu and Burer, "Robust sensitivity analysis of the optimal value of linear programming"
(2015); Xu and Burer (2018) for the temporal network; Zeng and Zhao (2013) for location and
transport.
"""

import math

import pytest

import pyomo_rsa as rsa
from examples import (
    inventory,
    location_transport,
    network,
    product_mix,
    systemic_risk,
    temporal_network,
    two_variables,
)
from tests.oracle.check import stock_value
from tests.published import NETWORK

# The builder, its arguments, the best and worst values, and whether every scenario is feasible.
EXACT = {
    "example 1": (two_variables.build, [1], 0.5, 3, True),
    "example 2": (two_variables.build, [-1], 0, 3, False),
    "ranging": (product_mix.build, ["ranging"], -24000, -16000, True),
    "100% rule": (product_mix.build, ["hundred_percent"], -24000, -56000 / 3, True),
    "100% rule as printed": (product_mix.build, ["beyond"], -268000 / 9, -56000 / 3, True),
    "tolerance": (product_mix.build, ["tolerance"], -64000 / 3, -16000, True),
    "inventory": (inventory.build, [], 24700, 25600, True),
    "one plant": (location_transport.build, [(772, 0, 0)], 18854, 20942, True),
    "two plants": (location_transport.build, [(458, 0, 314)], 16582, 18430, True),
    "robust plants": (location_transport.build, [(255.2, 0, 516.8)], 16250, 18024.4, True),
}
ROUNDING = 0.005  # of the network's figures


def assert_brackets(model, result, best, worst, rounding=0.0):
    """Each end is attained, is within 1e-4 of the known value, and does not cut it off."""
    for case, known, outward in ((result.best, best, -1), (result.worst, worst, 1)):
        assert case.value == pytest.approx(known, rel=1e-4, abs=1e-4)
        assert outward * (known - case.bound) <= 1e-6 * max(abs(known), 1) + rounding
        assert stock_value(case.realize(model)) == pytest.approx(case.value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "sdp", "global"])
@pytest.mark.parametrize("name", EXACT)
def test_small_instances(name, method):
    build, arguments, best, worst, always_feasible = EXACT[name]
    model = build(*arguments)
    result = rsa.analyze(model, method=method)
    assert_brackets(model, result, best, worst)
    assert result.best.status == result.worst.status == "optimal"
    assert result.always_feasible is always_feasible
    assert result.always_bounded is True


def test_nominal_value_of_the_product_mix():
    assert rsa.analyze(product_mix.build()).nominal == pytest.approx(-56000 / 3)


@pytest.mark.parametrize(("kind", "gamma"), NETWORK)
def test_network_is_closed(kind, gamma):
    (_, best), (_, worst) = NETWORK[kind, gamma]
    model = network.build(kind, gamma)
    result = rsa.analyze(model, time_limit=None)
    assert_brackets(model, result, best, worst, ROUNDING)
    assert result.best.status == result.worst.status == "optimal"
    assert result.nominal == pytest.approx(2870)
    assert result.always_feasible is False


@pytest.mark.parametrize(("kind", "gamma"), [("POLY", 0.01), ("SOC", 0.01)])
def test_network_relaxation(kind, gamma):
    (low, best), (high, worst) = NETWORK[kind, gamma]
    model = network.build(kind, gamma)
    result = rsa.analyze(model, method="sdp", time_limit=None)
    assert_brackets(model, result, best, worst, ROUNDING)
    assert (result.best.bound, result.worst.bound) == pytest.approx((low, high), rel=2e-4)


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize(
    ("stages", "method"),
    [(1, "auto"), (2, "auto"), (10, "auto"), (40, "auto"), (10, "sdp"), (3, "global")],
)
def test_temporal_network(stages, method, norm):
    model = temporal_network.build(stages, norm)
    result = rsa.analyze(model, method=method)
    assert_brackets(
        model, result, stages / 2, (stages + (1 if norm == 1 else math.sqrt(stages))) / 2
    )
    assert result.best.status == result.worst.status == "optimal"


@pytest.mark.parametrize("seed", range(10))
def test_systemic_risk_relaxation_agrees_with_the_global_solve(seed):
    model = systemic_risk.build(5, 3, seed)
    relaxed, exact = (rsa.analyze(model, method=method) for method in ("sdp", "global"))
    assert exact.best.status == exact.worst.status == "optimal"
    for result in (relaxed, rsa.analyze(model)):
        assert_brackets(model, result, exact.best.value, exact.worst.value)
        assert_brackets(model, exact, result.best.value, result.worst.value)
    for case in (relaxed.best, relaxed.worst):
        assert case.status == ("optimal" if case.gap <= 1e-4 else "gap")
