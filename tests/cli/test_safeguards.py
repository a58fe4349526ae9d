"""What the command protects, admits and limits. The shop's optimum is twice its demand."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_rsa as rsa

SHOP = """\
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.demand = pyo.Param(initialize=10)
m.x = pyo.Var(bounds=(0, None))
m.cost = pyo.Objective(expr=2 * m.x)
m.meet = pyo.Constraint(expr=m.x >= m.demand)
"""
ABSTRACT = """\
import pyomo.environ as pyo
m = pyo.AbstractModel()
m.S = pyo.Set()
m.demand = pyo.Param(m.S)
m.x = pyo.Var(m.S, bounds=(0, None))
m.cost = pyo.Objective(rule=lambda m: 2 * sum(m.x.values()))
m.meet = pyo.Constraint(m.S, rule=lambda m, s: m.x[s] >= m.demand[s])
"""
VARY = ("--vary", "demand=10%")


@pytest.mark.parametrize("option", ["--json", "--html"])
@pytest.mark.parametrize(
    "code",
    [
        "open('kept.json').close()",
        "import pathlib; pathlib.Path('link.json').read_text()",
        "import os; os.chdir('..'); open(os.path.dirname(__file__) + '/kept.json', 'r+').close()",
        "import sqlite3; sqlite3.connect('kept.json').close()",
    ],
)
def test_a_file_that_the_model_reads_survives(write, refusal, option, code):
    os.symlink(write("kept.json", "[1]"), "link.json")
    model = write("m.py", SHOP + code)
    for name in ("kept.json", "link.json"):
        assert f"'{name}' would overwrite a file that" in refusal(model, *VARY, option, name)
    assert Path("kept.json").read_text() == "[1]"


def test_a_file_that_a_data_file_includes_survives(write, refusal):
    write("more.txt", "set S := a; param demand := a 10;\n")
    files = write("m.py", ABSTRACT), write("d.dat", "include more.txt;")
    assert "model reads" in refusal(*files, *VARY, "--json", "more.txt")


def test_a_file_that_the_model_only_writes_is_replaced(write, run):
    assert (
        run(write("m.py", SHOP + "open('r.json', 'w').close()"), *VARY, "--json", "r.json").code
        == 0
    )
    assert rsa.Result.from_json("r.json").worst.value == pytest.approx(22)


@pytest.mark.parametrize(
    "code, options, phrase",
    [
        ("m.x.domain = pyo.Integers", ["--relax-integers"], "relaxed to continuous ones"),
        ("", ["--budget", "0"], "Nothing can move"),
        ("", ["--budget", "0", "--cost", "x=1:5"], "Nothing can move"),
        ("", ["--budget", "0.5"], "add up to at most 0.5"),
        ("", ["--lower", "x=5%"], "will not vary"),
        ("", ["--cost", "x=3:4"], "outside its range"),
        ("import warnings; warnings.warn('Old prices')", [], "Old prices"),
        ("m.cost = pyo.Objective(expr=3 * m.x)", [], "Implicitly replacing"),
        (
            "import pyomo_rsa as r; m.u = r.Uncertain(costs=[m.x], within=r.Box(absolute=1))",
            ["--ignore-blocks"],
            "set aside",
        ),
    ],
)
def test_every_output_says_what_it_rests_on(write, run, monkeypatch, code, options, phrase):
    monkeypatch.setitem(sys.modules, "pyomo_rsa.report.figure", None)  # plots take time
    files = ["--json", "r.json", "--html", "r.html"]
    out = run(write("m.py", SHOP + code), *VARY, *options, *files, "--quiet").out
    assert phrase in " ".join(out.split()) and phrase in Path("r.html").read_text(encoding="utf-8")
    assert phrase in " ".join(rsa.Result.from_json("r.json").notes)


def test_a_plain_run_has_no_notes(write, run):
    assert "notes" not in json.loads(
        run(write("m.py", SHOP), *VARY, "--relax-integers", "--json", "-").out
    )


@pytest.mark.filterwarnings("ignore")
def test_a_files_warning_reaches_a_programs_result(write, plan_text):
    m = rsa.read_model(write("m.mps", plan_text.replace("BND       BUY1", "BND       BYE1")))
    m.u = rsa.Uncertain(rhs=[m.row], within=rsa.Box(absolute=1))
    assert "'BYE1' in no row" in rsa.analyze(m.clone()).notes[0]


def test_names_in_a_data_file_need_no_quotes(write, ends):
    text = (
        "set S := Åre 東京 'São Paulo'; # l'été\nparam demand := Åre 4 東京 6 'São Paulo' \u22120;"
    )
    files = write("m.py", ABSTRACT), write("d.dat", text)
    assert ends(*files, "--vary", "demand[東京]=1", "--vary", "demand[Åre]=2") == (14, 26)


def test_a_name_that_does_need_quotes_is_shown(write, refusal):
    files = write("m.py", ABSTRACT), write("d.dat", "# sites\nset S := R&D;")
    assert "line 2 has 'R&D'. Put a name" in refusal(*files, *VARY)


def test_a_solve_with_tee_prints_to_standard_error(write):
    model = write("m.py", SHOP + "pyo.SolverFactory('highs').solve(m, tee=True)")
    environment = os.environ | {"PYTHONPATH": str(Path(rsa.__file__).parent.parent)}
    command = [sys.executable, "-m", "pyomo_rsa", model, *VARY, "--json", "-"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
    assert json.loads(done.stdout)["worst"]["value"] == pytest.approx(22)
    assert done.stderr.count("Running HiGHS") == 1


def test_any_number_of_samples_ends_with_the_time_limit(plan, run):
    options = ["--method", "sample", "--samples", str(10**30), "--time-limit", "0.5"]
    worst = json.loads(run(plan, "--rhs", "CAP=1", *options, "--json", "-").out)["worst"]
    assert worst["status"] == "time_limit" and 450 <= worst["value"] <= 453 + 1e-6


def test_an_accent_in_square_brackets_is_shown(write, refusal):
    files = write("m.py", ABSTRACT), write("d.dat", "set S := Åre;\nparam demand := [Åre] 4;")
    message = refusal(*files, *VARY)
    assert "line 2" in message and "only ASCII names in square brackets" in message
