"""Both ends of an integer program, from their plans to the result."""

import contextlib
from dataclasses import replace

import numpy as np

from pyomo_rsa.analysis.conflict import find_conflict
from pyomo_rsa.analysis.fewest_moves import fewest_moves
from pyomo_rsa.analysis.geometry import essential, locate
from pyomo_rsa.analysis.integer_drivers import stepped
from pyomo_rsa.analysis.integer_plans import first_solve, with_nearest_plan
from pyomo_rsa.analysis.options import CASES, Options
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.analysis.runner import Job
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.analysis.supervision import Supervisor
from pyomo_rsa.bounds.integers.rounds import HighEndRounds, bound_low_end
from pyomo_rsa.bounds.integers.solvability import WholeFeasibility, decide_bounded
from pyomo_rsa.bounds.schedule import attempt
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import NoOptimumError
from pyomo_rsa.modeling.messages import not_for_integers
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import IntegerProblem, Problem
from pyomo_rsa.problem.integer_lp import IntegerLP
from pyomo_rsa.problem.matrices import diagonal
from pyomo_rsa.results.records import Case
from pyomo_rsa.search.assignments import IntegerSolver, OrdinarySolver, in_good_units
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.integer_search import IntegerEnd, climb_at_random, climb_from
from pyomo_rsa.search.subproblem import Plan, Task, run
from pyomo_rsa.solvers.highs_integer import solve_whole
from pyomo_rsa.solvers.tangents import Tangents

_BATCH = 50  # draws in a task
_ROUNDS = 6  # for the verdict on feasibility, once the high end needs no more
_CHOSEN = (
    "Integer variables are chosen again in each scenario, so the optimum can jump. The drivers "
    "add up, but are not marginal values."
)
_JUMP = (
    "The {} case keeps a gap at a jump of the optimum: nearer to it, a solver's tolerances would "
    "decide which integer values are feasible."
)
_NO_NOMINAL = "The nominal model could not be solved for certain. Look for a very large big-M."
NO_CONFLICT = "No conflict is named: only whole numbers make the infeasible scenario fail."


def linear_part(problem: IntegerProblem) -> Problem:
    """The relaxation, having refused what cannot go with integer variables."""
    if not isinstance(problem.relaxation, Problem):
        what = "a model with uncertain coefficients or formulas may have"
        raise not_for_integers(problem.integer_names, what, "Hold")
    return problem.relaxation


