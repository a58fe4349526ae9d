import itertools

import numpy as np
import pytest

from pyomo_rsa.bounds.mccormick.optimal_pair import OptimalPair
from pyomo_rsa.bounds.sdp.safeguard import Extent, box_maximum, conic_bound, extent, safe_bound
from pyomo_rsa.problem.bqp import build_bqp
from pyomo_rsa.problem.conic import symmetric
from pyomo_rsa.problem.lift import build_lift, conic_form
from pyomo_rsa.problem.reduction import dual_half, reduce_bqp
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.solvers.conic_choice import solve_conic
from tests.relaxations import temporal


@pytest.mark.parametrize("seed", range(10))
def test_no_point_of_the_box_exceeds_its_maximum(seed):
    rng = np.random.default_rng(seed)
    matrix = symmetric(rng.normal(size=10) * 10.0 ** rng.integers(-8, 2, 10), 4)
    lower = rng.normal(size=3)
    upper = lower + 10.0 ** rng.integers(-3, 7, 3)
    grid = itertools.product([1.0], *np.linspace(lower, upper, 9).T)
    assert box_maximum(matrix, lower, upper) >= max(w @ matrix @ w for w in np.array(list(grid)))


def test_a_concave_quadratic_needs_no_allowance():
    peak_of_two = np.array([[1.0, 1], [1, -1]])
    assert box_maximum(peak_of_two, np.array([-1e3]), np.array([1e3])) == pytest.approx(2)


def test_no_bound_without_a_proven_box():
    slope, one = np.array([[1, 0.5], [0.5, 0]]), np.ones(1)
    assert safe_bound(slope, slope, Extent(-one, one)) == pytest.approx(2, rel=1e-6)
    assert safe_bound(slope, slope, Extent(-one, one, floor=5.0)) == 5
    assert safe_bound(1e-30 * slope, slope, Extent(-one, np.inf * one)) == np.inf
    assert safe_bound(np.nan * slope, slope, Extent(-one, one)) == np.inf


def test_spoiled_multipliers_loosen_the_bound_and_never_break_it():
    lp, region, high = temporal(3, 2)
    bqp = build_bqp(lp, region)
    half, rng = dual_half(reduce_bqp(bqp)), np.random.default_rng(0)
    box = extent(bqp, half, OptimalPair(Subproblem(lp, region)), whole=False)
    assert box.proven
    program = conic_form(build_lift(half.bqp))
    found = solve_conic(program, "clarabel")
    assert conic_bound(program, found.duals, box) == pytest.approx(high)
    for noise in np.repeat([1e-6, 1e-3, 1.0], 5):
        duals = (1 - noise) * found.duals + noise * rng.normal(size=len(found.duals))
        assert high <= conic_bound(program, duals, box) <= high + 1e3 * noise
