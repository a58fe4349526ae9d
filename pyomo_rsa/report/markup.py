"""Pieces of HTML, for notebooks and for the report. All text is escaped here."""

import html
from collections.abc import Sequence

from pyomo_rsa.report import summary
from pyomo_rsa.report.numbers import printable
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


def result_fragment(result: ResultRecord) -> str:
    """What a notebook shows."""
    parts = []
    for kind, moves in summary.failures(result):
        listed = ", ".join(f"{move.name} = {move.shown}" for move in moves[:5])
        more = f" and {len(moves) - 5:,} more" if len(moves) > 5 else ""
        example = f", for example with {listed or 'the nominal values'}{more}."
        warning = tag("strong", f"The model can become {kind}")
        parts.append(tag("p", warning, example, style="border-left:4px solid #c22;padding:0 .6em"))
    sentence = f" ({result.sense}) {summary.reach(result)}."
    parts += [tag("p", tag("strong", result.objective), sentence), range_table(result)]
    parts += [tag("p", text) for text in summary.estimates(result) + summary.notes(result, most=20)]
    parts += [drivers_table(result, *item, top=5) for item in reversed(result.cases.items())]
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
