"""The command on the plan of conftest.py, whose optimum is 5 * (DEM1 + DEM2) - 3 * CAP."""

import dataclasses
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import pyomo_rsa as rsa


@pytest.mark.parametrize(
    "options, expected",
    [
        ("--rhs DEM*=10%", (375, 525)),
        ("--rhs dem?=2", (430, 470)),
        ("--rhs row[CAP]=80:110", (420, 510)),
        ("--rhs DEM2=-0%:+50%", (450, 600)),
        ("--rhs *=1 --rhs CAP=10", (410, 490)),
        ("--cost MAKE*=0.5", (400, 500)),
        ("--lower BUY2=0:60", (450, 480)),
        # The entries are worth 45, 30 and 30.
        ("--rhs *=10% --budget 1.5", (390, 510)),
        ("--rhs *=10% --budget 9", (345, 555)),
        # Downwards they are worth 5 and 20, upwards 50 and 10.
        ("--rhs DEM1=89:100 --rhs DEM2=56:62 --budget 1.5", (427.5, 505)),
        ("--rhs DEM1=10% --cost MAKE*=1 --budget 0", (450, 450)),
    ],
)
def test_ranges_from_options(plan, ends, options, expected):
    assert ends(plan, *options.split()) == expected


def test_a_ranges_file_takes_the_files_names_and_the_results(plan, write, ends):
    table = write("r.csv", "name,lower,upper\nrhs(DEM1),80,100\nrhs(row[DEM2]),60,61\n")
    assert ends(plan, "--ranges", table) == (400, 505)


def test_one_case_and_both_files(plan, run):
    options = ["--rhs", "DEM1=10", "--case", "worst", "--json", "r.json", "--html", "r.html"]
    code, out, err = run(plan, *options)
    assert (code, err) == (0, "") and "500" in out
    result = rsa.Result.from_json("r.json")
    assert result.best is None and result.worst.value == pytest.approx(500)
    assert "DEM1" in Path("r.html").read_text(encoding="utf-8")


def test_strict_fails_on_an_infeasible_scenario(plan, run):
    assert run(plan, "--rhs", "CAP=50%", "--strict").code == 0
    assert run(plan, "--rhs", "CAP=150%").code == 0
    assert run(plan, "--rhs", "CAP=150%", "--strict").code == 4


def test_zeros_under_a_percentage_are_left_out_with_a_warning(plan, write, plan_text, run):
    file = write("zero.mps", plan_text.replace("60.0", " 0.0"))
    _, out, err = run(file, "--rhs", "DEM*=10%", "--json", "-")
    assert list(json.loads(out)["worst"]["scenario"]) == ["rhs(row[DEM1])"]
    assert "warning: 'rhs(row[DEM2])' will not vary" in err
    assert run(file, "--rhs", "DEM*=10%", "--quiet").err == ""


@pytest.mark.parametrize(
    "options, code, message",
    [
        ("", 1, "Nothing in 'plan.mps'"),
        ("--rhs DEN1=5%", 1, "Did you mean 'DEM1'?"),
        ("--rhs DEM[12]=5%", 1, "No active constraint matches"),
        ("--rhs BUY1=5%", 1, "takes --cost"),
        ("--vary DEM1=5%", 1, "takes --rhs"),
        ("--upper BUY2=5%", 1, "no such bound"),
        ("--lower BUY2=5%", 1, "A percentage of zero"),
        ("--rhs CAP=9:5", 1, "is empty"),
        ("--rhs *=1 --rhs CAP=5:9 --budget 1", 1, "leaves out today's value 100"),
        ("--rhs CAP=1 --method sdp --solver nope", 1, "nope"),
        ("--rhs CAP=1 extra.dat", 1, "takes no data files"),
        ("--ranges missing.csv", 1, "Cannot read 'missing.csv'"),
        ("--rhs CAP=1 --json plan.mps", 1, "overwrite an input"),
        ("--rhs CAP=1 --json out --html ./out", 1, "overwrite the output of --json"),
        ("--rhs CAP=1 --html nowhere/r.html", 1, "folder does not exist"),
        ("--rhs CAP=1 --html .", 1, "is a folder"),
        ("--rhs CAP", 2, "is not PATTERN=WIDTH"),
        ("--rhs CAP=2,5", 2, "is not PATTERN=WIDTH"),
        ("--rhs CAP=-5%", 2, "applies both ways"),
        ("--rhs CAP=90%:110%", 2, "needs a sign"),
        ("--rhs CAP=1 --gap nan", 2, "not a number"),
        ("--budget 2", 2, "--budget limits"),
        ("--json - --html -", 2, "cannot both"),
    ],
)
def test_refusals(plan, plan_text, refusal, options, code, message):
    assert message in refusal(plan, *options.split(), code=code)
    assert Path(plan).read_text() == plan_text and os.listdir() == [plan]


