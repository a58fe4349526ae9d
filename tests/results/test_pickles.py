"""Results of `examples/two_variables.py` that were pickled at commit a3d249c."""

import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest

import pyomo_rsa as rsa

STORED = Path(__file__).with_name("pickled_v1.pickle")


@pytest.fixture(params=["as stored", "stored again"])
def stored(request):
    found = pickle.loads(STORED.read_bytes())
    return found if request.param == "as stored" else pickle.loads(pickle.dumps(found))


def test_a_result_opens_whole(stored):
    result = stored["result"]
    assert (type(result), type(result.worst)) == (rsa.Result, rsa.Case)
    assert (result.best.value, result.nominal, result.worst.value) == pytest.approx((0, 2, 3))
    assert (result.always_feasible, result.notes, result.worst.estimate) == (False, (), None)
    assert rsa.Result.from_json(result.to_json()) == result
    assert "worst" in repr(result) and "Worst" in result.to_html()
    with pytest.raises(FrozenInstanceError):
        result.nominal = 0.0


def test_the_studies_open_whole(stored):
    sweep, tolerance, check, values = (
        stored[name] for name in ("sweep", "tolerance", "crosscheck", "value_map")
    )
    kinds = rsa.Sweep, rsa.Tolerance, rsa.Crosscheck, rsa.ValueMap
    assert tuple(map(type, (sweep, tolerance, check, values))) == kinds
    assert [result.worst.value for result in sweep] == pytest.approx([2.5, 3])
    assert (tolerance.lower, tolerance.upper) == pytest.approx((0.5, 0.5), rel=2e-3)
    assert check.agree and values.values.max() == pytest.approx(3)
    assert "2.5" in repr(sweep) and "2.5" in repr(tolerance) and "sdp" in repr(check)


@pytest.mark.parametrize("name", ["result", "sweep", "tolerance"])
def test_they_export_without_the_later_parts(stored, name, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    record, result = stored[name], stored["sweep"][1]
    assert (result.nominal_solution, result.worst.changes, result.conflict) == ({}, {}, None)
    assert type(record).from_json(record.to_json()) == record
    record.to_excel(tmp_path / "old.xlsx")
    record.to_csv(tmp_path / "old.csv")
    assert openpyxl.load_workbook(tmp_path / "old.xlsx").sheetnames == list(record.to_frames())
    assert len((tmp_path / "old.csv").read_text().splitlines()) > 1


def test_they_open_before_the_package_is_imported():
    script = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))['sweep']))"
    root = Path(rsa.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", script, STORED], cwd=root).strip() == b"2"


def test_old_results_print_and_plot_without_a_plan():
    pytest.importorskip("matplotlib")
    stored = pickle.loads(STORED.read_bytes())
    for result in (stored["result"], rsa.Result.from_json(STORED.with_name("result_v1.json"))):
        views = repr(result) + result._repr_html_()
        assert "plan" not in views and "conflict" not in views and len(result.plot().axes) == 2
    assert stored["sweep"].plot().axes[0].lines
