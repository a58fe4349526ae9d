from dataclasses import replace

import pytest

from pyomo_rsa.report.numbers import number, per_cent, shorten, width
from tests.report.samples import crowded, settled, unusual


def test_a_settled_result():
    assert str(settled()) == (
        "profit (maximize) ranges from 75 to 110\n"
        "           value  change           bound  how sure\n"
        "  best       110     +10  +10.0%     110  proven\n"
        "  nominal    100\n"
        "  worst       75     -25  -25.0%  74.999  proven to 0.0013%\n"
        "\n"
        "  worst case: drivers  nominal  scenario           effect\n"
        "  b                          5         4   -20.0%     -20\n"
        "  a                          1       0.5   -50.0%      -5\n"
        "\n"
        "  best case: drivers   nominal  scenario           effect\n"
        "  a                          1         2  +100.0%     +10\n"
        "\n"
        "Every scenario is feasible and bounded.\n"
        "2 uncertain entries. Methods: convex (best), sdp (worst); 0.20 s."
    )


def test_a_thousand_long_names_fit_one_screen_with_the_failures_on_top():
    text = str(crowded())
    lines = text.splitlines()
    assert len(lines) <= 24 and max(map(width, lines)) <= 80
    assert "infeasible" in lines[0] and "unbounded" in lines[3]
    assert "at least" in text and "no bound" in text and "gap 2.9%, time limit" in text
    assert "\x1b" not in text


def test_the_remaining_drivers_are_summed():
    text = str(replace(crowded(), always_feasible=True, always_bounded=True, best=None))
    assert "demand[999]" in text
    assert "995 others" in text and f"+{995 * 996 // 2:,}" in text


def test_estimated_drivers_and_undecided_feasibility_are_named():
    result = settled()
    text = str(
        replace(result, worst=replace(result.worst, drivers_exact=False), always_feasible=None)
    )
    assert "drivers (estimated)" in text and "Undecided whether every scenario is feasible" in text


@pytest.mark.parametrize(
    ("result", "phrase"),
    list(
        zip(
            unusual(),
            ["75 in the worst", "no range", "largest moves", "+110", "stays at"],
            strict=True,
        )
    ),
)
def test_results_that_lack_something(result, phrase):
    assert phrase in str(result) and phrase in result._repr_html_()


def test_a_tiny_move_is_not_rounded_to_the_nominal_value():
    failing = {"a": 1.0, "b": 5.00000002}
    assert "b = 5.00000002" in str(
        replace(settled(), always_feasible=False, infeasible_scenario=failing)
    )


def test_numbers_and_names():
    assert [number(x) for x in (-0.0, 1234.5678, 9999999.9, 123456789.0, 2.5e-9, 1e20)] == [
        *("0", "1,234.568", "10,000,000", "123,456,789", "2.5e-09", "1e+20")
    ]
    assert (per_cent(-90, -100), per_cent(1, 0), per_cent(100.01, 100)) == ("+10.0%", "", "+0.01%")
    assert width(shorten("需要" * 30 + "[7]", 20)) <= 20
    assert shorten("x" * 50 + "[7]", 20).endswith("[7]")
