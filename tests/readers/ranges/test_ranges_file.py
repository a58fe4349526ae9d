from pathlib import Path

import pyomo.environ as pyo
import pytest

from pyomo_rsa import RSAError
from pyomo_rsa.readers.ranges.patterns import Catalogue, Target
from pyomo_rsa.readers.ranges.ranges_file import read_ranges

CLEAN = 'name,lower,upper\n"ship[Köln,2]",-1.5,1200\nrhs(cap),3,4.25\n'
EXPECTED = {"ship[Köln,2]": (-1.5, 1200), "rhs(cap)": (3, 4.25)}


@pytest.fixture
def read(write):
    m = pyo.ConcreteModel()
    m.ship = pyo.Param(["Köln", "Омск"], [1, 2], default=1)
    m.twin = pyo.Param(["è", "č"], default=1)
    m.x = pyo.Var()
    m.cap = pyo.Constraint(expr=m.x <= 4)

    def read(content, **options):
        path = Path(write("r.csv", content))
        found = read_ranges(path, Catalogue(m, bare=False).entries, **options)
        return {target.name: interval.around(0) for target, interval in found.items()}

    return read


ENCODINGS = [
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp1252",
    "cp850",
    "mac_roman",
]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n").encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.replace('"', ""),
        CLEAN.replace("[Köln,2]", "(Köln, 2)"),
        CLEAN.replace("[Köln,2]", "(Köln_2)"),
        CLEAN + "rhs(cap),3.0,4.250\n" * 3,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n\n,,,\n"),
        CLEAN.replace("ö", "o\u0308").replace("-", "\u2212"),
        CLEAN.replace("-1.5,1200", '(1.50),"$1,200.00"'),
        CLEAN.replace("-1.5,1200", "1.5-,１２００"),
        "Ranges, third quarter\n\n" + CLEAN + "# from the sales forecast\n",
        "sep=;\nName;Lower;Upper\nship[Köln,2];-1,5;1.200\nrhs(cap);3;4,25\n",
        "name\tlower\tupper\nship['Köln', 2]\t-1,5\t1\u00a0200\n rhs(cap) \t3\t425E-2\n",
        ',Max,note,Min,Entry\n,1200,"a\nb",-1.5,"ship[Köln,2]"\n,4.25,,3,rhs(cap)\n',
    ],
)
def test_spellings(read, text):
    assert read(text) == EXPECTED


def test_the_models_names_settle_the_code_page(read):
    text = "name;lower;upper\nship[Омск,1];1;2\n"
    assert read(text.encode("cp1251")) == {"ship[Омск,1]": (1, 2)}
    either = "name;lower;upper\ntwin[č];1;2\n".encode("cp1250")
    with pytest.raises(RSAError, match="line 2.*--encoding"):
        read(either)
    assert read(either, encoding="cp1250") == {"twin[č]": (1, 2)}


@pytest.mark.parametrize("cell, mark", [("1.234", "."), ("1,234", ",")])
def test_an_ambiguous_number_needs_the_decimal_mark(read, cell, mark):
    text = f"name;lower;upper\nrhs(cap);1;{cell}\n"
    with pytest.raises(RSAError, match=f"line 2: '{cell}' could be"):
        read(text)
    assert read(text, decimal=mark) == {"rhs(cap)": (1, 1.234)}
    assert read(text, decimal=".,".replace(mark, "")) == {"rhs(cap)": (1, 1234)}


@pytest.mark.parametrize(
    "row, message",
    [
        ("twin,1,5,2,5", "line 4 has more cells"),
        ("twin,1", "line 4: 'upper' is empty"),
        (",1,2", "line 4: 'name' is empty"),
        ("twin,#N/A,2", "line 4: '#N/A' is not a finite number"),
        ("twin,1,1e999", "line 4: '1e999' is not a finite number"),
        ("twin,90%,110%", "line 4: '90%' could be a value or a change"),
        ("twin,-10%,20%", "line 4: '20%' could be a value or a change"),
        ("twin,0%,5", "line 4: '0%' could be a value or a change"),
        ('twin,"1,5",2', "line 4: '1,5' has another decimal mark"),
        ("rhs(cap),3,5", "line 4: .* already has another range .*line 3"),
        ("rhs(cop),3,5", "line 4: .*Did you mean 'cap'"),
        ("cap,3,5", r"line 4: .*Write rhs\(cap\)"),
        ('"twin,1,2\ntwin,1,2', "line 4: .*quote"),
    ],
)
def test_a_bad_row_is_named(read, row, message):
    with pytest.raises(RSAError, match=message):
        read(CLEAN + row)


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "no header"),
        ("twin,1,2", "no header"),
        ("name,lower,upper", "no rows"),
        ("name,lower,upper,lower\ntwin,1,2,3", "twice"),
    ],
)
def test_a_bad_table(read, text, message):
    with pytest.raises(RSAError, match=message):
        read(text)


@pytest.mark.parametrize("row", ["-10%;+20%", "\u221210,0 %;+20,0 %", "90;+20%"])
def test_signed_percentages_are_changes(plan, write, ends, row):
    # CAP is 100, and each unit of it saves 3 of the 450.
    assert ends(plan, "--ranges", write("r.csv", f"name;min;max\nrhs(CAP);{row}\n")) == (390, 480)


def test_a_param_may_be_called_cost():
    m = pyo.ConcreteModel()
    m.cost, m.x = pyo.Param(["a"], default=1), pyo.Var(["a"])
    entries = Catalogue(m, bare=False).entries
    assert [entries(name)[0].name for name in ("cost(a)", "cost(x(a))")] == [
        "cost[a]",
        "cost(x[a])",
    ]


def test_repeated_rows_are_looked_up_once_and_keep_their_lines(write):
    rows = "".join(f"Köln,1,2,note {i}\n" for i in range(10_000))
    text = f"name,lower,upper,note\n{rows}Köln,1,3,\n"
    asked = []

    def resolve(name):
        asked.append(name)
        return [Target("params", "p", None, "p")]

    with pytest.raises(RSAError, match="line 10002: .* another range .*line 2"):
        read_ranges(Path(write("r.csv", text.encode("cp1252"))), resolve)
    assert asked.count("Köln") == 1
