"""The table of ranges in an .xlsx workbook, as the text that its cells show."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from pyomo_rsa._extras import require
from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.readers.files import OLD_OFFICE, RANGES_LIMIT, too_large
from pyomo_rsa.readers.ranges.cells import decimal_mark
from pyomo_rsa.readers.ranges.rows import HEADER_LINES, TableLine, complete, header_columns


class _Numeric(str):
    """A cell that holds a number, whose point is therefore in no doubt."""


def read_workbook(
    path: Path, data: bytes, sheet: str | None, decimal: str | None
) -> tuple[str, list[TableLine], str]:
    """How messages refer to a row, the rows, and the decimal mark in which they are written."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            where, rows = _Book(path, data).table(sheet)
    except (RSAError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise RSAError(
            f"'{path}' is a damaged workbook ({type(error).__name__}: {error}). Save it again."
        ) from error
    cells = ((cell, row.line) for row in reversed(rows) for cell in (row.lower, row.upper))
    typed = {cell: line for cell, line in cells if not isinstance(cell, _Numeric)}
    mark = decimal or decimal_mark(where, dict(reversed(typed.items())), ";")

    def marked(cell: str) -> str:
        return cell.replace(".", mark) if isinstance(cell, _Numeric) else cell

    return where, [r._replace(lower=marked(r.lower), upper=marked(r.upper)) for r in rows], mark


class _Book:
    def __init__(self, path: Path, data: bytes) -> None:
        self._path, self._data = path, data
        archive = None if data.startswith(OLD_OFFICE) else zipfile.ZipFile(io.BytesIO(data))
        if archive is None or "xl/workbook.xml" not in archive.namelist():
            kind = "an .xls workbook, or has a password" if archive is None else "not an .xlsx file"
            raise RSAError(f"'{path}' is {kind}. Save it as a plain .xlsx workbook, or as CSV.")
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        if sum(part.file_size for part in parts) > RANGES_LIMIT:
            refusal = too_large(path, "unpacks to more than", RANGES_LIMIT)
            raise RSAError(f"{refusal} Save the sheet of ranges alone, or as CSV.")
        # Some libraries store 0 for every formula, and leave it to Excel to calculate.
        self._stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))

    def table(self, name: str | None) -> tuple[str, list[TableLine]]:
        sheets = self._sheets(values=True)
        if name is not None:
            if name not in sheets:
                has = listing(list(sheets), 6)
                raise RSAError(f"'{self._path}' has no sheet '{name}'. It has {has}.")
            sheets = {name: sheets[name]}
        headers = {title: found for title in sheets if (found := self._header(sheets[title]))}
        titles = [title for title in headers if sheets[title].sheet_state == "visible"] or [
            *headers
        ]
        if not titles:
            raise RSAError(
                f"'{self._path}' has no header with the columns name, lower and upper in the first "
                f"{HEADER_LINES} rows of {listing(list(sheets), 6)}."
            )
        if len(titles) > 1:
            raise RSAError(
                f"'{self._path}' has ranges in the sheets {listing(titles, 6)}. Choose one with "
                "--sheet."
            )
        sheet = sheets[titles[0]]
        return self._where(sheet), list(self._rows(sheet, *headers[sheet.title]))

    def _sheets(self, values: bool) -> dict[str, Any]:
        load = require("openpyxl", "A workbook").load_workbook
        book = load(io.BytesIO(self._data), read_only=True, data_only=values, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # which some programs state wrongly
        return {sheet.title: sheet for sheet in book.worksheets}

    def _where(self, sheet: Any) -> str:
        return f"'{self._path}', sheet '{sheet.title}', row"

    def _header(self, sheet: Any) -> tuple[int, list[int]] | None:
        for line, cells in enumerate(islice(sheet.values, HEADER_LINES), 1):
            texts = [cell if isinstance(cell, str) else "" for cell in cells]
            if columns := header_columns(texts, f"{self._where(sheet)} {line}"):
                return line, columns
        return None

    def _rows(self, sheet: Any, start: int, columns: list[int]) -> Iterator[TableLine]:
        with sheet._get_source() as source:
            xml = source.read()
        formulas = self._formulas(sheet.title) if re.search(rb"<(\w+:)?f[ >/]", xml) else set()
        merged, where = _merges(xml, columns), self._where(sheet)
        header: list[str] = []
        texts = ["", "", ""]
        for line, cells in enumerate(sheet.iter_rows(min_row=start), start):
            first = next((cell for cell in cells if cell.value is not None), None)
            if first and first.data_type == "s" and first.value.lstrip().startswith("#"):
                continue
            for i, at in enumerate(columns):
                if any(line in span for span in merged[i]):
                    continue  # it shows the cell above
                try:
                    texts[i] = self._text(cells[at], (line, at) in formulas, is_name=i == 0)
                except IndexError:
                    texts[i] = ""
                except RSAError as error:
                    raise RSAError(f"{where} {line}: {cells[at].coordinate} {error}") from None
            header = header or texts[:]
            name, lower, upper = texts
            # A spreadsheet drops the plus of +20%. Beside -10%, it can only be a change.
            if isinstance(upper, _Numeric) and re.fullmatch(r"-.*% \d.*%", f"{lower} {upper}"):
                upper = _Numeric(f"+{upper}")
            row = TableLine(line, name, lower, upper, line)
            if texts != header and complete(row, where):
                yield row

    def _formulas(self, title: str) -> set[tuple[int, int]]:
        rows = self._sheets(values=False)[title].iter_rows()
        return {(c.row, c.column - 1) for row in rows for c in row if c.data_type == "f"}

    def _text(self, cell: Any, is_formula: bool, is_name: bool) -> str:
        value = cell.value
        unsaved = value is None and cell.data_type != "str"
        if is_formula and (unsaved or (self._stale and value == 0)):
            raise RSAError(
                "is a formula whose result is not stored. Open the workbook in a spreadsheet "
                "program, recalculate and save it; or put the number in its place."
            )
        if cell.data_type == "e":
            raise RSAError(f"holds the error {value}. Correct it.")
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            raise RSAError(
                f"holds a date or time, {value}. Format the cell as "
                f"{'text' if is_name else 'a number'}, and type it again."
            )
        if value is None or isinstance(value, str | bool):
            return "" if value is None else str(value).replace("\u200b", "").strip()
        style = re.sub(r'"[^"+]*"|\\[^+]|[_*].|\[.*?\]', "", cell.number_format or "")
        number = Decimal(repr(value))
        if is_name:
            return f"{number.normalize():f}".zfill(len(style) if set(style) == {"0"} else 0)
        if "%" not in style:
            return _Numeric(value)
        sign = "+" if value > 0 and "+" in style.split(";")[0] else ""
        return _Numeric(f"{sign}{(100 * number).normalize():f}%")


def _merges(xml: bytes, columns: list[int]) -> list[list[range]]:
    """For each column, the rows in which it is merged with the cell above."""
    boundaries = require("openpyxl.utils", "A workbook").range_boundaries
    areas = [boundaries(ref.decode()) for ref in re.findall(rb'mergeCell ref="([A-Z\d:]+)"', xml)]
    return [
        [range(top + 1, end + 1) for left, top, _, end in areas if left == at + 1 and top < end]
        for at in columns
    ]
