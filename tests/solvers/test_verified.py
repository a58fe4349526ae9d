"""Bounds and verdicts where the solver's tolerances alone would be wrong."""

import multiprocessing
import os
from fractions import Fraction

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

import pyomo_rsa as rsa
from examples import two_variables
from pyomo_rsa.clock import UNLIMITED
from pyomo_rsa.problem.certificate import Checker
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.problem.program import Program
from pyomo_rsa.solvers.highs import HighsError, Simplex
from pyomo_rsa.solvers.highs_integer import priced
from pyomo_rsa.solvers.verified import Verified

INF = np.inf


def program(cost, A, floors, upper=INF):
    """min cost'x with A x >= floors and 0 <= x <= upper"""
    cost, floors = np.array(cost, float), np.array(floors, float)
    return Program(cost, sparse(A), floors, floors + INF, 0 * cost, 0 * cost + upper)


@pytest.mark.parametrize("seed", range(5))
def test_any_duals_give_a_bound(seed):
    rng = np.random.default_rng(seed)
    cost, A, floors = rng.normal(size=6), rng.normal(size=(4, 6)), -rng.random(4)
    found, data = linprog(cost, -A, -floors, bounds=(0, 3)), Checker(program(cost, A, floors, 3))
    for noise in (0, 1e-9, 1e-3, 1):
        y = data.signed(noise * rng.normal(size=4) - found.ineqlin.marginals)
        assert found.fun - 1e-12 - 200 * noise <= data.lower_bound(y, found.x)[0] <= found.fun


def test_a_wrong_sign_on_an_open_variable_proves_nothing():
    data = Checker(program([1.0], [[1.0]], [2.0]))
    assert data.lower_bound(np.array([1 + 1e-10]), np.array([2.0]))[0] == -INF


def test_a_gain_below_the_tolerance_along_a_long_range():
    solver = Verified(program([1, -1e-11], [[1, 0], [1, -1]], [1, 1 - 1e10]))
    assert solver.solve() == "optimal" and solver.objective == 1
    assert solver.bound == pytest.approx(0.9, rel=1e-9) and solver.bound <= 0.9


def test_a_row_below_the_tolerance_is_met():
    solver = Verified(program([1, 1e12, 2e12], [[1, 1, 0], [0, 3, 1]], [5, 1e-11]))
    assert solver.solve() == "optimal"
    assert solver.solution()[0][1] == pytest.approx(
        float(Fraction(1, 3 * 10**11)), rel=1e-12, abs=0
    )


@pytest.mark.parametrize(
    ("hidden", "verdict"),
    [
        (program([1, 1], [[1, 1], [-1, -1]], [2e-11, -1e-11]), "infeasible"),
        (program([1e-11, -2e-11], [[1, -1]], [0]), "unbounded"),
    ],
)
def test_a_failure_below_the_tolerance_is_found(hidden, verdict):
    solver = Verified(hidden)
    assert (solver.solve(), solver.solution(), solver.verdict()) == ("optimal", None, verdict)


def test_a_verdict_without_a_ray_is_not_believed(monkeypatch):
    monkeypatch.setattr(Simplex, "ray", lambda *_: np.ones(1))
    solver, solve = Verified(program([1, 2], [[1, 1]], [2])), Simplex.solve
    monkeypatch.setattr(Simplex, "solve", lambda s, **_: "infeasible" if s is solver else solve(s))
    assert solver.solve() == "optimal" and solver.bound == pytest.approx(2)


def test_a_refused_call_raises():
    with pytest.raises(HighsError):
        Simplex(program([1], [[1]], [1])).set_bounds(np.array([7]), np.zeros(1), np.ones(1))


def test_an_integer_programs_tolerance_is_priced_by_its_total_slack():
    # Below a cost of 7, the first sign has a slack of 7 and the first row 5. The rest grow freely.
    relaxed, doubt = priced(program([1, 0], [[1, 0], [1, 1]], [2, 3]), 7.0, UNLIMITED)
    assert doubt == pytest.approx(12e-9, rel=1e-9, abs=0)
    assert (relaxed.lower.tolist(), relaxed.row_lower.tolist()) == ([0, -INF], [2, -INF])


def own_run(threads):
    own = highspy.Highs()
    own.setOptionValue("output_flag", False)
    own.setOptionValue("threads", threads)
    own.addConstr(own.addVariable(lb=0, obj=1) >= 2)
    return own.run()


def worst():
    return rsa.analyze(two_variables.build()).worst.value


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_the_users_own_highs_is_left_alone():
    for threads in (3, 4):
        assert worst() == pytest.approx(3)
        assert own_run(threads) == highspy.HighsStatus.kOk
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(worst).get(60) == pytest.approx(3)
    highspy.Highs.resetGlobalScheduler(True)
