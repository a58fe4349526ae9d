"""One set of problems against every conic back end."""

import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import RSAError, SolverUnavailableError
from pyomo_rsa.problem.bqp import build_bqp
from pyomo_rsa.problem.conic import ConicProgram, symmetric, triangle
from pyomo_rsa.problem.lift import build_lift, conic_form
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.problem.reduction import reduce_bqp
from pyomo_rsa.solvers import conic_mosek
from pyomo_rsa.solvers.conic_choice import CONIC_SOLVERS, require_conic, solve_conic
from pyomo_rsa.solvers.interrupts import run_clarabel
from tests.relaxations import temporal

MATRIX = np.array([[2.0, 1, 0], [1, 3, -2], [0, -2, 7]])


@pytest.fixture(params=CONIC_SOLVERS)
def solver(request):
    try:
        require_conic(request.param)
    except SolverUnavailableError as error:
        pytest.skip(str(error))
    return request.param


def every_cone():
    """Minimise t - s + r: t is at least |(3, 4)|, MATRIX - s I is semidefinite, and r = 1."""
    rows, columns = triangle(3)
    entries = MATRIX[rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
    A = np.zeros((11, 3))
    A[0, 2] = A[1, 1] = A[2, 0] = 1
    A[5:, 1] = np.where(rows == columns, -1, 0)
    b = np.r_[-1, 0, 0, 3, 4, entries]
    return ConicProgram(np.array([1.0, -1, 1]), sparse(A), b, 1, 1, (3,), (3,))


def test_every_cone(solver):
    program, least = every_cone(), np.linalg.eigvalsh(MATRIX)[0]
    found = solve_conic(program, solver, tolerance=1e-8)
    assert found.status == "optimal"
    assert found.x == pytest.approx([5, least, 1], abs=1e-6)
    assert found.dual_objective == pytest.approx(6 - least, abs=1e-6)
    assert program.A.T @ found.duals == pytest.approx(program.cost, abs=1e-6)
    assert -program.b @ found.duals == pytest.approx(6 - least, abs=1e-6)


def test_no_optimum(solver):
    program = every_cone()
    assert solve_conic(replace(program, cost=-program.cost), solver).status == "unbounded"
    program.b[1] = -10
    assert solve_conic(program, solver).status == "infeasible"


def test_no_time(solver):
    assert solve_conic(every_cone(), solver, Clock.after(0)).status == "limit"


def test_a_bad_option_is_named(solver):
    with pytest.raises(RSAError, match="no_such_option"):
        solve_conic(every_cone(), solver, options={"no_such_option": 1})


def test_a_missing_solver_gives_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "scs", None)
    with pytest.raises(SolverUnavailableError, match="pip install scs"):
        require_conic("scs")


def test_ctrl_c_stops_clarabel():
    class Interrupted:
        def set_termination_callback(self, stop):
            self.stop = stop

        def solve(self):
            assert not self.stop(None)
            signal.raise_signal(signal.SIGINT)
            assert self.stop(None)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_clarabel(Interrupted(), UNLIMITED)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_the_triangle_goes_by_columns():
    assert symmetric(np.array([2, 1, 0, 3, -2, 7]), 3) == pytest.approx(MATRIX)


def test_mosek_is_handed_the_relaxation():
    mosek = pytest.importorskip("mosek")
    lp, region, high = temporal(3, 2)
    with mosek.Task() as task:
        conic_mosek.fill_task(task, conic_form(build_lift(reduce_bqp(build_bqp(lp, region)).bqp)))
        assert task.getobjsense() == mosek.objsense.minimize
        assert {task.getvarbound(j)[0] for j in range(task.getnumvar())} == {mosek.boundkey.fr}
        rows, columns, values = task.getaccftrip()
        A, b = sparse(sp.coo_array((values, (rows, columns)))), np.array(task.getaccgvector())
        cost = np.array(task.getc())
        domains = [task.getaccdomain(i) for i in range(task.getnumacc())]
        kinds = [task.getdomaintype(domain) for domain in domains]
        zero, nonneg, *soc, entries = (task.getdomainn(domain) for domain in domains)
    kind = mosek.domaintype
    assert kinds == [kind.rzero, kind.rplus, *[kind.quadratic_cone] * len(soc), kind.svec_psd_cone]
    program = ConicProgram(cost, A, b, zero, nonneg, tuple(soc), (int(np.sqrt(2 * entries)),))
    assert -cost @ solve_conic(program, "clarabel").x == pytest.approx(high)


def test_a_solution_is_read_from_a_mosek_task():
    mosek = pytest.importorskip("mosek")
    program, which = every_cone(), mosek.soltype.itr
    known = solve_conic(program, "clarabel")
    with mosek.Task() as task:
        conic_mosek.fill_task(task, program)
        assert conic_mosek.read_solution(task, mosek.rescode.trm_max_time).x is None
        task.putxx(which, known.x)
        for i, duals in enumerate(np.split(known.duals, [1, 2, 5])):
            task.putaccdoty(which, i, duals)
        found = conic_mosek.read_solution(task, mosek.rescode.trm_max_time)
    assert found.status == "limit"
    assert found.x == pytest.approx(known.x)
    assert found.duals == pytest.approx(known.duals)
    assert found.dual_objective == pytest.approx(known.dual_objective)
