import json
import math
import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pyomo_rsa import Result, RSAError, Sweep, Tolerance
from pyomo_rsa.results.storage import dump

SAMPLE = Path(__file__).with_name("result_v1.json")
TEXT = SAMPLE.read_text(encoding="utf-8")


@pytest.fixture
def result():
    return Result.from_json(SAMPLE)


def test_the_stored_sample_is_read_and_written_unchanged(result):
    assert (result.best.bound, result.best.gap) == (-math.inf, math.inf)
    assert result.worst.scenario == {"demand[Köln]": 20, "price": 3}
    assert result.to_dict() == json.loads(TEXT)


def test_json_is_strict_and_round_trips(result, tmp_path):
    result = replace(result, nominal=np.float64(0.1) + 0.2, always_bounded=np.True_, worst=None)
    text = result.to_json()
    json.loads(text, parse_constant=pytest.fail)
    result.to_json(tmp_path / "r.json")
    for source in (text, text.encode(), tmp_path / "r.json", str(tmp_path / "r.json")):
        assert Result.from_json(source) == result
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_files_saved_by_windows_tools(result, tmp_path, encoding):
    (tmp_path / "r.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert Result.from_json(tmp_path / "r.json") == result


def test_unknown_keys_are_passed_over(result):
    assert Result.from_dict(json.loads(TEXT) | {"note": 1}) == result


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "empty"),
        ("[1]", "format_version"),
        ("[" * 100_000, "too deep"),
        (TEXT[:200], "not valid JSON at line"),
        (TEXT.encode("cp1252"), "Line 9 is not valid UTF-8"),
        (TEXT.replace('n": 1,', 'n": 2,'), "format_version 2.*Upgrade"),
        (TEXT.replace('"bound": 82.0,', ""), "'worst.bound' is missing"),
        (TEXT.replace("82.0", '"82,0"'), "'worst.bound' should be a number"),
        (TEXT.replace("82.0", "true"), "'worst.bound' should be a number"),
        (TEXT.replace("82.0", '82.0, "bound": 1'), "'bound' appears twice"),
        (TEXT.replace('"minimize"', '"min"'), "'sense' should be 'minimize' or 'maximize'"),
        (TEXT.replace("82.0", "NaN"), "'worst.bound' should be a number"),
        (TEXT.replace("80.0", "Infinity"), "'worst.value' should be a number"),
        ("absent.json", "'absent.json': No such file"),
        ({}, "from_dict"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_is_explained(source, message):
    with pytest.raises(RSAError, match=message):
        Result.from_json(source)


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "r.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RSAError, match="r.json.*No space"):
        result.to_json(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_writing_keeps_a_link_and_the_files_mode(result, tmp_path):
    real, link = tmp_path / "real.json", tmp_path / "link.json"
    real.touch(0o600)
    link.symlink_to(real)
    result.to_json(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert Result.from_json(real) == result


def test_a_folder_that_is_missing_or_in_the_way(result, tmp_path):
    for path in (tmp_path / "absent" / "r.json", tmp_path):
        with pytest.raises(RSAError, match="Cannot write"):
            result.to_json(path)


def test_the_text_is_laid_out_as_the_standard_library_does():
    data = {
        "a": {"b": {'x, "y": 1': 1.5, "é": None}, "c": {}},
        "d": ["[", "e"],
        "f": [],
        "g": [{"h": [1]}],
    }
    assert dump(data) == json.dumps(data, indent=2)


def records(result):
    worst = replace(result.worst, changes={"x": -1.0})
    result = replace(result, worst=worst, nominal_solution={"x": 2.0}, conflict=("a", "upper(x)"))
    tolerance = Tolerance(0.5, math.inf, None, None, None, None, "gap", "cost", {"a": 1.0}, 0.1)
    return result, Sweep((1.0, 0.5), (result, replace(result, best=None))), tolerance


def test_each_kind_reads_its_own_json_and_names_another(result):
    for record in records(result):
        text, own = record.to_json(), type(record)
        assert json.loads(text, parse_constant=pytest.fail) == record.to_dict()
        assert own.from_json(text) == record
        for other in {Result, Sweep, Tolerance} - {own}:
            with pytest.raises(
                RSAError, match=f"not a '{other.__name__}'. Use {own.__name__}.from"
            ):
                other.from_json(text)


def test_a_damaged_sweep_is_explained(result):
    data = records(result)[1].to_dict()
    with pytest.raises(RSAError, match="1 'scales' and 2 'results'"):
        Sweep.from_dict(data | {"scales": [1]})
    del data["results"][1]["worst"]["bound"]
    with pytest.raises(RSAError, match=r"'results\[1\].worst.bound' is missing"):
        Sweep.from_dict(data)
