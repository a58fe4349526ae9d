"""The problem that is left once a plan is chosen."""

from dataclasses import replace

from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.holding import hold_columns
from pyomo_rsa.problem.instance import AnyProblem, IntegerProblem, MixedProblem, Problem


def held_at(problem: MixedProblem, decided: Indices, decisions: Vector) -> AnyProblem:
    held = hold_columns(problem, decided, decisions)
    assert not isinstance(held, IntegerProblem)
    return held


def without_cost(problem: MixedProblem) -> MixedProblem:
    """It has an optimum wherever it is feasible."""
    if isinstance(problem, Problem):
        return replace(problem, lp=problem.lp.without_cost())
    return replace(problem, rest=problem.rest.without_cost())
