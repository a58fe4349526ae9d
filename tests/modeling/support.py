"""Ways to look at a `Problem`, and a reference solve that goes through Pyomo alone."""

import io
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

from pyomo_rsa.solvers.convex import solve


def optimum(problem, values):
    """The optimum of the arrays that were read, at these values of the entries."""
    lp, change = problem.lp, np.asarray(values, dtype=float) - problem.nominal
    A, b = lp.A.toarray(), lp.b + lp.B @ change
    bounds = [(0 if nonneg else None, None) for nonneg in lp.nonneg]
    found = linprog(
        lp.c + lp.C @ change, -A[~lp.equal], -b[~lp.equal], A[lp.equal], b[lp.equal], bounds
    )
    return problem.sense * (found.fun + lp.d0 + lp.d @ change) if found.status == 0 else None


def pyomo_optimum(model):
    name = "highs" if "highs" in pyo.SolverFactory else "appsi_highs"  # before Pyomo 6.9
    results = pyo.SolverFactory(name).solve(model, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        return None
    model.solutions.load_from(results)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def farthest(problem, direction):
    """The values in the set that lie farthest in a direction."""
    region, program = problem.region, problem.region.program()
    u = np.zeros(0)
    if region.size:
        cost = np.zeros(len(program.cost))
        cost[: region.size] = -(problem.basis.T @ np.asarray(direction, dtype=float))
        u = solve(replace(program, cost=cost / (np.abs(cost).max() or 1))).x[: region.size]
    return problem.nominal + problem.change(u)


def holds(problem, values):
    """Whether the set holds these values."""
    change = values - problem.nominal - problem.offset
    program = problem.region.cut(problem.basis, change, change).program()
    return solve(program).status == "optimal"


def printed(model):
    stream = io.StringIO()
    model.pprint(stream)
    return stream.getvalue()
