"""Matplotlib figures of a result: the range with its gaps, and the tornado chart."""

import math
from typing import TYPE_CHECKING

from pyomo_rsa.errors import RSAError
from pyomo_rsa.report import summary
from pyomo_rsa.report.canvas import GREY, RED, finished, label, new_figure, plain, tidy
from pyomo_rsa.report.labels import labels
from pyomo_rsa.report.markup import COLOURS
from pyomo_rsa.report.numbers import number, per_cent
from pyomo_rsa.report.span import Span
from pyomo_rsa.results.records import ResultRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RANGE_HEIGHT = 2.3  # inches
_MOST_BARS = 500


def plot_result(result: ResultRecord, kind: str | None, top: int) -> "Figure":
    if kind not in (None, "range", "drivers"):
        raise RSAError(f"There is no plot {kind!r}. Choose 'range', 'drivers' or None for both.")
    if not isinstance(top, int) or top < 1:
        raise RSAError(f"'top' must be a whole number of at least 1, not {top!r}.")
    bars = [] if kind == "range" else tornado_bars(result, top)
    if kind == "drivers" and not bars:
        raise RSAError(
            "This result has no drivers to plot: no entry changes the optimum, the nominal "
            "model has no optimum, or time ran out. Plot the 'range' instead."
        )
    if len(bars) > _MOST_BARS + 1:
        raise RSAError(f"A plot has room for {_MOST_BARS} drivers. Give 'top' no more than that.")
    heights = [_RANGE_HEIGHT] * (kind != "drivers") + [1.4 + 0.27 * len(bars)] * bool(bars)
    figure = new_figure(sum(heights))
    # Panels of their own, so that long names beside the bars do not squeeze the range.
    panels = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    if kind != "drivers":
        _draw_range(panels[0].subplots(), result)
    if bars:
        _draw_tornado(panels[-1].subplots(), result, bars)
    return finished(figure)


def tornado_bars(result: ResultRecord, top: int) -> list[tuple[str, dict[str, float]]]:
    """Each bar's name and its effect in each case, widest first, with the rest summed."""
    effects: dict[str, dict[str, float]] = {}
    for name, case in result.cases.items():
        for move in summary.moves(result.nominal_scenario, case.scenario, case.drivers):
            if move.effect:
                effects.setdefault(move.name, {})[name] = move.effect
    bars = sorted(effects.items(), key=lambda bar: -sum(map(abs, bar[1].values())))
    if len(bars) <= top + 1:
        return bars
    rest = {name: math.fsum(bar.get(name, 0.0) for _, bar in bars[top:]) for name in result.cases}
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
        axes.set_xlabel(f"The model can become {kinds}; those scenarios are left out.", color=RED)
    top = 1.6 if summary.estimates(result) else 1.1
    axes.set(xlim=(span.low, span.high), ylim=(-0.85, top), yticks=[])
    axes.set_title(f"{label(result.objective, 30)} {summary.reach(result)}", loc="left")
    tidy(axes, "x")
    axes.spines["left"].set_visible(False)
    if not values and result.nominal is None:
        axes.set_xticks([])


def _draw_tornado(
    axes: "Axes", result: ResultRecord, bars: list[tuple[str, dict[str, float]]]
) -> None:
    # Where both cases push an entry's effect the same way, each gets half of the row.
    shared = [len(bar) == 2 and math.prod(bar.values()) > 0 for _, bar in bars]
    for name, case in result.cases.items():
        shift = -0.18 if name == "best" else 0.18
        axes.barh(
            [row + shift * half for row, half in enumerate(shared)],
            [bar.get(name, 0.0) for _, bar in bars],
            [0.36 if half else 0.72 for half in shared],
            color=COLOURS[name],
            label=f"{name} case" + ("" if case.drivers_exact else " (estimated)"),
        )
    _cap_last_bar(axes, bars)
    axes.axvline(0, color=GREY, linewidth=1)
    short = labels((name for name, _ in bars), 38, result.nominal_scenario)
    axes.set_yticks(range(len(bars)), [plain(short[name]) for name, _ in bars])
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(len(bars) - 0.4, -0.6)
    axes.use_sticky_edges = False
    axes.set_xlabel(f"effect on {label(result.objective, 40)}")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)
    tidy(axes, "x")
    axes.spines["left"].set_visible(False)


def _cap_last_bar(axes: "Axes", bars: list[tuple[str, dict[str, float]]]) -> None:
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
