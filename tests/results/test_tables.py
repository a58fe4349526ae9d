import csv
import math
import os
import sys
from dataclasses import replace

import pytest

import pyomo_rsa as rsa
from pyomo_rsa.results import spreadsheet
from tests.report.samples import settled, unusual

pandas, openpyxl = pytest.importorskip("pandas"), pytest.importorskip("openpyxl")

RISKY = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "1e5", "007", "1-2", "MAR1", "TRUE", "#N/A", "'"]
PLAIN = ["demand[Köln]", 'a,"b";=1', "two\nlines", "x1", "rhs(007)", "margin"]


def planned():
    result = settled()
    best = replace(result.best, solution={"x": 4.0, "y": 2.0}, changes={"x": 1.0}, bound=math.inf)
    worst = replace(result.worst, solution={"x": 3.0, "y": 0.0}, changes={"y": -2.0})
    return replace(result, best=best, worst=worst, nominal_solution={"x": 3.0, "y": 2.0})


def named(names):
    return replace(unusual()[1], nominal_scenario=dict.fromkeys(names, -1.5), conflict=tuple(names))


def rows_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def test_the_frames_hold_the_result():
    frames = planned().to_frames()
    assert frames["summary"]["value"].to_dict() == {"best": 110, "nominal": 100, "worst": 75}
    assert frames["summary"].loc["best", ["change", "bound", "gap"]].tolist() == [
        10,
        math.inf,
        math.inf,
    ]
    assert frames["entries"].loc["a"].to_dict() == {
        "best": 2, "nominal": 1, "worst": 0.5, "best_effect": 10, "worst_effect": -5
    }  # fmt: skip
    assert frames["variables"].loc["y"].to_dict() == {
        "best": 2, "nominal": 2, "worst": 0, "best_change": 0, "worst_change": -2
    }  # fmt: skip


@pytest.mark.parametrize("result", [planned(), *unusual()])
def test_the_files_read_back_as_the_frames(result, tmp_path):
    result.to_excel(tmp_path / "r.xlsx")
    result.to_csv(tmp_path / "r.csv")
    frames, sheets = result.to_frames(), pandas.read_excel(tmp_path / "r.xlsx", None, index_col=0)
    assert list(sheets) == list(frames)
    pairs = [(sheets[name], frames[name]) for name in ("summary", "entries", "variables")]
    for read, frame in [
        *pairs,
        (pandas.read_csv(tmp_path / "r.csv", index_col=0), frames["entries"]),
    ]:
        numbers = frame.select_dtypes("number")
        assert list(read.index) == list(frame.index)
        assert read[numbers.columns].to_numpy(float) == pytest.approx(
            numbers.to_numpy(), nan_ok=True
        )


def test_names_stay_text_in_a_workbook(tmp_path):
    named([*RISKY, *PLAIN, "bell\a\ud800\uffff"]).to_excel(tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    for cells in (book["entries"]["A"][1:], book["conflict"]["B"][1:]):
        assert [cell.value for cell in cells] == [*RISKY, *PLAIN, r"bell\x07\ud800\uffff"]
        assert {cell.data_type for cell in cells} == {"s"}
    assert [cell.value for cell in book["entries"][2][1:4]] == [None, -1.5, None]


def test_names_stay_text_in_a_csv_file_which_needs_no_library(tmp_path, monkeypatch):
    for library in ("pandas", "openpyxl"):
        monkeypatch.setitem(sys.modules, library, None)
    result = named(RISKY + PLAIN)
    result.to_csv(tmp_path / "r.csv")
    rows = rows_of(tmp_path / "r.csv")[1:]
    assert [row[0] for row in rows] == [f"'{name}" for name in RISKY] + PLAIN
    assert rows[0][1:4] == ["", "-1.5", ""]
    with pytest.raises(rsa.RSAError, match="pip install pandas"):
        result.to_frames()
    with pytest.raises(rsa.RSAError, match="pip install openpyxl"):
        result.to_excel(tmp_path / "r.xlsx")
    assert os.listdir(tmp_path) == ["r.csv"]


def test_a_table_too_long_for_a_sheet_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "_MOST_ROWS", 10)
    (tmp_path / "r.xlsx").write_text("old")
    with pytest.raises(rsa.RSAError, match="'entries' has 10 rows.*holds 9.*to_csv"):
        named(list("abcdefghij")).to_excel(tmp_path / "r.xlsx")
    assert (tmp_path / "r.xlsx").read_text() == "old"


@pytest.mark.parametrize("method", ["to_excel", "to_csv"])
def test_a_bad_path_is_refused(method, tmp_path):
    for path, message in ((tmp_path / "absent" / "r", "Cannot write"), (None, "name of a file")):
        with pytest.raises(rsa.RSAError, match=message):
            getattr(planned(), method)(path)


def test_a_sweep_has_a_row_for_each_scale(tmp_path):
    sweep = rsa.Sweep((1.0, 2.0), (planned(), replace(planned(), best=None)))
    frame = sweep.to_frame()
    assert frame.index.tolist() == [1, 2] and frame["worst_bound"].tolist() == [74.999] * 2
    assert frame["best"].isna().tolist() == [False, True]
    sweep.to_csv(tmp_path / "s.csv")
    assert rows_of(tmp_path / "s.csv")[1][:5] == ["1.0", "110.0", "100.0", "75.0", "inf"]
