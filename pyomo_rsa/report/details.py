"""The end of the report: the scenarios, the plans and the proof, for a reader who checks."""

import math
from collections.abc import Sequence

from pyomo_rsa.report import summary
from pyomo_rsa.report.markup import Markup, range_table, table, tag
from pyomo_rsa.report.numbers import number
from pyomo_rsa.results.records import ResultRecord

CONFLICT_ROWS = 12  # that the warning at the top lists one by one
_MAX_ROWS = 5000


def details(result: ResultRecord) -> list[str]:
    scenarios = {"nominal": result.nominal_scenario}
    scenarios |= {f"{name} case": case.scenario for name, case in result.cases.items()}
    failed = {"infeasible": result.infeasible_scenario, "unbounded": result.unbounded_scenario}
    scenarios |= {kind: scenario for kind, scenario in failed.items() if scenario}
    plans = {"nominal": result.nominal_solution} if result.nominal_solution else {}
    plans |= {f"{name} case": case.solution for name, case in result.cases.items()}
    clash = result.conflict or ()
    method = (
        "A value is the optimum in a scenario that was solved. A bound is a limit that no scenario "
        f"passes. {summary.solvability(result)} {summary.provenance(result)}"
    )
    proof = [scrolling(range_table(result)), tag("p", method)]
    return [
        tag("h2", "Details"),
        _listing("The inputs in each scenario", "input", scenarios),
        _listing("The plan in each scenario (decisions that are not zero)", "decision", plans),
        _listing(
            "Each constraint and bound in the conflict",
            "name",
            {},
            clash if len(clash) > CONFLICT_ROWS else (),
        ),
        tag("details", tag("summary", "How the range was proven"), *proof),
        tag("footer", "Made with pyomo-rsa."),
    ]


def _listing(
    title: str, noun: str, columns: dict[str, dict[str, float]], names: Sequence[str] = ()
) -> Markup:
    names = names or list({name: None for column in columns.values() for name in column})
    if noun == "decision":
        names = [n for n in names if any(abs(c.get(n, 0.0)) > 1e-9 for c in columns.values())]
    if not names:
        return Markup()
    rows = [
        [name, *(number(column.get(name, math.nan)) for column in columns.values())]
        for name in names[:_MAX_ROWS]
    ]
    parts = [
        tag("summary", title),
        scrolling(table([noun, *columns], rows, "<" + ">" * len(columns))),
    ]
    if len(names) > _MAX_ROWS:
        parts.append(
            tag("p", f"The workbook and the JSON hold these and {len(names) - _MAX_ROWS:,} more.")
        )
    return tag("details", *parts, **({"open": ""} if len(names) <= 20 else {}))


def scrolling(content: Markup) -> Markup:
    return tag("div", content, class_="scroll")
