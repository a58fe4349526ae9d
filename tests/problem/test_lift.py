"""Every optimal primal-dual pair must survive each stage, with its value."""

from dataclasses import replace

import numpy as np
import pytest

from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.bqp import Quadratic, bqp_point, build_bqp
from pyomo_rsa.problem.conic import triangle
from pyomo_rsa.problem.lift import build_lift, conic_form, lifted_rows
from pyomo_rsa.problem.matrices import sparse, stack
from pyomo_rsa.problem.reduction import dual_half, reduce_bqp
from pyomo_rsa.solvers.conic_choice import solve_conic
from tests.relaxations import (
    coordinates,
    grid_solutions,
    make_lp,
    random_lp,
    solve_at,
    temporal,
    two_variables,
    unit_region,
)


def violation(program, x):
    rows = program.A @ x + program.b
    zero, nonneg, *cones, _ = np.split(
        rows, np.cumsum([program.zero, program.nonneg, *program.soc])
    )
    return max(*np.abs(zero), *-nonneg, *(np.linalg.norm(v[1:]) - v[0] for v in cones))


def relaxation(bqp, **switches):
    program = conic_form(build_lift(reduce_bqp(bqp).bqp, **switches))
    found = solve_conic(program, "clarabel")
    return -program.cost @ found.x if found.x is not None else found.status


@pytest.mark.parametrize("seed", range(9))
def test_optimal_pairs_are_feasible_with_their_value(seed):
    lp, rng = random_lp(seed)[0], np.random.default_rng(seed)
    region = unit_region(3, (None, 1, 2)[seed % 3])
    bqp = build_bqp(lp, region)
    whole = reduce_bqp(bqp, np.r_[1, rng.normal(size=bqp.size - 1)], 0.5 + rng.random(bqp.size))
    solutions = [found for found in grid_solutions(lp) if region.excess(found[0]) <= 0]
    assert solutions
    for reduction in (whole, dual_half(whole)):
        program = conic_form(build_lift(reduction.bqp))
        for u, value, x, y in solutions:
            z = bqp_point(region, u, x, y)
            assert z @ bqp.objective @ z == pytest.approx(value)
            w = coordinates(bqp, reduction, z)
            assert (reduction.basis @ w)[bqp.u] == pytest.approx(u)
            lifted = np.outer(w, w)[triangle(len(w))]
            assert -program.cost @ lifted == pytest.approx(value)
            assert violation(program, lifted) < 1e-9


def test_a_dependent_row_ties_the_scenario_and_loses_its_multiplier():
    lp = make_lp([[1, 1], [2, 2]], [1, 2], [[1, 0], [0, 1]], [1, 2], equal=True)
    reduction = reduce_bqp(build_bqp(lp, unit_region(2)))
    assert reduction.bqp.size == 4  # the constant, and one each of u, x and y
    z = reduction.basis @ np.array([1, 0.3, 0.7, -0.2])
    assert z[2] == pytest.approx(2 * z[1])


def test_rounding_error_in_a_dependent_row_ties_nothing():
    rows, shifts = np.array([[0.1, 0.7, 0.3], [0.2, 0.1, 0.9]]), np.array([[0.3], [0.1]])
    mix = np.array([[1, 0], [0, 1], [1 / 3, 1 / 7]])
    lp = make_lp(mix @ rows, mix @ rows.sum(axis=1), mix @ shifts, [1, 1, 1], equal=True)
    bqp = build_bqp(lp, unit_region(1))
    assert reduce_bqp(bqp).bqp.u == slice(1, 2)
    assert relaxation(bqp) == pytest.approx(solve_at(lp, np.ones(1))[0], rel=1e-6)


def test_a_slack_that_is_rounding_error_leaves_its_multiplier_free():
    lp = make_lp(
        [[1], [1]], [0.1 + 0.2, 0.3 - 1e-10], [[0], [0]], [1], [[0.5]], equal=[True, False]
    )
    reduced = reduce_bqp(build_bqp(lp, unit_region(1))).bqp
    assert len(reduced.pairs) == 1  # x > 0, and so a zero reduced cost


def test_contradictory_equalities_are_refused():
    lp = make_lp([[1], [1]], [1, 2], [[0], [0]], [1], equal=True)
    with pytest.raises(RSAError, match="contradict"):
        reduce_bqp(build_bqp(lp, unit_region(1)))


def test_elimination_heeds_the_clock():
    with pytest.raises(TimeoutError):
        reduce_bqp(build_bqp(*two_variables()), clock=Clock.after(0))


def test_equalities_must_go_before_lifting():
    with pytest.raises(ValueError, match="reduce_bqp"):
        build_lift(build_bqp(*two_variables()))


def test_added_rows_are_lifted():
    """The high end is 2 + u[0], so each addition that holds u[0] to 1/2 makes it 2.5."""
    bqp = build_bqp(*two_variables()).widened(1)
    one, u, own = np.eye(bqp.size)[[0, 1, -1]]
    additions = [
        {"inequalities": stack(bqp.inequalities, sparse([one / 2 - u]))},
        {"equalities": stack(bqp.equalities, sparse([u - own, own - one / 2]))},
        {"cones": (sparse([one / 2, u]),)},
        {"quadratics": (Quadratic(sparse(np.outer(one, one) / 4 - np.outer(u, u))),)},
        {"quadratics": (Quadratic(sparse(np.outer(one, u - one / 2)), equal=True),)},
    ]
    assert relaxation(bqp) == pytest.approx(3)
    for addition in additions:
        assert relaxation(replace(bqp, **addition)) == pytest.approx(2.5)


def test_switches_drop_their_own_rows():
    reduced = reduce_bqp(build_bqp(*temporal(2, 2)[:2])).bqp

    def counts(**switches):
        rows = lifted_rows(build_lift(reduced, **switches))
        return rows.rlt.shape[0], len(rows.soc_rlt), rows.complementarity.shape[0]

    # Four slacks and four multipliers make 28 products, four of them complementary.
    assert counts() == (24, 8, 4)
    assert counts(rlt=False) == (0, 8, 4)
    assert counts(soc_rlt=False) == (24, 0, 4)
    assert counts(complementarity=False) == (28, 8, 0)


def test_the_lifted_square_makes_a_ball_exact():
    lp, region, high = temporal(4, 2)
    assert relaxation(build_bqp(lp, region)) == pytest.approx(high)
