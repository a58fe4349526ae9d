"""Gurobi as a global solver."""

import logging
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import SolverUnavailableError
from pyomo_rsa.solvers.interrupts import noting_interrupts
from pyomo_rsa.solvers.nonconvex import FEASIBILITY, Nonconvex, Outcome, SolveRequest

logger = logging.getLogger(__name__)

_INSTEAD = "or use solver='scip', which needs no licence"


def check(problem: Nonconvex) -> None:
    """Raise SolverUnavailableError unless Gurobi is there and its licence admits the problem."""
    with _model() as model:
        _build(model, problem, UNLIMITED)
        model.Params.TimeLimit = 0  # the licence is consulted only on solving
        model.optimize()


def solve(problem: Nonconvex, request: SolveRequest, clock: Clock) -> Outcome:
    with _model() as model:
        z = _build(model, problem, clock)
        if clock.expired:
            return Outcome("limit")
        if request.start is not None:
            z.Start = request.start
        settings = {
            "Threads": 1,
            "Seed": request.seed,
            "NonConvex": 2,
            "FeasibilityTol": FEASIBILITY,
            "OptimalityTol": FEASIBILITY / 10,
            "IntFeasTol": FEASIBILITY,
            "MIPGap": request.relative_gap,
            "MIPGapAbs": request.absolute_gap,
            "NodeLimit": request.nodes or math.inf,
            "BestBdStop": request.target,
            "TimeLimit": clock.remaining,
        }
        for name, value in settings.items():
            model.setParam(name, value)
        _optimise(model)
        return _outcome(model, z)
    return Outcome("failed")


@contextmanager
def _model() -> Iterator[Any]:
    """An empty, silent model. A licence error is raised; any other is logged and ends the block."""
    try:
        import gurobipy
    except ImportError as error:
        raise SolverUnavailableError(
            f"Gurobi is not installed. Run pip install 'pyomo-rsa[gurobi]', {_INSTEAD}."
        ) from error
    try:
        env = gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise SolverUnavailableError(
            f"Gurobi has no usable licence ({error}). Point GRB_LICENSE_FILE at one, {_INSTEAD}."
        ) from error
    with env, gurobipy.Model(env=env) as model:
        try:
            yield model
        except gurobipy.GurobiError as error:
            if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise SolverUnavailableError(
                    f"The BQP has {model.NumVars} variables and "
                    f"{model.NumConstrs + model.NumQConstrs} constraints, more than this Gurobi "
                    f"licence allows. Install a full licence, {_INSTEAD}."
                ) from error
            logger.info("Gurobi failed: %s", error)


def _build(model: Any, problem: Nonconvex, clock: Clock) -> Any:
    import gurobipy

    z = model.addMVar(len(problem.cost), lb=problem.lower, ub=problem.upper, obj=problem.cost)
    model.ModelSense = gurobipy.GRB.MAXIMIZE
    # With an integer variable, ObjBound is a branch-and-bound dual bound for every kind of model.
    model.addVar(ub=0.0, vtype=gurobipy.GRB.BINARY)
    variables = z.tolist()
    for linear, quadratic, rhs, equal in problem.rows():
        if clock.expired:
            return z
        body = gurobipy.LinExpr([(weight, variables[j]) for weight, j in linear])
        if quadratic:
            square = gurobipy.QuadExpr(body)
            for weight, i, j in quadratic:
                square.addTerms(weight, variables[i], variables[j])
            model.addQConstr(square, "=" if equal else ">", rhs)
        else:
            model.addLConstr(body, "=" if equal else ">", rhs)
    for i, j in problem.pairs.tolist():
        model.addSOS(gurobipy.GRB.SOS_TYPE1, [variables[i], variables[j]], [1, 2])
    model.update()
    return z


def _optimise(model: Any) -> None:
    # On the main thread Gurobi would take Ctrl-C itself, and announce that on standard output.
    with noting_interrupts() as marks, ThreadPoolExecutor(1) as pool:
        run = pool.submit(model.optimize)
        try:
            while not (wait([run], timeout=0.1).done or marks):
                pass
            model._interrupted = bool(marks)
        except KeyboardInterrupt:  # from a handler of the user's
            model._interrupted = True
        finally:
            while not run.done():
                model.terminate()
                wait([run], timeout=0.05)
        run.result()


def _outcome(model: Any, z: Any) -> Outcome:
    from gurobipy import GRB

    points = []
    for number in range(min(model.SolCount, 3)):
        model.Params.SolutionNumber = number
        points.append(np.array(z.Xn))
    stopped = model.Status in (GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED)
    sound = stopped or model.Status in (GRB.OPTIMAL, GRB.USER_OBJ_LIMIT)
    bound = getattr(model, "ObjBound", math.inf) if sound else math.inf
    bound = bound if abs(bound) < 1e20 else math.inf
    if getattr(model, "_interrupted", False):
        return Outcome("interrupted", bound, tuple(points))
    if sound:
        return Outcome("limit" if stopped else "finished", bound, tuple(points))
    logger.info("Gurobi ended with status %s", model.Status)
    return Outcome("failed", bound, tuple(points))
