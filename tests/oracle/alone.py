"""Running each argument by itself, with no search, against the true extreme."""

import warnings
from contextlib import contextmanager
from unittest import mock

import numpy as np

import pyomo_rsa as rsa
from pyomo_rsa.analysis import scaled_problem
from pyomo_rsa.analysis.geometry import change_of, locate
from pyomo_rsa.analysis.runner import Job, drive
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.bounds import largest_cost, schedule
from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.bounds.bilinear.global_solve import bound_globally
from pyomo_rsa.bounds.mccormick import nodes
from pyomo_rsa.bounds.mccormick.marginals import FirstIntervals
from pyomo_rsa.clock import Clock
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.local_search import LocalSearch
from pyomo_rsa.search.subproblem import run
from pyomo_rsa.search.tripwire import CutOff, Tripwire


class Global(Argument):
    name = "global"

    def applies(self):
        return self.turns == 0

    def cost(self):
        return 0.0

    def step(self):
        yield from run(self.sub, bound_globally, "scip")


ARGUMENTS = {kind.name: kind for kind in (*schedule.ARGUMENTS, Global)}
del ARGUMENTS["restarts"], ARGUMENTS["first intervals"]  # these claim no bound


def _by_itself(sub, kind):
    """Its turns whatever they cost, and more with the first intervals if there is no bound yet."""
    plan = schedule.Schedule(sub, limit=0.39)
    argument, intervals = kind(plan), FirstIntervals(plan)
    for chosen in [argument] * 6 + [intervals] * 5 + [argument] * 2:
        wanted = not sub.bracket.closed if chosen is argument else sub.bracket.bound == np.inf
        if wanted and chosen.applies() and getattr(chosen, "left", 0) < 1000:
            chosen.turns += 1
            yield from chosen.step()


@contextmanager
def search_off():
    """No climbing. A scenario is then known only if an argument happens to solve the LP there."""
    with mock.patch.object(LocalSearch, "climb", lambda _, u: (-np.inf, np.zeros(len(u)))):
        yield


def with_planes():
    """A small LP is tightened as a large one is, with planes and a twin envelope."""
    return mock.patch.object(nodes, "PAIRED", 0)


@contextmanager
def as_if_large():
    with (
        mock.patch.object(ParametricLP, "large", True),
        with_planes(),
        mock.patch.object(scaled_problem, "PRESOLVE_FROM", 0),
        mock.patch.object(largest_cost, "_SLOW", 0),
    ):
        yield


def alone(model, case, scenario, names=tuple(ARGUMENTS), noise=0.0, seconds=5.0):
    """Each argument's bound in the user's units, or the `CutOff` that it ran into.

    `scenario` is the case's extreme, whose value may be `noise` too far out.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsa.RSAWarning)
        scaled = ScaledProblem(read(model))
    u, inside = locate(scaled.problem, change_of(scaled.problem, scenario))
    known, first = Evaluator(scaled.lp).solve(u), scaled.first_point()
    found = {}
    for name in names:
        sub = scaled.subproblem(case, Clock.after(seconds))
        sub.bracket.attain(scaled.orient(case, first))
        if inside and known.solved:
            point = scaled.orient(case, known)
            # The scenario was located only to a tolerance.
            slope = np.abs(sub.lp.B.T @ point.y + sub.lp.C.T @ point.x + sub.lp.d).sum()
            sub.tripwire = Tripwire(point, noise / abs(scaled.factor(case)) + 1e-8 * slope)
        try:
            with search_off():
                drive([Job(_by_itself(sub, ARGUMENTS[name]))], sub.clock)
            found[name] = scaled.factor(case) * sub.bracket.bound
        except CutOff as step:
            found[name] = step
    return found
