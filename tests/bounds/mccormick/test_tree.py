"""The search that does without the rays' cuts while they seem not to matter."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.bounds.mccormick.marginals import FirstIntervals, Tightening
from pyomo_rsa.bounds.mccormick.tree import Tree
from pyomo_rsa.bounds.schedule import Schedule
from tests.bounds.support import begin, carry_out
from tests.oracle.check import Judge
from tests.oracle.families import disguised, draw


@pytest.fixture
def plantings(monkeypatch):
    """For each time that a tree was planted on a cut region: whether it kept the cuts."""
    seen = []

    def plant(tree, form, marginals, plant=Tree._plant):
        seen.extend([] if form.whole else [form is tree._with_cuts])
        plant(tree, form, marginals)

    monkeypatch.setattr(Tree, "_plant", plant)
    return seen


def must_run(price, unit):
    """Three demands of 10 +- 4 under a budget of 1.5. The first has no plan below 8."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=lambda m, i: (8 * unit * (i == 0), None))
    m.demand = pyo.Constraint(range(3), rule=lambda m, i: m.x[i] == 10 * unit)
    m.cost = pyo.Objective(expr=price * m.x[0] + 2 * m.x[1] + 3 * m.x[2])
    m.range = rsa.Uncertain(rhs=[m.demand], within=rsa.Budget(1.5, relative=0.4))
    return m


def without_cuts(model, plantings):
    sub, factor = begin(model)
    schedule, nominal = Schedule(sub), sub.bracket.incumbent
    intervals, tightening = FirstIntervals(schedule), Tightening(schedule)
    intervals.marginals.begin(sub.forms.get("costs"))
    while intervals.applies():
        carry_out(intervals.step())
    # Planted again as if the search had not yet met the edge.
    tree, sub.bracket.incumbent = intervals.marginals.tree, None
    sub.bracket.attain(nominal)
    plantings.clear()
    intervals.marginals.tree = Tree(
        sub, intervals.marginals.form, tree.rays, tree.root.g, tree.planes
    )
    assert plantings == [False]
    return sub, factor, tightening


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
@pytest.mark.parametrize(
    ("price", "worst", "needs_cuts"), [(1, 60 + 12 + 4, False), (-9, -40 + 18 + 12, True)]
)
def test_the_cuts_come_back_if_they_matter(price, worst, needs_cuts, unit, plantings):
    sub, factor, tightening = without_cuts(must_run(price, unit), plantings)
    carry_out(tightening.step())
    assert needs_cuts != (factor * sub.bracket.bound < (worst + 0.01) * unit)
    while tightening.applies() and not sub.bracket.closed:
        carry_out(tightening.step())
    assert worst <= factor * sub.bracket.bound / unit <= worst + 0.01
    assert not sub.bracket.feasible


@pytest.mark.parametrize(
    ("number", "in_disguise"), [(98, False), (140, True), (875, False), (1204, True)]
)
def test_no_step_without_cuts_loses_the_true_extreme(number, in_disguise, plantings):
    judge = Judge(draw(number))
    if in_disguise:
        judge = Judge(disguised(judge.spec, judge.truth, number), judge.truth)
    verdict = judge.run("alone", time_limit=2, arguments=["tightening", "integer program"])
    assert verdict.faults == []
    assert verdict.bounded
    assert not np.all(plantings)


@pytest.mark.parametrize("state", [{"retired": np.inf}, {"split": True, "_rounds": 2}])
def test_a_search_without_cuts_gives_up_when_it_is_stuck(state, plantings):
    sub, _, tightening = without_cuts(must_run(1, 1), plantings)
    tree = tightening.marginals.tree
    vars(tree).update(state)
    next(plan := tree.grow(0.1))
    with pytest.raises(StopIteration):
        plan.send([(tree.nodes, -np.inf, tree.split, tree.planes, False)])
    assert plantings == [False, True]
    assert sub.bracket.bound == np.inf
