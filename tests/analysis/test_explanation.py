"""What changes at each end, and what clashes where the model is infeasible."""

import warnings
from contextlib import nullcontext

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.analysis import conflict, explanation
from pyomo_rsa.analysis.fewest_moves import fewest_moves
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.modeling.to_problem import read
from tests.analysis.small_models import purchase
from tests.oracle.alone import as_if_large
from tests.oracle.build import build
from tests.oracle.clashes import is_feasible, is_irreducible, limits, moved
from tests.oracle.generate import generate

SIZES = pytest.mark.parametrize("size", [nullcontext, as_if_large])


def equal_lanes(seed):
    """Four plants of 10 and five markets of 6. Every lane costs 1, so every plan is optimal."""
    m, rng = pyo.ConcreteModel(), np.random.default_rng(seed)
    lanes = [divmod(int(lane), 5) for lane in rng.permutation(20)]
    m.ship = pyo.Var(lanes, within=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(range(4), rule=lambda m, i: sum(m.ship[i, :]) <= 10)
    m.meet = pyo.Constraint(range(5), rule=lambda m, j: sum(m.ship[:, j]) == 6)
    m.cost = pyo.Objective(expr=sum(m.ship.values()))
    m.demand = rsa.Uncertain(rhs=[m.meet[seed]], within=rsa.Box(absolute=5))
    return m


def one_plant(within, capacity=45, count=4):
    """Markets of 10 each share a plant. Its cost has no part in any conflict."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(range(count), initialize=10.0, mutable=True)
    m.x, m.export = pyo.Var(range(count)), pyo.Var(within=pyo.NonNegativeReals)
    m.made = pyo.Var(bounds=(0, capacity))
    m.meet = pyo.Constraint(range(count), rule=lambda m, i: m.x[i] >= m.demand[i])
    m.balance = pyo.Constraint(expr=sum(m.x.values()) + m.export == m.made)
    m.cost = pyo.Objective(expr=m.made)
    m.demands = rsa.Uncertain(params=[m.demand], within=within)
    m.price = rsa.Uncertain(costs=[m.made], within=rsa.Box(relative=0.1))
    return m


def test_the_changes_lead_from_the_nominal_plan_largest_first():
    result = rsa.analyze(purchase(rsa.Box(absolute=7)))
    assert result.nominal_solution == {"cheap": 8, "dear": 0} and result.conflict is None
    assert list(result.worst.changes.items()) == [("dear", 5), ("cheap", 2)]
    assert result.best.changes == {"cheap": -7}


@SIZES
@pytest.mark.parametrize("seed", range(3))
def test_no_change_is_an_accident(seed, size):
    with size():
        result = rsa.analyze(equal_lanes(seed))
    for case, step in ((result.best, -5), (result.worst, 5)):
        # The market's own lanes must move by 5 in all, and nothing else need move.
        assert all(name.endswith(f",{seed}]") for name in case.changes)
        assert sum(map(abs, case.changes.values())) == pytest.approx(5)
        plan = {k: v + case.changes.get(k, 0) for k, v in result.nominal_solution.items()}
        assert case.solution == pytest.approx(plan)
        assert sum(plan.values()) == pytest.approx(case.value) == 30 + step
        for terms, limit in sum(limits(equal_lanes(seed), case.scenario).values(), []):
            assert sum(c * plan[name] for name, c in terms.items()) <= limit + 1e-9


def test_a_sweep_measures_all_scales_from_one_plan():
    sweep = rsa.sweep(equal_lanes(1), [0, 0.4, 1])
    assert all(result.nominal_solution == sweep[0].nominal_solution for result in sweep)
    assert [sum(map(abs, r.worst.changes.values())) for r in sweep] == pytest.approx([0, 2, 5])


@SIZES
def test_the_conflict_is_named_as_the_user_wrote_it(size):
    with size():
        result = rsa.analyze(one_plant(rsa.Box(absolute=2)))
    meets = {f"meet[{i}]" for i in range(4)}
    assert set(result.conflict) == meets | {"balance", "upper(made)", "lower(export)"}
    assert list(moved(result).values()) == [12] * 3 and result.notes == ()


@pytest.mark.parametrize(
    ("within", "fewest"),
    [
        (rsa.Box(absolute=2.5), 3),  # two reach the capacity, and do not pass it
        (rsa.Box(absolute=[1, 1, 6, 1]), 1),
        (rsa.Ball(radius=4), 2),  # k entries add up to 4 sqrt(k)
        (rsa.Budget(3.5, absolute=3), 2),
        (rsa.Box(lower=[10.5, 8, 8, 8], upper=[11, 15, 12, 12]), 2),  # the first must move
        (rsa.Factors([[2, 0], [2, 0], [2, 0], [0, 1]]), 3),
        (rsa.Hull([[10, 10, 10, 10], [13, 13, 13, 13], [10, 13, 13, 10]]), 2),
    ],
)
def test_the_scenario_moves_the_fewest_entries(within, fewest):
    with warnings.catch_warnings(action="ignore"):
        result = rsa.analyze(one_plant(within), cases="best")
    assert len(moved(result)) == fewest and sum(moved(result).values()) > 10 * fewest + 5


def test_many_entries_in_a_ball_are_thinned():
    scaled = ScaledProblem(read(one_plant(rsa.Ball(radius=10), capacity=460, count=40)))
    change, _ = fewest_moves(scaled, np.r_[np.full(40, 10 / 40**0.5), 0.0], UNLIMITED)
    assert np.count_nonzero(change) == 37  # 36 add up to exactly the 60 that are spare
    assert change.sum() > 60 and np.linalg.norm(change) <= 10 + 1e-8


def test_a_smaller_conflict_elsewhere_is_preferred():
    m = one_plant(rsa.Box(absolute=2.5))
    m.lane = pyo.Constraint(expr=m.x[2] <= 12.4)
    result = rsa.analyze(m)
    assert moved(result) == {"demand[2]": 12.5} and set(result.conflict) == {"meet[2]", "lane"}


def test_a_long_chain_is_followed_beyond_the_first_neighbourhood(monkeypatch):
    monkeypatch.setattr(conflict, "_FIRST", 2)
    m = purchase(rsa.Box(absolute=4))
    m.via = pyo.Var(range(60), bounds=lambda m, i: (0, 1 if i == 8 else 50))
    m.link = pyo.Constraint(
        range(60), rule=lambda m, i: m.via[i] == (m.via[i - 1] if i else m.dear)
    )
    links = {f"link[{i}]" for i in range(9)}
    assert set(rsa.analyze(m).conflict) == links | {"meet", "upper(cheap)", "upper(via[8])"}


@pytest.mark.parametrize("seed", range(12))
def test_random_conflicts_are_irreducible(seed):
    model = build(generate(seed))
    with warnings.catch_warnings(action="ignore"):
        problem = read(model)
    for change in np.random.default_rng(seed).normal(0, 9, (3, len(problem.nominal))):
        scenario = problem.scenario(change * problem.widths)
        names, _ = conflict.find_conflict(problem, change * problem.widths, UNLIMITED)
        rows = limits(model, scenario)
        assert is_irreducible(model, scenario, names) if names else is_feasible(rows, rows)


def test_without_a_ray_the_rows_are_dropped_by_solves(monkeypatch):
    monkeypatch.setattr(conflict, "farkas", lambda layout, _: np.zeros(len(layout.kept)))
    model = one_plant(rsa.Box(absolute=2))
    problem, change = read(model), np.array([2.0, 2, 2, 0, 0])
    names, notes = conflict.find_conflict(problem, change, UNLIMITED)
    assert is_irreducible(model, problem.scenario(change), names) and notes == ()

    clock, first = Clock(), conflict._System.ray
    monkeypatch.setattr(conflict._System, "ray", lambda *a: (first(*a), clock.stop())[0])
    more, notes = conflict.find_conflict(problem, change, clock)
    assert set(more) > set(names) and "before the conflict was irreducible" in notes[0]


def test_with_no_time_left_the_plans_at_hand_are_reported(monkeypatch):
    monkeypatch.setattr(
        "pyomo_rsa.analysis.analyze.explained",
        lambda *a, **_: explanation.explained(*a[:3], Clock(0)),
    )
    result = rsa.analyze(purchase(rsa.Box(lower=5, upper=30)))
    assert result.conflict is None and result.infeasible_scenario["demand"] > 20
    assert result.best.changes == {"cheap": -3}
    assert "clash" in result.notes[0] and "best case" in result.notes[1]


def test_an_mps_file_and_its_fixed_column(tmp_path, run):
    (tmp_path / "m.mps").write_text(
        "NAME m\nROWS\n N obj\n G need\nCOLUMNS\n a obj 1 need 1\n b obj 1 need 1\n"
        "RHS\n rhs need 8\nBOUNDS\n UP bnd a 6\n FX bnd b 3\nENDATA\n"
    )
    run(str(tmp_path / "m.mps"), "--rhs", "need=2", "--json", str(tmp_path / "m.json"))
    result = rsa.Result.from_json(tmp_path / "m.json")
    assert set(result.conflict) == {"row[need]", "upper(column[a])", "upper(column[b])"}


def test_the_studies_name_the_conflict_too():
    clash = {"meet", "upper(cheap)", "upper(dear)"}
    assert set(rsa.tolerance(purchase(rsa.Box(absolute=4))).conflict) == clash
    with warnings.catch_warnings(action="ignore"):
        (beyond,) = rsa.sweep(purchase(rsa.Box(lower=25, upper=30)), [1])
    assert set(beyond.conflict) == clash and not beyond.cases
    assert beyond.nominal_solution == {"cheap": 8, "dear": 0}


def test_a_recovered_case_has_its_changes():
    relaxed = pyo.TransformationFactory("rsa.sdp").create_using(purchase(rsa.Box(absolute=7)))
    pyo.SolverFactory("rsa.clarabel").solve(relaxed)
    assert rsa.recover(relaxed).changes == pytest.approx({"dear": 5, "cheap": 2})
