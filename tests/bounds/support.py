"""LPs too large for the oracle's list of bases, judged by SciPy at every vertex instead."""

import itertools

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import pyomo_rsa as rsa
from pyomo_rsa.analysis.runner import Job, drive
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import UNLIMITED
from pyomo_rsa.modeling.to_problem import read


def planning_data(seed, rows, columns):
    """min c'x with A x = b and x >= 0. Each row can be missed either way, at a price."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.5)
    b = A @ (rng.random(columns) < 0.4) + 0.1
    # Misses come in pairs of rows, so that no single column bounds a dual.
    pairs = np.eye(rows) + 0.5 * np.roll(np.eye(rows), 1, axis=0)
    c = np.r_[rng.uniform(1, 3, columns), np.full(2 * rows, 9.0)]
    return np.hstack([A, pairs, -pairs]), b, c, rng.uniform(0.2, 1, rows)


def planning_model(A, b, c, widths, gamma=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(c)), domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(c[j] * m.x[j] for j in m.x))
    m.row = pyo.Constraint(
        range(len(b)), rule=lambda m, i: sum(A[i, j] * m.x[j] for j in m.x if A[i, j]) == b[i]
    )
    within = rsa.Box(absolute=widths) if gamma is None else rsa.Budget(gamma, absolute=widths)
    m.range = rsa.Uncertain(rhs=[m.row], within=within)
    return m


def worst_vertex(A, b, c, widths, gamma=None):
    gamma = len(b) if gamma is None else gamma
    levels = {-1, -(gamma % 1), 0, gamma % 1, 1}
    return max(
        linprog(c, A_eq=A, b_eq=b + widths * z).fun
        for z in itertools.product(levels, repeat=len(b))
        if abs(np.abs(z).sum() - gamma) < 1e-9
    )


def begin(model, case="worst"):
    """The case's job, knowing one scenario only, and the user's objective per unit of it."""
    scaled = ScaledProblem(read(model))
    sub = scaled.subproblem(case)
    sub.bracket.attain(scaled.orient(case, scaled.first_point()))
    return sub, scaled.factor(case)


def carry_out(plan):
    drive([Job(plan)], UNLIMITED)
