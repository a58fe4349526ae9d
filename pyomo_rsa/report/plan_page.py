"""The report on a robust plan: what safety buys and costs, and what to do for it."""

import math

from pyomo_rsa.report import plan_text, summary
from pyomo_rsa.report.details import scrolling
from pyomo_rsa.report.markup import COLOURS, Markup, table, tag
from pyomo_rsa.report.numbers import number
from pyomo_rsa.report.page import document, notes_box
from pyomo_rsa.results.plan_record import PlanRecord

_DECISIONS, _MOVES, _MOST = 25, 10, 5000
_STYLE = """
.bars { display: grid; grid-template-columns: auto 1fr; gap: .3rem .8rem; margin: .8rem 0; }
.bars h3 { grid-column: 1 / 3; margin: .6rem 0 0; }
.bars span { white-space: nowrap; }
.bars i { display: inline-block; height: 1rem; margin-right: .5rem; vertical-align: -.15rem; }
"""


def plan_page(plan: PlanRecord, title: str | None) -> str:
    title = title or f"The plan with the best worst case for {plan.objective}"
    better = "Lower" if plan.sense == "minimize" else "Higher"
    lead = tag("strong", plan_text.promise(plan)), f" {plan_text.proof(plan)} {better} is better."
    body: list[str] = [tag("h1", title), tag("p", *lead, class_="lead")]
    body += notes_box(plan_text.notes(plan, 50))
    body += [*_balance(plan), *_decisions(plan), *_worst_cases(plan), *_evidence(plan)]
    return document(title, body, _STYLE)


def _balance(plan: PlanRecord) -> list[str]:
    today = plan.nominal_plan
    figures = scrolling(plan_text.as_table(plan_text.comparison(plan)))
    if today is None or math.isinf(plan.value):
        return [figures]
    cost, gain, name = plan_text.price(plan), plan_text.benefit(plan), plan.objective
    bought = "With the nominal plan, some scenarios leave no way to meet the requirements."
    if gain:
        unsure = " or worse" * (number(today.worst, 4) != number(today.guarantee, 4))
        bought = f"In the worst case, {name} is {number(plan.value)} instead of "
        bought += f"{number(today.worst)}{unsure}."
    cards = [_card("Safety buys", gain or "no failures", bought, "best")]
    if cost and plan.nominal is not None and today.nominal is not None:
        paid = f"If all goes as expected, {name} is {number(plan.nominal)} instead of "
        cards.append(_card("Safety costs", cost, f"{paid}{number(today.nominal)}.", "worst"))
    text = (
        "Below, this robust plan is compared with the nominal plan, which ignores the uncertainty."
    )
    groups = {
        f"{plan.objective} in the worst case": (plan.value, today.worst),
        f"{plan.objective} if all goes as expected": (plan.nominal, today.nominal),
    }
    return [tag("p", text), tag("div", *cards, class_="cards"), _bars(groups)]


def _card(heading: str, figure: str, text: str, colour: str) -> Markup:
    parts = tag("h3", heading), tag("b", figure), tag("p", text)
    return tag("div", *parts, style=f"border-color:{COLOURS[colour]}")


def _bars(groups: dict[str, tuple[float | None, float | None]]) -> Markup:
    """Two bars for each heading, on one scale that includes zero."""
    finite = [x for pair in groups.values() for x in pair if x is not None and math.isfinite(x)]
    low, high = min(0, *finite), max(0, *finite)
    unit, parts = 62 / (high - low or 1.0), []
    for heading, pair in groups.items():
        parts.append(tag("h3", heading))
        for name, paint, x in zip(
            ("robust", "nominal"), (COLOURS["best"], "#999"), pair, strict=True
        ):
            cell = [tag("strong", "fails", style="color:#b3261e")]
            if x is not None and math.isfinite(x):
                place = f"margin-left:{unit * (min(x, 0) - low):.2f}%;width:{unit * abs(x):.2f}%"
                cell = [tag("i", style=f"{place};background:{paint}"), tag("span", number(x))]
            parts += [tag("span", f"{name} plan"), tag("div", *cell)]
    return tag("div", *parts, class_="bars")


def _decisions(plan: PlanRecord) -> list[str]:
    if not plan.decisions:
        return []
    text = "These are fixed now. Everything else is chosen once the inputs are known."
    parts = [tag("h2", "What to decide"), tag("p", text)]
    rows = plan_text.decision_rows(plan, _DECISIONS)
    parts.append(scrolling(plan_text.as_table(rows)))
    if len(plan.decisions) > _DECISIONS:
        rest = scrolling(plan_text.as_table(plan_text.decision_rows(plan, _MOST)))
        parts.append(tag("details", tag("summary", "All the decisions"), rest))
    return [*parts]


def _worst_cases(plan: PlanRecord) -> list[str]:
    cases = {"worst for the robust plan": plan.worst_scenario} if plan.worst_scenario else {}
    if today := plan.nominal_plan:
        heading = "breaks" if math.isinf(today.worst) else "worst for"
        cases[f"{heading} the nominal plan"] = today.worst_scenario
    moved = {
        m.name: None for case in cases.values() for m in summary.moves(plan.nominal_scenario, case)
    }
    if not moved:
        return []
    text = "The inputs that move in each plan's worst scenario. An empty cell means as expected."
    parts = [tag("h2", "What could go wrong"), tag("p", text)]
    parts.append(_inputs(plan, list(moved)[:_MOVES], cases))
    if rest := list(moved)[_MOVES:]:
        more = tag("summary", f"{len(rest):,} more inputs move too")
        parts.append(tag("details", more, _inputs(plan, rest[:_MOST], cases)))
    return [*parts]


def _evidence(plan: PlanRecord) -> list[str]:
    count = len(plan.scenarios)
    text = (
        "A guarantee is proven for every scenario within the stated limits. It says what is "
        "possible, not what is likely. The plan was improved until it could meet each of the "
        f"scenarios listed below. The search took {plan.seconds:.1f} s."
    )
    shown = {f"scenario {i}": scenario for i, scenario in enumerate(plan.scenarios[:50], 1)}
    names = list(plan.nominal_scenario)[: _MOST // max(len(shown), 1)]
    parts = [tag("summary", f"The scenarios that shaped the plan ({count:,})")]
    parts.append(_inputs(plan, names, shown))
    if len(shown) < count or len(names) < len(plan.nominal_scenario):
        parts.append(tag("p", "The workbook and the JSON hold the rest."))
    figures = scrolling(plan_text.as_table(plan_text.comparison(plan)))
    return [
        tag("h2", "Details"),
        *[figures] * bool(plan.nominal_plan and math.isfinite(plan.value)),
        tag("p", text),
        tag("details", *parts),
        tag("footer", "Made with pyomo-rsa."),
    ]


def _inputs(plan: PlanRecord, names: list[str], cases: dict[str, dict[str, float]]) -> Markup:
    rows = []
    for name in names:
        today = plan.nominal_scenario[name]
        moves = (summary.Move(name, today, case[name], None) for case in cases.values())
        rows.append([name, number(today), *(m.shown if m.change else "" for m in moves)])
    return scrolling(table(["input", "as expected", *cases], rows, "<" + ">" * (len(cases) + 1)))
