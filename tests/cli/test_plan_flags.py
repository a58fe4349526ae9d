"""--decide, --hold and --coefficient. The plan makes up to 100 at 2 a unit, and buys at 5."""

import json
from pathlib import Path

import openpyxl
import pytest

import pyomo_rsa as rsa
from examples import facility_location

DEMANDS = "--rhs", "DEM*=10%"
SITES = facility_location.__file__
TRUCKS = """\
Minimize
 cost: 30 trucks + 5 hired
Subject To
 load: 10 trucks + hired >= 25
General
 trucks
End
"""


def test_decide_writes_every_output(write, run):
    outputs = "--json", "p.json", "--html", "p.html", "--xlsx", "p.xlsx", "--csv", "p.csv"
    for _ in range(2):  # the second time it replaces its own files
        code, out, err = run(SITES, "--decide", "open", "--decide", "size[*]", "--strict", *outputs)
        assert code == 0, err
    assert "cost is at most 33,680" in out
    assert rsa.RobustPlan.from_json("p.json").value == pytest.approx(33_680)
    assert "Robust plan for facility_location.py" in Path("p.html").read_text()
    assert Path("p.csv").read_text().startswith('"name","robust","nominal"\n"open[0]",1.0,1.0')
    assert openpyxl.load_workbook("p.xlsx").sheetnames[:3] == ["summary", "decisions", "scenarios"]


def test_decide_in_a_matrix_file(write, run):
    out = run(write("t.lp", TRUCKS), "--rhs", "load=4", "--decide", "tr*", "--json", "-").out
    plan = rsa.RobustPlan.from_json(out)
    assert (plan.decisions, plan.value) == ({"column[trucks]": 3}, pytest.approx(90))
    assert plan.nominal_plan.worst == pytest.approx(105)


def test_refusals_speak_of_flags(refusal):
    assert "Add them with --decide, fix them, or give --relax" in refusal(SITES, "--decide", "size")
    assert "--decide 'opne': No variable matches" in refusal(SITES, "--decide", "opne")
    assert "--hold 'sise': No variable matches" in refusal(SITES, "--hold", "sise")
    for other in (["--hold", "size"], ["--sweep", "1"], ["--method", "sdp"], ["--ranging"]):
        assert "does not go with" in refusal(SITES, "--decide", "open", *other, code=2)
    assert "--hold does not go with --ranging" in refusal(SITES, "--hold", "x", "--ranging", code=2)


def test_integers_are_chosen_again_or_held(write, ends, run):
    trucks = write("t.lp", TRUCKS), "--rhs", "load=4"
    assert ends(*trucks) == (65, 90)
    assert ends(*trucks, "--hold", "trucks") == (65, 105)
    assert ends(*trucks, "--relax-integers") == (63, 87)
    swept = json.loads(run(*trucks, "--hold", "trucks", "--sweep", "0.5,1", "--json", "-").out)
    assert [r["worst"]["value"] for r in swept["results"]] == pytest.approx([95, 105])
    found = json.loads(run(*trucks, "--hold", "trucks", "--limit", "95", "--json", "-").out)
    assert found["lower"] == pytest.approx(0.5, rel=2e-3)


def test_hold_in_an_lp_can_make_it_infeasible(plan, run):
    page = run(plan, *DEMANDS, "--hold", "MAKE*", "--html", "-").out
    assert "Held in every scenario: column[MAKE" in page
    assert "all that is not held is chosen afresh" in page
    assert "can become infeasible" not in page
    assert "can become infeasible" in run(plan, *DEMANDS, "--hold", "*").out


def test_coefficients_by_pattern_and_by_table(plan, write, ends, refusal):
    expected = 750 - 300 / 0.8, 750 - 300 / 1.2
    assert ends(plan, "--coefficient", "CAP:MAKE*=20%") == expected
    table = write("r.csv", 'name,lower,upper\n"coefficient(CAP,MAKE*)",0.8,1.2\n')
    assert ends(plan, "--ranges", table) == expected
    assert "share no nonzero" in refusal(plan, "--coefficient", "CAP:BUY*=1")
    assert "is not ROWS:COLUMNS" in refusal(plan, "--coefficient", "CAP=1")
