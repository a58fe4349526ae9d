"""Sets that rounding must not shrink. Each is read, and searched for its furthest points."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa

pytestmark = pytest.mark.filterwarnings("ignore:.*reach.* nothing")
FLAT = np.array([[1.1, -0.7, -0.4], [-0.9, 0.2, 0.7], [0.1, 0.6, -0.7], [0.3, -0.1, -0.2]])


def weighed(nominal, within, weights):
    """A model whose optimum is the weighted sum of the entries' changes."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(len(nominal)), initialize=dict(enumerate(nominal)), mutable=True)
    m.t = pyo.Var()
    change = sum(w * (m.p[k] - nominal[k]) for k, w in enumerate(weights))
    m.row, m.cost = pyo.Constraint(expr=m.t >= change), pyo.Objective(expr=m.t)
    m.range = rsa.Uncertain(params=[m.p], within=within)
    return m


def assert_ends(model, best, worst):
    result = rsa.analyze(model)
    found = [[case.value, case.bound] for case in result.cases.values()]
    assert np.array(found) == pytest.approx(np.array([[best] * 2, [worst] * 2]), abs=1e-4)


@pytest.mark.parametrize("level", [1.0, 1e4, 1e8])
@pytest.mark.parametrize("other", ["relation", "hull", "factors"])
def test_a_hull_in_a_plane_is_not_cut_by_it(level, other):
    nominal = level * np.array([1.1, 2.3, 3.7])
    within = rsa.Hull(nominal + FLAT)
    if other == "hull":
        within &= rsa.Hull(nominal + 5 * FLAT)
    if other == "factors":
        within &= rsa.Factors([[1, 0], [0, 1], [-1, -1]], within=rsa.Box(absolute=9))
    m = weighed(nominal, within, [1, 0, 0])
    if other == "relation":
        m.range.add(sum(m.p.values()) == nominal.sum())
    assert_ends(m, -0.9, 1.1)


def test_a_flat_ellipsoid_is_not_cut_by_its_own_plane():
    draws = np.random.default_rng(0).normal(size=(40, 2)) * [3, 0.003]
    shares = 30 + draws @ [[1, -1, 0], [1, 1, -2]]
    cov, weights = np.cov(shares.T), np.array([0, 0, 300.0])
    m = weighed([30.0] * 3, rsa.Ellipsoid(cov), weights)
    m.range.add(sum(m.p.values()) == 90)
    reach = np.sqrt(weights @ cov @ weights)
    assert_ends(m, -reach, reach)


@pytest.mark.parametrize("limit", [1e9, 1e15, 1e20, 1e30])
def test_a_loose_box_leaves_a_polyhedron_as_it_is(limit):
    within = rsa.Box(lower=0, upper=limit) & rsa.Polyhedron([[2, -1], [-1, 2]], [4, 4])
    assert_ends(weighed([1.0, 1.0], within, [1, 2]), -3, 9)  # at (0, 0) and (4, 4)


def test_1e20_alone_is_no_limit():
    with pytest.raises(rsa.RSAError, match="unbounded in 'p"):
        rsa.analyze(weighed([1.0], rsa.Box(lower=0, upper=1e20), [1]))


def test_round_off_in_a_limit_does_not_merge_rows():
    within = rsa.Polyhedron([[0, -1], [-1, 0], [1, 3], [1, 1]], [5e-17, 0, 6, 4])
    assert_ends(weighed([0.0, 0.0], within, [1, 2]), 0, 5)  # at (3, 1)


def test_a_factor_with_no_effect_still_holds_others_back():
    ordered = rsa.Box(absolute=1) & rsa.Polyhedron([[1, -1]], [0])
    assert_ends(weighed([10.0], rsa.Factors([[1, 1e-17]], within=ordered), [1]), -1, 1)


@pytest.mark.parametrize("unit", [1.0, 1e-15])
def test_a_parabola_in_any_units(unit):
    m = weighed([0.0, 0.0], rsa.Box(absolute=unit), [1 / unit, -1 / unit])
    m.range.add((m.p[0] / unit) ** 2 <= m.p[1] / unit)
    assert_ends(m, -2, 0.25)
