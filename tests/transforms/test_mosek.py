"""The hand-off to MOSEK. Building and reading a task needs no licence; solving one does."""

import math

import clarabel
import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp

import pyomo_rsa as rsa
from examples import temporal_network
from tests.transforms.support import optimum, profit, purchase, sdp, solved

mosek = pytest.importorskip("mosek")
licensed = pytest.mark.skipif(
    not pyo.SolverFactory("mosek").license_is_valid(), reason="MOSEK has no licence here"
)
known = pytest.mark.parametrize(
    ("build", "case", "expected"),
    [
        (purchase, "best", 15),
        (purchase, "worst", 55),
        (profit, "worst", 45),
        (lambda: temporal_network.build(4, 2), "worst", 3),
    ],
)


def solve_task_by_clarabel(task):
    """The optimum, variables and row duals of a task, read only through MOSEK's API."""
    m, n = task.getnumcon(), task.getnumvar()
    assert task.getnumintvar() == task.getnumqobjnz() == 0
    i, j, values = task.getatrip()
    rows = sp.vstack([sp.coo_array((values, (i, j)), shape=(m, n)), sp.eye_array(n)]).tocsr()
    bounds = zip(task.getconboundslice(0, m), task.getvarboundslice(0, n), strict=True)
    keys, lower, upper = ([*first, *second] for first, second in bounds)
    key = mosek.boundkey
    fixed, below, above = (
        np.flatnonzero([k in kinds for k in keys])
        for kinds in ([key.fx], [key.lo, key.ra], [key.up, key.ra])
    )
    lower, upper = np.array(lower), np.array(upper)
    A = [-rows[fixed], -rows[below], rows[above]]
    b = np.r_[-lower[fixed], -lower[below], upper[above]]
    cones = [clarabel.ZeroConeT(len(fixed)), clarabel.NonnegativeConeT(len(below) + len(above))]

    i, j, values = task.getafeftrip()
    F = sp.csr_array((values, (i, j)), shape=(task.getnumafe(), n))
    for number in range(task.getnumacc()):
        members = np.array(task.getaccafeidxlist(number))
        kind = task.getdomaintype(task.getaccdomain(number))
        if kind == mosek.domaintype.svec_psd_cone:
            order = math.isqrt(2 * len(members))
            theirs = [(row, column) for column in range(order) for row in range(column, order)]
            members = members[[theirs.index(entry) for entry in sorted(theirs)]]
            cones.append(clarabel.PSDTriangleConeT(order))
        else:
            assert kind == mosek.domaintype.quadratic_cone
            cones.append(clarabel.SecondOrderConeT(len(members)))
        A.append(-F[members])
        b = np.r_[b, [task.getafeg(member) for member in members]]

    sign = 1 if task.getobjsense() == mosek.objsense.minimize else -1
    cost, settings = np.array(task.getc()), clarabel.DefaultSettings()
    settings.verbose = False
    data = sp.csc_matrix((n, n)), sign * cost, sp.csc_matrix(sp.vstack(A)), b, cones, settings
    found = clarabel.DefaultSolver(*data).solve()
    assert str(found.status) in ("Solved", "AlmostSolved")
    duals, z = np.zeros(m + n), np.array(found.z)
    for at, side in ((fixed, 1), (below, 1), (above, -1)):
        duals[at] += sign * side * z[: len(at)]
        z = z[len(at) :]
    return cost @ found.x + task.getcfix(), found.x, duals[:m]


@known
def test_the_task_that_pyomo_builds_has_the_known_optimum(build, case, expected):
    solver = pyo.SolverFactory("mosek_persistent")
    solver.set_instance(sdp(build(), case=case))
    assert solve_task_by_clarabel(solver._solver_model)[0] == pytest.approx(expected, rel=1e-6)


@known
def test_the_stock_interface_loads_what_recover_needs(monkeypatch, build, case, expected):
    """Clarabel stands in for MOSEK's optimiser; all before and after it is the real thing."""
    interior = mosek.soltype.itr

    def optimize(task):
        _, x, y = solve_task_by_clarabel(task)
        task.putxx(interior, x)
        task.puty(interior, y)
        return mosek.rescode.ok

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: mosek.solsta.optimal)
    monkeypatch.setattr(mosek.Task, "getprosta", lambda *_: mosek.prosta.prim_and_dual_feas)
    model = sdp(build(), case=case)
    pyo.SolverFactory("mosek").solve(model)
    assert optimum(model) == pytest.approx(expected, rel=1e-6)
    assert rsa.recover(model, time_limit=0).bound == pytest.approx(expected, rel=1e-4)


@licensed
@known
def test_mosek_itself(build, case, expected):
    model = sdp(build(), case=case)
    found = solved(model, "mosek")
    assert [optimum(model), found.value, found.bound] == pytest.approx([expected] * 3, rel=1e-4)
