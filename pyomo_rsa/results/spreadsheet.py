"""Tables as the content of a workbook or a CSV file. Names stay text in both."""

import csv
import io
import math
import re
from typing import Any, TypeAlias

from pyomo_rsa._extras import require
from pyomo_rsa.errors import RSAError

Columns: TypeAlias = dict[str, list[Any]]  # by heading; the first labels the rows

_MOST_ROWS = 1_048_576  # in a sheet, with the headings
_ILLEGAL = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")  # in XML, or lost there
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as "A"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# What a spreadsheet would take for a formula, an error, a truth value, a number, a date or a time.
_CONVERTED = re.compile(
    rf"""\s*([=+\-@'#].* | true | false
    | (?=.*\d) ([\d\s.,:/%$€£()+\-e] | [ap]m | {_MONTH})+ )\s*""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)


def as_csv(table: Columns) -> str:
    """A file has no types, so an apostrophe goes before a name that would not be read as text."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return _readable(value)
        return "'" * bool(_CONVERTED.fullmatch(value)) + _legal(value)

    file = io.StringIO()
    # Quoted, or a spreadsheet that splits at semicolons would begin a cell inside a name.
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(table)
    writer.writerows(zip(*(map(cell, column) for column in table.values()), strict=True))
    text = file.getvalue()
    return text if text.isascii() else "\ufeff" + text  # by which Excel knows UTF-8


def as_workbook(tables: dict[str, Columns]) -> bytes:
    for name, table in tables.items():
        if (count := len(next(iter(table.values())))) >= _MOST_ROWS:
            raise RSAError(
                f"The table '{name}' has {count:,} rows, and a sheet holds {_MOST_ROWS - 1:,}. "
                "Use to_csv, to_frames or to_json instead."
            )
    openpyxl = require("openpyxl", "A workbook")
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        for name, table in tables.items():
            _fill(openpyxl, book.create_sheet(name), table)
        book.save(file)
    except OSError as error:  # openpyxl drafts each sheet in a temporary file
        raise RSAError(f"Cannot draft the workbook in the temporary folder: {error}.") from None
    return file.getvalue()


def _fill(openpyxl: Any, sheet: Any, table: Columns) -> None:
    def cell(value: Any, font: Any = None) -> Any:
        value = _readable(value)
        if isinstance(value, float) and math.isinf(value):
            value = str(value)  # a sheet has no infinity, and pandas reads "inf" back as one
        if not isinstance(value, str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, _ESCAPE.sub("_x005F_", _legal(value)))
        text.data_type = "s"
        if _CONVERTED.fullmatch(value):
            text.quotePrefix = True  # so that it also stays text when the cell is edited
        if font:
            text.font = font
        return text

    for place, (heading, column) in enumerate(table.items(), 1):
        longest = max(len(text) for text in (heading, *column[:1000]) if isinstance(text, str))
        letter = openpyxl.utils.get_column_letter(place)
        sheet.column_dimensions[letter].width = min(max(longest + 3, 14), 80)
    sheet.freeze_panes = "B2"
    sheet.append([cell(heading, openpyxl.styles.Font(bold=True)) for heading in table])
    for row in zip(*table.values(), strict=True):
        sheet.append(list(map(cell, row)))


def _readable(value: Any) -> Any:
    """A missing number is an empty cell."""
    return None if isinstance(value, float) and math.isnan(value) else value


def _legal(text: str) -> str:
    return _ILLEGAL.sub(lambda match: ascii(match[0])[1:-1], text)
