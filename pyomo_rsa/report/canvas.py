"""What all the figures share. Matplotlib is imported only when one is made."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from pyomo_rsa._extras import require
from pyomo_rsa.report.labels import labels
from pyomo_rsa.report.numbers import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GREY, RED = "#333333", "#b3261e"
_WIDTH = 8.0  # inches


def new_figure(height: float) -> "Figure":
    """A figure outside pyplot: it needs no screen, and nothing has to close it."""
    figures = require("pyomo_rsa.report.figure", "A plot", package="matplotlib")
    figure: Figure = figures.NotebookFigure(figsize=(_WIDTH, height))
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    return figure


def finished(figure: "Figure") -> "Figure":
    from pyomo_rsa.report.fonts import supply_fonts

    supply_fonts(figure)
    return figure


def label(name: str, limit: int, among: Iterable[str] = ()) -> str:
    return plain(labels([name], limit, among)[name])


def plain(text: str) -> str:
    """Matplotlib would read a pair of dollar signs as a formula."""
    return text.replace("$", r"\$")


def tidy(axes: "Axes", which: Literal["x", "y", "xy"]) -> None:
    """Drop the frame, and write these axes' numbers out in full, with no offset in a corner."""
    axes.spines[["top", "right"]].set_visible(False)
    for name in which:
        axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter(lambda value, _: number(value, 10))
        axes.locator_params(axis=name, nbins=6)  # type: ignore[arg-type]
