"""Finding fonts for the letters of users' names. Importing this module imports Matplotlib."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from pyomo_rsa.modeling.messages import warn
from pyomo_rsa.report.labels import NO_FONT


def supply_fonts(figure: Figure) -> None:
    """Add installed fonts for the letters that the chosen one lacks, or say once that none has."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    if not texts:
        return
    letters = {c for text in texts for c in text.get_text() if not c.isascii()}
    for family in texts[0].get_fontfamily():
        letters -= _covered(font_manager.FontProperties(family=[family]), letters)
    families, missing = _fallbacks(frozenset(letters))
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing:
        warn(
            f"{NO_FONT} the letters {''.join(sorted(missing)[:10])!r}, so the plot shows boxes for "
            "them. Install a font for their script, such as Noto Sans, and clear Matplotlib's "
            "font cache; or use to_html(), in which the browser draws them."
        )


@contextmanager
def no_glyph_warnings() -> Iterator[None]:
    """Matplotlib would warn of each missing letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@lru_cache(maxsize=8)
def _fallbacks(letters: frozenset[str]) -> tuple[list[str], set[str]]:
    families, missing = [], set(letters)
    upright = {font.name for font in font_manager.fontManager.ttflist if font.style == "normal"}
    for name in sorted(upright, key=lambda name: ("Sans" not in name, name)):
        # The Last Resort font has a box for every letter.
        if missing and "lastresort" not in name.lower().replace(" ", ""):
            found = _covered(font_manager.FontProperties(family=[name]), missing)
            families += [name] * bool(found)
            missing -= found
    return families, missing


def _covered(wanted: font_manager.FontProperties, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))
    except (OSError, RuntimeError, ValueError):  # removed or damaged since Matplotlib listed it
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