def test_an_input_is_safe_under_another_name(plan, refusal):
    os.link(plan, "alias.json")
    assert "overwrite an input" in refusal(plan, "--rhs", "CAP=1", "--json", "alias.json")


@pytest.mark.parametrize(
    "error, code",
    [(KeyboardInterrupt(), 130), (rsa.SolverUnavailableError("No licence."), 3), (KeyError(1), 70)],
)
def test_exit_codes(plan, refusal, monkeypatch, error, code):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr(importlib.import_module("pyomo_rsa.analysis.analyze"), "analyze", fail)
    assert "Traceback" not in refusal(plan, "--rhs", "CAP=1", code=code)


def test_an_interrupted_analysis_is_still_written(plan, run, monkeypatch):
    analyze = rsa.analyze

    def interrupted(*args, **options):
        result = analyze(*args, **options)
        worst = dataclasses.replace(result.worst, status="interrupted")
        return dataclasses.replace(result, worst=worst)

    module = importlib.import_module("pyomo_rsa.analysis.analyze")
    monkeypatch.setattr(module, "analyze", interrupted)
    assert run(plan, "--rhs", "CAP=1", "--json", "r.json").code == 130
    assert rsa.Result.from_json("r.json").worst.value == pytest.approx(453)


def python(*arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(rsa.__file__).parent.parent)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def test_help_loads_nothing_heavy():
    done = python("-X", "importtime", "-m", "pyomo_rsa", "--help")
    assert done.returncode == 0 and "examples:" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded and not loaded & {"numpy", "scipy", "pyomo.core", "highspy"}


def test_pyomo_rsa_is_a_subcommand_of_pyomo(plan):
    done = python("-m", "pyomo.scripting.pyomo_main", "rsa", "--rhs", "CAP=1", plan, "--json", "-")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["worst"]["value"] == pytest.approx(453)


@pytest.mark.parametrize("order", ["pyomo_rsa, pyomo.environ", "pyomo.environ, pyomo_rsa"])
def test_plugins_are_registered_in_either_order(order):
    script = f"""
import {order}
for name in "rsa.bqp", "rsa.sdp":
    assert hasattr(pyomo.environ.TransformationFactory(name), "create_using")
assert pyomo.environ.SolverFactory("rsa.clarabel").available()
assert "rsa.scs" in pyomo.environ.SolverFactory
"""
    done = python("-c", script)
    assert done.returncode == 0, done.stderr


def test_every_public_name_loads():
    assert all(getattr(rsa, name).__name__ == name for name in rsa.__all__)
    assert set(rsa.__all__) <= set(dir(rsa)) and not hasattr(rsa, "analyse")


@pytest.mark.parametrize(("reading", "left"), [(4, 16), (100, 10)])
def test_reading_a_matrix_file_takes_half_the_time_limit_at_most(
    plan, run, monkeypatch, reading, left
):
    real, limits, ticks = rsa.analyze, [], iter([0, reading])
    monkeypatch.setattr("pyomo_rsa.cli.modes.time", SimpleNamespace(time=lambda: next(ticks)))
    monkeypatch.setattr(
        "pyomo_rsa.analysis.analyze.analyze",
        lambda m, **k: limits.append(k["time_limit"]) or real(m, **k),
    )
    run(plan, "--rhs", "*=1%", "--time-limit", "20")
    assert limits == [left]
