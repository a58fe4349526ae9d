import sys
from html.parser import HTMLParser

import pytest

import pyomo_rsa as rsa
from tests.analysis.small_models import purchase
from tests.report.samples import AWKWARD, crowded, settled, unusual


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.delitem(sys.modules, "pyomo_rsa.report.figure", raising=False)


def test_one_self_contained_page_with_every_plot(tmp_path):
    pytest.importorskip("matplotlib")
    m = purchase(rsa.Box(absolute=4), rsa.Box(absolute=0.5))
    extras = {"sweep": rsa.sweep(m, [1, 2]), "value_map": rsa.value_map(m, points=5)}
    rsa.analyze(m).to_html(tmp_path / "page.html", title="Köln plan", **extras)
    page = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert len(page.links) == 5 and all(link.startswith("data:image/svg") for link in page.links)
    assert "script" not in page.tags
    assert "Köln plan" in page.text and "cost ranges from 6 to 35" in page.text


def test_names_stay_text(no_matplotlib):
    result = crowded(20, objective="</title><script>alert(1)</script>")
    for source in (result.to_html(), result._repr_html_()):
        page = Page(source)
        assert "script" not in page.tags and "<b>$" not in source
        assert result.objective in page.text and AWKWARD[:15] in page.text


def test_failures_come_first_and_gaps_are_admitted(no_matplotlib):
    text = Page(crowded().to_html()).text
    assert text.index("can become infeasible") < text.index("ranges at least")
    assert "Not proven: there may be better scenarios" in text
    assert "no scenario is worse than 10,800,000" in text
    assert "demand[500]" in text
    assert "demand[*]999-499,500+499,500" in text  # the whole family's count and effects


def test_without_matplotlib_the_page_has_its_own_chart(no_matplotlib):
    source = settled().to_html()
    assert 'class="range"' in source and "<img" not in source
    with pytest.raises(rsa.RSAError, match="pip install matplotlib"):
        settled().plot()


@pytest.mark.parametrize("result", unusual())
def test_results_that_lack_something(result, no_matplotlib):
    assert "nan" not in Page(result.to_html()).text.split()


def test_a_list_is_no_sweep():
    with pytest.raises(rsa.RSAError, match="'sweep' takes"):
        settled().to_html(sweep=[0.5, 1])
