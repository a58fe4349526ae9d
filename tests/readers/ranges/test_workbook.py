"""Each workbook gives DEM1 the range 81 to 108, so the optimum runs from 405 to 540."""

import datetime
import io
import sys
import zipfile

import openpyxl
import pytest

HEADER, ROW = ["Name", "Min", "Max"], ["rhs(DEM1)", 81, 108]


@pytest.fixture
def book(write, plan):
    """A cell may be a value with its format. `xml` replaces text in the saved file."""

    def book(*rows, sheets=(), xml=(), merge=None):
        saved, result = io.BytesIO(), io.BytesIO()
        workbook = openpyxl.Workbook()
        for title, lines in (*sheets, ("Ranges", rows)):
            sheet = workbook.create_sheet(title)
            for i, line in enumerate(lines, 1):
                for j, item in enumerate(line, 1):
                    value, style = item if isinstance(item, tuple) else (item, None)
                    cell = sheet.cell(i, j, value)
                    cell.number_format = style or cell.number_format
        if merge:
            sheet.merge_cells(merge)
        workbook.save(saved)
        with zipfile.ZipFile(saved) as old, zipfile.ZipFile(result, "w", 8) as new:
            for name in old.namelist():
                text = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
                new.writestr(name, text.replace(*xml) if xml else text)
        return plan, "--ranges", write("r.xlsx", result.getvalue())

    return book


@pytest.mark.parametrize(
    "rows",
    [
        [["Ranges"], [], [None, *HEADER], [], [None, *ROW, "a note"], ["# DEM2", 1, 2]],
        [HEADER, ["Demand"], [" rhs(dem1) ", "81,0", 108.0], HEADER, ["rhs(CAP)", 100.0, "100"]],
        [HEADER, ["rhs(DEM1)", (-0.1, "0%"), (0.2, "0.00%")]],
        [HEADER, ["rhs(DEM1)", (81, '0"%"'), (0.2, "+0%;-0%")]],
    ],
)
def test_as_people_lay_it_out(book, ends, rows):
    assert ends(*book(*rows)) == (405, 540)


def test_a_number_keeps_its_point_beside_text_with_a_comma(book, ends):
    assert ends(*book(HEADER, ["rhs(DEM1)", "81,5", 108.125])) == (407.5, 540.625)


def test_formulas(book, ends, refusal):
    rows = HEADER, ["rhs(DEM1)", "=9*9", 108]
    assert ends(*book(*rows, xml=(b"<v />", b"<v>81</v>"))) == (405, 540)
    for stored in (b"<v />", b"<v>0</v>"):
        assert "B2 is a formula" in refusal(*book(*rows, xml=(b"<v />", stored)))


def test_merged_limits(book, ends):
    rows = HEADER, ["rhs(DEM1)", "-10%", 90], ["rhs(DEM2)", None, 60]
    assert ends(*book(*rows, merge="B2:B3")) == (375, 450)


def test_several_sheets(book, ends, refusal):
    assert ends(*book(HEADER, ROW, sheets=[("Notes", [["name"]])])) == (405, 540)
    command = book(HEADER, ROW, sheets=[("Old", [HEADER, ["rhs(DEM1)", 90, 91]])])
    assert "'Old' and 'Ranges'. Choose one with --sheet" in refusal(*command)
    assert ends(*command, "--sheet", "Old") == (450, 455)
    assert "no sheet 'New'" in refusal(*command, "--sheet", "New")


@pytest.mark.parametrize(
    "row, message",
    [
        (["rhs(DEM1)", datetime.date(2024, 5, 1), 108], "B2 holds a date"),
        (["#REF!", 81, 108], "A2 holds the error #REF!"),
        (["rhs(DEM1)", (0.9, "0%"), (1.2, "0%")], "'90%' could be a value or a change"),
        (["rhs(DEM1)", "1.234", 2000], "--decimal"),
        (["rhs(DEM1)", True, 108], "'True' is not a finite number"),
        (["rhs(DEM1)", 81], "'upper' is empty"),
        ([(7.0, "000"), 81, 108], "Write rhs(007)"),
    ],
)
def test_refusals_name_the_row(book, refusal, row, message):
    error = refusal(*book(HEADER, row))
    assert "'r.xlsx', sheet 'Ranges', row 2: " in error and message in error


def test_files_that_are_not_read(book, write, refusal, monkeypatch):
    assert "unpacks to more" in refusal(*book(HEADER, xml=(b">Min<", b" " * 21_000_000)))
    assert "damaged" in refusal(*book(HEADER, xml=(b"</sheetData>", b"")))
    command = book(HEADER, ROW)
    assert "as a plain .xlsx" in refusal(*command[:2], write("r.xls", b"\xd0\xcf\x11\xe0" * 9))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install openpyxl" in refusal(*command)
