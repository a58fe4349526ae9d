import math
import os
import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

import pyomo_rsa as rsa
from examples import dispatch, network, temporal_network, two_variables
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.bounds.bilinear.dependent_rows import dependent_rows
from pyomo_rsa.bounds.bilinear.global_solve import bound_globally, check_global
from pyomo_rsa.clock import Clock
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.matrices import diagonal, sparse
from pyomo_rsa.solvers import gurobi, scip
from pyomo_rsa.solvers.nonconvex import Outcome
from tests.oracle.build import build
from tests.oracle.generate import generate
from tests.oracle.truth import Truth

both_solvers = pytest.mark.parametrize("solver", ["gurobi", "scip"])


def job(model, case="worst"):
    """A job that knows one ordinary scenario, and the user's units for its numbers."""
    scaled = ScaledProblem(read(model))
    sub = scaled.subproblem(case, Clock.after(60))
    sub.bracket.attain(scaled.orient(case, scaled.first_point()))
    return sub, scaled.factor(case)


@both_solvers
@pytest.mark.parametrize(
    ("model", "case", "expected"),
    [
        (lambda: two_variables.build(-1), "best", 0),
        (lambda: two_variables.build(-1), "worst", 3),
        (lambda: temporal_network.build(4, 1), "worst", 2.5),
        (lambda: temporal_network.build(3, 2), "worst", (3 + math.sqrt(3)) / 2),
        (lambda: network.build("POLY", 0.01), "worst", 3090.5),
    ],
)
def test_published_ends_close_in_silence(solver, model, case, expected, capfd):
    sub, unit = job(model(), case)
    bound_globally(sub, solver)
    assert sub.bracket.closed and sub.bracket.method == f"global ({solver})"
    assert unit * sub.bracket.value == pytest.approx(expected, rel=1e-4, abs=1e-7)
    assert sub.bracket.bound >= expected / unit
    assert capfd.readouterr() == ("", "")


@both_solvers
@pytest.mark.filterwarnings("ignore::pyomo_rsa.RSAWarning")
@pytest.mark.parametrize("seed", [4, 22, 42, 62, 117, 959])
def test_unbounded_duals_and_bad_units(solver, seed):
    spec = generate(seed)
    sub, unit = job(build(spec))
    bound_globally(sub, solver)
    assert sub.bracket.closed
    assert sub.bracket.bound >= Truth(spec).worst.value * spec.units.objective / unit


@both_solvers
def test_the_papers_first_example(solver):
    sub, unit = job(two_variables.build(), "best")
    bound_globally(sub, solver)
    assert sub.bracket.closed and unit * sub.bracket.value == pytest.approx(0.5)


@both_solvers
def test_a_job_with_no_scenario_yet(solver):
    scaled = ScaledProblem(read(two_variables.build()))
    sub = scaled.subproblem("worst")
    bound_globally(sub, solver)
    assert scaled.factor("worst") * sub.bracket.bound == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("outcome", [Outcome("failed"), Outcome("finished", -1e3)])
def test_scip_stands_in_for_a_failed_or_wrong_gurobi(monkeypatch, outcome, caplog):
    monkeypatch.setattr(gurobi, "solve", lambda *_: outcome)
    sub, _ = job(two_variables.build())
    bound_globally(sub, "gurobi")
    assert sub.bracket.bound == math.inf
    bound_globally(sub)
    assert sub.bracket.closed and sub.bracket.method == "global (scip)"


def test_a_bound_at_the_cap_is_no_bound(monkeypatch):
    monkeypatch.setattr(scip, "solve", lambda program, *_: Outcome("finished", program.upper[-1]))
    sub, _ = job(two_variables.build())
    bound_globally(sub, "scip")
    assert sub.bracket.bound == math.inf


def test_unknown_and_missing_solvers(monkeypatch):
    sub, _ = job(two_variables.build())
    with pytest.raises(rsa.RSAError, match="no solver 'baron'"):
        rsa.analyze(two_variables.build(), method="global", solver="baron")
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(rsa.SolverUnavailableError, match="pip install"):
        bound_globally(sub, "gurobi")
    bound_globally(sub)
    assert sub.bracket.closed


def test_a_model_over_the_size_of_gurobis_licence():
    sub, _ = job(dispatch.build(4))
    try:
        check_global(sub.lp, sub.region, "gurobi")
    except rsa.SolverUnavailableError as refusal:
        assert "more than this Gurobi licence allows" in str(refusal) and "scip" in str(refusal)
    else:
        pytest.skip("This Gurobi licence has no size limit")


@both_solvers
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_solver(solver, monkeypatch, capfd):
    adapter = {"gurobi": gurobi, "scip": scip}[solver]
    optimise, timer = adapter._optimise, threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    monkeypatch.setattr(adapter, "_optimise", lambda *a: (timer.start(), optimise(*a))[1])
    sub, unit = job(network.build("SOC", 0.05), "best")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            bound_globally(sub, solver)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)
    assert not sub.clock.expired and unit * sub.bracket.bound <= 2260.228
    assert capfd.readouterr().out == ""


def test_only_exact_dependence_costs_a_row_its_multiplier():
    lp = read(network.build()).lp
    for A in (lp.A, sparse(diagonal(np.logspace(-4, 7, len(lp.b))) @ lp.A)):
        rows, combinations = dependent_rows(replace(lp, A=A))
        assert len(rows) == 1 and combinations.nnz == 15
        assert abs(combinations @ A).max() < 1e-12
    lossy = lp.A.copy()
    lossy.data[0] *= 1 + 1e-9
    assert len(dependent_rows(replace(lp, A=lossy))[0]) == 0
