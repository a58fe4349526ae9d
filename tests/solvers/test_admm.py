import numpy as np
import pytest

from pyomo_rsa.bounds.sdp.recession import free_rays
from pyomo_rsa.problem.bqp import bqp_point, build_bqp
from pyomo_rsa.problem.lift import build_lift, conic_form
from pyomo_rsa.problem.reduction import reduce_bqp
from pyomo_rsa.solvers.admm import ADMM, project_cones
from pyomo_rsa.solvers.anderson import Anderson
from pyomo_rsa.solvers.conic_choice import solve_conic
from tests.relaxations import coordinates, grid_solutions, random_lp, temporal, unit_region


def test_projection_onto_the_cone():
    columns = np.array([[6.0, 3, 4], [-6, 3, 4], [0, 6, 8], [0, 0, 0], [-1, 0, 0]]).T
    project_cones(columns)
    assert columns.T.tolist() == [[6, 3, 4], [0, 0, 0], [5, 3, 4], [0, 0, 0], [0, 0, 0]]


def test_anderson_solves_a_slow_linear_iteration():
    rates, point, anderson = np.array([0.01, 0.02, 0.5]), np.zeros(3), Anderson(3, 5)
    for _ in range(15):
        point = anderson.next(point, rates * (1 - point))
    assert point == pytest.approx(np.ones(3), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_majorant_is_valid_at_every_step(seed):
    lp, region = random_lp(seed)[0], unit_region(3, (None, 1, 2)[seed % 3])
    reduction = reduce_bqp(build_bqp(lp, region))
    solutions = [found for found in grid_solutions(lp) if region.excess(found[0]) <= 0]
    z = np.array([bqp_point(region, u, x, y) for u, _, x, y in solutions])
    w = coordinates(build_bqp(lp, region), reduction, z)
    values = np.array([found[1] for found in solutions])
    admm = ADMM(*free_rays(reduction.bqp, build_lift(reduction.bqp)))
    for _ in range(70):
        admm.step()
        assert (((w @ admm.iterate().majorant) * w).sum(axis=1) >= values - 1e-8).all()


@pytest.mark.parametrize("switches", [{}, {"rlt": False}, {"complementarity": False}])
def test_it_converges_to_clarabels_value(switches):
    reduced = reduce_bqp(build_bqp(*temporal(4, 2)[:2])).bqp
    lift = build_lift(reduced, **switches)
    expected = -solve_conic(conic_form(lift), "clarabel").dual_objective
    admm = ADMM(*free_rays(reduced, lift))
    for _ in range(300):
        admm.step()
    now = admm.iterate()
    assert (now.primal, now.dual) == pytest.approx((expected, expected), rel=1e-5)
