"""The figure class. Importing this module imports Matplotlib."""

import io
from typing import Any

from matplotlib.figure import Figure

from pyomo_rsa.report.fonts import no_glyph_warnings


class NotebookFigure(Figure):
    """A figure that renders in a notebook even if pyplot was never imported."""

    def draw(self, renderer: Any) -> None:
        with no_glyph_warnings():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with no_glyph_warnings():
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()
