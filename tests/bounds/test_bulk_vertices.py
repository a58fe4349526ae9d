"""The bound from all vertices in bulk, alone and with no search, against a plain enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from pyomo_rsa.analysis.runner import Job, drive
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.bounds import bulk_vertices
from pyomo_rsa.bounds.bulk_vertices import BulkVertices, NumberedVertices
from pyomo_rsa.bounds.schedule import Schedule
from pyomo_rsa.clock import UNLIMITED
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.matrices import diagonal, zeros
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.region import Norm, Region
from pyomo_rsa.problem.vertices import vertices
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.solvers.lockstep import plans_at
from tests.oracle.two_stage import two_stage


def relaxed(seed):
    spec = two_stage(seed)
    return replace(spec, integer=spec.integer & False, first=0, sense=1)


def check(seed):
    spec = relaxed(seed)
    scaled = ScaledProblem(read(spec.model()[0]))
    sub = scaled.subproblem("worst")
    if not (argument := BulkVertices(Schedule(sub))).applies():
        return False
    drive([Job(argument.step())], UNLIMITED)
    truth = spec.optimum()
    assert scaled.factor("worst") * sub.bracket.bound == pytest.approx(truth, rel=1e-6, abs=1e-6)
    assert sub.bracket.feasible == (truth < np.inf)
    return True


def test_the_bound_is_the_true_end_or_infinite(monkeypatch):
    monkeypatch.setattr(bulk_vertices, "_CELLS", 100)  # so that there are several tasks
    assert sum(check(seed) for seed in range(20) if seed % 5 in (0, 3)) >= 7


def test_wrong_plans_prove_nothing(monkeypatch):
    monkeypatch.setattr(bulk_vertices, "plans_at", lambda *given: 0.9 * plans_at(*given))
    assert sum(check(seed) for seed in (5, 13)) == 2


@pytest.mark.parametrize("seed", [5, 10, 25, 30])
def test_lockstep_plans_are_optimal(seed):
    lp = ScaledProblem(read(relaxed(seed).model()[0])).lp
    points = np.random.default_rng(seed).uniform(-1, 1, (50, len(lp.d)))
    evaluator = Evaluator(lp, upright=True)
    basis = evaluator.with_basis(evaluator.solve(0 * points[0]), always=True).basis
    plans = plans_at(lp, basis, points, UNLIMITED)
    solved = [
        (x, p) for x, u in zip(plans, points, strict=True) if (p := evaluator.solve(u)).solved
    ]
    assert len(solved) > 20
    assert [x @ lp.c for x, _ in solved] == pytest.approx([p.x @ lp.c for _, p in solved])


@pytest.mark.parametrize("gamma", [1, 2, 2.5, 4.25])
@pytest.mark.parametrize("signs", [[1, -1, 1, 1, -1], [1, 0, 1, 1, -1]])
def test_each_vertex_that_matters_has_one_number(gamma, signs):
    ones, none, signs = np.ones(5), np.zeros(0), np.array(signs)
    norm = Norm(1, diagonal(ones), 0 * ones, gamma)
    (piece,) = split(Region(-ones, ones, zeros(0, 5), none, none, (norm,)))
    numbered = NumberedVertices(piece, signs)
    wanted = [z for z in vertices(piece) if not signs.all() or (z * signs >= 0).all()]
    assert sorted(map(tuple, numbered.at(np.arange(numbered.total)))) == sorted(map(tuple, wanted))
