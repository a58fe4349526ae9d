import io
from dataclasses import replace

import pytest

import pyomo_rsa as rsa
from tests.analysis.small_models import purchase
from tests.report.samples import crowded, settled, unusual

matplotlib = pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # such as a collapsed layout


def drawn(figure):
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return svg.getvalue()


def test_bars_run_from_nominal_to_each_end_and_hatching_to_the_bound():
    result = settled()
    result = replace(result, worst=replace(result.worst, bound=60.0, status="gap"))
    bars = result.plot("range").axes[0].patches
    spans = [(bar.get_x(), bar.get_x() + bar.get_width(), bool(bar.get_hatch())) for bar in bars]
    assert spans == [(100, 110, False), (100, 75, False), (75, 60, True)]


def test_the_tornado_is_sorted_and_adds_up():
    axes = crowded().plot("drivers", top=3).axes[0]
    assert [bar.get_width() for bar in axes.containers[1]] == [1000, 999, 998, 997 * 998 / 2]
    assert axes.get_yticklabels()[-1].get_text() == "997 others"
    assert axes.get_xlim()[1] < 2000 and "+497,503 >" in [text.get_text() for text in axes.texts]


def test_names_stay_plain_text():
    svg = drawn(crowded(objective="$x^$ cost").plot())
    assert "&lt;b&gt;$a_$ &amp; \\frac" in svg and "effect on $x^$ cost" in svg


@pytest.mark.parametrize("result", unusual())
def test_results_that_lack_something(result):
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_refusals():
    with pytest.raises(rsa.RSAError, match="no plot 'pie'"):
        settled().plot("pie")
    with pytest.raises(rsa.RSAError, match="no drivers"):
        unusual()[2].plot("drivers")


def test_the_fan():
    figure = rsa.sweep(purchase(rsa.Box(absolute=4)), [4, 0, 1]).plot(limit=50)
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    assert lines["worst case"].get_xydata().ravel() == pytest.approx([0, 16, 1, 30, 4, 70])
    assert list(lines["can be infeasible"].get_xdata()) == [4, 4]
    assert "limit 50" in drawn(figure)


@pytest.mark.parametrize("price", [None, rsa.Box(absolute=1)])
def test_the_value_map(price):
    m = purchase(rsa.Box(lower=4, upper=25), price)
    svg = drawn(rsa.value_map(m, points=9).plot(rsa.analyze(m)))
    assert f"worst case {80 if price else 70}" in svg and "infeasible" in svg


def test_long_names_get_different_ticks():
    ticks = crowded(3, pattern="x" * 40 + "_{}_" + "y" * 40).plot("drivers").axes[0]
    assert ["...2..." in tick.get_text() for tick in ticks.get_yticklabels()] == [
        False,
        True,
        False,
    ]


def test_a_letter_comes_from_another_font():
    # Of the fonts that Matplotlib ships, only STIX has the script g.
    figure = replace(settled(), objective="\u210a").plot("range")
    title = next(
        text for text in figure.findobj(matplotlib.text.Text) if "\u210a" in text.get_text()
    )
    fonts = [
        matplotlib.font_manager.get_font(
            matplotlib.font_manager.findfont(matplotlib.font_manager.FontProperties(family=[name]))
        )
        for name in title.get_fontfamily()
    ]
    assert any(font.get_char_index(0x210A) for font in fonts)


def test_one_warning_when_no_font_has_the_letters():
    result = replace(settled(), objective="\U00013000\U00012000\U00018b00\U0001b170")
    with pytest.warns(rsa.RSAWarning, match="Install a font") as caught:
        result.plot()._repr_png_()
    assert len(caught) == 1
    assert "<img" in result.to_html()  # and no warning, since the browser draws them


def test_too_many_bars_are_refused():
    with pytest.raises(rsa.RSAError, match="'top'"):
        crowded().plot("drivers", top=10**9)
