"""The table of ranges, read as spreadsheets save it."""

import csv
import functools
import io
import operator
from collections.abc import Iterator
from pathlib import Path

from pyomo_rsa.errors import RSAError
from pyomo_rsa.readers.files import RANGES_LIMIT, WORKBOOKS, decode, read_bytes, stated_text
from pyomo_rsa.readers.ranges.cells import decimal_mark
from pyomo_rsa.readers.ranges.limits import Interval
from pyomo_rsa.readers.ranges.patterns import Target
from pyomo_rsa.readers.ranges.rows import (
    HEADER_LINES,
    Resolve,
    TableLine,
    complete,
    header_columns,
    intervals,
)
from pyomo_rsa.readers.ranges.workbook import read_workbook

_Records = Iterator[tuple[int, int, list[str]]]  # the first and last line, and the cells
_LONG = 100_000  # bytes, above which repeated rows are worth dropping before code pages are tried
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),
    *("cp850", "cp437", "cp852", "cp866", "mac_roman", "cp932", "gbk", "cp949", "cp950"),
)


def read_ranges(
    path: Path,
    resolve: Resolve,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> dict[Target, Interval]:
    """The interval of each entry that the file names."""
    data, resolve = read_bytes(path, RANGES_LIMIT, workbook=True), functools.cache(resolve)
    if data.startswith(WORKBOOKS):
        return intervals(*read_workbook(path, data, sheet, decimal), resolve)
    text = stated_text(path, data, encoding)
    if text is not None:
        return _read(path, text, resolve, decimal)
    # A legacy file does not say its code page, but only the right one spells the model's names.
    readings: dict[str, dict[Target, Interval]] = {}
    failures, tried = [], set()
    if len(data) > _LONG:
        data = _distinct_rows(path, data)
    for page in _CODE_PAGES:
        try:
            text = decode(data, page)
            if (digest := hash(text)) not in tried:
                tried.add(digest)
                readings[page] = _read(path, text, resolve, decimal)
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


def _distinct_rows(path: Path, data: bytes) -> bytes:
    """The file with every line emptied that adds nothing below the header."""
    text = decode(data, "latin-1")
    rows = _table(path, text)[1]
    lines = text.split("\n")
    kept = lines[: rows[0].line - 1] if rows else lines
    for row in rows:
        kept += [""] * (row.line - 1 - len(kept)) + lines[row.line - 1 : row.last]
    return "\n".join(kept).encode("latin-1")


def _read(path: Path, text: str, resolve: Resolve, decimal: str | None) -> dict[Target, Interval]:
    delimiter, rows = _table(path, text)
    cells: dict[str, int] = {}
    for row in rows:
        cells.setdefault(row.lower, row.line)
        cells.setdefault(row.upper, row.line)
    where = f"'{path}', line"
    return intervals(where, rows, decimal or decimal_mark(where, cells, delimiter), resolve)


def _table(path: Path, text: str) -> tuple[str, list[TableLine]]:
    """Find the header, which also shows the delimiter, and read the rows below it."""
    lines = text.split("\n", HEADER_LINES)
    for start, line in enumerate(lines[:HEADER_LINES], 1):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            if columns := header_columns(cells, f"'{path}', line {start}"):
                body = _records(path, "\n".join(lines[start:]), delimiter, start)
                return delimiter, list(_rows(path, body, cells, columns, delimiter))
    raise RSAError(
        f"'{path}' has no header with the columns name, lower and upper in its first "
        f"{HEADER_LINES} lines."
    )


def _records(path: Path, text: str, delimiter: str, offset: int) -> _Records:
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
            if cells:
                yield line, offset + reader.line_num, cells
            line = offset + reader.line_num + 1
    except csv.Error as error:
        raise RSAError(f"'{path}', line {line}: {error}. Is a quote left open?") from None


def _rows(
    path: Path, records: _Records, header: list[str], columns: list[int], delimiter: str
) -> Iterator[TableLine]:
    """The rows, each only once."""
    at, pick, seen = columns[0], operator.itemgetter(*columns), set()
    where = f"'{path}', line"
    width = max(i for i, cell in enumerate(header) if cell.strip()) + 1
    for line, last, cells in records:
        key = (
            pick(cells) if len(cells) == len(header) and not any(cells[width:]) else (*cells, None)
        )
        if key in seen:
            continue
        if cells == header or "".join(cells).strip().startswith("#"):
            continue
        seen.add(key)
        # A name typed without quotes, such as ship[1,2], has been cut at its commas.
        while len(cells) > len(header) and _is_open(cells[at]):
            cells[at : at + 2] = [delimiter.join(cells[at : at + 2])]
        cells = [cell.replace("\u200b", "").strip() for cell in cells]
        if any(cells[width:]):
            raise RSAError(
                f"{where} {line} has more cells than the header. Put quotes around a "
                f"number or name that holds '{delimiter}'."
            )
        name, lower, upper = (cells[i] if i < len(cells) else "" for i in columns)
        if complete(row := TableLine(line, name, lower, upper, last), where):
            yield row


def _is_open(name: str) -> bool:
    return name.count("[") + name.count("(") > name.count("]") + name.count(")")
