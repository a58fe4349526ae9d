"""Steps spoiled on purpose. The tripwire must name the first one that loses the solution."""

from dataclasses import replace

import numpy as np
import pytest

from pyomo_rsa.bounds.mccormick import enclosure, marginals, optimal_pair
from pyomo_rsa.bounds.mccormick.envelope import Envelope
from pyomo_rsa.bounds.mccormick.nodes import Node, NodeSolver
from pyomo_rsa.bounds.rules.counterpart import Counterpart
from pyomo_rsa.problem.vertex_grid import VertexGrid
from tests.bounds.test_needles import room_that_can_only_grow, two_budgets
from tests.oracle.alone import alone


def halved(cut):
    outer = cut.outer
    return replace(cut, outer=replace(outer, row_upper=outer.row_upper - 0.4))


def collapse(_, z, g):
    z[:] = 0.0


def slam(node, name, index, side, end):
    getattr(node, name)[:, index] = 0.0


def one_budget():
    model, scenario, worst = two_budgets()
    model.range.within = model.range.within.first
    return model, scenario, worst


SPOILED = [
    (VertexGrid, "narrow", lambda _: collapse, "a grid's rules"),
    (Envelope, "maximise", lambda _: lambda *_: ("infeasible", np.inf), "the McCormick envelope"),
    (Node, "move", lambda _: slam, "tightening"),
    (NodeSolver, "branch", lambda _: lambda s, n, r: [replace(n, bound=-np.inf)] * 2, "branching"),
    (marginals, "implied_marginals", lambda f: lambda *a: 0 * f(*a), "the rows' intervals"),
    (enclosure, "with_ray", lambda f: lambda *a: halved(f(*a)), "a ray's cut"),
    (
        optimal_pair,
        "_slack_limits",
        lambda f: lambda *a: np.zeros(len(f(*a))),
        "the limits on the slacks",
    ),
    (Counterpart, "highest_cost", lambda f: lambda *a: f(*a) / 9, "affine rule"),
]
WHERE = {
    "a grid's rules": (one_budget, "tightening"),
    "a ray's cut": (room_that_can_only_grow, "tightening"),
    "the limits on the slacks": (two_budgets, "global"),
    "affine rule": (two_budgets, "local rule"),
}


@pytest.mark.parametrize(("owner", "name", "spoil", "step"), SPOILED, ids=[s[3] for s in SPOILED])
def test_the_first_wrong_step_is_named(monkeypatch, owner, name, spoil, step):
    build, argument = WHERE.get(step, (two_budgets, "tightening"))
    model, scenario, _ = build()
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    assert str(alone(model, "worst", scenario, [argument])[argument]).startswith(f"{step}:")
