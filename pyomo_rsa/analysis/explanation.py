"""What a result says beyond its range: what changes at each end and why, and what clashes."""

import contextlib
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_rsa.analysis.certify import with_drivers
from pyomo_rsa.analysis.conflict import find_conflict
from pyomo_rsa.analysis.fewest_moves import fewest_moves
from pyomo_rsa.analysis.geometry import change_of
from pyomo_rsa.analysis.nearest_plan import nominal_plan, with_changes
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import Clock
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.search.pairing import side_by_side

ANY_SCENARIO = "Time ran out, so the infeasible scenario may move more entries than it must."
_ANY_PLAN = (
    "Time ran out before a plan near the nominal one was found for the {} case, so some of its "
    "changes may not be needed."
)


def explained(
    result: Result,
    scaled: ScaledProblem,
    points: dict[str, Point],
    clock: Clock,
    spare: float = 0.0,
    threads: bool = False,
) -> Result:
    """The result with as much as the time allows, or as was done at Ctrl-C.

    The conflict and the plans are quick and cannot be estimated, so they get `spare` more seconds.
    """
    longer = Clock(clock.deadline + spare)
    nominal = result.nominal_solution or nominal_plan(scaled)
    ends = result.cases
    late: dict[str, bool] = {}  # for each end with changes, whether a near plan took too long
    rest = Clock(clock.deadline, clock)

    def add_changes(name: str) -> None:
        share, before = longer.share(0.3), ends[name]
        ends[name] = after = with_changes(scaled, before, points[name], nominal, share)
        late[name] = share.expired and bool(after.changes) and after.solution is before.solution

    def add_drivers(name: str, waiting: int) -> None:
        share = rest.share(1 if threads else 1 / waiting)
        ends[name] = with_drivers(scaled, ends[name], points[name], share)

    with contextlib.suppress(KeyboardInterrupt):
        if result.infeasible_scenario is not None:
            result = _with_conflict(result, scaled, longer.share(0.5))
        side_by_side([partial(add_changes, name) for name in points], longer, threads)
        calls = [partial(add_drivers, name, len(points) - i) for i, name in enumerate(points)]
        side_by_side(calls, rest, threads)
    for name in points.keys() - late.keys():  # after Ctrl-C, since no changes would be a claim
        ends[name] = with_changes(scaled, ends[name], points[name], nominal, Clock(0.0))
    notes = [_ANY_PLAN.format(name) for name in points if late.get(name)]
    result = replace(result, notes=(*result.notes, *notes))
    return replace(result, best=ends.get("best"), worst=ends.get("worst"), nominal_solution=nominal)


def _with_conflict(result: Result, scaled: ScaledProblem, clock: Clock) -> Result:
    problem = scaled.whole
    change = change_of(problem, result.infeasible_scenario or {})
    change, late = fewest_moves(scaled, change, clock.share(0.6))
    conflict, notes = find_conflict(problem, change, clock)
    notes += (ANY_SCENARIO,) if late and np.count_nonzero(change) > 1 else ()
    scenario = problem.scenario(change)
    return replace(
        result, infeasible_scenario=scenario, conflict=conflict, notes=result.notes + notes
    )
