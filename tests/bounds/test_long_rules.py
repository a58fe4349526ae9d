"""Rules for long horizons: with a focus on the dearest moves, and found a window at a time."""

import functools

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import pyomo_rsa as rsa
from pyomo_rsa.bounds import largest_cost
from pyomo_rsa.bounds.rules import affine, windows
from tests.bounds.support import begin
from tests.oracle.alone import alone

HOURS = 104
RAMP, SWING = 4.0, 5.0
# The columns of an hour: a slow plant, a quick one, a dear one, what is stored, and what is spilt.
COST, MOST = np.array([1.0, 3.0, 9.0, 0.01, 0.5]), np.array([22.0, 8.0, 40.0, 6.0, 40.0])
LOAD = 22 + 8 * np.sin(np.arange(HOURS) / 3) + np.random.default_rng(0).normal(size=HOURS)
ODD = np.arange(HOURS) % 2 == 1


def plant(rises, unit=1.0, gamma=1):
    """One hour's load may be off by the swing, upwards only in the hours that `rises` marks."""
    m, T = pyo.ConcreteModel(), range(HOURS)
    m.x = pyo.Var(T, range(5), bounds=lambda m, t, j: (0, MOST[j] * unit))
    m.cost = pyo.Objective(expr=sum(COST[j] * m.x[t, j] for t, j in m.x))

    @m.Constraint(T)
    def meet(m, t):
        drawn = (0.95 * m.x[t - 1, 3] if t else 0) - m.x[t, 3]
        return m.x[t, 0] + m.x[t, 1] + m.x[t, 2] + drawn - m.x[t, 4] == LOAD[t] * unit

    m.ramp = pyo.Constraint(
        T[1:], rule=lambda m, t: (-RAMP * unit, m.x[t, 0] - m.x[t - 1, 0], RAMP * unit)
    )
    sides = rsa.Box(lower=(LOAD - SWING) * unit, upper=(LOAD + SWING * rises) * unit)
    m.range = rsa.Uncertain(rhs=[m.meet], within=rsa.Budget(gamma, absolute=SWING * unit) & sides)
    return m


@functools.cache
def optima():
    """The optimum with each hour's load down, and with each hour's up."""
    now, before = sp.eye(HOURS), sp.eye(HOURS, k=-1)
    balance = sp.kron(now, [[1, 1, 1, -1, -1]]) + sp.kron(before, [[0, 0, 0, 0.95, 0]])
    steps = sp.kron((now - before).tocsr()[1:], [[1, 0, 0, 0, 0]])
    rows = sp.vstack([steps, -steps]), np.full(2 * HOURS - 2, RAMP), balance
    bounds = np.c_[np.zeros(5 * HOURS), np.tile(MOST, HOURS)]
    loads = LOAD + SWING * np.r_[-np.eye(HOURS), np.eye(HOURS)]
    return np.array([linprog(np.tile(COST, HOURS), *rows, b, bounds).fun for b in loads]), loads


def worst(rises, unit=1.0):
    values, loads = optima()
    at = np.argmax(values * np.r_[np.ones(HOURS), rises])
    return unit * values[at], {f"rhs(meet[{t}])": unit * loads[at, t] for t in range(HOURS)}


@pytest.fixture
def solved(monkeypatch):
    """Windows of a few hours, and whether each run of them came through."""
    outcomes, solve = [], windows.Windows.solve
    monkeypatch.setattr(windows, "_WINDOW", 500)
    monkeypatch.setattr(
        windows.Windows, "solve", lambda *given: outcomes.append(solve(*given)) or outcomes[-1]
    )
    return outcomes


def first_rule(model, threads=False):
    sub, factor = begin(model)
    sub.threads = threads
    sub.offer(sub.bracket.incumbent.u)
    affine.bound_by_rule(sub, sub.forms.get(), 1, focus=True)
    return factor * sub.bracket.bound


@pytest.mark.parametrize("argument", ["local rule", "sharper rule"])
@pytest.mark.parametrize(("rises", "unit"), [(ODD | True, 1), (ODD, 1), (~ODD, 1e6), (ODD, 1e-4)])
def test_alone_by_windows_it_bounds_the_worst_hour(solved, argument, rises, unit):
    value, scenario = worst(rises, unit)
    bound = alone(plant(rises, unit), "worst", scenario, [argument])[argument]
    assert value <= bound <= 1.2 * value and solved[0]


def test_windows_lose_little_and_agree_on_two_threads(solved, monkeypatch):
    m = plant(ODD, gamma=25)
    bound, paired = first_rule(m), first_rule(m, threads=True)
    monkeypatch.setattr(affine, "is_long", lambda _: False)
    whole = first_rule(m)
    assert solved == [True, True] and bound == paired
    assert worst(ODD)[0] <= whole <= bound * (1 + 1e-8) <= 1.005 * whole


@pytest.mark.parametrize(("failures", "through"), [([2], True), ([2, 3], False)])
def test_a_failed_window_is_widened_and_then_given_up(solved, monkeypatch, failures, through):
    calls, advance = iter(range(10**6)), windows.Windows._advance
    monkeypatch.setattr(
        windows.Windows, "_advance", lambda *given: next(calls) not in failures and advance(*given)
    )
    value = worst(ODD)[0]
    assert value <= first_rule(plant(ODD)) <= 1.05 * value and solved == [through]


def test_a_row_over_all_hours_is_left_to_one_solve(solved):
    m = plant(ODD)
    m.fuel = pyo.Constraint(expr=sum(m.x[:, 0]) + sum(m.x[:, 1]) <= 28 * HOURS)
    assert worst(ODD)[0] <= first_rule(m) < np.inf and solved == [False]


def test_a_box_is_bounded_by_windows(solved):
    m = plant(ODD, gamma=HOURS)
    sub, factor = begin(m)
    affine.bound_by_rule(sub, sub.forms.get(), 1)
    m.range.deactivate()
    for t in range(HOURS):
        m.meet[t].set_value(m.meet[t].body == LOAD[t] + SWING * ODD[t])
    pyo.SolverFactory("appsi_highs").solve(m)
    assert pyo.value(m.cost) <= factor * sub.bracket.bound < np.inf and solved == [True]


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_in_a_hurry_the_largest_cost_comes_from_intervals(unit):
    sub, factor = begin(plant(ODD, unit))
    assert not largest_cost.bound_by_largest_cost(sub, hurry=True)
    rough = factor * sub.bracket.bound
    assert largest_cost.bound_by_largest_cost(sub)
    everything = unit * HOURS * COST @ MOST
    assert worst(ODD, unit)[0] <= factor * sub.bracket.bound <= rough <= 1.000001 * everything
