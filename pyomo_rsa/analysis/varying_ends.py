"""Both ends of an LP whose matrix varies, from their plans to the result."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from pyomo_rsa.analysis.certify import judged
from pyomo_rsa.analysis.conflict import find_conflict
from pyomo_rsa.analysis.doubts import doubts
from pyomo_rsa.analysis.geometry import Slices, locate
from pyomo_rsa.analysis.nearest_plan import with_changes
from pyomo_rsa.analysis.options import CASES, Options
from pyomo_rsa.analysis.path_integral import integrated
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.analysis.runner import Job
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.analysis.supervision import Supervisor
from pyomo_rsa.bounds.coefficients.outside_solvers import (
    bound_by_global_solver,
    bound_by_lift,
    check_outside,
)
from pyomo_rsa.bounds.coefficients.subdivision import undefined
from pyomo_rsa.bounds.coefficients.turns import Frontier, explore, searches, take_turns
from pyomo_rsa.bounds.coefficients.verdict import Verdict
from pyomo_rsa.bounds.schedule import attempt
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.errors import FormulaError, NoOptimumError
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import VaryingProblem
from pyomo_rsa.problem.space import Space
from pyomo_rsa.problem.violation import TOLERATED
from pyomo_rsa.results.records import Case
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.climbing import VaryingEnd, restart, sample, solve_at, start
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.search.subproblem import Plan, Task, run
from pyomo_rsa.search.units import solve_in_good_units

_BATCH = 200  # draws in a task
_NARROW = 1e-4  # a width at which a smooth optimum would have closed its node
_JUMP = (
    "The {} case keeps a gap around one point of the set. With uncertain coefficients the optimum "
    "can jump there, or grow without limit, and the extreme need not be attained."
)


def checked_space(problem: VaryingProblem) -> Space:
    space = Space(problem.region, problem.offset, problem.basis, problem.formulas)
    if formula := undefined(space):
        names = listing([problem.entry_names[i] for i in problem.formulas.inputs])
        raise FormulaError(
            f"{formula.owner} holds a formula that has no value, or no finite slope, somewhere in "
            f"the set: {formula.needs}. Narrow the set of {names}."
        )
    return space


class VaryingAnalysis:
    """Each case is the high end of the scaled LP, or of its mirror."""

    def __init__(self, problem: VaryingProblem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.space = space = checked_space(problem)
        lp = problem.lp.substitute(space.offset, space.basis)
        self.scaling = solve_in_good_units(lp.typical())[0]
        self.lp = lp = lp.scaled(self.scaling)
        unit = min(1 / self.scaling.objective, 1.0)
        self.ends = {
            case: VaryingEnd(side, space, UNLIMITED, options.seed, Bracket(options.gap, unit))
            for case, side in zip(CASES, (lp.mirror(), lp), strict=True)
        }
        for case in options.cases if options.method in ("sdp", "global") else ():
            check_outside(self.ends[case], options.method, options.solver)
        self.trees = {case: searches(end) for case, end in self.ends.items()}
        self.verdicts = {
            "best": Verdict(self.ends["best"], lp),
            "worst": Verdict(self.ends["worst"]),
        }
        today = problem.lp.scaled(self.scaling)
        self.nominal = solve_at(today, np.zeros(len(space.offset)), np.zeros(0), UNLIMITED, None)
        first = self._first_point()
        self.ends["worst"].bracket.attain(first)
        self.ends["best"].bracket.attain(first.mirror())

    def factor(self, case: str) -> float:
        return self.problem.sense * (1 if case == "worst" else -1) * self.scaling.objective

    def run(self, supervisor: Supervisor) -> Result:
        supervisor.begin()
        jobs = {case: Job(self.plan(case)) for case in CASES}
        brackets = {case: end.bracket for case, end in self.ends.items()}
        overtime = supervisor.run(jobs, brackets, self.factor)
        cases = {
            name: self._case(name, supervisor.status(jobs[name]), jobs[name].seconds)
            for name in self.options.cases
        }
        return self._result(cases, overtime)

    def plan(self, case: str) -> Plan[None]:
        end, verdict, options = self.ends[case], self.verdicts[case], self.options
        if case in options.cases:
            yield from attempt(run(end, start, options.hints))
            yield from attempt(run(end, restart, 0.03, 4))
        if case in options.cases and options.method == "sample":
            for done in range(0, options.samples, 8 * _BATCH):
                starts = range(done, min(done + 8 * _BATCH, options.samples), _BATCH)
                yield [Task(end, sample, (min(_BATCH, options.samples - s),)) for s in starts]
        elif case in options.cases and options.method != "auto":
            yield from verdict.decide(0.3)
            step = bound_by_lift if options.method == "sdp" else bound_by_global_solver
            yield from attempt(run(end, step, options.solver))
        elif case in options.cases:
            # The verdict gets its share of the time early, since the gap may never close.
            for limit in (0.5, 4.0, math.inf):
                yield from verdict.decide(min(limit / 2, 4.0))
                trees = searches(end, bool(verdict.holds))
                if not np.array_equal(trees[0].box, self.trees[case][0].box):
                    self.trees[case] = trees
                if options.until_infeasible and self.verdicts["worst"].holds is False:
                    return
                yield from take_turns(end, self.trees[case], limit)
        yield from verdict.decide(8.0)

    def _case(self, name: str, status: str, seconds: float) -> Case:
        bracket, factor = self.ends[name].bracket, self.factor(name)
        point = self._incumbent(name)
        case = Case(
            value=factor * bracket.value + 0.0,
            bound=factor * bracket.bound,
            status=status,
            scenario=self._scenario(point.u),
            solution=self._plan(point),
            method=bracket.method,
            seconds=seconds,
        )
        return judged(case, bracket, factor, self.options.gap)

    def _result(self, cases: dict[str, Case], clock: Clock) -> Result:
        problem, dual, primal = self.problem, *self.verdicts.values()
        jumps = [
            n for n, c in cases.items() if c.status != "optimal" and self._jumps(self.trees[n][0])
        ]
        solved, unbounded = self.nominal.solved, dual.witness if dual.holds is False else None
        result = Result(
            nominal=self.factor("worst") * self.nominal.value + 0.0 if solved else None,
            best=cases.get("best"),
            worst=cases.get("worst"),
            always_feasible=primal.holds,
            infeasible_scenario=None if primal.witness is None else self._scenario(primal.witness),
            always_bounded=dual.holds,
            unbounded_scenario=None if unbounded is None else self._scenario(unbounded),
            sense=problem.sense_name,
            objective=problem.objective_name,
            nominal_scenario=problem.scenario(),
            seconds=0.0,
            notes=(*problem.notes, *map(_JUMP.format, jumps)),
            nominal_solution=self.options.nominal_solution
            or (self._plan(self.nominal) if solved else {}),
        )
        if self.options.explain:
            with contextlib.suppress(KeyboardInterrupt):
                for name in cases:
                    result = self._with_changes(result, name, Clock(clock.deadline + 0.25))
                if primal.witness is not None:
                    result = self._with_conflict(result, primal.witness, clock.share(0.5))
                for done, (name, case) in enumerate(result.cases.items()):
                    change = problem.change(self._incumbent(name).u)
                    shares = integrated(problem, change, self.scaling, clock.share(1 / (2 - done)))
                    case = replace(case, drivers=dict(shares), drivers_exact=shares.exact)
                    result = replace(result, **{name: case})  # type: ignore[arg-type]
        return result

    def _with_changes(self, result: Result, name: str, clock: Clock) -> Result:
        """A scenario's own LP has a fixed matrix, so its plan is chosen and checked as any is."""
        case, change = result.cases[name], self.problem.change(self._incumbent(name).u)
        scaled = ScaledProblem(self.problem.frozen(change))
        if not scaled.nominal.solved:
            return result
        case = with_changes(scaled, case, scaled.nominal, result.nominal_solution, clock)
        notes = doubts(scaled, {name: replace(case, scenario={})}, bounded=False)
        return replace(result, notes=(*result.notes, *notes), **{name: case})  # type: ignore[arg-type]

    def _with_conflict(self, result: Result, witness: Vector, clock: Clock) -> Result:
        """Entries go back to their nominal values, by halves, while the scenario still fails."""
        problem, slices = self.problem, Slices(self.problem, clock)
        measure, change = problem.lp.scaled(self.scaling).violation(), problem.change(witness)
        groups, share = [np.flatnonzero((change != 0) & ~slices.forced)], clock.share(0.6)
        while groups and not share.expired:
            group, plain = groups.pop(), change.copy()
            plain[group] = 0.0
            if slices.holds(plain) and (
                solve_at(measure, problem.extended(plain), plain, share, None).value
                > 10 * TOLERATED
            ):
                change = plain
            elif len(group) > 1:
                groups += np.array_split(group, 2)
        conflict, notes = find_conflict(problem.frozen(change), np.zeros(0), clock)
        found = {"infeasible_scenario": problem.scenario(change), "conflict": conflict}
        return replace(result, notes=result.notes + notes, **found)  # type: ignore[arg-type]

    def _first_point(self) -> Point:
        """Some scenario with an optimum. There is no answer without one, so no clock applies."""
        end = self.ends["worst"].fork()
        u, inside = locate(self.problem, np.zeros(len(self.problem.nominal)))
        if inside and (today := end.search.inside(u)) is not None:
            end.search.attain(today)
        if end.bracket.incumbent is None and end.search.centre is not None:
            end.search.attain(end.search.centre)
        tree = searches(end)[0]
        for _ in range(30):
            if end.bracket.incumbent is None and tree.useful:
                end = end.fork()
                restart(end, 0.03, 10)
                tree.nodes, tree.retired, _ = explore(end, tree, 0.1)
        if end.bracket.incumbent is None:
            found = "has no optimum in any" if tree.bound == -math.inf else "could be solved in no"
            raise NoOptimumError(
                f"Objective '{self.problem.objective_name}' {found} scenario: the model is "
                "infeasible or unbounded. Check the constraints, the sense, and that the set's "
                "limits are actual values."
            )
        return end.bracket.incumbent

    def _incumbent(self, case: str) -> Point:
        point = self.ends[case].bracket.incumbent
        assert point is not None
        return point if case == "worst" else point.mirror()

    def _scenario(self, u: Vector) -> dict[str, float]:
        return self.problem.scenario(self.problem.change(u))

    def _plan(self, point: Point) -> dict[str, float]:
        plan = point.x * self.scaling.columns + 0.0
        return dict(zip(self.problem.column_names, plan.tolist(), strict=True))

    def _jumps(self, tree: Frontier) -> bool:
        if not tree.nodes or tree.retired >= tree.nodes[0].bound:
            return tree.nodes is not None
        return bool(np.ptp(tree.nodes[0].box[:, self.space.main], axis=0).min(initial=1) < _NARROW)
