import numpy as np
import pytest
import scipy.sparse as sp

from pyomo_rsa.analysis.analyze import as_options
from pyomo_rsa.analysis.options import SOLVERS
from pyomo_rsa.bounds.sdp import relaxation as sdp
from pyomo_rsa.bounds.sdp.lift_size import lift_size
from pyomo_rsa.bounds.sdp.relaxation import bound_by_sdp, check_sdp
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.problem.bqp import build_bqp
from pyomo_rsa.problem.conic import ConicSolution
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse, zeros
from pyomo_rsa.problem.reduction import reduce_bqp
from pyomo_rsa.problem.scaling import equilibrate
from pyomo_rsa.search.subproblem import Subproblem
from tests.relaxations import (
    grid_solutions,
    make_lp,
    random_lp,
    temporal,
    two_variables,
    unit_region,
)


class Blind(Subproblem):
    """Finds no scenario, so that no attained value can hide a wrong bound."""

    def offer(self, u):
        pass


@pytest.fixture(params=SOLVERS["sdp"])
def solver(request):
    try:
        check_sdp(*two_variables(), request.param)
    except SolverUnavailableError as error:
        pytest.skip(str(error))
    return request.param


def bracket(lp, region, solver="admm", kind=Subproblem, **switches):
    sub = kind(lp, region)
    bound_by_sdp(sub, solver, **switches)
    return sub.bracket


def known_ends():
    lp, region = two_variables()
    partly_infeasible = two_variables(rhs=1, width=2)[0]
    certain = make_lp([[1, 1]], [2], np.zeros((1, 0)), [3, 4])
    return [
        (lp, region, 3),
        (lp.mirror(), region, -0.5),
        (partly_infeasible, region, 3),
        (partly_infeasible.mirror(), region, 0),
        (certain, unit_region(0), 6),
        temporal(5, 1),
        temporal(5, 2),
    ]


@pytest.mark.parametrize(("lp", "region", "high"), known_ends())
def test_known_ends(solver, lp, region, high):
    found = bracket(lp, region, solver)
    assert found.value == pytest.approx(high, abs=1e-6)
    assert high <= found.bound <= high + (1e-3 if solver == "scs" else 1e-4) * max(abs(high), 1)
    assert found.method == "sdp"


def test_a_lift_with_nothing_left_in_it(solver):
    lp = make_lp([[2]], [4], np.zeros((1, 0)), [3], equal=True, nonneg=False)
    assert bracket(lp, unit_region(0), solver).bound == pytest.approx(6, rel=1e-5)


@pytest.mark.parametrize("name", ["admm", "clarabel"])
def test_no_bound_cuts_off_a_value(name):
    finite = 0
    for seed in range(8):
        lp, region = random_lp(seed)
        values = [found[1] for found in grid_solutions(lp)]
        for side, high in ((lp, max(values)), (lp.mirror(), -min(values))):
            bound = bracket(side, region, name, Blind).bound
            assert bound >= high - 1e-9, seed
            finite += bound < np.inf
    assert finite >= 14


@pytest.mark.parametrize("penalty", [1e3, 1e7])
def test_a_penalty_in_a_corner_that_no_sample_meets(penalty):
    """Demand passes the capacity only where all twelve entries are at their ends."""
    shifts = np.r_[np.resize([1, -1, -1], (1, 12)) / 12, np.zeros((1, 12))]
    lp = make_lp([[1, 1], [-1, 0]], [1, -1.99], shifts, [1, penalty])
    scaling = equilibrate(lp)
    found = bracket(scaling.apply(lp), unit_region(12), kind=Blind)
    assert found.bound * scaling.objective >= 1.99 + 0.01 * penalty


def test_an_unbounded_relaxation_gives_no_bound(solver):
    """Without products, nothing limits W's entry for x times the cost."""
    lp = make_lp([[1]], [1], [[0.5, 0]], [1], [[0, 0.5]])
    found = bracket(lp.mirror(), unit_region(2), solver, rlt=False, complementarity=False)
    assert found.bound == np.inf
    assert found.value == pytest.approx(-0.25)


def test_no_solvable_scenario_gives_nothing():
    found = bracket(*two_variables(rhs=-5))
    assert (found.value, found.bound) == (-np.inf, np.inf)


def test_the_answer_repeats():
    lp, region = random_lp(1)
    assert bracket(lp, region).bound == bracket(lp, region).bound


def test_an_interruption_keeps_the_bound_so_far():
    def interrupt(found):
        if found.bound < np.inf:
            raise KeyboardInterrupt

    lp, region, high = temporal(10, 1)
    sub = Subproblem(lp, region)
    sub.bracket.listener = interrupt
    with pytest.raises(KeyboardInterrupt):
        bound_by_sdp(sub, "admm")
    assert high * 1.001 < sub.bracket.bound < np.inf


def test_an_expired_clock_does_no_work():
    sub = Subproblem(*two_variables(), Clock.after(0))
    bound_by_sdp(sub)
    assert sub.bracket.bound == np.inf


def test_the_admm_follows_a_failure_of_the_default_solver(monkeypatch):
    tried = []

    def fail(program, solver, *args, **options):
        tried.append(solver)
        return ConicSolution("failed")

    monkeypatch.setattr(sdp, "_mosek_is_licensed", lambda: True)
    monkeypatch.setattr(sdp, "solve_conic", fail)
    assert bracket(*two_variables(), solver=None).closed
    assert set(tried) == {"mosek"}


def test_the_order_is_known_without_building():
    for lp, region in (two_variables(), temporal(5, 1)[:2], temporal(5, 2)[:2]):
        assert lift_size(lp, region).order == reduce_bqp(build_bqp(lp, region)).bqp.size


def test_refusals_give_the_remedy():
    with pytest.raises(RSAError, match="no solver 'gurobi'.*'admm'"):
        as_options(method="sdp", solver="gurobi")
    with pytest.raises(RSAError, match="order about 301.*GB.*solver='admm'"):
        check_sdp(*temporal(100, 2)[:2], "clarabel")
    n = 100_000
    ones, none = np.ones(n), zeros(n, 1)
    lp = ParametricLP(sparse(sp.eye(n)), ones, none, ones < 0, ones, none, ones > 0, 0, ones[:1])
    with pytest.raises(RSAError, match="order about 200,002.*GB.*Use method='auto'"):
        check_sdp(lp, unit_region(1))
