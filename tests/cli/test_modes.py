"""With both demands within 10%, the plan costs 450 + 75 * scale at worst."""

import json
import shlex
import sys
from pathlib import Path

import openpyxl
import pytest

import pyomo_rsa as rsa

DEMANDS = "--rhs", "DEM*=10%"
MODEL = """\
from pyomo.environ import *
m = ConcreteModel()
m.need = Param(["a", "b c"], initialize={"a": 0, "b c": 70})
def plant(b, k):
    b.x = Var(bounds=(None, 50 * k))
m.plant = Block([1, 2], rule=plant)
m.base = Var(); m.base.fix(3)
m.meet = Constraint(expr=m.plant[1].x + m.plant[2].x >= m.need["b c"] + m.base)
m.odd = Constraint(expr=m.plant[1].x ** 2 <= 9)
m.cost = Objective(expr=2 * m.plant[1].x + 4 * m.plant[2].x)
"""


def lines(outcome):
    assert outcome.code == 0, outcome.err
    return [" ".join(line.split()) for line in outcome.out.splitlines()]


def test_the_list_of_a_python_model(write, run):
    found = lines(run(write("m.py", MODEL), "--list"))
    assert {
        "--vary 'need' 2 0 to 70, 1 at zero",
        "--vary 'base' 1 3",
        "--rhs 'meet' 1 -73",
        "--cost 'plant[*].x' 2 2 to 4",
        "--upper 'plant[*].x' 2 50 to 100",
    } <= set(found)
    assert any(line.startswith("Left out: Constraint 'odd' is nonlinear") for line in found)
    assert "--vary 'need[b c]' 1 70" in lines(run("m.py", "--list", "--vary", "need"))


def test_each_listed_option_reaches_as_many_entries_as_it_says(plan, run):
    found = [line for line in lines(run(plan, "--list")) if line.startswith("--") and "'" in line]
    assert {"--rhs 'DEM*' 2 60 to 90", "--upper 'BUY1' 1 500"} <= set(found)
    for flag, pattern, count, *_ in map(shlex.split, found):
        members = lines(run(plan, "--list", flag, pattern))
        assert sum(line.startswith(flag) for line in members) == int(count)


def test_a_sweep(plan, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyomo_rsa.report.figure", None)  # plots take time
    files = "--json", "s.json", "--html", "s.html", "--csv", "s.csv"
    assert run(plan, *DEMANDS, "--sweep", "0.5,2", *files, "--strict").code == 0
    found = rsa.Sweep.from_json("s.json")
    assert found.scales == (0.5, 2)
    assert [result.worst.value for result in found] == pytest.approx([487.5, 600])
    page = Path("s.html").read_text(encoding="utf-8")
    assert "525" in page and "487.5" in page
    assert len(Path("s.csv").read_text().splitlines()) == 3


def test_a_tolerance(plan, run):
    found = rsa.Tolerance.from_json(run(plan, *DEMANDS, "--limit", "600", "--json", "-").out)
    assert (found.lower, found.upper) == pytest.approx((2, 2), rel=2e-3)
    assert "Fails at scale 10" in run(plan, "--rhs", "CAP=10%", "--tolerance").out


def test_ranging(plan, run):
    everything = json.loads(run(plan, "--ranging", "--json", "-").out)
    assert (len(everything["rhs"]), len(everything["costs"])) == (3, 4)
    for pattern in ("CAP", "CAP=5%"):
        found = rsa.Ranging.from_json(run(plan, "--ranging", "--rhs", pattern, "--json", "-").out)
        assert found.costs == {} and found.rhs == {"row[CAP]": pytest.approx((100, -3, -3, 0, 150))}


@pytest.mark.parametrize(
    "mode", [DEMANDS, (*DEMANDS, "--sweep", "1"), (*DEMANDS, "--limit", "600"), ("--ranging",)]
)
def test_tables_replace_only_earlier_tables(plan, write, run, refusal, mode):
    for _ in range(2):
        assert run(plan, *mode, "--xlsx", "r.xlsx", "--csv", "r.csv").code == 0
    assert len(openpyxl.load_workbook("r.xlsx").sheetnames) > 1
    write("data.csv", "name,value\n")
    openpyxl.Workbook().save("data.xlsx")
    for option, name in (("--csv", "data.csv"), ("--xlsx", "data.xlsx"), ("--csv", plan)):
        before = Path(name).read_bytes()
        assert "would overwrite" in refusal(plan, *mode, option, name)
        assert Path(name).read_bytes() == before


@pytest.mark.parametrize(
    "options, message",
    [
        ("--sweep 1 --ranging", "--sweep does not go with --ranging"),
        ("--sweep 1 --limit 0", "--limit does not go with --sweep"),
        ("--tolerance --html r.html", "--html does not go with --tolerance"),
        ("--ranging --vary d=1", "--vary does not go with --ranging"),
        ("--ranging --budget 0", "--budget does not go with --ranging"),
        ("--list --csv r.csv", "--csv does not go with --list"),
        ("--sweep 1,,2", "is not a number"),
        ("--limit nan", "is not a number"),
        ("--sweep 1 --rhs CAP", "is not PATTERN=WIDTH"),
        ("--xlsx -", "standard output"),
    ],
)
def test_what_does_not_go_together_is_refused_before_reading(refusal, options, message):
    assert message in refusal("absent.mps", *options.split(), code=2)


def test_a_missing_library_is_named_before_reading(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install openpyxl" in refusal("absent.mps", "--xlsx", "r.xlsx")
