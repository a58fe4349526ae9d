"""Holding the package's answer against the truth."""

import logging
import math
import time
import traceback
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

import pyomo_rsa as rsa
from tests.oracle.alone import ARGUMENTS, alone, as_if_large, search_off
from tests.oracle.bases import LOOSE
from tests.oracle.build import build
from tests.oracle.truth import Truth

# "blind" is "auto" with the search off, and "alone" is each argument by itself with it off.
# "large" is "auto" with presolve, warm starts and all else that large LPs get.
METHODS = ("auto", "blind", "alone", "large", "sdp", "global", "sample")
RELATIVE = 1e-6
GAP = 1e-4
FAULTS = {
    "cut": "bound cuts off a value",
    "scenario": "scenario does not reproduce",
    "missed": "failing scenario missed",
    "verdict": "other wrong statement",
    "refusal": "wrong refusal",
    "dropped": "bound dropped as contradicted",
    "crash": "crash or skipped step",
}


@dataclass
class Verdict:
    faults: list[tuple[str, str]] = field(default_factory=list)  # a key of FAULTS, and the story
    ends: int = 0
    closed: int = 0
    refused: bool = False
    undecided: bool = False  # whether every scenario is feasible, or bounded
    seconds: float = 0.0
    result: object = None
    bounded: list[str] = field(default_factory=list)  # the arguments that gave a bound alone


class Swallowed(logging.Handler):
    """What the package logs and works around still counts as a fault."""

    def __init__(self, verdict):
        super().__init__(logging.WARNING)
        self.verdict = verdict

    def emit(self, record):
        story = self.format(record)
        self.verdict.faults.append(("dropped" if story.startswith("Dropp") else "crash", story))


