"""Each argument behind method="auto" by itself, where no other can hide its faults."""

import functools
import math
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import pyomo_rsa as rsa
from examples import dispatch, temporal_network
from pyomo_rsa.bounds.bilinear.cuts import derive_cuts
from pyomo_rsa.bounds.enumeration import bound_by_vertices
from pyomo_rsa.bounds.mccormick.enclosure import Enclosure, extend
from pyomo_rsa.bounds.mccormick.marginals import FirstIntervals, Marginals, Tightening
from pyomo_rsa.bounds.mccormick.milp import bound_by_milp, grids
from pyomo_rsa.bounds.mccormick.nodes import Node
from pyomo_rsa.bounds.mccormick.probing import probe
from pyomo_rsa.bounds.mccormick.propagation import implied_marginals
from pyomo_rsa.bounds.rules.affine import bound_by_learned_rule, bound_by_rule
from pyomo_rsa.bounds.schedule import Schedule
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.subproblem import Subproblem
from tests.bounds.support import begin, carry_out, planning_data, planning_model, worst_vertex
from tests.oracle.build import build
from tests.oracle.generate import generate
from tests.oracle.truth import Truth

CASES = [(0, None), (1, None), (2, 2), (3, 3), (4, 1.5)]


@functools.cache
def case(seed, gamma):
    data = planning_data(seed, 6, 10)
    return planning_model(*data, gamma), worst_vertex(*data, gamma)


def tighten(sub, rounds=8):
    schedule = Schedule(sub)
    arguments = FirstIntervals(schedule), Tightening(schedule)
    for argument in arguments * (rounds + 1):
        if argument.applies() and not sub.bracket.closed:
            carry_out(argument.step())
    return schedule.shared(Marginals)


@pytest.fixture
def claims(monkeypatch):
    """Every bound that is claimed, also those that a contradiction would drop."""
    made, prove = [], Bracket.prove

    def record(bracket, bound, method):
        made.append(bound)
        return prove(bracket, bound, method)

    monkeypatch.setattr(Bracket, "prove", record)
    return made


@pytest.mark.parametrize(("seed", "gamma"), CASES)
def test_vertices_are_exact(seed, gamma):
    model, worst = case(seed, gamma)
    sub, factor = begin(model)
    carry_out(bound_by_vertices(sub, sub.forms.get()))
    assert [factor * sub.bracket.value, factor * sub.bracket.bound] == pytest.approx([worst] * 2)


@pytest.mark.parametrize(("seed", "gamma"), CASES)
def test_tightening_closes_the_gap(seed, gamma, claims):
    model, worst = case(seed, gamma)
    sub, factor = begin(model)
    tighten(sub, rounds=30)
    assert sub.bracket.closed and sub.bracket.feasible
    assert factor * sub.bracket.value == pytest.approx(worst, rel=1e-4)
    assert factor * min(claims) >= worst * (1 - 1e-7)


@pytest.mark.parametrize(("seed", "gamma"), CASES)
def test_bounds_hold_when_the_search_finds_nothing(seed, gamma, claims, monkeypatch):
    monkeypatch.setattr(Subproblem, "offer", lambda sub, u: None)
    model, worst = case(seed, gamma)
    sub, factor = begin(model)
    bound_by_rule(sub, sub.forms.get(), radius=4)
    tighten(sub, rounds=3)
    probe(sub, sub.forms.get())
    assert factor * sub.bracket.value < worst
    assert {"affine rule", "stretching"} < {method for _, method in sub.bracket.bounds}
    assert factor * min(claims) >= worst * (1 - 1e-7)


def choose(sub):
    """The integer program over the first proven intervals, where it applies."""
    enclosure = extend(sub, Enclosure(sub.forms.get("costs")), 1.0)
    form = enclosure.form
    if enclosure.marginals is not None and grids(form):
        root = Node(np.array([form.outer.lower, form.outer.upper]), enclosure.marginals)
        bound_by_milp(sub, form, root, -math.inf, nodes=10_000)


