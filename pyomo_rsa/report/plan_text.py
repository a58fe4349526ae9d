"""A robust plan in words and tables, for a terminal, a notebook and the report."""

import math

from pyomo_rsa.report import markup, text
from pyomo_rsa.report.numbers import difference, number, per_cent, share, shorten
from pyomo_rsa.results.plan_record import PlanRecord

_ROWS, _NOTES = 10, 3
_OPEN = {
    "time_limit": "Time ran out",
    "interrupted": "The search was interrupted",
    "gap": "The bounds are too weak to say more",
}


def plan_text(plan: PlanRecord) -> str:
    lines = text.wrap(promise(plan), proof(plan))
    for rows in (comparison(plan), decision_rows(plan, _ROWS)):
        lines += ["", *text.table(rows, alignment(rows))] if len(rows) > 1 else []
    foot = text.wrap(*balance(plan), *notes(plan, _NOTES))
    return "\n".join(lines + [""] * bool(foot) + foot)


def plan_fragment(plan: PlanRecord) -> str:
    parts = [markup.tag("p", markup.tag("strong", promise(plan)), " ", proof(plan))]
    parts += map(as_table, (comparison(plan), decision_rows(plan, 2 * _ROWS)))
    lines = balance(plan) + notes(plan, 20)
    return markup.fragment(*parts, *(markup.tag("p", line) for line in lines))


def notes(plan: PlanRecord, most: int) -> list[str]:
    rest = [f"{len(plan.notes) - most:,} more notes are in the JSON."] * (len(plan.notes) > most)
    return [f"Note: {note[:600]}" for note in plan.notes[:most]] + rest


def as_table(rows: list[list[str]]) -> markup.Markup:
    return markup.table(rows[0], rows[1:], alignment(rows)) if len(rows) > 1 else markup.Markup()


def alignment(rows: list[list[str]]) -> str:
    return "<" + ">" * (len(rows[0]) - 1)


def promise(plan: PlanRecord) -> str:
    name = shorten(plan.objective, 30)
    if math.isinf(plan.value):
        shown = " The one shown is the most promising." * bool(plan.decisions)
        return f"No plan is proven safe yet, so {name} has no guarantee.{shown}"
    side = "at most" if plan.sense == "minimize" else "at least"
    return f"With this plan every scenario is feasible, and {name} is {side} {number(plan.value)}."


def proof(plan: PlanRecord) -> str:
    if plan.status == "optimal" and plan.gap < 1e-6:
        return "No plan has a better worst case."
    claim = "Nothing is proven yet about other plans."
    if math.isfinite(plan.bound):
        gap = f" (gap {share(plan.gap)})" * math.isfinite(plan.gap)
        claim = f"No plan has a better worst case than {number(plan.bound)}{gap}."
    return claim if plan.status == "optimal" else f"{claim} {_OPEN[plan.status]}."


def comparison(plan: PlanRecord) -> list[list[str]]:
    """The header and a row for each plan."""
    today = plan.nominal_plan
    plans = [("robust plan", plan.nominal, plan.worst, plan.value)] * bool(plan.decisions)
    plans += [("nominal plan", today.nominal, today.worst, today.guarantee)] if today else []
    rows = [[shorten(plan.objective, 20), "nominal data", "worst found", "guaranteed"]]
    for name, *figures in plans:
        words = zip(figures, ("no optimum", "infeasible", "nothing"), strict=True)
        rows.append([name, *(no if x is None or math.isinf(x) else number(x) for x, no in words)])
    return rows


def decision_rows(plan: PlanRecord, most: int) -> list[list[str]]:
    """The header and a row for each decision. Of many, zeros share one and changes go first."""
    today = plan.nominal_plan.decisions if plan.nominal_plan else {}
    changes = {n: difference(value, today.get(n, value)) for n, value in plan.decisions.items()}
    used = [name for name, value in plan.decisions.items() if value or changes[name]]
    names = used if len(plan.decisions) > _ROWS else list(plan.decisions)
    if len(names) > most:
        names.sort(key=lambda name: not changes[name])
    rows = [["decision", "robust plan", "nominal plan", "change"]]
    for name in names[:most]:
        change = number(changes[name], 6, signed=True) if changes[name] else ""
        rows.append([name, number(plan.decisions[name]), number(today.get(name, math.nan)), change])
    rows += [[f"{len(names) - most:,} more", "", "", ""]] * (len(names) > most)
    if idle := len(plan.decisions) - len(names):
        rows.append([f"the other {idle:,}", "0", "0", ""])
    return rows if today else [row[:2] for row in rows]


def price(plan: PlanRecord) -> str | None:
    """How much worse than the nominal plan it is with the nominal data."""
    today = plan.nominal_plan
    if today is None or today.nominal is None or plan.nominal is None:
        return None
    return _amount(plan.nominal, today.nominal, 1 if plan.sense == "minimize" else -1)


def benefit(plan: PlanRecord) -> str | None:
    """The least by which its worst case beats that of the nominal plan, if both are finite."""
    today = plan.nominal_plan
    if today is None or math.isinf(today.worst) or math.isinf(plan.value):
        return None
    return _amount(plan.value, today.worst, -1 if plan.sense == "minimize" else 1)


def balance(plan: PlanRecord) -> list[str]:
    """What safety costs and buys."""
    today, cost, gain = plan.nominal_plan, price(plan), benefit(plan)
    if today is None or math.isinf(plan.value):
        return []
    if plan.decisions == today.decisions:
        return ["The nominal plan is the safest one found."]
    buys = f"{gain} in the worst case" if gain else "feasibility in every scenario"
    return [f"Safety buys {buys}{f', and costs {cost} with the nominal data' * bool(cost)}."]


def _amount(value: float, reference: float, sign: int) -> str:
    size = sign * (value - reference)
    if size <= 1e-7 * abs(reference):
        return "nothing"
    relative = per_cent(value, reference).lstrip("+-")
    return number(size, 5) + f" ({relative})" * bool(relative)
