"""Running each argument by itself, with no search, against the true extreme."""

import warnings
from contextlib import contextmanager
from unittest import mock

import numpy as np

import pyomo_rsa as rsa
from pyomo_rsa.analysis.driver import Job, drive
from pyomo_rsa.analysis.frame import Frame
from pyomo_rsa.analysis.geometry import change_of, locate
from pyomo_rsa.bounds.arguments import ARGUMENTS
from pyomo_rsa.clock import Clock
from pyomo_rsa.modeling.reader import read
from pyomo_rsa.search.climb import Climber
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.tripwire import CutOff, Tripwire


@contextmanager
def search_off():
    """No climbing. A scenario is then known only if an argument happens to solve the LP there."""
    with mock.patch.object(Climber, "climb", lambda _, u: (-np.inf, np.zeros(len(u)))):
        yield


def alone(model, case, scenario, names=tuple(ARGUMENTS), noise=0.0, seconds=5.0):
    """Each argument's bound in the user's units, or the `CutOff` that it ran into.

    `scenario` is the case's extreme, whose value may be `noise` too far out.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsa.RSAWarning)
        frame = Frame(read(model))
    u, inside = locate(frame.problem, change_of(frame.problem, scenario))
    known, first = Evaluator(frame.lp).solve(u), frame.first_point()
    found = {}
    for name in names:
        work = frame.work(case, Clock.after(seconds))
        work.bracket.attain(frame.orient(case, first))
        if inside and known.solved:
            point = frame.orient(case, known)
            # The scenario was located only to a tolerance.
            slope = np.abs(work.lp.B.T @ point.y + work.lp.C.T @ point.x + work.lp.d).sum()
            work.tripwire = Tripwire(point, noise / abs(frame.factor(case)) + 1e-8 * slope)
        try:
            with search_off():
                drive([Job(ARGUMENTS[name](work))], work.clock)
            found[name] = frame.factor(case) * work.bracket.bound
        except CutOff as step:
            found[name] = step
    return found
