"""The RHS, RANGES and BOUNDS sections of an MPS file."""

from collections.abc import Iterator
from math import inf
from typing import Any, TypeAlias

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.readers.matrix.linear_program import semi_continuous
from pyomo_rsa.readers.matrix.mps_layout import MPSFault, is_number, number

Records: TypeAlias = Iterator[tuple[int, list[str]]]

# Whether a type sets the lower and the upper bound to the line's value, or else to what.
_VALUED = {
    "LO": (True, False),
    "LI": (True, False),
    "UP": (False, True),
    "UI": (False, True),
    "FX": (True, True),
}
_IMPLIED = {"FR": (-inf, inf), "MI": (-inf, None), "PL": (None, inf), "BV": (0.0, 1.0)}


def pairs(
    line: int, words: list[str], rows: dict[str, int], section: str
) -> list[tuple[int, float]]:
    """The rows and values that take turns in `words`."""
    found: list[tuple[int, float]] = []
    for at in range(0, len(words), 2):
        name = words[at]
        if name not in rows:
            if name[0] == "$" and found:  # a comment
                break
            raise MPSFault(
                line, f'row "{name}" in {section} section is not defined. Add it to ROWS'
            )
        if at + 1 == len(words) or (words[at + 1] in rows and not is_number(words[at + 1])):
            raise MPSFault(line, f"row '{name}' has no value. Give one")
        found.append((rows[name], number(line, words[at + 1])))
    if not found:
        raise MPSFault(line, f"it is not a known section, and a line of {section} needs a value")
    return found


def row_values(section: str, records: Records, rows: dict[str, int]) -> dict[int, float]:
    """The one vector of RHS or RANGES, by row. Its name may be left out."""
    values: dict[int, float] = {}
    vector = ""
    for line, words in records:
        if len(words) != 3 or words[1] not in rows:
            end = next((i for i, w in enumerate(words) if w[0] == "$" and w not in rows), 0)
            words = words[:end] if end > 1 else words
        if len(words) % 2 or _lacks_a_value(words, rows, vector):
            name, *words = words
            vector = _only_vector(line, section, vector, name) if words else vector
        for i, value in pairs(line, words, rows, section):
            if i in values:
                row = list(rows)[i]
                raise MPSFault(line, f"row '{row}' has a duplicate value in {section}. Keep one")
            values[i] = value
    return values


def _lacks_a_value(words: list[str], rows: dict[str, int], vector: str) -> bool:
    """Whether an even number of fields starts with a vector's name all the same."""
    if words[1] in rows:
        return words[0] == vector or words[0] not in rows or not is_number(words[1])
    return not is_number(words[1]) and words[0] not in rows


def _only_vector(line: int, section: str, first: str, name: str) -> str:
    if first and name != first:
        raise MPSFault(
            line,
            f"'{name}' is a duplicate {section} vector beside '{first}', and solvers differ on "
            "which counts. Keep one, or give them one name if they belong together",
        )
    return name


def row_limits(
    kinds: Any, rhs: dict[int, float], ranges: dict[int, float]
) -> tuple[Vector, Vector]:
    sides = np.zeros(len(kinds))
    sides[list(rhs)] = list(rhs.values())
    lower, upper = np.where(kinds == "L", -inf, sides), np.where(kinds == "G", inf, sides)
    for i, width in ranges.items():
        if kinds[i] == "L" or (kinds[i] == "E" and width < 0):
            lower[i] = rhs.get(i, 0.0) - abs(width)
        else:
            upper[i] = rhs.get(i, 0.0) + abs(width)
    return lower, upper


def column_bounds(
    records: Records, columns: dict[str, int]
) -> tuple[Vector, Vector, Mask, set[int]]:
    """Both bounds, the integers, and the columns that were named. New ones join `columns`."""
    lows: dict[int, float] = {}
    highs: dict[int, float] = {}
    integers, vector = [], ""
    for line, words in records:
        kind = words[0].upper()
        name, column, value = _bound_fields(line, kind, words[1:], columns)
        if name and name != vector:
            vector = _only_vector(line, "BOUNDS", vector, name)
        j = columns.setdefault(column, len(columns))
        ends = _IMPLIED.get(kind) or [value if sets else None for sets in _VALUED[kind]]
        for side, end in zip((lows, highs), ends, strict=True):
            if end is not None and side.setdefault(j, end) != end:
                raise MPSFault(
                    line, f"column '{column}' has a duplicate bound. Keep one on each side"
                )
        if kind in ("BV", "LI", "UI"):
            integers.append(j)
    lower, upper = np.zeros(len(columns)), np.full(len(columns), inf)
    lower[list(lows)], upper[list(highs)] = list(lows.values()), list(highs.values())
    integer = np.zeros(len(columns), bool)
    integer[integers] = True
    return lower, upper, integer, {*lows, *highs}


def _bound_fields(
    line: int, kind: str, words: list[str], columns: dict[str, int]
) -> tuple[str, str, float]:
    """The vector's name, which may be left out, the column and the value."""
    if len(words) > 2 and words[-1] not in columns:
        end = next((i for i, w in enumerate(words) if w[0] == "$" and w not in columns), 0)
        words = words[:end] if end > 1 else words
    if kind in ("SC", "SI") and words:
        raise MPSFault(line, semi_continuous(next((w for w in words if w in columns), words[0])))
    if kind not in _VALUED and kind not in _IMPLIED:
        known = ", ".join([*_VALUED, *_IMPLIED])
        raise MPSFault(line, f"'{kind}' is not a known section or a type of bound ({known})")
    if len(words) == 3:
        return words[0], words[1], number(line, words[2])
    if len(words) == 2:
        valued = words[0] in columns and is_number(words[1])
        if valued and (kind in _VALUED or words[1] not in columns):
            return "", words[0], number(line, words[1])
        if kind in _IMPLIED:
            return words[0], words[1], 0.0
    if len(words) == 1 and kind in _IMPLIED and words[0] in columns:
        return "", words[0], 0.0
    raise MPSFault(
        line, f"{kind} needs one column of COLUMNS{' and one value' * (kind in _VALUED)}"
    )
