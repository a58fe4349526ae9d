"""The report: one HTML page with no scripts and no outside files, for a reader in a hurry."""

import base64
import html
import io
import logging
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from pyomo_rsa._extras import MissingExtraError
from pyomo_rsa.errors import RSAError
from pyomo_rsa.report import components, decisions, summary
from pyomo_rsa.report.details import CONFLICT_ROWS, details, scrolling
from pyomo_rsa.report.labels import NO_FONT
from pyomo_rsa.report.landscape import plot_sweep, plot_value_map
from pyomo_rsa.report.markup import (
    COLOURS,
    Markup,
    change_totals_table,
    changes_table,
    drivers_table,
    effects_table,
    join,
    table,
    tag,
)
from pyomo_rsa.report.numbers import difference, number, per_cent, printable
from pyomo_rsa.report.plots import has_plot, plot_result
from pyomo_rsa.report.span import Span
from pyomo_rsa.report.study_text import sweep_table
from pyomo_rsa.report.style import STYLE
from pyomo_rsa.results.records import Case, ResultRecord, SweepRecord, ValueMapRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

_TOP, _MOST_MOVES = 10, 200
_STAR = " A name with * stands for the whole group of that name."
_STOPPED = {"time_limit": " Time ran out.", "interrupted": " The search was interrupted."}
_MEANING = {
    "infeasible": "no plan meets all the requirements",
    "unbounded": "the objective can improve without limit, which suggests a missing constraint",
}


def page(
    result: ResultRecord,
    sweep: SweepRecord[ResultRecord] | None,
    value_map: ValueMapRecord | None,
    title: str | None,
) -> str:
    for name, given, kind in (("sweep", sweep, "Sweep"), ("value_map", value_map, "ValueMap")):
        if given is not None and type(given).__name__ != kind:
            raise RSAError(f"'{name}' takes what {name}(model, ...) returns, not {given!r:.60}.")
    title = title or f"How far {result.objective} can move"
    body = [tag("h1", title), *_warnings(result)]
    body += notes_box(summary.notes(result, *(sweep or ()), most=50))
    body += [*_range(result), *_drivers(result), *_changes(result)]
    if sweep is not None:
        body += _sweep(sweep)
    if value_map is not None:
        body += _value_map(value_map, result)
    return document(title, body + details(result))


def document(title: str, body: list[str], style: str = "") -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(printable(title))}</title>\n<style>{STYLE}{style}</style>\n"
        "</head>\n"
        f"{tag('body', tag('main', join(*body)))}\n</html>\n"
    )


def _warnings(result: ResultRecord) -> list[str]:
    boxes = []
    for kind, moves in summary.failures(result):
        text = (
            f"In some scenarios {_MEANING[kind]}. The figures below leave those scenarios out. "
            + ("Here is one:" if moves else "Today's data are such a scenario.")
        )
        parts = [tag("h2", f"The model can become {kind}"), tag("p", text)]
        header = ["input", "nominal", "scenario", ""]
        rows = [[move.name, *move.cells()[:3]] for move in moves[:_MOST_MOVES]]
        if moves:
            parts.append(scrolling(table(header, rows[:5], "<>>>")))
        if len(moves) > 5:
            rest = [tag("summary", f"{len(moves) - 5:,} more inputs change too")]
            rest += [scrolling(table(header, rows[5:], "<>>>"))]
            rest += [tag("p", "The details below have the rest.")] * (len(moves) > _MOST_MOVES)
            parts.append(tag("details", *rest))
        if kind == "infeasible" and result.conflict:
            parts += _conflict(result.conflict)
        boxes.append(tag("section", *parts, class_="alert"))
    return [*boxes]


def _conflict(conflict: tuple[str, ...]) -> list[Markup]:
    names = decisions.clashing(conflict, CONFLICT_ROWS)
    items = [decisions.in_words(name) for name in names[:CONFLICT_ROWS]]
    items += ["and more; see the details below"] * (len(names) > CONFLICT_ROWS)
    text = "These cannot all be met there, so at least one has to give:"
    if len(conflict) == 1:
        text = "This cannot be met there:"
    return [tag("p", text), tag("ul", *(tag("li", item) for item in items))]


