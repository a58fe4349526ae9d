"""Writing numbers and names for people to read."""

import math
import unicodedata


def number(value: float, digits: int = 7, *, signed: bool = False) -> str:
    """With thousands separated, and no exponent within the everyday range."""
    if math.isnan(value):
        return "n/a"
    sign = "+" if signed and value else ""
    if 10 ** (digits - 1) <= abs(value) < 1e13:
        return f"{value:{sign},.0f}"
    return f"{value + 0.0:{sign},.{digits}g}"


def share(fraction: float) -> str:
    """An unsigned percentage to about two digits, such as a gap."""
    if 0 < fraction < 1e-6:
        return "<0.0001%"
    return f"{number(100 * fraction, 2)}%"


def difference(value: float, reference: float) -> float:
    """value - reference, with a solver's rounding noise read as no change."""
    return (
        0.0 if math.isclose(value, reference, rel_tol=1e-10, abs_tol=1e-13) else value - reference
    )


def per_cent(value: float, reference: float | None) -> str:
    """The change from `reference`, with the sign of the change; empty if it has no meaning."""
    if reference is None or abs(reference) <= 1e-12 * max(abs(value), 1e-3):
        return ""
    change = 100 * difference(value, reference) / abs(reference)
    if 0.1 <= abs(change) < 1000:
        return f"{change:+.1f}%"
    return f"{number(change, 2, signed=True)}%"


def printable(name: str) -> str:
    """The name with control characters spelled out, so that it cannot drive a terminal."""
    if name.isprintable():
        return name
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)


def width(text: str) -> int:
    """The terminal cells that the text takes."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def shorten(name: str, limit: int) -> str:
    """At most `limit` cells. The middle goes, since the index at the end tells names apart."""
    name = printable(name)
    keep = limit - 3
    text = name
    while width(text) > limit and keep > 1:
        head = keep * 2 // 5
        text = f"{name[:head]}...{name[head - keep :]}"
        keep -= 1
    return text
