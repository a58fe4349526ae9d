"""What a table of ranges means, whichever kind of file it came in.

`where` is how a message refers to a row once its number is added: "'ranges.csv', line".
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from pyomo_rsa.errors import RSAError
from pyomo_rsa.readers.ranges.cells import limits
from pyomo_rsa.readers.ranges.limits import Interval
from pyomo_rsa.readers.ranges.patterns import Target

HEADER_LINES = 100
_HEADINGS = (
    ("name", "entry", "entryname", "parameter", "param"),
    ("lower", "lowerbound", "lowerlimit", "low", "min", "minimum"),
    ("upper", "upperbound", "upperlimit", "high", "max", "maximum"),
)
Resolve = Callable[[str], list[Target]]  # looks a name up in the model


class TableLine(NamedTuple):
    line: int
    name: str
    lower: str
    upper: str
    last: int  # a quoted cell may run over several lines


def header_columns(cells: list[str], place: str) -> list[int] | None:
    """Where the name and the two limits are, if this row is the header."""
    header = [re.sub(r"\(.*\)|[\W_]", "", cell.casefold()) for cell in cells]
    found = [
        [i for i, cell in enumerate(header) if cell == headings[0]]
        or [i for i, cell in enumerate(header) if cell in headings]
        for headings in _HEADINGS
    ]
    if not all(found):
        return None
    if any(len(columns) > 1 for columns in found):
        raise RSAError(f"{place}: a column appears twice. Keep one.")
    return [columns[0] for columns in found]


def complete(row: TableLine, where: str) -> bool:
    """Whether the row gives a range. One without any limit is a heading or blank."""
    if not all(row) and (row.lower or row.upper):
        raise RSAError(
            f"{where} {row.line}: '{row._fields[row.index('')]}' is empty. Every row needs a name "
            "and both limits."
        )
    return all(row)


def intervals(
    where: str, rows: list[TableLine], mark: str, resolve: Resolve
) -> dict[Target, Interval]:
    if not rows:
        raise RSAError(f"{where.rpartition(',')[0]} has no rows below its header.")
    found: dict[Target, Interval] = {}
    for row in rows:
        source = f"{where} {row.line}"
        try:
            targets = resolve(row.name)
            lower, upper = limits(row.lower, row.upper, mark)
        except RSAError as error:
            raise RSAError(f"{source}: {error}") from None
        for target in targets:
            earlier = found.setdefault(target, Interval(lower, upper, source))
            if (earlier.lower, earlier.upper) != (lower, upper):
                raise RSAError(
                    f"{source}: '{target.name}' already has another range ({earlier.source}). "
                    "Keep one."
                )
    return found
