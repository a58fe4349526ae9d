"""MPS files in all their spellings. The expected arrays are read off the text by eye."""

import re
from math import inf
from pathlib import Path

import pytest

from pyomo_rsa import RSAError, RSAWarning
from pyomo_rsa.readers.models import read_arrays

pytestmark = pytest.mark.filterwarnings("error")

MILL = """\
NAME          MILL
ROWS
 N  GAIN
 L  SAW_1
 G  SOLD
 E  MIX
COLUMNS
    OAK_A     GAIN               4.0   SAW_1              2.0
    OAK_A     MIX                1.0
    ELM       GAIN               3.0   SOLD               1.0
    ELM       MIX               -1.0
RHS
    B         SAW_1           1200.0   SOLD               7.0
    B         GAIN              -5.0
RANGES
    R         SOLD              -2.0   MIX               -3.0
BOUNDS
 UP BND       OAK_A             40.0
ENDATA
"""


@pytest.fixture(params=["OAK_A", "OAK A"], ids=["free", "fixed"])
def read(request, write):
    """Reads the mill after some replacements, with and without a space in a name."""

    def read(*changes, text=MILL):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        return read_arrays(Path(write("m.mps", text.replace("OAK_A", request.param).encode())))

    return read


def assert_is_the_mill(lp):
    assert lp.matrix.toarray().tolist() == [[2, 0], [0, 1], [1, -1]]
    assert (lp.costs.tolist(), lp.offset, lp.maximize) == ([4, 3], 5, False)
    assert (lp.row_lower.tolist(), lp.row_upper.tolist()) == ([-inf, 7, -3], [1200, 9, 0])
    assert (lp.lower.tolist(), lp.upper.tolist()) == ([0, 0], [40, inf])


@pytest.mark.parametrize(
    "changes",
    [
        (),
        (" 1200.0", "1.2D+03"),
        ("1200.0", " 12d+2"),
        ("-1.0", "\u22121.0"),
        ("ELM ", "NAME"),
        ("ELM ", "ROWS"),
        ("ELM    ", "OBJSEN "),
        ("ELM    ", "ENDATA "),
        ("SOLD", "RHS ", "    B  ", "    RHS"),
        ("MIX   ", "MARKER", "MIX\n", "MARKER\n"),
        ("    B ", "      ", "    R ", "      ", "BND", "   "),
        ("    B         GAIN", "              GAIN"),
        ("OAK_A     MIX", "          MIX"),
        ("RHS\n", "* remark\n\n  * remark\nrhs  B\n"),
        ("40.0", "40.0  $ a year"),
        ("ENDATA", " UP BND       ELM               1E30\nQUADOBJ\nENDATA\nthe end"),
        ("ROWS\n", "OBJNAME\n    GAIN\nROWS\n N  OTHER\n"),
        (
            " E  MIX",
            " E  MIX\n N  OTHER",
            "GAIN              -5.0",
            "GAIN              -5.0   OTHER    9",
        ),
    ],
)
def test_spellings(read, changes):
    assert_is_the_mill(read(*changes))


@pytest.mark.parametrize("pattern, new", [(" +", "\t"), ("(?m)^ +", ""), ("(?m)^", "  ")])
def test_free_spacing(write, pattern, new):
    assert_is_the_mill(read_arrays(Path(write("m.mps", re.sub(pattern, new, MILL).encode()))))


@pytest.mark.parametrize(
    "head", ["OBJSEN\n    MAX", "OBJSEN MAX", "objsense\nmaximise", "OBJSENS\n MAXIMUM", "MAXIMIZE"]
)
def test_a_maximum(read, head):
    assert read("ROWS", f"{head}\nROWS").maximize


@pytest.mark.parametrize(
    "kind, width, limits",
    [("L", -2, (5, 7)), ("G", 2, (7, 9)), ("E", 2, (7, 9)), ("E", -2, (5, 7))],
)
def test_ranges(read, kind, width, limits):
    lp = read(" G  SOLD", f" {kind}  SOLD", "-2.0", f"{width:+}.0")
    assert (lp.row_lower[1], lp.row_upper[1]) == limits


