"""Pieces of HTML, for notebooks and for the report. All text is escaped here."""

import html
from collections.abc import Sequence

from pyomo_rsa.report import components, decisions, summary
from pyomo_rsa.report.numbers import number, printable
from pyomo_rsa.results.records import Case, ResultRecord

COLOURS = {"best": "#2b7bba", "worst": "#d9662b"}
_SIDES = {"<": "left", ">": "right"}


class Markup(str):
    """HTML that `escape` lets through."""


def escape(text: str) -> str:
    if isinstance(text, Markup):
        return text
    # In an element of its own, a dollar sign cannot open a notebook's formula.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def tag(name: str, *content: str, **attributes: str) -> Markup:
    listed = "".join(f' {k.rstrip("_")}="{html.escape(v)}"' for k, v in attributes.items())
    return Markup(f"<{name}{listed}>{''.join(map(escape, content))}</{name}>")


def join(*content: str) -> Markup:
    return Markup("\n".join(map(escape, content)))


def table(header: Sequence[str], rows: Sequence[Sequence[str]], alignment: str) -> Markup:
    def line(kind: str, cells: Sequence[str]) -> Markup:
        sides = (f"text-align:{_SIDES[side]}" for side in alignment)
        return tag("tr", *(tag(kind, c, style=s) for c, s in zip(cells, sides, strict=True)))

    body = join(*(line("td", row) for row in rows))
    return tag("table", tag("thead", line("th", header)), tag("tbody", body))


def range_table(result: ResultRecord) -> Markup:
    return table(summary.RANGE_HEADER, summary.range_rows(result), "<>>>><")


def drivers_table(result: ResultRecord, name: str, case: Case, top: int) -> Markup:
    """The largest effects, each with a bar on a scale that both cases share."""
    shown, rest = summary.leading(summary.telling_moves(result, case), top)
    if not shown:
        return Markup()
    effects = [abs(effect) for end in result.cases.values() for effect in end.drivers.values()]
    longest = max(effects, default=0.0) or 1.0
    rows = [[m.name, *m.cells(), _bar((m.effect or 0.0) / longest, COLOURS[name])] for m in shown]
    rows += [[*summary.rest_row(rest), ""]] if rest else []
    effect = "effect" if case.drivers else ""
    header = [summary.drivers_title(name, case), "nominal", "scenario", "", effect, ""]
    return table(header, rows, "<>>>><")


def effects_table(result: ResultRecord, totals: dict[str, dict[str, float]], top: int) -> Markup:
    """The drivers' totals by component."""
    if not totals:
        return Markup()
    groups, cases = components.members(result.nominal_scenario), list(next(iter(totals.values())))
    rows = [
        [group, f"{len(groups[group]):,}", *(number(t, 6, signed=True) for t in ends.values())]
        for group, ends in totals.items()
    ]
    header = ["group of inputs", "count", *(f"effect, {name} case" for name in cases)]
    return _first_rows(header, rows[:top], len(rows), "groups")


def change_totals_table(name: str, case: Case, top: int) -> Markup:
    """One end's changes by component, if they are many."""
    rows = decisions.component_rows(case)
    header = [f"{name} case: groups of decisions", "how many change", "up by", "down by", "net"]
    return _first_rows(header, rows[:top], len(rows), "groups") if rows else Markup()


def changes_table(result: ResultRecord, name: str, case: Case, top: int) -> Markup:
    """The largest changes, each with a bar on a scale that both cases share."""
    if not case.changes:
        same = tag("p", f"In the {name} case the plan stays as it is.")
        return same if result.nominal_solution else Markup()
    longest = (
        max(abs(next(iter(end.changes.values()), 0.0)) for end in result.cases.values()) or 1.0
    )
    moves = decisions.largest(result, case, top)
    rows = [[m.name, *m.cells(), _bar(m.change / longest, COLOURS[name])] for m in moves]
    header = [f"{name} case: largest changes", "nominal plan", "new plan", "", "change", ""]
    return _first_rows(header, rows, len(case.changes), "decisions change")


def _first_rows(header: list[str], rows: list[list[str]], count: int, noun: str) -> Markup:
    rest = [[f"{count - len(rows):,} more {noun}", *[""] * (len(header) - 1)]] * (count > len(rows))
    return table(header, rows + rest, "<" + ">" * (len(header) - 1))


def result_fragment(result: ResultRecord) -> str:
    """What a notebook shows."""
    parts = []
    for kind, moves in summary.failures(result):
        listed = ", ".join(f"{move.name} = {move.shown}" for move in moves[:5])
        more = f" and {len(moves) - 5:,} more" if len(moves) > 5 else ""
        example = f", for example with {listed or 'the nominal values'}{more}."
        if kind == "infeasible" and result.conflict:
            names = decisions.clashing(result.conflict, 12)
            more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
            example += f" These cannot all hold then: {', '.join(names[:12])}{more}."
        warning = tag("strong", f"The model can become {kind}")
        parts.append(tag("p", warning, example, style="border-left:4px solid #c22;padding:0 .6em"))
    sentence = f" ({result.sense}) {summary.reach(result)}."
    parts += [tag("p", tag("strong", result.objective), sentence), range_table(result)]
    parts += [tag("p", text) for text in summary.estimates(result) + summary.notes(result, most=20)]
    parts.append(effects_table(result, components.leading_effects(result), 5))
    for item in reversed(result.cases.items()):
        parts += [drivers_table(result, *item, top=5), change_totals_table(*item, top=5)]
        parts.append(changes_table(result, *item, top=5))
    notes = f"{summary.entry_count(result)}. {summary.provenance(result)}"
    return fragment(*parts, tag("p", f"{summary.solvability(result)} {notes}"))


def fragment(*parts: str) -> str:
    return str(tag("div", join(*parts), class_="tex2jax_ignore mathjax_ignore"))


def _bar(size: float, colour: str) -> Markup:
    """A bar from the middle of its cell, for a size between -1 and 1."""
    place = f"margin-left:{50 + 50 * min(size, 0):.1f}%;width:{50 * abs(size):.1f}%"
    return tag(
        "div", tag("div", style=f"{place};height:.8em;background:{colour}"), style="width:8em"
    )
