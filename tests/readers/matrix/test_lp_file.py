"""Where names end in LP files."""

from pathlib import Path

import pytest

from pyomo_rsa import RSAError, RSAWarning
from pyomo_rsa.readers.models import read_arrays

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(write):
    def read(objective, row="c: x + y >= 1", rest=""):
        text = f"\\ a well-known (model\nMinimize\n obj: {objective}\nst\n {row}\n{rest}\nEnd\n"
        return read_arrays(Path(write("m.lp", text)))

    return read


def costs(lp):
    return {name: cost for name, cost in zip(lp.column_names, lp.costs, strict=True) if cost}


@pytest.mark.parametrize(
    "parts, expected",
    [
        (["3x-2y"], {"x": 3, "y": -2}),
        (["x-2 y"], {"x": 1, "y": -2}),
        (["x-1e-3y"], {"x": 1, "y": -0.001}),
        (["x \u2212 y", "c: x + y ≥ 1"], {"x": 1, "y": -1}),
        (["x - y", "north-1: x + y >= 1"], {"x": 1, "y": -1}),
        (["2 f(a-b) + g(-1) + h{c-d}"], {"f(a-b)": 2, "g(-1)": 1, "h{c-d}": 1}),
        (["2 a-b + x", "c: a-b + x >= 1", "Bounds\n a-b <= 4"], {"a-b": 2, "x": 1}),
        (["2 cut(short + km/h"], {"cut(short": 2, "km/h": 1}),
    ],
)
def test_clear_names(read, parts, expected):
    assert costs(read(*parts)) == expected


@pytest.mark.parametrize(
    "objective, warning, expected",
    [
        ("2 a-b - x", "'a-b'.* one name", {"a-b": 2, "x": -1}),
        ("2 red-wine + 3 red-ink", "'red-wine'.* one name", {"red-wine": 2, "red-ink": 3}),
        ("2 w-1 + 3 w-2", "'w-1'.* one name", {"w-1": 2, "w-2": 3}),
        ("2 x-z + y", "'x-z'.* a minus", {"x": 2, "z": -1, "y": 1}),
        ("z/2", "'z/2'.* as a name", {"z/2": 1}),
    ],
)
def test_a_guess_gets_a_warning(read, objective, warning, expected):
    with pytest.warns(RSAWarning, match=warning):
        assert costs(read(objective)) == expected


@pytest.mark.parametrize(
    "parts, message",
    [
        (["2 (x + 4 y)"], "line 3.*Multiply the brackets out"),
        (["x", "c: 3 {x + y} >= 1"], "line 5.*Multiply the brackets out"),
        (["abs(x - y)"], "line 3.*brackets"),
        (["2 (3x)"], r"'\(3x\)' would be a variable"),
        (["x/2"], "'x/2' would be a variable"),
        (["x/y"], "'x/y' would be a variable"),
        (["x + y;"], "'y;' would be a variable"),
        (["1,5x"], "',5x' would be a variable"),
        (["2×x"], "'×x' would be a variable"),
        (["x²"], "'x²' would be a variable"),
        (["1.5D+03 x"], "exponent with E"),
        (["3e1 + x", "c: e1 + x >= 1"], "'3e1' could be a constant or a term"),
        (["x + gen", "c: x + gen >= 1", "Bounds\n gen free"], "line 7.*Rename the variable 'gen'"),
        (["1e25 x"], "cost of 'x' is infinite"),
    ],
)
def test_arithmetic_is_no_name(read, parts, message):
    with pytest.raises(RSAError, match=message):
        read(*parts)


def test_a_binary_stays_between_0_and_1(read):
    with pytest.warns(RSAWarning, match="binary 'x'"):
        lp = read("x + y", rest="Bounds\n -1 <= x <= 5\n y <= 5\nBinary\n x\nGeneral\n y")
    assert (lp.lower.tolist(), lp.upper.tolist()) == ([0, 0], [1, 5])


def test_only_a_second_bound_on_the_same_side_gets_a_warning(read):
    assert read("x + y", rest="Bounds\n x free\n x <= 4\n -2 <= x").lower[0] == -2
    with pytest.warns(RSAWarning, match="bounds 'x' twice"):
        assert read("x + y", rest="Bounds\n 1 <= x <= 4\n 9 >= x").upper[0] == 9