@pytest.mark.parametrize(
    "bounds, expected",
    [
        (["LO -2"], (-2, inf, False)),
        (["FX 3"], (3, 3, False)),
        (["FR"], (-inf, inf, False)),
        (["PL"], (0, inf, False)),
        (["UP -2", "MI"], (-inf, -2, False)),
        (["BV"], (0, 1, True)),
        (["BV 1"], (0, 1, True)),
        (["LI 2", "UI 9"], (2, 9, True)),
    ],
)
def test_bounds(read, bounds, expected):
    lines = "".join(f" {bound[:2]} BND       OAK_A     {bound[2:]}\n" for bound in bounds)
    lp = read(" UP BND       OAK_A             40.0\n", lines)
    assert (lp.lower[0], lp.upper[0], lp.integer[0]) == expected


def test_marked_integers_without_bounds_are_binary(read):
    marker = "    M         'MARKER'                 '{}'\n"
    with pytest.warns(RSAWarning, match="no bounds for the integer 'ELM'"):
        lp = read(
            "COLUMNS\n",
            "COLUMNS\n" + marker.format("INTORG"),
            "RHS\n",
            marker.format("INTEND") + "RHS\n",
        )
    assert lp.integer.all() and lp.upper.tolist() == [40, 1]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("SOLD               7.0", "SOLD", "line 13.*'SOLD' has no value"),
        ("SAW_1           1200.0", "SAW_1                 ", "line 13.*'SAW_1' has no value"),
        ("GAIN              -5.0", "GAIN", "line 14.*'GAIN' has no value"),
        ("MIX               -1.0", "MIX", "line 11.*'MIX' has no value"),
        ("MIX               -3.0", "MIX", "line 16.*'MIX' has no value"),
        ("             40.0", "", "line 18.*one value"),
        ("1200.0", "1200kg", "line 13.*'1200kg' is not a number"),
        ("1200.0", "   NaN", "line 13.*not a number"),
        ("B         GAIN", "C         GAIN", "line 14.*'C' is a duplicate RHS vector"),
        ("BOUNDS", "    S         SAW_1    1\nBOUNDS", "line 17.*'S' is a duplicate RANGES"),
        ("ENDATA", " UP NEW       ELM       1\nENDATA", "line 19.*'NEW' is a duplicate BOUNDS"),
        ("ENDATA", " FX BND       OAK_A     1\nENDATA", "line 19.*duplicate bound"),
        ("ELM       MIX ", "ELM       SOLD", "line 11.*duplicate value in row 'SOLD'"),
        ("RHS\n", "    OAK_A     SOLD      1\nRHS\n", "line 12.*more than one column"),
        (" UP ", " XX ", "line 18.*'XX'"),
        ("RANGES", "RANGE", "line 15"),
        ("ROWS", "OBJSENSE\n    UP\nROWS", "line 3.*MAX or MIN"),
        ("ROWS", "OBJSENCE\n    MAX\nROWS", "line 2.*MAX or MIN"),
        ("ROWS", "OBJSENSE MAX\nOBJSENSE MIN\nROWS", "both MAX and MIN"),
        ("ENDATA", "ENDATA\nQMATRIX\n ELM ELM 2\nENDATA", "line 20.*follows ENDATA"),
        ("ENDATA", "QCMATRIX   MIX\n ELM ELM 2\nENDATA", "quadratic constraint"),
        ("ENDATA", "INDICATORS\n IF MIX ELM 1\nENDATA", "indicator"),
        ("ENDATA", "CSECTION K 0.0 QUAD\n ELM\nENDATA", "a cone"),
        (" 4.0", "1E30", "cost of 'OAK.A' is infinite"),
        ("-1.0", "1E16", "'ELM' has the coefficient 1e.16 in row 'MIX'"),
        ("1200.0", "-1E+30", "row 'SAW_1' has a limit that no number meets"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(RSAError, match=message):
        read(old, new)


def test_a_file_cut_anywhere_is_refused(read):
    for end in range(0, len(MILL) - 1, 7):
        with pytest.raises(RSAError, match="ends before ENDATA"):
            read(text=MILL[:end])


@pytest.mark.parametrize("name", ["ÖÄK A", "ÖK A"], ids=["letters", "bytes"])
def test_fixed_columns_with_accents(write, name):
    lp = read_arrays(Path(write("m.mps", MILL.replace("OAK_A", name).encode())))
    assert_is_the_mill(lp)
    assert lp.column_names == [name, "ELM"]