def notes_box(sentences: list[str]) -> list[str]:
    notes = [tag("p", note.removeprefix("Note: ")) for note in sentences]
    heading = tag("h2", "What these figures rest on")
    return [tag("section", heading, *notes, class_="alert note")] if notes else []


def _range(result: ResultRecord) -> list[str]:
    count = len(result.nominal_scenario)
    inputs = "1 uncertain input" if count == 1 else f"{count:,} uncertain inputs"
    better = "Lower" if result.sense == "minimize" else "Higher"
    lead = tag(
        "p",
        f"With {inputs} anywhere within the stated limits, ",
        tag("strong", f"{result.objective} {summary.reach(result)}"),
        f". {better} is better.",
        class_="lead",
    )
    cards = [_card(name, case, result.nominal) for name, case in result.cases.items()]
    nominal = "no optimum" if result.nominal is None else number(result.nominal)
    middle = [tag("h3", "Nominal"), tag("b", nominal), tag("p", "With every input as planned.")]
    cards.insert(result.best is not None, tag("div", *middle))
    span = Span.of(result)
    if span.outward("worst") < 0:  # in the order of the chart below
        cards.reverse()
    chart = _image(lambda: plot_result(result, "range", _TOP), "The range") or _plain_range(
        result, span
    )
    notes = []
    if any(case.status != "optimal" for case in result.cases.values()):
        notes.append("Hatching marks values that were neither found nor ruled out.")
    if result.always_feasible is not False:
        notes.append(
            "Every scenario has a plan that meets all the requirements."
            if result.always_feasible
            else "It was not decided whether every scenario has a plan that meets the requirements."
        )
    if result.always_bounded is None:
        notes.append("It was not decided whether the objective can improve without limit.")
    free = "all that is not held is chosen" if result.held else "the plan is made"
    notes.append(
        f"Each figure assumes that {free} afresh once the inputs are known. "
        "The range says what is possible, not what is likely."
    )
    return [lead, tag("div", *cards, class_="cards"), chart, tag("p", " ".join(notes))]


def _card(name: str, case: Case, nominal: float | None) -> Markup:
    change = ""
    if nominal is not None:
        relative = per_cent(case.value, nominal)
        change = number(difference(case.value, nominal), 6, signed=True)
        change += f"{relative and f' ({relative})'} from nominal"
    further = "better" if name == "best" else "worse"
    if case.status == "optimal" and case.gap < 1e-6:
        sure = f"Proven: no scenario is {further}."
    elif math.isfinite(case.bound):
        sure = f"Proven: no scenario is {further} than {number(case.bound)}."
    else:
        sure = f"Not proven: there may be {further} scenarios."
    sure += _STOPPED.get(case.status, "")
    if summary.estimate(case):
        sure += f" There is an {summary.estimate(case)}, which is no bound."
    heading = f"{name.capitalize()} case{'' if case.status == 'optimal' else ' found'}"
    parts = [tag("h3", heading), tag("b", number(case.value)), tag("p", change), tag("p", sure)]
    return tag("div", *parts, style=f"border-color:{COLOURS[name]}")


def _plain_range(result: ResultRecord, span: Span) -> Markup:
    """The range chart in CSS alone, for an installation without Matplotlib."""

    def bar(start: float, end: float, paint: str) -> Markup:
        left, right = sorted([100 * span.fraction(start), 100 * span.fraction(end)])
        return tag("i", style=f"left:{left:.2f}%;width:{right - left:.2f}%;background:{paint}")

    parts = []
    for name, case in result.cases.items():
        parts.append(bar(span.pivot, case.value, COLOURS[name]))
        if case.status != "optimal":
            hatch = f"repeating-linear-gradient(135deg,{COLOURS[name]} 0 2px,#fff 2px 6px)"
            parts.append(bar(case.value, case.bound, hatch))
    if result.nominal is not None:
        parts.append(
            tag("span", "nominal", style=f"left:{100 * span.fraction(result.nominal):.2f}%")
        )
    return tag("div", *parts, class_="range", role="img", title="The range")


