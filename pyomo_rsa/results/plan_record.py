"""The fields of a robust plan, what they must look like when stored, and their tables."""

import math
from dataclasses import dataclass

from pyomo_rsa.results import schema
from pyomo_rsa.results.layouts import about, by_name, or_nan
from pyomo_rsa.results.spreadsheet import Columns


@dataclass(frozen=True)
class NominalPlan:
    """The decisions that are best for the nominal data, where they give `nominal`.

    They give `worst` in `worst_scenario`, which is infinitely bad if they are infeasible there.
    `guarantee` is as a robust plan's `value`.
    """

    decisions: dict[str, float]
    nominal: float | None
    worst: float
    guarantee: float
    worst_scenario: dict[str, float]


@dataclass(frozen=True, repr=False)
class PlanRecord:
    """With `decisions`, every scenario is proven feasible and no worse than `value`.

    No plan has a better worst case than `bound`. `scenarios` shaped the plan. While nothing
    is proven, `value` is infinitely bad and `decisions` is the most promising plan, if any.
    `nominal`, `worst` and `worst_scenario` are as in the `nominal_plan`, which is None if the
    nominal data have no optimum.
    """

    decisions: dict[str, float]
    value: float
    bound: float
    status: str
    seconds: float
    scenarios: tuple[dict[str, float], ...]
    nominal: float | None
    worst: float | None
    worst_scenario: dict[str, float] | None
    nominal_plan: NominalPlan | None
    sense: str
    objective: str
    nominal_scenario: dict[str, float]
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        if math.isinf(self.value):
            return math.inf
        return abs(self.bound - self.value) / max(abs(self.value), 1.0)


_numbers = schema.by_name(schema.number)
SCHEMA = schema.record(
    {"notes": schema.texts},
    decisions=_numbers,
    value=schema.bound,
    bound=schema.bound,
    status=schema.one_of("optimal", "gap", "time_limit", "interrupted"),
    seconds=schema.number,
    scenarios=schema.listed(_numbers),
    nominal=schema.or_null(schema.number),
    worst=schema.or_null(schema.bound),
    worst_scenario=schema.or_null(_numbers),
    nominal_plan=schema.or_null(
        schema.record(
            {},
            NominalPlan,
            decisions=_numbers,
            nominal=schema.or_null(schema.number),
            worst=schema.bound,
            guarantee=schema.bound,
            worst_scenario=_numbers,
        )
    ),
    sense=schema.sense,
    objective=schema.text,
    nominal_scenario=_numbers,
)


def tables(plan: PlanRecord) -> dict[str, Columns]:
    today = plan.nominal_plan
    rows = [("robust", plan.nominal, plan.worst, plan.value)]
    rows += [("nominal", today.nominal, today.worst, today.guarantee)] if today else []
    summary: Columns = {"plan": [row[0] for row in rows]}
    for i, key in enumerate(("nominal", "worst", "guarantee"), 1):
        summary[key] = [or_nan(row[i]) for row in rows]  # type: ignore[arg-type]
    decisions = {"robust": plan.decisions, "nominal": today.decisions if today else {}}
    scenarios = {"nominal": plan.nominal_scenario, "worst": plan.worst_scenario or {}}
    scenarios |= {f"scenario {i}": scenario for i, scenario in enumerate(plan.scenarios, 1)}
    facts = ("value", "bound", "gap", "status", "objective", "sense", "seconds")
    found = {"summary": summary, "decisions": by_name(decisions), "scenarios": by_name(scenarios)}
    return found | about(plan, facts, plan.notes)
