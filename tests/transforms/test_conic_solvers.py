import math
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

import pyomo_rsa as rsa
import pyomo_rsa.transforms.plugins
from pyomo_rsa.transforms.cones import SecondOrderCone, SemidefiniteCone
from tests.transforms.support import bqp, printed, purchase

Ending = pyo.TerminationCondition


@pytest.fixture(params=["rsa.clarabel", "rsa.scs"])
def solver(request):
    return pyo.SolverFactory(request.param)


def disc():
    """max x + y + 1 on a disc of radius r <= 2, which is 1 + r sqrt(2)."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.r = pyo.Var(), pyo.Var(), pyo.Var()
    m.limit = pyo.Constraint(expr=(1, m.r + 1, 3))
    m.disc = SecondOrderCone(m.r, [m.x, m.y])
    m.gain = pyo.Objective(expr=m.x + m.y + 1, sense=pyo.maximize)
    return m


def test_values_duals_and_results(solver):
    m = disc()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(m)
    assert results.solver.termination_condition == Ending.optimal
    bounds = results.problem.lower_bound, results.problem.upper_bound
    assert bounds == pytest.approx([1 + 2 * math.sqrt(2)] * 2, rel=1e-5)
    assert [m.x.value, m.dual[m.limit]] == pytest.approx([math.sqrt(2)] * 2, rel=1e-5)


def test_the_triangle_is_lower_by_columns(solver):
    """The least <C, X> at trace 1 is C's smallest eigenvalue: 2 - sqrt(2) for this tridiagonal."""
    m = pyo.ConcreteModel()
    m.v = v = pyo.Var(range(6))
    m.cone = SemidefiniteCone(v.values())
    m.trace = pyo.Constraint(expr=v[0] + v[3] + v[5] == 1)
    m.cost = pyo.Objective(expr=2 * (v[0] + v[3] + v[5]) + math.sqrt(2) * (v[1] + v[4]))
    solver.solve(m)
    assert pyo.value(m.cost) == pytest.approx(2 - math.sqrt(2), rel=1e-5)


def test_bounds_fixed_variables_and_reduced_costs(solver):
    m = disc()
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.r.fix(2)
    m.x.setub(0)
    solver.solve(m)
    assert [m.y.value, m.rc[m.x]] == pytest.approx([2, 1], rel=1e-4)


def test_loading_can_wait(solver):
    m = disc()
    results = solver.solve(m, load_solutions=False)
    assert m.x.value is None
    m.solutions.load_from(results)
    assert m.r.value == pytest.approx(2, rel=1e-5)


def test_infeasible_and_unbounded(solver):
    m = disc()
    m.x.setlb(3)
    assert solver.solve(m, load_solutions=False).solver.termination_condition == Ending.infeasible
    with pytest.raises(NoSolutionError, match="load_solutions=False"):
        solver.solve(m)
    with pytest.raises(NoOptimalSolutionError):
        SolverFactory(solver.name).solve(m)
    m.disc.deactivate()
    assert solver.solve(m, load_solutions=False).solver.termination_condition == Ending.unbounded
    assert m.x.value is None


def test_limits_and_options_last_for_one_call(solver):
    option = "max_iter" if solver.name == "rsa.clarabel" else "max_iters"
    for keywords, ending in (
        ({"timelimit": 0}, Ending.maxTimeLimit),
        ({"options": {option: 1}}, Ending.maxIterations),
    ):
        results = solver.solve(disc(), load_solutions=False, **keywords)
        assert results.solver.termination_condition == ending
        assert results.problem.upper_bound == math.inf
        assert pyo.check_optimal_termination(solver.solve(disc()))
    solver.options[option] = 1
    assert not pyo.check_optimal_termination(solver.solve(disc(), load_solutions=False))
    with pytest.raises(rsa.RSAError, match="no_such"):
        solver.solve(disc(), options={"no_such": 1})


def test_output_only_with_tee(solver, capfd):
    solver.solve(disc())
    assert capfd.readouterr() == ("", "")
    solver.solve(disc(), tee=True)
    assert solver.name[4:] in capfd.readouterr().out.lower()


def test_what_is_not_conic_is_refused(solver):
    for cuts in (True, False):
        with pytest.raises(rsa.RSAError, match="apply rsa.sdp first"):
            solver.solve(bqp(purchase(), cuts=cuts))
    m = disc()
    m.x.domain = pyo.Integers
    with pytest.raises(rsa.RSAError, match="'x' is discrete"):
        solver.solve(m)


def test_a_missing_solver(monkeypatch):
    monkeypatch.setitem(sys.modules, "scs", None)
    solver = pyo.SolverFactory("rsa.scs")
    assert not solver.available(exception_flag=False)
    with pytest.raises(rsa.SolverUnavailableError, match="pip install"):
        solver.solve(disc())


def test_a_cloned_cone_holds_the_clones_variables(capsys):
    copy = disc().clone()
    assert copy.disc.r is copy.r and copy.disc.x[1] is copy.y
    assert "SecondOrderCone : r, x, y" in printed(copy)
    copy.display()
    assert "SecondOrderCone" in capsys.readouterr().out