class Judge:
    def __init__(self, spec, truth=None):
        self.spec, self.truth, self.model = spec, truth or Truth(spec), build(spec)
        self._unit = spec.units.objective
        self._stock = {}

    def run(self, method, **options):
        verdict, start = Verdict(), time.perf_counter()
        logger, swallowed = logging.getLogger("pyomo_rsa"), Swallowed(verdict)
        logger.addHandler(swallowed)
        try:
            if method == "alone":
                self._run_alone(verdict, options.get("arguments", ARGUMENTS), options["time_limit"])
            else:
                self._analyze(verdict, method, options)
        except rsa.RSAError as error:
            verdict.refused = True
            if self.truth.best is not None:
                solvable = self.spec.scenario(self.truth.best.change)
                verdict.faults.append(("refusal", f"{solvable} solves, but: {error}"))
        except Exception:
            verdict.faults.append(("crash", traceback.format_exc()))
        finally:
            logger.removeHandler(swallowed)
        verdict.seconds = verdict.seconds or time.perf_counter() - start
        return verdict

    def _analyze(self, verdict, method, options):
        start, blind = time.perf_counter(), method == "blind"
        setting = {"blind": search_off, "large": as_if_large}.get(method, nullcontext)
        with warnings.catch_warnings(), setting():
            warnings.simplefilter("ignore", rsa.RSAWarning)
            method = "auto" if method in ("blind", "large") else method
            verdict.result = result = rsa.analyze(
                self.model, method=method, progress=False, cores=1, **options
            )
            verdict.seconds = time.perf_counter() - start
            # With no search or no time, a failing scenario may stay unfound, but never be denied.
            hurried = blind or verdict.seconds > 0.8 * options.get("time_limit", math.inf)
            verdict.faults.extend(self.faults(result, undecided_is_missed=not hurried))
        verdict.ends = 2
        verdict.undecided = None in (result.always_feasible, result.always_bounded)
        verdict.closed = sum(case.gap <= GAP for case in (result.best, result.worst))

    def _run_alone(self, verdict, names, seconds):
        for name, outward in (("best", -1), ("worst", 1)) if self.truth.best else ():
            end, outward = getattr(self.truth, name), outward * np.sign(self._unit)
            value, scenario = end.value * self._unit, self.spec.scenario(end.change)
            noise = self._tolerance(0.0, end.noise)
            bounds = alone(self.model, name, scenario, names, noise, seconds)
            for argument, bound in bounds.items():
                if isinstance(bound, Exception):
                    verdict.faults.append(("cut", f"{name}, {argument}: {bound}"))
                elif outward * (value - bound) > self._tolerance(value, end.noise):
                    verdict.faults.append(("cut", f"{name}, {argument}: {bound} cuts off {value}"))
                elif math.isfinite(bound):
                    verdict.bounded.append(argument)

    def faults(self, result, undecided_is_missed=True):
        for name, outward in (("best", -1), ("worst", 1)):
            case = getattr(result, name)
            for kind, story in (*self._bound(case, name, outward), *self._scenario(case)):
                yield kind, f"{name}: {story}"
        for status, never, witness in (
            ("infeasible", result.always_feasible, result.infeasible_scenario),
            ("unbounded", result.always_bounded, result.unbounded_scenario),
        ):
            if never is not None or undecided_is_missed:
                yield from self._failure(status, never, witness)
        today = np.zeros(len(self.spec.entries))
        if result.nominal is None:
            if self.truth.bases.status(today) == "optimal":
                yield "verdict", "the nominal LP has an optimum, but none is reported"
        elif not self._is_value(result.nominal, today):
            yield "verdict", f"the nominal value is not {result.nominal}"

    def _bound(self, case, name, outward):
        attained, outward = getattr(self.truth, name), outward * np.sign(self._unit)
        known = [(case.value, 0.0, case.scenario)]
        if attained is not None:
            scenario = self.spec.scenario(attained.change)
            known.append((attained.value * self._unit, attained.noise, scenario))
        for value, noise, scenario in known:
            if not outward * (value - case.bound) <= self._tolerance(value, noise):
                yield "cut", f"bound {case.bound} by {case.method} cuts off {value} at {scenario}"
        if (case.status == "optimal") != (case.gap <= GAP):
            yield "verdict", f"status {case.status} with a gap of {case.gap}"

    def _scenario(self, case):
        z, bases = self.spec.change(case.scenario), self.truth.bases
        if (distance := self.truth.geometry.distance(z)) > 1e-7:
            yield "scenario", f"{case.scenario} is {distance:.1e} outside the set"
        if not self._is_value(case.value, z):
            found = bases.values(z, LOOSE)[0][:1] * self._unit
            yield "scenario", f"{case.scenario} is {bases.status(z)} {found}, not {case.value}"
            return
        key = tuple(case.scenario.values())
        if key not in self._stock:
            # A stock solver is no judge of a model in disguise.
            plain = not self.spec.disguise
            self._stock[key] = stock_value(case.realize(self.model)) if plain else case.value
        if not abs(self._stock[key] - case.value) <= self._tolerance(case.value, 0.0):
            story = f"HiGHS finds {self._stock[key]} at {case.scenario}, not {case.value}"
            yield "scenario", story
        yield from self._solution(case, np.r_[1.0, z])

    def _solution(self, case, point):
        bases = self.truth.bases
        # A variable that is fixed or appears nowhere may be left out.
        x = [case.solution.get(f"x[{j}]", self.model.x[j].value) for j in range(len(bases.c))]
        x = np.array(x, dtype=float) / self.spec.units.columns
        rows = ~bases.G[:, np.isnan(x)].any(axis=1)
        G, h, x, c = bases.G[rows], bases.h[rows] @ point, np.nan_to_num(x), bases.c @ point
        if (G @ x - h < -RELATIVE * (1 + np.abs(G) @ np.abs(x))).any():
            yield "scenario", f"the solution {case.solution} is infeasible at {case.scenario}"
        cost = (c @ x + bases.constant @ point) * self._unit
        if abs(cost - case.value) > self._tolerance(cost, LOOSE * (1 + np.abs(c)) @ np.abs(x)):
            yield "scenario", f"the solution {case.solution} costs {cost}, not {case.value}"

    def _failure(self, status, never, witness):
        known = getattr(self.truth, status)
        if never is not False:
            if known is not None:
                yield (
                    "missed",
                    f"{self.spec.scenario(known)} is {status}, but the answer is {never}",
                )
            return
        z = self.spec.change(witness)
        if self.truth.geometry.distance(z) > 1e-7:
            yield "verdict", f"the {status} scenario {witness} is outside the set"
        # An unbounded scenario may lie on the edge of feasibility, as a solvable one may.
        bases = self.truth.bases
        if status not in (bases.status(z), bases.status(z, LOOSE)):
            yield "verdict", f"the {status} scenario {witness} is {bases.status(z)}"

    def _is_value(self, value, z):
        values, noise = self.truth.bases.values(z)
        if not len(values):
            values, noise = self.truth.bases.values(z, LOOSE)
        return (np.abs(values * self._unit - value) <= self._tolerance(value, noise)).any()

    def _tolerance(self, value, noise):
        return RELATIVE * max(abs(value), min(abs(self._unit), 1.0)) + noise * abs(self._unit)


def stock_value(model):
    """The optimum by Pyomo's own HiGHS interface with its default options, or NaN."""
    # HiGHS does not judge a model with no column.
    model.spare = pyo.Var(bounds=(0, 1))
    model.spare_row = pyo.Constraint(expr=model.spare >= 0)
    results = SolverFactory("highs").solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    solved = results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    return results.incumbent_objective if solved else math.nan
