"""What the results for nested sets tell each other."""

import logging
import math
from dataclasses import replace
from itertools import pairwise

from pyomo_rsa.analysis.conflict import NO_TIME, REDUCIBLE, UNCLEAR
from pyomo_rsa.analysis.explanation import ANY_SCENARIO
from pyomo_rsa.analysis.integer_ends import NO_CONFLICT
from pyomo_rsa.analysis.result import Case, Result
from pyomo_rsa.results.records import beyond, outward

logger = logging.getLogger(__name__)

_VERDICTS = (("always_feasible", "infeasible_scenario"), ("always_bounded", "unbounded_scenario"))
_OF_A_CONFLICT = (ANY_SCENARIO, NO_CONFLICT, NO_TIME, REDUCIBLE, UNCLEAR)


def share_findings(results: dict[float, Result], gap: float) -> dict[float, Result]:
    """Scenarios pass to larger scales, and then bounds and proofs to smaller ones."""
    shared = dict(results)
    neighbours = list(pairwise(sorted(results)))
    for small, large in neighbours:
        shared[large] = _with_scenarios(shared[large], shared[small], gap)
    for small, large in reversed(neighbours):
        shared[small] = _with_bounds(shared[small], shared[large], large, gap)
    return shared


def _with_scenarios(result: Result, inner: Result, gap: float) -> Result:
    changes: dict = {}
    for verdict, scenario in _VERDICTS:
        if getattr(inner, verdict) is False and getattr(result, verdict) is not False:
            changes |= {verdict: False, scenario: getattr(inner, scenario)}
    if "infeasible_scenario" in changes:
        caveats = tuple(note for note in inner.notes if note in _OF_A_CONFLICT)
        changes |= {"conflict": inner.conflict, "notes": result.notes + caveats}
    for name, found in inner.cases.items():
        sign, own = outward(result, name), result.cases.get(name)
        if own is not None and sign * found.value <= sign * own.value:
            continue
        if own is not None and not beyond(found.value, own.bound, sign):
            case = replace(found, bound=own.bound, method=own.method, status=own.status)
            case = replace(case, estimate=own.estimate)
        else:
            if own is not None:
                logger.warning(
                    "Dropping the bound %g: a scenario attains %g", own.bound, found.value
                )
            case = replace(found, bound=sign * math.inf, status="gap", estimate=None)
        changes[name] = _judged(replace(case, seconds=own.seconds if own else 0.0), gap)
    return replace(result, **changes)


def _with_bounds(result: Result, outer: Result, scale: float, gap: float) -> Result:
    changes: dict = {}
    for verdict, _ in _VERDICTS:
        if getattr(outer, verdict) and getattr(result, verdict) is None:
            changes[verdict] = True
    for name, own in result.cases.items():
        sign, other = outward(result, name), outer.cases[name]
        if own.status != "optimal" and sign * other.bound < sign * own.bound:
            method = other.method if " at scale " in other.method else ""
            method = method or f"{other.method} at scale {scale:g}"
            changes[name] = _judged(replace(own, bound=other.bound, method=method), gap)
    return replace(result, **changes)


def _judged(case: Case, gap: float) -> Case:
    if case.gap <= gap:
        return replace(case, status="optimal", estimate=None)
    return replace(case, status="gap") if case.status == "optimal" else case
