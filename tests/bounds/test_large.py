"""The arguments for large LPs, on small ones of the same shapes whose ends can be listed."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy.optimize import linprog

import pyomo_rsa as rsa
from benchmarks.shapes import grid, heat_and_power, investment
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.bounds import small_parts
from pyomo_rsa.bounds.schedule import Schedule
from pyomo_rsa.clock import Clock
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.search.evaluate import Evaluator
from tests.bounds.support import begin
from tests.oracle.alone import alone, as_if_large


def worst_corner(m):
    """The highest optimum, and its scenario, with each demand at 90% or 110%."""
    form = LinearStandardFormCompiler().write(m, mixed_form=True)
    A, b, cost = form.A.toarray(), np.array(form.rhs, float), form.c.toarray()[0]
    sign = np.array([row.bound_type for row in form.rows])
    at = [i for i, row in enumerate(form.rows) if row.constraint.parent_component() is m.demand]
    equal, bounds, found = sign == 0, [x.bounds for x in form.columns], []
    for shares in itertools.product((0.9, 1.1), repeat=len(at)):
        moved = b.copy()
        moved[at] *= shares
        rows = (sign[:, None] * A)[~equal], (sign * moved)[~equal], A[equal], moved[equal]
        found.append((linprog(cost, *rows, bounds).fun, shares))
    value, shares = max(found)
    rows = zip(m.demand.values(), shares, strict=True)
    return value, {f"rhs({row.name})": share * row.ub for row, share in rows}


@pytest.mark.parametrize(
    ("build", "argument", "slack"),
    [
        (lambda: investment(6, 1, spill=False), "anchored rule", 0.05),
        (lambda: grid(7, 0), "reduced rule", 0.01),
        (lambda: grid(7, 3), "reduced rule", 0.01),
        (lambda: grid(7, 3), "largest cost", 1.0),
    ],
)
def test_alone_it_bounds_the_worst_corner(build, argument, slack):
    value, scenario = worst_corner(build())
    assert value <= alone(build(), "worst", scenario, [argument])[argument] <= (1 + slack) * value


def worst_hour(power, heat):
    """Demands of power and heat within 10%: the cost is convex, and feasibility ends on a line."""
    cost, rows = [9 / 0.4, 25 / 0.5, 25 / 0.3, 0, 0], [[1, 1, 1, -1 / 3, -1], [0, 0, 4 / 3, 1, 0]]
    bounds = [(0, 35), (0, 30), (0, 18), (0, 10), (0, None)]
    # Below a heat of 24 the CHP plant must give way, and above it the pump takes power.
    heats = [0.9 * heat, 1.1 * heat, 24, 4 / 3 * (1.1 * power - 65), 24 + 3 * (83 - 1.1 * power)]
    points = [
        (min(share * power, 65 + min(0.75 * h, 18 - (h - 24) / 3)) - 1e-9, h)
        for h in np.clip(heats, 0.9 * heat, 1.1 * heat)
        for share in (0.9, 1.1)
    ]
    return max(linprog(cost, None, None, rows, point, bounds).fun for point in points)


def test_many_hours_some_with_infeasible_corners_close_at_once():
    m = heat_and_power(30)
    result = rsa.analyze(m, cases=["worst"])
    total = sum(worst_hour(m.demand_power[t].ub, m.demand_heat[t].ub) for t in range(30))
    assert (result.worst.method, result.always_feasible) == ("vertices by parts", False)
    assert result.worst.value == pytest.approx(total) and result.worst.bound >= total


def test_no_batch_of_hours_is_built_once_the_time_is_up(monkeypatch):
    sub, _ = begin(heat_and_power(30))
    parts, built = small_parts.SmallParts(Schedule(sub))._parts, []
    sub.clock = Clock.after(0)
    monkeypatch.setattr(small_parts.Blocks, "copies", lambda *batch: built.append(batch))
    small_parts.bound_by_small_parts(sub, parts)
    assert (built, sub.bracket.bound) == ([], np.inf)


@pytest.mark.parametrize("short", [5e-10, 1e-9])
def test_a_part_on_the_edge_does_not_bring_in_costs_from_outside_their_set(short):
    m, T = pyo.ConcreteModel(), range(20)
    m.x = pyo.Var(T, bounds=(0, 2 * (1 - short)))
    m.under, m.over = (pyo.Var(T, within=pyo.NonNegativeReals) for _ in range(2))
    m.meet = pyo.Constraint(T, rule=lambda m, t: m.x[t] == 1)
    m.aim = pyo.Constraint(T, rule=lambda m, t: m.under[t] - m.over[t] + m.x[t] == 1.2)
    m.a, m.b = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(1, 2))
    m.cost = pyo.Objective(expr=sum(m.under[:]) + sum(m.over[:]) + 20 * m.a + 20 * m.b)
    m.needs = rsa.Uncertain(rhs=[m.meet], within=rsa.Box(lower=0.5, upper=2))
    prices = rsa.Box(lower=10, upper=20) & rsa.Polyhedron([[1, 1]], [30])
    m.prices = rsa.Uncertain(costs=[m.a, m.b], within=prices)
    assert rsa.analyze(m, cases=["worst"]).worst.value == pytest.approx(20 * 0.8 + 30)


def test_with_no_time_for_a_search_both_corners_are_known(monkeypatch):
    monkeypatch.setattr("pyomo_rsa.analysis.supervision.drive", lambda *_: None)
    with as_if_large():
        result = rsa.analyze(investment(24))
    # Every right-hand side but the demands is zero, so the optimum is proportional to them.
    ends = [result.best.value, result.worst.value]
    assert ends == pytest.approx([0.9 * result.nominal, 1.1 * result.nominal])
    assert set(result.worst.solution) == set(read(investment(24)).column_names)


@pytest.mark.parametrize("upright", [False, True])
def test_a_basis_serves_the_lp_and_its_mirror(upright):
    with as_if_large():
        scaled = ScaledProblem(read(heat_and_power(5)))
        point = scaled.first_point()
        for lp, start in ((scaled.lp, point), (scaled.lp.mirror(), point.mirror())):
            evaluator = Evaluator(lp, upright=upright).start(start)
            assert evaluator.solve(point.u).value == pytest.approx(start.value)
            assert evaluator.simplex._highs.getInfo().simplex_iteration_count == 0


def test_a_grids_distance_to_infeasibility():
    m = grid(16, 2, rsa.Ball(radius=50))
    for flow in m.flow.values():
        flow.bounds = -1e4, 1e4
    # With no line in the way, the plants' 60% of spare capacity is used up evenly.
    distance = 0.6 * sum(row.ub for row in m.demand.values()) / np.sqrt(16) / 50
    found = rsa.tolerance(m)
    assert found.status == "optimal" and found.lower <= distance <= found.upper


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_plan_bounds_the_convex_end_of_a_ball(unit, monkeypatch):
    """Each demand is met at 2 up to 10.5, and at 5 beyond, so the best case moves both down."""
    monkeypatch.setattr("pyomo_rsa.bounds.enumeration._visit", lambda *_: np.inf)
    m = pyo.ConcreteModel()
    m.cheap, m.dear = (
        pyo.Var(range(2), bounds=(0, 10.5 * unit)),
        pyo.Var(range(2), bounds=(0, None)),
    )
    m.meet = pyo.Constraint(range(2), rule=lambda m, i: m.cheap[i] + m.dear[i] >= (10 + i) * unit)
    m.cost = pyo.Objective(expr=sum(2 * m.cheap[i] + 5 * m.dear[i] for i in range(2)))
    m.demand = rsa.Uncertain(rhs=[m.meet], within=rsa.Ball(0.4 * unit))
    with as_if_large():
        best = rsa.analyze(m, cases="best").best
    assert (best.method, best.bound) == ("convex", pytest.approx((43.5 - 0.4 * 29**0.5) * unit))


def test_ctrl_c_at_the_corners_returns_the_first_solve(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pyomo_rsa.analysis.analyze.corner", interrupt)
    with as_if_large():
        result = rsa.analyze(heat_and_power(4), cores=1)
    assert (result.worst.status, result.worst.value) == ("interrupted", result.nominal)
