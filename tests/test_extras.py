import json

import pytest

from pyomo_rsa import RSAError
from pyomo_rsa._extras import require


def test_a_library_that_is_there_is_returned():
    assert require("json", "A test") is json


def test_a_missing_library_is_named_with_its_command():
    with pytest.raises(RSAError, match="^A chart needs absent. Install .*: pip install absent$"):
        require("absent.figure", "a chart")


def test_a_broken_library_is_told_from_a_missing_one(tmp_path, monkeypatch):
    (tmp_path / "broken.py").write_text("import its_own_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RSAError, match="does not load.*its_own_dependency.*pip install broken"):
        require("broken", "A chart")
