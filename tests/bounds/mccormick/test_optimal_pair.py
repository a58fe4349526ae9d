"""The limits on an optimal pair, against SciPy's own solutions."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import pyomo_rsa as rsa
from examples import network
from pyomo_rsa.bounds.bilinear.cuts import derive_cuts
from pyomo_rsa.bounds.mccormick import optimal_pair
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.potentials import network_slacks
from pyomo_rsa.problem.scaling import Scaling
from tests.bounds.support import begin, planning_data, planning_model


def slacks(lp, u):
    """The value at u, and the primal and the dual slacks at a vertex."""
    A, b, c = lp.A.toarray(), lp.b + lp.B @ u, lp.c + lp.C @ u
    signs = [(0 if nonneg else None, None) for nonneg in lp.nonneg]
    found = linprog(c, -A[~lp.equal], -b[~lp.equal], A[lp.equal], b[lp.equal], signs, "highs-ds")
    y = np.zeros(len(b))
    y[lp.equal], y[~lp.equal] = found.eqlin.marginals, -found.ineqlin.marginals
    primal = np.r_[(A @ found.x - b)[~lp.equal], found.x[lp.nonneg]]
    return found.fun, primal, np.r_[y[~lp.equal], (c - A.T @ y)[lp.nonneg]], y


def joint(seed):
    model = planning_model(*planning_data(seed, 3, 4))
    model.prices = rsa.Uncertain(costs=[model.x[0], model.x[1]], within=rsa.Box(relative=0.9))
    sub, _ = begin(model)
    grid = itertools.product(*[[-1, 1]] * 3, *[[-1, 0, 1]] * 2)
    return sub, [slacks(sub.lp, np.array(u, float)) for u in grid]


@pytest.mark.parametrize("enclosed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_limits_hold_above_the_floor_when_costs_vary_too(monkeypatch, seed, enclosed):
    if enclosed:
        monkeypatch.setattr(optimal_pair, "_GLANCE", 0.0)
        monkeypatch.setattr(optimal_pair, "_MODEST", 0.0)
    sub, solutions = joint(seed)
    found = optimal_pair.OptimalPair(sub)
    assert np.isfinite([found.primal, found.dual]).all()
    for _, primal, dual, _ in (each for each in solutions if each[0] >= found.floor):
        assert np.all(primal <= found.primal + 1e-9) and np.all(dual <= found.dual + 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_cuts_hold_at_mild_costs_too(seed):
    sub, solutions = joint(seed)
    cuts = derive_cuts(sub.lp, sub.region)
    g = np.array([sub.lp.B.T @ y for *_, y in solutions])
    assert np.isfinite(cuts.marginal_lower).all()
    assert np.all((cuts.marginal_lower <= g + 1e-9) & (g <= cuts.marginal_upper + 1e-9))


def test_a_networks_potentials_are_limited_in_any_units_but_not_with_gains():
    problem, rng = read(network.build()), np.random.default_rng(0)
    lp = problem.over_region()
    lp = Scaling(rng.uniform(0.1, 9, len(lp.b)), rng.uniform(0.1, 9, len(lp.c)), 1.0).apply(lp)
    limits, costs = network_slacks(lp, problem.region), abs(lp.C).sum(axis=0) > 0
    for u in rng.uniform(-1, 1, (10, len(costs))):
        assert np.all(slacks(lp, u * costs)[2] <= limits) and np.isfinite(limits).all()
    lp.A.data[0] *= 0.99
    assert np.isinf(network_slacks(lp, problem.region)).all()
