"""How far an entry may move, as the command line states it."""

import math
import re
from dataclasses import dataclass

# The option for each keyword of Uncertain.
OPTIONS = {
    "params": "--vary",
    "rhs": "--rhs",
    "costs": "--cost",
    "lower": "--lower",
    "upper": "--upper",
    "coefficients": "--coefficient",
}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


@dataclass(frozen=True)
class Limit:
    """One end of an interval: an actual value, or a change from the nominal value."""

    amount: float
    kind: str = "value"  # or "change", or "share" of the nominal value's size

    def at(self, nominal: float) -> float:
        if self.kind == "value":
            return self.amount
        return nominal + self.amount * (abs(nominal) if self.kind == "share" else 1.0)


@dataclass(frozen=True)
class Interval:
    lower: Limit
    upper: Limit
    source: str  # where the user stated it, for messages

    def around(self, nominal: float) -> tuple[float, float]:
        return self.lower.at(nominal), self.upper.at(nominal)


@dataclass(frozen=True)
class Request:
    """One of --vary, --rhs, --cost, --lower, --upper and --coefficient."""

    keyword: str  # of Uncertain
    pattern: str
    interval: Interval


def parse_selection(keyword: str, text: str) -> Request:
    """Read an option that only selects, and so may leave out its width."""
    try:
        return parse_request(keyword, text)
    except ValueError:
        none = Limit(0, "change")
        return Request(keyword, text.strip(), Interval(none, none, f"{OPTIONS[keyword]} '{text}'"))


def parse_request(keyword: str, text: str) -> Request:
    """Read PATTERN=5%, PATTERN=0.2, PATTERN=80:120 or PATTERN=-5%:+20%. Raises ValueError."""
    if len(text) > 1 and text[0] == text[-1] == "'":  # Windows shells pass single quotes on
        text = text[1:-1]
    pattern, _, width = (part.strip() for part in text.rpartition("="))
    ends = [re.fullmatch(rf"\s*({_NUMBER})\s*(%?)\s*", end) for end in _unsigned(width).split(":")]
    stated = [(end[1], bool(end[2])) for end in ends if end and math.isfinite(float(end[1]))]
    if not pattern or len(ends) > 2 or len(stated) < len(ends):
        raise ValueError(
            f"'{text}' is not PATTERN=WIDTH. Write for example 'demand=10%', 'demand=2.5', "
            "'demand=80:120' or 'demand=-5%:+20%'"
        )
    if len(stated) == 1:
        number, percent = stated[0]
        if number[0] in "+-":
            raise ValueError(
                f"the width in '{text}' has a sign, but it applies both ways. For one way, write "
                f"for example '{pattern}=-5%:+0%'"
            )
        size, kind = (float(number) / 100, "share") if percent else (float(number), "change")
        lower, upper = Limit(-size, kind), Limit(size, kind)
    else:
        if any(percent and number[0] not in "+-" and float(number) for number, percent in stated):
            raise ValueError(f"each percentage in '{text}' needs a sign, as in -5%:+20%")
        lower, upper = (
            Limit(float(number) / 100, "share") if percent else Limit(float(number))
            for number, percent in stated
        )
    return Request(keyword, pattern, Interval(lower, upper, f"{OPTIONS[keyword]} '{text}'"))


def _unsigned(width: str) -> str:
    return re.sub(r"^(±|\+/?-)", "", width)