def _drivers(result: ResultRecord) -> list[str]:
    tables = [drivers_table(result, *item, top=_TOP) for item in reversed(result.cases.items())]
    if not any(tables):
        return []
    parts = [tag("h2", f"What moves {result.objective}")]
    totals = effects_table(result, components.effects(result), _TOP)
    if has_plot(result, "drivers"):
        text = (
            f"Each input's effect is its share of the change in {result.objective}. "
            "The effects in a case add up to its whole change from nominal."
        )
        chart = _image(lambda: plot_result(result, "drivers", _TOP), "The drivers")
        parts.append(tag("p", text, _STAR * bool(totals)))
        if has_plot(result, "component_drivers"):
            parts += [
                _image(
                    lambda: plot_result(result, "component_drivers", _TOP), "The drivers by group"
                ),
                scrolling(totals),
                tag("h3", "The single inputs that matter most"),
            ]
        else:
            tables.insert(0, totals)
        parts.append(chart)
    return [*parts, *map(scrolling, filter(None, tables))]


def _changes(result: ResultRecord) -> list[str]:
    if not (result.nominal_solution and result.cases):
        return []
    cases = dict(reversed(result.cases.items()))
    counts = " and ".join(
        f"{len(case.changes):,} in the {name} case" for name, case in cases.items()
    )
    text = (
        "The nominal plan is the best one with every input as planned. Decisions that change, out "
        f"of {len(result.nominal_solution):,}: {counts}. Each is in its own units."
    )
    parts = [tag("h2", "What you would do differently"), tag("p", text)]
    if totals := list(filter(None, (change_totals_table(*item, _TOP) for item in cases.items()))):
        chart = _image(
            lambda: plot_result(result, "component_changes", _TOP), "The changes by group"
        )
        parts += [
            chart,
            *map(scrolling, totals),
            tag("h3", "The single decisions that change most"),
        ]
    if has_plot(result, "changes"):
        parts.append(
            _image(lambda: plot_result(result, "changes", _TOP), "The changes in the plan")
        )
    return [*parts, *(scrolling(changes_table(result, *item, _TOP)) for item in cases.items())]


def _sweep(sweep: SweepRecord[ResultRecord]) -> list[str]:
    text = "Scale 1 is the uncertainty as stated. At scale 2 the inputs can move twice as far."
    rows = sweep_table(sweep)
    return [
        tag("h2", "With more or less uncertainty"),
        tag("p", text),
        _image(lambda: plot_sweep(sweep, None), "The range at each scale"),
        scrolling(table(rows.header, rows.rows, rows.alignment)),
    ]


def _value_map(values: ValueMapRecord, result: ResultRecord) -> list[str]:
    text = f"The optimum as {' and '.join(values.entries)} move{'s' * (len(values.entries) == 1)}."
    missing = tag("p", "This picture needs Matplotlib: pip install matplotlib")
    image = _image(lambda: plot_value_map(values, result), text)
    return [tag("h2", "The whole picture"), tag("p", text), image or missing]


def _image(draw: Callable[[], "Figure"], description: str) -> Markup:
    """The figure as an embedded SVG, or nothing if Matplotlib is missing."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", NO_FONT)  # the browser draws the letters
            figure = draw()
    except MissingExtraError:
        logger.info("Matplotlib is not installed, so the page has simpler charts")
        return Markup()
    import matplotlib

    svg = io.BytesIO()
    # Text stays text, so the browser's fonts supply any letters that Matplotlib's lack.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pyomo-rsa"}
    with matplotlib.rc_context(settings):  # type: ignore[arg-type]
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    return Markup(f'<img alt="{html.escape(printable(description))}" src="{source}">')
