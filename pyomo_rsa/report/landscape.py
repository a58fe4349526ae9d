"""Matplotlib figures over a varying set: the sweep's fan and the map of the value."""

from typing import TYPE_CHECKING

import numpy as np

from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Mask
from pyomo_rsa.report import summary
from pyomo_rsa.report.canvas import GREY, RED, finished, label, new_figure, tidy
from pyomo_rsa.report.markup import COLOURS
from pyomo_rsa.report.numbers import difference, number
from pyomo_rsa.report.span import Span
from pyomo_rsa.results.records import ResultRecord, SweepRecord, ValueMapRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FAILED = {"infeasible": "#e8b4b0", "unbounded": "#cfc2e8"}


def plot_sweep(sweep: SweepRecord[ResultRecord], limit: float | None) -> "Figure":
    figure = new_figure(4.2)
    axes = figure.subplots()
    scales, results = zip(*sorted(sweep.items(), key=lambda item: item[0]), strict=True)
    span, nominal = Span.of(*results), results[0].nominal
    curves = []
    for name, colour in COLOURS.items():
        cases = [result.cases.get(name) for result in results]
        if not any(cases):
            continue
        values = [case.value if case else np.nan for case in cases]
        axes.plot(scales, values, "o-", color=colour, markersize=4, label=f"{name} case")
        curves.append(values)
        if any(case and case.status != "optimal" for case in cases):
            bounds = [span.clip(case.bound) if case else np.nan for case in cases]
            gap = axes.fill_between(scales, values, bounds, label="not ruled out")
            gap.set(facecolor="none", edgecolor=colour, hatch="////", linewidth=0)
    if nominal is not None:
        axes.axhline(nominal, color=GREY, linewidth=1, label="nominal")
        curves.append([nominal] * len(scales))
    if len(curves) > 1:
        axes.fill_between(scales, curves[0], curves[1], color=GREY, alpha=0.08, linewidth=0)
    for kind, style in (("infeasible", ":"), ("unbounded", "-.")):
        at = [s for s, result in sweep.items() if kind in dict(summary.failures(result))]
        for count, scale in enumerate(at):
            axes.axvline(scale, color=RED, linestyle=style, label="" if count else f"can be {kind}")
    low, high = span.low, span.high
    if limit is not None:
        axes.axhline(limit, color=RED, linestyle="--", label=f"limit {number(limit)}")
        low, high = min(low, limit - (high - low) / 20), max(high, limit + (high - low) / 20)
    axes.set(xlabel="scale of the uncertainty (1 is as declared)", ylim=(low, high))
    axes.set_ylabel(label(results[0].objective, 36))
    return _finish(figure, axes)


def plot_value_map(values: ValueMapRecord, result: ResultRecord | None) -> "Figure":
    if result is not None and not set(values.entries) <= set(result.nominal_scenario):
        raise RSAError(f"The result is from another model: it lacks one of {values.entries}.")
    flat = values.values.ndim == 1
    figure = new_figure(4.2 if flat else 5.4)
    axes = figure.subplots()
    (_draw_curve if flat else _draw_surface)(axes, values)
    marks = [("nominal", values.nominal_scenario, values.nominal, "white")]
    if result is not None and values.whole:
        marks += [(f"{n} case", c.scenario, c.value, COLOURS[n]) for n, c in result.cases.items()]
    for name, scenario, value, colour in marks:
        x, y = scenario[values.entries[0]], value if flat else scenario[values.entries[1]]
        if y is not None:
            text = name if value is None else f"{name} {number(value)}"
            axes.plot(x, y, "o", color=colour, markeredgecolor=GREY, markersize=9, label=text)
    first, *second = (label(name, 36, values.nominal_scenario) for name in values.entries)
    axes.set_xlabel(first + (f" ({second[0]} moves with it)" if flat and second else ""))
    axes.set_ylabel(label(values.objective, 36) if flat else second[0])
    if not values.whole:
        axes.set_title("All other entries are at their nominal values", loc="left", fontsize=10)
    return _finish(figure, axes)


def _failures(values: ValueMapRecord) -> list[tuple[str, Mask]]:
    masks = {"infeasible": values.infeasible, "unbounded": values.unbounded}
    return [(kind, mask) for kind, mask in masks.items() if (mask & values.inside).any()]


def _draw_curve(axes: "Axes", values: ValueMapRecord) -> None:
    x = values.axes[0]
    axes.plot(x, np.ma.masked_invalid(values.values), color=GREY, linewidth=2)
    for kind, mask in _failures(values):
        band = axes.fill_between(x, 0, 1, where=mask.tolist(), color=_FAILED[kind], label=kind)
        band.set_transform(axes.get_xaxis_transform())
    if np.isfinite(values.values).any():  # the bands must not pull the axis to 0 and 1
        solved = values.values[np.isfinite(values.values)]
        ends = [solved.min(), solved.max(), *([] if values.nominal is None else [values.nominal])]
        margin = 0.06 * (difference(max(ends), min(ends)) or abs(ends[0]) or 1.0)
        axes.set_ylim(min(ends) - margin, max(ends) + margin)


def _draw_surface(axes: "Axes", values: ValueMapRecord) -> None:
    from matplotlib.patches import Polygon
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    x, y = values.axes
    outline = Polygon(values.outline, facecolor="none", edgecolor=GREY, linewidth=1.5, zorder=1.5)
    axes.add_patch(outline)
    for kind, mask in _failures(values):
        # Up to the next solved grid points, where the contours begin.
        patch = axes.contourf(x, y, mask.T * 1.0, levels=[1e-6, 2], colors=[_FAILED[kind]])
        patch.set_clip_path(outline)
        axes.fill([], [], color=_FAILED[kind], label=kind)
    shown = values.values[values.inside & np.isfinite(values.values)]
    if len(shown):
        low, high = shown.min(), shown.max()
        margin = 0.0 if difference(high, low) else 0.01 * (abs(high) or 1.0)
        levels = np.asarray(MaxNLocator(12).tick_values(low - margin, high + margin))
        surface = np.ma.masked_invalid(values.values).clip(levels[0], levels[-1]).T
        colours = "viridis" if values.sense == "maximize" else "viridis_r"
        contours = axes.contourf(x, y, surface, levels=levels, cmap=colours)
        contours.set_clip_path(outline)
        ticks = FuncFormatter(lambda value, _: number(value, 10))
        axes.figure.colorbar(contours, ax=axes, format=ticks, label=label(values.objective, 45))
    axes.use_sticky_edges = False
    axes.margins(0.04)


def _finish(figure: "Figure", axes: "Axes") -> "Figure":
    tidy(axes, "xy")
    if count := len(axes.get_legend_handles_labels()[0]):
        figure.legend(
            loc="outside lower center",
            ncols=count if count <= 4 else (count + 1) // 2,
            frameon=False,
        )
    return finished(figure)
