"""The numbers in a table of ranges, as people and spreadsheets write them."""

import math
import re

from pyomo_rsa.errors import RSAError
from pyomo_rsa.readers.ranges.limits import Limit

_PLAIN = str.maketrans("\u2212－＋．，０１２３４５６７８９", "--+.,0123456789", "$€£¥₹")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}"
        rf"(?:(?:[{group} '’]\d{{3}})+|(?:{group}\d\d)+{group}\d{{3}}))"  # 1,234,567 or 12,34,567
        rf"(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_WHOLE, _DECIMAL = re.compile(r"-?[0-9]{1,99}"), re.compile(r"-?[0-9]{1,99}\.[0-9]+")


def decimal_mark(where: str, cells: dict[str, int], delimiter: str) -> str:
    """The mark under which every number reads. A cell such as 1,234 reads under both.

    `cells` holds the first line of each.
    """
    proof: dict[str, tuple[int, str]] = {}
    doubtful = None
    for cell, line in cells.items():
        if _WHOLE.fullmatch(cell) or ("." in proof and _DECIMAL.fullmatch(cell)):
            continue  # it would tell nothing new
        point, comma = (_number(_share(cell) or cell, mark) for mark in ".,")
        if (point is None) != (comma is None):
            proof.setdefault("." if comma is None else ",", (line, cell))
        elif point != comma and not (delimiter in ", " and "." in cell):
            doubtful = doubtful or (line, cell, point, comma)
    if len(proof) == 2:
        (first, one), (second, other) = proof.values()
        raise RSAError(
            f"{where} {second}: '{other}' has another decimal mark than '{one}' in "
            f"{where.split()[-1]} {first}. Use one throughout."
        )
    if doubtful and not proof:
        line, cell, point, comma = doubtful
        raise RSAError(
            f"{where} {line}: '{cell}' could be {point:g} or {comma:g}. Give the decimal "
            "mark with --decimal . or --decimal ,"
        )
    return next(iter(proof), ".")


def limits(lower: str, upper: str, mark: str) -> tuple[Limit, Limit]:
    """Actual values, or percentages that their signs show to be changes."""
    low, high = _limit(lower, mark), _limit(upper, mark)
    if "share" in (low.kind, high.kind) and not any(
        end.amount for end in (low, high) if end.kind == "share"
    ):
        raise _value_or_change(lower if low.kind == "share" else upper)
    return low, high


def _limit(cell: str, mark: str) -> Limit:
    share = _share(cell)
    number = _number(share or cell, mark)
    if number is None:
        raise RSAError(f"{cell[:40]!r} is not a finite number.")
    if not share:
        return Limit(number)
    if number and share[0] not in "+-":
        raise _value_or_change(cell)
    return Limit(number / 100, "share")


def _value_or_change(cell: str) -> RSAError:
    return RSAError(
        f"'{cell}' could be a value or a change. Write a value as the plain number it is, and a "
        "change with its sign, as in -10% and +20%."
    )


def _share(cell: str) -> str:
    """The number before a per cent sign; empty if there is no such sign."""
    return cell[:-1].translate(_PLAIN).removeprefix("'").strip() if cell[-1] in "%％" else ""


def _number(cell: str, mark: str) -> float | None:
    if _WHOLE.fullmatch(cell) or (mark == "." and _DECIMAL.fullmatch(cell)):
        return float(cell)
    text = cell.translate(_PLAIN).removeprefix("'")
    text = re.sub(r"^([+-]) ", r"\1", " ".join(text.split()))
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # as in accounts
        text = "-" + text[:-1].removeprefix("(").strip()
    if not _NUMBERS[mark].fullmatch(text):
        return None
    number = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
    return number if math.isfinite(number) else None
