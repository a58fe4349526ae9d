"""The problem that is left once a plan is chosen."""

from dataclasses import replace

from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.holding import hold_columns
from pyomo_rsa.problem.instance import AnyProblem, IntegerProblem, MixedProblem, Problem
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import zeros


def held_at(problem: MixedProblem, decided: Indices, decisions: Vector) -> AnyProblem:
    held = hold_columns(problem, decided, decisions)
    assert not isinstance(held, IntegerProblem)
    return held


def without_cost(problem: MixedProblem) -> MixedProblem:
    """It has an optimum wherever it is feasible."""
    lp = _fixed_part(problem)
    return _with(problem, replace(lp, c=0 * lp.c, C=zeros(*lp.C.shape), d0=0.0, d=0 * lp.d))


def _fixed_part(problem: MixedProblem) -> ParametricLP:
    return problem.lp if isinstance(problem, Problem) else problem.rest


def _with(problem: MixedProblem, lp: ParametricLP) -> MixedProblem:
    return replace(problem, lp=lp) if isinstance(problem, Problem) else replace(problem, rest=lp)
