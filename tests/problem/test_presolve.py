import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import pyomo_rsa as rsa
from benchmarks.shapes import investment
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.presolve import presolve
from tests.oracle.alone import as_if_large
from tests.relaxations import make_lp


def outcome(lp, u):
    """The status, the optimum and a plan by SciPy. A spare column lets it take an emptied LP."""
    A, b, equal = np.c_[lp.A.toarray(), np.zeros(len(lp.b))], lp.b + lp.B @ u, lp.equal
    bounds = [(0 if signed else None, None) for signed in lp.nonneg] + [(0, 0)]
    data, cost = (-A[~equal], -b[~equal], A[equal], b[equal], bounds), np.r_[lp.c + lp.C @ u, 0]
    found = linprog(cost, *data, options={"presolve": False})
    if found.status == 0:
        return "optimal", found.fun + lp.d0 + lp.d @ u, found.x[:-1]
    return "unbounded" if linprog(0 * cost, *data).status == 0 else "infeasible", None, None


def definitions(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 7), rng.integers(3, 9)

    def draw(shape, density):
        return rng.choice([-2, -1, -1, 1, 1, 0.3, 3], shape) * (rng.random(shape) < density)

    A, equal = draw((m, n), 0.35), rng.random(m) < 0.7
    b = A @ rng.integers(0, 3, n) - ~equal * rng.integers(0, 2, m)
    costs = np.abs(draw(n, 0.6)) + draw(n, 0.1), draw((n, 2), 0.12)
    signs = {"equal": equal, "nonneg": rng.random(n) < 0.75}
    return make_lp(A, b, draw((m, 2), 0.15), *costs, **signs, d0=1.0, d=draw(2, 0.3)), rng


def test_the_status_and_the_optimum_stay_and_the_plan_is_whole():
    statuses, substituted = set(), 0
    for seed in range(120):
        lp, rng = definitions(seed)
        lower, upper = -1.0 * rng.integers(0, 2, 2), np.ones(2)
        small, u = presolve(lp, lower, upper), rng.uniform(lower, upper)
        (status, value, _), (found, reached, x) = outcome(lp, u), outcome(small.lp, u)
        assert found == status
        statuses.add(status)
        if status == "optimal":
            plan, substituted = small.plan(x, u), substituted + bool(small.definitions)
            slack = lp.A @ plan - lp.b - lp.B @ u
            assert min(*slack, *-slack[lp.equal], *plan[lp.nonneg]) > -1e-9
            assert [reached, (lp.c + lp.C @ u) @ plan + 1 + lp.d @ u] == pytest.approx([value] * 2)
    assert len(statuses) == 3 and substituted > 20


def test_conversions_and_accounts_are_taken_out():
    problem = read(investment(24))
    small = presolve(problem.lp, -problem.widths, problem.widths)
    left = {problem.row_names[i].split("[")[0] for i in small.rows}
    assert left == {"within", "store", "demand"}
    assert small.lp.equal.sum() == 24  # with its excess gone, demand is an inequality


def test_a_substitution_that_would_cancel_digits_is_not_made():
    lp = make_lp([[1, -1], [1, -1.00001]], [0, -1], [[0], [1]], [0, -1], equal=[True, False])
    assert presolve(lp, -np.ones(1), np.ones(1)).lp.A.shape == (2, 2)


@pytest.mark.parametrize("huge", [1e9, 1e12])
def test_a_loose_limit_does_not_swamp_a_small_plan(huge):
    m = pyo.ConcreteModel()
    m.x, m.y, m.spare = (pyo.Var(bounds=(least, None)) for least in (0.1, 0, 0))
    m.cap = pyo.Constraint(expr=m.x + m.spare == huge)
    m.reserve = pyo.Constraint(expr=m.spare - m.y >= 1)
    m.demand = pyo.Constraint(expr=m.x + m.y >= 0.7)
    m.cost = pyo.Objective(expr=1.3 * m.x + 2.9 * m.y)
    m.range = rsa.Uncertain(rhs=[m.demand], within=rsa.Box(absolute=0.1))
    with as_if_large():
        result = rsa.analyze(m)
    assert [result.best.value, result.worst.value] == pytest.approx([1.3 * 0.6, 1.3 * 0.8], 1e-9)
    assert result.worst.bound >= 1.3 * 0.8 and result.worst.solution["x"] == pytest.approx(0.8)


@pytest.mark.parametrize("huge", [1e9, 1e12])
def test_an_unpaid_penalty_does_not_swamp_small_costs(huge):
    m = pyo.ConcreteModel()
    m.a, m.b, m.shed = pyo.Var(bounds=(0, 60)), pyo.Var(bounds=(0, 70)), pyo.Var()
    m.sign = pyo.Constraint(expr=m.shed >= 0)
    m.demand = pyo.Constraint(expr=m.a + m.b + m.shed == 100.3)
    m.cost = pyo.Objective(expr=0.013 * m.a + 0.029 * m.b + huge * m.shed)
    m.range = rsa.Uncertain(rhs=[m.demand], within=rsa.Box(lower=90.1, upper=110.7))
    with as_if_large():
        result = rsa.analyze(m)
    ends = [0.013 * 60 + 0.029 * (demand - 60) for demand in (90.1, 110.7)]
    assert [result.best.value, result.worst.value] == pytest.approx(ends, 1e-9)
