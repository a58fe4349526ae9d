"""The judge itself: against a stock solver, and against answers spoiled on purpose."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.oracle.check import Judge
from tests.oracle.generate import generate
from tests.oracle.truth import Truth


def solve(bases, z):
    point = np.r_[1.0, z]
    rows = {"A_ub": -bases.G, "b_ub": -bases.h @ point, "bounds": (None, None)}
    found = linprog(bases.c @ point, **rows)
    if found.status == 0:
        return "optimal", found.fun + bases.constant @ point
    return "unbounded" if linprog(0 * bases.c[:, 0], **rows).status == 0 else "infeasible", None


@pytest.mark.parametrize("seed", range(40))
def test_the_truth_agrees_with_a_stock_solver(seed):
    truth = Truth(generate(seed))
    geometry, bases = truth.geometry, truth.bases
    for end in filter(None, (truth.best, truth.worst)):
        assert geometry.distance(end.change) < 1e-9
        assert solve(bases, end.change) == (
            "optimal",
            pytest.approx(end.value, abs=1e-6 + end.noise),
        )
    for status in ("infeasible", "unbounded"):
        if (z := getattr(truth, status)) is not None:
            assert solve(bases, z)[0] == status
    corners = geometry.corners
    for weights in np.random.default_rng(seed).dirichlet(np.full(len(corners), 0.2), 5):
        z = geometry.change(weights @ corners)
        if geometry.distance(z) < 1e-12 and bases.status(z) == bases.status(z, 1e-6):
            status, value = solve(bases, z)
            assert status == bases.status(z)
            if status == "optimal":
                slack = 1e-6 * max(abs(value), 1)
                assert truth.best.value - slack <= value <= truth.worst.value + slack


def test_the_generator_covers_every_kind():
    specs = [generate(seed) for seed in range(300)]
    traits = Counter(trait for spec in specs for trait in spec.traits)
    sets = {"box", "skew box", "point", "ball", "budget", "ellipsoid", "factors", "polyhedron"}
    rest = {"hull", "intersection", "tied", "dependent rows", "empty row", "units", "penalty"}
    assert min(traits[trait] for trait in sets | rest) >= 5
    assert len({(e.keyword, e.target) for spec in specs for e in spec.entries}) == 8


def test_spoiled_answers_are_caught():
    def telling(truth):
        wide = truth.best is not None and truth.worst.value > truth.best.value + 1
        return wide and truth.exact and truth.infeasible is not None

    judge = Judge(next(s for s in map(generate, range(100)) if telling(Truth(s))))
    result = judge.run("auto").result
    worst, best = result.worst, result.best

    def kinds(**changes):
        return {kind for kind, _ in judge.faults(replace(result, **changes))}

    assert kinds() == set()
    assert kinds(worst=replace(best, bound=best.value, status="optimal")) == {"cut"}
    assert "scenario" in kinds(worst=replace(worst, scenario=best.scenario))
    assert kinds(always_feasible=True, infeasible_scenario=None) == {"missed"}
    assert kinds(infeasible_scenario=best.scenario) == {"verdict"}
