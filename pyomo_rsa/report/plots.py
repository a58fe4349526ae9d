"""Matplotlib figures of a result: the range with its gaps, and tornado charts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_rsa.errors import RSAError
from pyomo_rsa.report import components, decisions, summary
from pyomo_rsa.report.canvas import GREY, RED, finished, label, new_figure, plain, tidy
from pyomo_rsa.report.labels import labels
from pyomo_rsa.report.markup import COLOURS
from pyomo_rsa.report.numbers import number, per_cent
from pyomo_rsa.report.span import Span
from pyomo_rsa.report.text import conflict_line
from pyomo_rsa.results.records import ResultRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RANGE_HEIGHT = 2.3  # inches
_MOST_BARS = 500
_Bars = list[tuple[str, dict[str, float]]]  # each name, with its length in each case
_NOTHING = {  # each kind of chart, in the order drawn, and why a result may lack it
    "component_drivers": f"it takes {components.MANY} or more entries, in several components",
    "drivers": "no entry changes the optimum, the nominal model has no optimum, or time ran out",
    "component_changes": f"it takes {components.MANY} or more changes, in fewer components",
    "changes": "the plan is the same at each end, or the result holds no nominal plan",
}


@dataclass(frozen=True)
class _Chart:
    bars: _Bars
    caption: str
    among: Iterable[str] = ()  # the names from which the labels must be told
    effects: bool = True  # of entries, so that they may be estimates and the last may be a sum


def plot_result(result: ResultRecord, kind: str | None, top: int) -> "Figure":
    if kind not in (None, "range", *_NOTHING):
        known = ", ".join(map(repr, ("range", *_NOTHING)))
        raise RSAError(f"There is no plot {kind!r}. Choose {known} or None for all.")
    if not isinstance(top, int) or top < 1:
        raise RSAError(f"'top' must be a whole number of at least 1, not {top!r}.")
    wanted = (_chart(result, each, top) for each in _NOTHING if kind in (None, each))
    charts = [chart for chart in wanted if chart.bars]
    if kind in _NOTHING and not charts:
        raise RSAError(
            f"This result has no {kind} to plot: {_NOTHING[kind]}. Plot the 'range' instead."
        )
    if any(len(chart.bars) > _MOST_BARS + 1 for chart in charts):
        raise RSAError(f"A plot has room for {_MOST_BARS} bars. Give 'top' no more than that.")
    ranged = kind not in _NOTHING
    heights = [_RANGE_HEIGHT + 0.2 * bool(result.conflict)] * ranged + [
        1.4 + 0.27 * len(chart.bars) for chart in charts
    ]
    figure = new_figure(sum(heights))
    # Panels of their own, so that long names beside the bars do not squeeze the range.
    panels = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    if ranged:
        _draw_range(panels[0].subplots(), result)
    for panel, chart in zip(panels[int(ranged) :], charts, strict=True):
        _draw_tornado(panel.subplots(), result, chart)
    return finished(figure)


def has_plot(result: ResultRecord, kind: str) -> bool:
    return bool(_chart(result, kind, 1).bars)


def _chart(result: ResultRecord, kind: str, top: int) -> _Chart:
    cases, caption = result.cases, f"effect on {label(result.objective, 40)}"
    lengths: dict[str, dict[str, float]] = {}
    if kind == "component_drivers":
        return _Chart(_summed(components.leading_effects(result), top), f"total {caption}")
    if kind == "drivers":
        for end, case in cases.items():
            for move in summary.moves(result.nominal_scenario, case.scenario, case.drivers):
                if move.effect:
                    lengths.setdefault(move.name, {})[end] = move.effect
        return _Chart(_summed(lengths, top), caption, result.nominal_scenario)
    # Decisions have units of their own, so those left out are not summed.
    caption = "change from the nominal plan"
    if kind == "changes":
        names = [m.name for case in cases.values() for m in decisions.largest(result, case, top)]
        lengths = {n: {end: case.changes.get(n, 0.0) for end, case in cases.items()} for n in names}
        changed = [name for case in cases.values() for name in case.changes]
        return _Chart(_widest(lengths)[:top], caption, changed, effects=False)
    if any(components.changes(case.changes) for case in cases.values()):
        for end, case in cases.items():
            for group, steps in components.by_component(case.changes).items():
                lengths.setdefault(group, {})[end] = components.total(steps)
    return _Chart(_widest(lengths)[:top], f"net {caption}", effects=False)


def _widest(lengths: dict[str, dict[str, float]]) -> _Bars:
    return sorted(lengths.items(), key=lambda bar: -sum(map(abs, bar[1].values())))


def _summed(effects: dict[str, dict[str, float]], top: int) -> _Bars:
    """The widest bars, and one for the rest."""
    bars = _widest(effects)
    if len(bars) <= top + 1:
        return bars
    ends = {end: None for _, bar in bars for end in bar}
    rest = {end: math.fsum(bar.get(end, 0.0) for _, bar in bars[top:]) for end in ends}
    return [*bars[:top], (f"{len(bars) - top:,} others", rest)]


def _draw_range(axes: "Axes", result: ResultRecord) -> None:
    span = Span.of(result)
    values = [case.value for case in result.cases.values()]
    for name, case in result.cases.items():
        colour, outward = COLOURS[name], span.outward(name)
        axes.barh(0, case.value - span.pivot, 0.5, span.pivot, color=colour)
        axes.plot([case.value] * 2, [-0.25, 0.25], color=colour, solid_capstyle="butt")
        if case.status != "optimal":
            edge = span.clip(case.bound)
            style = {"facecolor": "none", "edgecolor": colour, "hatch": "////", "linewidth": 0}
            axes.barh(0, edge - case.value, 0.5, case.value, **style)  # type: ignore[arg-type]
            if edge != case.bound:
                axes.plot(edge, 0, ">" if outward > 0 else "<", color=colour, clip_on=False)
        # The labels sit in the corners, where they cannot collide however close the ends are.
        change = per_cent(case.value, result.nominal)
        sure = summary.certainty(case)
        if case.status != "optimal" and math.isfinite(case.bound):
            sure = f"bound {number(case.bound)}, {sure}"
        text = f"{name} {number(case.value)}{change and f' ({change})'}\n{sure}"
        text += f"\n{summary.estimate(case)}".rstrip()
        x, side = (1, "right") if outward > 0 else (0, "left")
        axes.text(x, 0.97, text, transform=axes.transAxes, ha=side, va="top", color=colour)
    if result.nominal is not None:
        axes.plot([result.nominal] * 2, [-0.36, 0.36], color=GREY, linewidth=2)
        side = ("left", "center", "right")[int(3 * min(span.fraction(result.nominal), 0.99))]
        axes.text(result.nominal, -0.42, f"nominal {number(result.nominal)}", ha=side, va="top")
    if kinds := " or ".join(kind for kind, _ in summary.failures(result)):
        lines = [f"The model can become {kinds}; those scenarios are left out."]
        lines += [plain(line.strip()) for line in conflict_line(result.conflict)]
        axes.set_xlabel("\n".join(lines), color=RED)
    top = 1.6 if summary.estimates(result) else 1.1
    axes.set(xlim=(span.low, span.high), ylim=(-0.85, top), yticks=[])
    axes.set_title(f"{label(result.objective, 30)} {summary.reach(result)}", loc="left")
    tidy(axes, "x")
    axes.spines["left"].set_visible(False)
    if not values and result.nominal is None:
        axes.set_xticks([])


def _draw_tornado(axes: "Axes", result: ResultRecord, chart: _Chart) -> None:
    bars = chart.bars
    # Where both cases push an entry's effect the same way, each gets half of the row.
    shared = [len(bar) == 2 and math.prod(bar.values()) > 0 for _, bar in bars]
    for name, case in result.cases.items():
        shift = -0.18 if name == "best" else 0.18
        axes.barh(
            [row + shift * half for row, half in enumerate(shared)],
            [bar.get(name, 0.0) for _, bar in bars],
            [0.36 if half else 0.72 for half in shared],
            color=COLOURS[name],
            label=f"{name} case" + " (estimated)" * (chart.effects and not case.drivers_exact),
        )
    if chart.effects:
        _cap_last_bar(axes, bars)
    axes.axvline(0, color=GREY, linewidth=1)
    short = labels((name for name, _ in bars), 38, chart.among)
    axes.set_yticks(range(len(bars)), [plain(short[name]) for name, _ in bars])
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(len(bars) - 0.4, -0.6)
    axes.use_sticky_edges = False
    axes.set_xlabel(chart.caption)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)
    tidy(axes, "x")
    axes.spines["left"].set_visible(False)


def _cap_last_bar(axes: "Axes", bars: _Bars) -> None:
    """Let a sum of many small effects run off the edge, with its size written on it."""
    widest = max((abs(effect) for _, bar in bars[:-1] for effect in bar.values()), default=math.inf)
    last = list(bars[-1][1].values())
    if max(map(abs, last)) <= 3 * widest:
        return
    edge = 1.5 * widest
    axes.set_xlim(-edge, edge)
    for side, align in ((-1, "left"), (1, "right")):
        if sizes := [number(effect, 6, signed=True) for effect in last if side * effect > edge]:
            text = f"{', '.join(sizes)} >" if side > 0 else f"< {', '.join(sizes)}"
            axes.text(0.98 * side * edge, len(bars) - 1, text, ha=align, va="center", color="white")