@pytest.mark.parametrize(("seed", "gamma"), CASES)
def test_the_integer_program_is_exact(seed, gamma, monkeypatch):
    monkeypatch.setattr(Subproblem, "offer", lambda sub, u: None)
    model, worst = case(seed, gamma)
    sub, factor = begin(model)
    choose(sub)
    assert sub.bracket.method == "integer program"
    assert worst <= factor * sub.bracket.bound <= worst * (1 + 1e-4)


@pytest.mark.parametrize("everything", [False, True])
@pytest.mark.parametrize(("seed", "gamma"), CASES)
def test_a_learned_rule_is_a_bound(seed, gamma, everything, claims):
    model, worst = case(seed, gamma)
    sub, factor = begin(model)
    bound_by_learned_rule(sub, sub.forms.get(), everything)
    assert worst * (1 - 1e-7) <= factor * min(claims) < 2 * worst


def lowest_claims(seed, claims):
    """For each end of an oracle model: the truth, and the lowest claim, both as high ends."""
    spec = generate(seed)
    truth = Truth(spec)
    for end in ("best", "worst") if truth.best else ():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rsa.RSAWarning)
            sub, factor = begin(build(spec), end)
        claims.clear()
        form = tighten(sub, rounds=2).form
        if form.outer.size:
            bound_by_rule(sub, form, radius=4)
            bound_by_learned_rule(sub, form, everything=seed % 2 == 0)
            probe(sub, form)
            choose(sub)
        attained = getattr(truth, end)
        value, noise = np.array([attained.value, attained.noise]) * spec.units.objective / factor
        slack = 1e-6 * max(abs(value), 1 / abs(factor)) + abs(noise)
        yield value - slack, min(claims, default=math.inf)


def test_bounds_hold_on_every_kind_of_set(claims, monkeypatch):
    monkeypatch.setattr(Subproblem, "offer", lambda sub, u: None)
    pairs = [pair for seed in (*range(16), 356) for pair in lowest_claims(seed, claims)]
    assert sum(math.isfinite(claim) for _, claim in pairs) > 10
    assert [pair for pair in pairs if pair[1] < pair[0]] == []


def depots(count):
    """Each market has a cheap source of 6 and a dear one of 4, and may ask for up to 12."""
    m = pyo.ConcreteModel()
    m.at = pyo.RangeSet(count)
    m.cheap, m.dear = pyo.Var(m.at, bounds=(0, 6)), pyo.Var(m.at, bounds=(0, 4))
    m.cost = pyo.Objective(expr=sum(m.cheap[i] + (1 + i) * m.dear[i] for i in m.at))
    m.meet = pyo.Constraint(m.at, rule=lambda m, i: m.cheap[i] + m.dear[i] == 8)
    return m


def test_many_ways_to_be_infeasible():
    # Each market can take 2 more, which is half its width, so a budget of 3 fills the 6 dearest.
    m = depots(12)
    m.range = rsa.Uncertain(rhs=[m.meet], within=rsa.Budget(3, absolute=4))
    result = rsa.analyze(m, cases=["worst"])
    assert result.always_feasible is False
    assert result.worst.status == "optimal"
    assert result.worst.value == pytest.approx(result.nominal + 2 * sum(range(8, 14)))


def test_a_set_that_touches_the_edge_is_always_feasible():
    m = depots(12)
    m.range = rsa.Uncertain(rhs=[m.meet], within=rsa.Budget(3, absolute=2))
    result = rsa.analyze(m, cases=["worst"])
    assert (result.always_feasible, result.worst.status) == (True, "optimal")
    assert result.worst.value == pytest.approx(result.nominal + 2 * (11 + 12 + 13))


def one_line(markets):
    """Plants of 10 at prices 1, 2, ... serve markets of 9 each, and market j adds j / 10 a unit."""
    m = pyo.ConcreteModel()
    m.at = pyo.RangeSet(markets)
    m.ship = pyo.Var(m.at, m.at, bounds=(0, None))
    m.cost = pyo.Objective(expr=sum((i + j / 10) * m.ship[i, j] for i, j in m.ship))
    m.supply = pyo.Constraint(m.at, rule=lambda m, i: sum(m.ship[i, :]) <= 10)
    m.meet = pyo.Constraint(m.at, rule=lambda m, j: sum(m.ship[:, j]) >= 9)
    return m


