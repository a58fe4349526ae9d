"""The table of ranges, read as spreadsheets save it."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pyomo_rsa.cli.files import RANGES_LIMIT, decode, read_bytes, stated_text
from pyomo_rsa.cli.limits import Interval, Limit
from pyomo_rsa.cli.patterns import Target
from pyomo_rsa.errors import RSAError

_HEADINGS = (
    ("name", "entry", "entryname", "parameter", "param"),
    ("lower", "lowerbound", "lowerlimit", "low", "min", "minimum"),
    ("upper", "upperbound", "upperlimit", "high", "max", "maximum"),
)
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),
    *("cp850", "cp437", "cp852", "cp866", "mac_roman", "cp932", "gbk", "cp949", "cp950"),
)
_PLAIN = str.maketrans("\u2212－＋．，０１２３４５６７８９", "--+.,0123456789", "$€£¥₹")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}"
        rf"(?:(?:[{group} '’]\d{{3}})+|(?:{group}\d\d)+{group}\d{{3}}))"  # 1,234,567 or 12,34,567
        rf"(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}


class _Row(NamedTuple):
    line: int
    name: str
    lower: str
    upper: str


def read_ranges(
    path: Path,
    resolve: Callable[[str], list[Target]],
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[Target, Interval]:
    """The interval of each entry that the file names. `resolve` looks a name up in the model."""
    data = read_bytes(path, RANGES_LIMIT)
    text = stated_text(path, data, encoding)
    if text is not None:
        return _read(path, text, resolve, decimal)
    # A legacy file does not say its code page, but only the right one spells the model's names.
    readings: dict[str, dict[Target, Interval]] = {}
    failures = []
    for page in _CODE_PAGES:
        try:
            readings[page] = _read(path, decode(data, page), resolve, decimal)
        except UnicodeDecodeError:
            continue
        except RSAError as failure:
            failures.append(failure)
    if not readings:
        raise RSAError(f"{failures[0]} (The file is not Unicode; --encoding names its code page.)")
    (first, reading), *others = readings.items()
    for page, other in others:
        for target, interval in reading.items():
            if other.get(target) != interval:
                raise RSAError(
                    f"{interval.source}: the name is '{target.name}' in code page {first} but "
                    f"another entry in {page}. Save the file as UTF-8, or give --encoding."
                )
    return reading


def _read(
    path: Path, text: str, resolve: Callable[[str], list[Target]], decimal: str | None
) -> dict[Target, Interval]:
    delimiter, rows = _table(path, text)
    if not rows:
        raise RSAError(f"'{path}' has no rows below its header.")
    mark = decimal or _decimal_mark(path, rows, delimiter)
    intervals: dict[Target, Interval] = {}
    for row in rows:
        source = f"'{path}', line {row.line}"
        try:
            targets = resolve(row.name)
            lower, upper = (_limit(cell, mark) for cell in (row.lower, row.upper))
        except RSAError as error:
            raise RSAError(f"{source}: {error}") from None
        for target in targets:
            earlier = intervals.setdefault(target, Interval(lower, upper, source))
            if (earlier.lower, earlier.upper) != (lower, upper):
                raise RSAError(
                    f"{source}: '{target.name}' already has another range ({earlier.source}). "
                    "Keep one."
                )
    return intervals


def _table(path: Path, text: str) -> tuple[str, list[_Row]]:
    """Find the header, which also shows the delimiter, and read the rows below it."""
    lines = text.split("\n")
    for start, line in enumerate(lines[:100]):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            header = [re.sub(r"\(.*\)|[\W_]", "", cell.casefold()) for cell in cells]
            found = [_columns(header, headings) for headings in _HEADINGS]
            if not all(found):
                continue
            if any(len(columns) > 1 for columns in found):
                raise RSAError(f"'{path}', line {start + 1}: a column appears twice. Keep one.")
            body = _records(path, "\n".join(lines[start + 1 :]), delimiter, start + 1)
            columns = [columns[0] for columns in found]
            return delimiter, list(_rows(path, body, cells, columns, delimiter))
    raise RSAError(
        f"'{path}' has no header with the columns name, lower and upper in its first 100 lines."
    )


def _columns(header: list[str], headings: tuple[str, ...]) -> list[int]:
    exact = [i for i, cell in enumerate(header) if cell == headings[0]]
    return exact or [i for i, cell in enumerate(header) if cell in headings]


def _records(path: Path, text: str, delimiter: str, offset: int) -> Iterator[tuple[int, list[str]]]:
    # An open quote in a column of notes would swallow the rows below it, and this end mark too.
    source = io.StringIO(text + "\n\0")
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line = offset + 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise csv.Error("the cell never ends")
            yield line, cells
            line = offset + reader.line_num + 1
    except csv.Error as error:
        raise RSAError(f"'{path}', line {line}: {error}. Is a quote left open?") from None


def _rows(
    path: Path,
    records: Iterator[tuple[int, list[str]]],
    header: list[str],
    columns: list[int],
    delimiter: str,
) -> Iterator[_Row]:
    at = columns[0]
    width = max(i for i, cell in enumerate(header) if cell.strip()) + 1
    for line, cells in records:
        if cells == header or "".join(cells).strip().startswith("#"):
            continue
        # A name typed without quotes, such as ship[1,2], has been cut at its commas.
        while len(cells) > len(header) and _is_open(cells[at]):
            cells[at : at + 2] = [delimiter.join(cells[at : at + 2])]
        cells = [cell.replace("\u200b", "").strip() for cell in cells]
        if any(cells[width:]):
            raise RSAError(
                f"'{path}', line {line} has more cells than the header. Put quotes around a "
                f"number or name that holds '{delimiter}'."
            )
        row = _Row(line, *(cells[i] if i < len(cells) else "" for i in columns))
        if all(row):
            yield row
        elif any(row[1:]):
            raise RSAError(
                f"'{path}', line {line}: '{row._fields[row.index('')]}' is empty. Every row needs "
                "a name and both limits."
            )


def _is_open(name: str) -> bool:
    return name.count("[") + name.count("(") > name.count("]") + name.count(")")


def _decimal_mark(path: Path, rows: list[_Row], delimiter: str) -> str:
    """The mark under which every number reads. A cell such as 1,234 reads under both."""
    cells = [(row.line, cell) for row in rows for cell in (row.lower, row.upper)]
    proof: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, cell in cells:
        point, comma = _number(cell, "."), _number(cell, ",")
        if (point is None) != (comma is None):
            proof.setdefault("." if comma is None else ",", (line, cell))
        elif point != comma and not (delimiter in ", " and "." in cell):
            doubtful = doubtful or (line, cell, point, comma)
    if len(proof) == 2:
        (first, one), (second, other) = proof.values()
        raise RSAError(
            f"'{path}', line {second}: '{other}' has another decimal mark than '{one}' in line "
            f"{first}. Use one throughout."
        )
    if doubtful and not proof:
        line, cell, point, comma = doubtful
        raise RSAError(
            f"'{path}', line {line}: '{cell}' could be {point:g} or {comma:g}. Give the decimal "
            "mark with --decimal . or --decimal ,"
        )
    return next(iter(proof), ".")


def _limit(cell: str, mark: str) -> Limit:
    number = _number(cell, mark)
    if number is not None:
        return Limit(number)
    if "%" in cell:
        raise RSAError(
            f"'{cell}' could be a value or a change. Write the limit as the plain number it is."
        )
    raise RSAError(f"{cell[:40]!r} is not a finite number.")


def _number(cell: str, mark: str) -> float | None:
    text = cell.translate(_PLAIN).removeprefix("'")
    text = re.sub(r"^([+-]) ", r"\1", " ".join(text.split()))
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # as in accounts
        text = "-" + text[:-1].removeprefix("(").strip()
    if not _NUMBERS[mark].fullmatch(text):
        return None
    number = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
    return number if math.isfinite(number) else None
