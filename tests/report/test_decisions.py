"""The plans, their changes and the conflict, in each view."""

import re
from dataclasses import replace

import pytest

import pyomo_rsa as rsa
from pyomo_rsa.report.components import component
from pyomo_rsa.report.numbers import width
from tests.report.samples import AWKWARD, crowded, settled


def small():
    result = settled()
    worst = replace(result.worst, solution={"x": 3.0, "y": 0.5}, changes={"y": -1.5})
    return replace(
        result,
        best=replace(result.best, solution={"x": 3.0, "y": 2.0}),
        worst=worst,
        nominal_solution={"x": 3.0, "y": 2.0},
        always_feasible=False,
        infeasible_scenario={"a": 1.0, "b": 9.0},
        conflict=("meet[3]", "upper(ship[1,2])"),
    )


def large():
    """150 of `make` rise by 2 from 10, and 50 of `buy` fall by 1."""
    result = crowded(200, "cost", "demand[{}]")
    changes = {AWKWARD: 9.0} | {f"make[{i}]": 2.0 for i in range(150)}
    changes |= {f"buy[{i}]": -1.0 for i in range(50)}
    return replace(
        result,
        best=replace(result.best, changes=changes),
        worst=replace(result.worst, changes=changes),
        nominal_solution=dict.fromkeys(changes, 10.0),
        conflict=(*(f"meet[{i}]" for i in range(40)), "upper(x)", AWKWARD),
    )


def words(source):
    return " ".join(re.sub("<[^>]*>", " ", source).split())


def test_the_text_names_the_conflict_and_the_changes():
    lines = str(small()).splitlines()
    assert lines[1:3] == ["  b = 9", "  conflict: meet[3], upper(ship[1,2])"]
    assert [line for line in lines if "plan:" in line] == [
        "  plan: y 2 -> 0.5",
        "  plan: as nominal",
    ]


@pytest.mark.parametrize("bounded", [True, False])
def test_a_large_result_is_totalled_and_still_fits_one_screen(bounded):
    text = str(replace(large(), always_bounded=bounded))
    assert len(text.splitlines()) <= 24 and max(map(width, text.splitlines())) <= 80
    assert "by component: demand[*] +19,900" in text and "40 of meet[*]" in text
    assert "plan by component: make[*] net +300, buy[*] net -50" in text and "\x1b" not in text


def test_the_page_and_the_notebook_show_both():
    for source in (small().to_html(), small()._repr_html_()):
        assert "y 2 0.5 -75.0% -1.5" in words(source) and "best case the plan stays" in source
        assert "meet[3]" in source
    page = words(small().to_html())
    assert "the upper limit on ship[1,2]" in page and "nominal best case worst case x 3 3 3" in page


def test_totals_come_before_single_names():
    for source in (large().to_html(), large()._repr_html_()):
        text = words(source)
        assert text.index("demand[*] 199 -19,900 +19,900") < text.index("worst case: drivers")
        assert text.index("make[*] 150 +300 0 +300") < text.index("largest changes")
        assert "<b>$" not in source


def test_the_plots():
    pytest.importorskip("matplotlib")

    def bars(result, kind):
        axes = result.plot(kind).axes[0]
        names = [label.get_text() for label in axes.get_yticklabels()]
        return dict(zip(names, (bar.get_width() for bar in axes.containers[1]), strict=True))

    assert bars(small(), "changes") == {"y": -1.5}
    assert bars(large(), "component_drivers")["demand[*]"] == 19_900
    assert list(bars(large(), "component_changes").values()) == [300, -50, 9]
    assert "conflict: meet[3]" in small().plot("range").axes[0].get_xlabel()
    assert len(large().plot().axes) == 5
    with pytest.raises(rsa.RSAError, match="no changes to plot"):
        settled().plot("changes")


def test_a_file_keeps_its_components_inside_the_index():
    names = ["cost(b[1].ship[1,2])", "rhs(row['meet(a_1)_'])", "column[X07]"]
    assert list(map(component, names)) == ["cost(b[*].ship[*])", "rhs(row[meet(*)])", "column[*]"]
