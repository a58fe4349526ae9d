"""Notes, estimates and labels, wherever a result is shown."""

import itertools
import math
import pickle
import sys
from dataclasses import replace

import pytest

import pyomo_rsa as rsa
from pyomo_rsa.report.labels import labels
from pyomo_rsa.report.numbers import width
from tests.analysis.small_models import purchase
from tests.report.samples import crowded, settled


@pytest.fixture
def doubtful():
    result = settled()
    worst = replace(result.worst, bound=-math.inf, status="time_limit", estimate=71.5)
    return replace(result, worst=worst, notes=("Prices <b>are</b> old.",), always_bounded=None)


def test_every_view_shows_the_estimate_and_the_notes(doubtful, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyomo_rsa.report.figure", None)
    views = doubtful, rsa.Sweep((1.0,), (doubtful,)), rsa.Crosscheck({"sdp": doubtful})
    pages = [doubtful.to_html(), *(view._repr_html_() for view in views)]
    assert all("unproven estimate 71.5" in text for text in [*pages, *map(str, views)])
    assert all("Prices <b>are</b> old." in str(view) for view in views)
    assert all("Prices &lt;b&gt;are&lt;/b&gt; old." in page for page in pages)
    assert "no bound, time limit" in str(doubtful) and doubtful.worst.gap == math.inf
    top = pages[0].partition("<details")[0]
    assert "Time ran out" in top and "not decided whether the objective" in top


def test_the_plot_shows_the_estimate(doubtful):
    pytest.importorskip("matplotlib")
    assert any(
        "unproven estimate 71.5" in t.get_text() for t in doubtful.plot("range").axes[0].texts
    )


def test_notes_and_estimates_are_stored_and_checked(doubtful):
    assert rsa.Result.from_json(doubtful.to_json()) == doubtful
    assert rsa.Result.from_dict(doubtful.to_dict()) == doubtful
    with pytest.raises(rsa.RSAError, match=r"'notes\[0\]' should be a string"):
        rsa.Result.from_dict(doubtful.to_dict() | {"notes": [1]})


def test_a_pickle_without_the_optional_fields():
    old = settled()
    del vars(old)["notes"], vars(old.best)["estimate"], vars(old.worst)["estimate"]
    loaded = pickle.loads(pickle.dumps(old))
    assert (str(loaded), loaded.to_json()) == (str(settled()), settled().to_json())


def test_many_notes_still_fit_one_screen():
    text = str(replace(crowded(), notes=tuple(f"Remark {i}. " * 9 for i in range(30))))
    assert len(text.splitlines()) <= 24 and "Remark 0" in text and "more in the result's" in text


@pytest.mark.parametrize(
    "within", [rsa.Budget(0, absolute=1), rsa.Ball(radius=0), rsa.Box(absolute=0), rsa.Hull([[8]])]
)
def test_a_single_point_is_noted(within):
    with pytest.warns(rsa.RSAWarning, match="Nothing can move"):
        assert "Nothing can move" in str(rsa.analyze(purchase(within)))


@pytest.mark.parametrize("limit", [16, 25, 38])
@pytest.mark.parametrize("filler", ["_long_stretch_of_words_", "需要" * 9, "\n" * 9])
def test_labels_are_distinct_and_fit(limit, filler):
    parts = itertools.product(["north", "south"], ["dry", "frozen"], ["1", "11"])
    names = [filler.join(["stock[", *part, "total]"]) for part in parts]
    found = labels(names, limit).values()
    assert len(set(found)) == 8 and max(map(width, found)) <= limit
    assert all(label.isprintable() for label in found)


def test_a_label_differs_from_that_of_an_entry_that_is_not_shown():
    result = crowded(pattern="a_long_start_" * 4 + "{}" + "_a_long_end" * 4)
    lines = str(replace(result, best=None, always_bounded=True)).splitlines()
    assert "...1..." in lines[1] and any("...999..." in line for line in lines)