class IntegerAnalysis:
    def __init__(self, problem: IntegerProblem, options: Options) -> None:
        self.problem, self.options, self.relaxation = problem, options, linear_part(problem)
        if options.method in ("sdp", "global"):
            raise not_for_integers(
                problem.integer_names, f"method {options.method!r} takes", "Hold"
            )
        own = self.relaxation.over_region()
        today = problem.rest.substitute(0 * problem.nominal, diagonal(np.abs(problem.nominal)))
        self.model, self.scaling = in_good_units(own, problem.integer, today)
        # Over the entries' own changes, since the set need not hold the nominal point.
        self.plain = IntegerLP(self.scaling.apply(problem.rest), problem.integer)
        with first_solve(problem, options.time_limit) as clock:
            self.nominal = IntegerSolver(self.plain, clock).solve(0 * problem.nominal)
            first = self._first_point(clock)
            ordinary = self._ordinary(IntegerLP(own, problem.integer), first, clock)
        unit = min(1 / self.scaling.objective, 1.0)
        self.ends = {
            case: IntegerEnd(
                self.model, problem.region, side, Bracket(options.gap, unit), options.seed, ordinary
            )
            for case, side in zip(CASES, (-1, 1), strict=True)
        }
        for end in self.ends.values():
            end.bracket.attain(end.oriented(first))
        self.feasibility = WholeFeasibility(self.ends["worst"])
        self.rounds: HighEndRounds | None = None
        self.bounded: tuple[bool | None, Vector | None] = None, None

    def factor(self, case: str) -> float:
        return self.problem.sense * self.ends[case].side * self.scaling.objective

    def run(self, supervisor: Supervisor) -> Result:
        supervisor.begin()
        jobs = {"best": Job(self._low_plan()), "worst": Job(self._high_plan())}
        brackets = {case: end.bracket for case, end in self.ends.items()}
        overtime = supervisor.run(jobs, brackets, self.factor)
        cases = {
            name: self._case(name, supervisor.status(jobs[name]), jobs[name].seconds)
            for name in self.options.cases
        }
        result = self._result(cases)
        return self._explained(result, overtime) if self.options.explain else result

    def _search(self, case: str) -> Plan[bool]:
        """Returns whether the end is to be bounded too."""
        end, options = self.ends[case], self.options
        if case in options.cases:
            yield from attempt(run(end, climb_from, options.hints))
        if case in options.cases and options.method == "sample":
            for done in range(0, options.samples, 8 * _BATCH):
                starts = range(done, min(done + 8 * _BATCH, options.samples), _BATCH)
                yield [
                    Task(end, climb_at_random, (min(_BATCH, options.samples - s),)) for s in starts
                ]
        return case in options.cases and options.method == "auto"

    def _low_plan(self) -> Plan[None]:
        self.bounded = yield from decide_bounded(self.ends["best"])
        if (yield from self._search("best")):
            yield from attempt(bound_low_end(self.ends["best"], self.bounded[0] is True))

    def _high_plan(self) -> Plan[None]:
        if (yield from self._search("worst")):
            self.rounds = rounds = HighEndRounds(self.ends["worst"], self.options.until_infeasible)
            while rounds.useful:
                yield from rounds.advance()
                yield from self.feasibility.decide(rounds.rounds - 1)
                if self.options.until_infeasible and self.feasibility.verdict is False:
                    return
        yield from self.feasibility.decide(_ROUNDS)

    def _first_point(self, clock: Clock) -> Point:
        """Some scenario with an optimum: the nominal one if it will do."""
        problem, model, region = self.problem, self.model, self.problem.region
        end = IntegerEnd(model, region, -1, Bracket())
        end.clock, (u, inside) = clock, locate(problem, 0 * problem.nominal)
        if inside and self.nominal.solved and not problem.change(u).any():
            return replace(self.nominal, u=u)
        end.search.attain(u if inside else end.search.centre)
        both = model.with_duals()
        program = both.without_cost().beside(region.boxed_program())
        solver, whole = Tangents(program, clock), len(program.cost) - len(both.integer) + both.whole
        status = "failed"
        for _ in range(60):
            if end.bracket.incumbent:
                return end.best
            found = solve_whole(solver.data.program, whole, clock)
            if found.x is None:
                status = found.status
                break
            end.search.follow(np.round(found.x[whole]), found.x[: region.size])
            if not (end.bracket.incumbent or solver.separate(found.x, 1e-10)):
                break
        found_in = "has no optimum in any" if status == "infeasible" else "could be solved in no"
        raise NoOptimumError(
            f"Objective '{problem.objective_name}' {found_in} scenario: with its integer variables "
            "the model is infeasible or unbounded. Check the constraints, the sense, and that the "
            "set's limits are actual values."
        )

    def _ordinary(self, own: IntegerLP, first: Point, clock: Clock) -> OrdinarySolver | None:
        """On the user's own numbers, unless those defeat it even at the first scenario."""
        solvers = OrdinarySolver(own, self.scaling.objective), OrdinarySolver(self.model, 1.0)
        return next((s for s in solvers if own.relaxed.B.nnz and s.agrees(first, clock)), None)

    def _case(self, name: str, status: str, seconds: float) -> Case:
        end, factor = self.ends[name], self.factor(name)
        value, bound = factor * end.bracket.value + 0.0, factor * end.bracket.bound
        scenario, plan = self._scenario(end.best.u), self._plan(end.best)
        case = Case(value, bound, status, scenario or {}, plan, end.bracket.method, seconds)
        return replace(case, status="optimal") if case.gap <= self.options.gap else case

    def _result(self, cases: dict[str, Case]) -> Result:
        problem, solved, witness = self.problem, self.nominal.solved, self._witness
        jumped = self.rounds and self.rounds.cover.jumped and cases["worst"].status != "optimal"
        notes = [_CHOSEN] * self.options.explain + [_JUMP.format("worst")] * bool(jumped)
        notes += [_NO_NOMINAL] * (self.nominal.status == "failed")
        return Result(
            nominal=self.factor("worst") * self.nominal.value + 0.0 if solved else None,
            best=cases.get("best"),
            worst=cases.get("worst"),
            always_feasible=self.feasibility.verdict if witness is None else False,
            infeasible_scenario=self._scenario(witness),
            always_bounded=self.bounded[0],
            unbounded_scenario=self._scenario(self.bounded[1]),
            sense=problem.sense_name,
            objective=problem.objective_name,
            nominal_scenario=problem.scenario(),
            seconds=0.0,
            notes=(*problem.notes, *notes),
            nominal_solution=self.options.nominal_solution
            or (self._plan(self.nominal) if solved else {}),
        )

    @property
    def _witness(self) -> Vector | None:
        found = self.feasibility.witness
        return self.ends["best"].bracket.infeasible if found is None else found

    def _explained(self, result: Result, clock: Clock) -> Result:
        """First with what needs no integer program, so that Ctrl-C leaves nothing out."""
        problem, nominal = self.problem, result.nominal_solution
        for allowed in (Clock(0.0), clock):
            with contextlib.suppress(KeyboardInterrupt):
                if allowed is clock and (witness := self._witness) is not None:
                    result = self._with_conflict(result, problem.change(witness), clock.share(0.4))
                for done, (name, case) in enumerate(result.cases.items()):
                    share, point = allowed.share(1 / (2 - done)), self.ends[name].best
                    point = replace(point, u=problem.change(point.u))
                    case = with_nearest_plan(problem, case, point.u, nominal, share.share(0.4))
                    if self.nominal.solved:
                        shares = self.factor("worst") * stepped(
                            self.plain, self.nominal, point, share
                        )
                        drivers = dict(
                            zip(problem.entry_names, (shares + 0.0).tolist(), strict=True)
                        )
                        case = replace(case, drivers=drivers, drivers_exact=False)
                    result = replace(result, **{name: case})  # type: ignore[arg-type]
        return result

    def _with_conflict(self, result: Result, change: Vector, clock: Clock) -> Result:
        problem, conflict = self.relaxation, None
        change, notes = essential(problem, change, problem.lp.B, clock), (NO_CONFLICT,)
        if Evaluator(self.plain.relaxed, upright=True).solve(change).status == "infeasible":
            change, _ = fewest_moves(ScaledProblem(problem), change, clock.share(0.6))
            conflict, notes = find_conflict(problem, change, clock)  # type: ignore[assignment]
        found = {"infeasible_scenario": problem.scenario(change), "conflict": conflict}
        return replace(result, notes=result.notes + notes, **found)  # type: ignore[arg-type]

    def _scenario(self, u: Vector | None) -> dict[str, float] | None:
        return None if u is None else self.problem.scenario(self.problem.change(u))

    def _plan(self, point: Point) -> dict[str, float]:
        plan = point.x * self.scaling.columns + 0.0
        return dict(zip(self.problem.column_names, plan.tolist(), strict=True))