def test_prices_follow_from_the_rows_where_some_plant_has_room():
    # A plant with room earns no rent, so market j pays from 1 + j / 10 to 5 + j / 10.
    m = one_line(5)
    m.range = rsa.Uncertain(rhs=[m.meet], within=rsa.Box(absolute=3))
    sub, factor = begin(m)
    enclosure = extend(sub, Enclosure(sub.forms.get("costs")), 1.0)
    prices = factor * implied_marginals(enclosure.form, enclosure.rays) / 3
    assert prices == pytest.approx(np.add.outer([1, 5], np.arange(1, 6) / 10))


def test_a_rule_holds_on_the_edge_of_feasibility():
    # Every plant is full, the 8 dearest markets take 12 and the 4 others 6.
    m = one_line(12)
    m.range = rsa.Uncertain(rhs=[m.meet], within=rsa.Box(absolute=3))
    worst = rsa.analyze(m, cases=["worst"]).worst
    assert (worst.status, worst.method) == ("optimal", "affine rule")
    assert worst.value == pytest.approx(10 * 78 + (6 * 10 + 12 * 68) / 10)


def test_a_hull_with_infeasible_rows_is_searched_by_its_vertices():
    m = one_line(6)
    rows = np.random.default_rng(0).uniform(7, 13, (14, 6))
    m.range = rsa.Uncertain(rhs=[m.meet], within=rsa.Hull(rows))
    result = rsa.analyze(m, cases=["worst"])
    # The plants' cost depends on the total alone, and for this draw it peaks where they are full.
    totals, lanes = rows.sum(axis=1), rows @ np.arange(1, 7) / 10
    edge = linprog(-lanes, A_eq=[totals, np.ones(14)], b_eq=[60, 1])
    assert (result.always_feasible, result.worst.status) == (False, "optimal")
    assert result.worst.value == pytest.approx(10 * 21 - edge.fun)


def test_independent_parts_add_up():
    parts = [planning_data(seed, 3, 5) for seed in range(10)]
    m = pyo.ConcreteModel()
    for number, data in enumerate(parts):
        m.add_component(f"part{number}", part := planning_model(*data))
        part.cost.deactivate()
    m.cost = pyo.Objective(
        expr=sum(part.cost.expr for part in m.component_objects(pyo.Block, descend_into=False))
    )
    worst = rsa.analyze(m, cases=["worst"]).worst
    assert (worst.status, worst.method) == ("optimal", "parts")
    assert worst.value == pytest.approx(sum(worst_vertex(*data) for data in parts))


@pytest.mark.parametrize("norm", [1, 2])
def test_an_affine_rule_gives_the_published_bound_on_the_temporal_network(norm):
    # Xu and Burer (2018) show that symmetric rules give s. Split rules are exact in the 1-norm.
    sub, factor = begin(temporal_network.build(6, norm))
    bound_by_rule(sub, sub.forms.get(), radius=16)
    assert factor * sub.bracket.bound == pytest.approx(3.5 if norm == 1 else 6, rel=1e-6)


def test_a_local_rule_bounds_the_dispatch():
    result = rsa.analyze(dispatch.build(120), cases=["worst"], gap=0.01)
    assert (result.worst.status, result.worst.method) == ("optimal", "affine rule")
    assert result.always_feasible is True


def test_cuts_hold_for_the_duals_of_any_scenario():
    A, b, c, widths = data = planning_data(5, 6, 10)
    sub, factor = begin(planning_model(*data))
    cuts = derive_cuts(sub.lp, sub.region)
    assert np.isfinite([cuts.marginal_lower, cuts.marginal_upper]).all()
    for z in np.random.default_rng(0).choice([-1, 0, 1], (40, 6)):
        g = widths * linprog(c, A_eq=A, b_eq=b + widths * z).eqlin.marginals / factor
        assert np.all((cuts.marginal_lower <= g + 1e-9) & (g <= cuts.marginal_upper + 1e-9))
