"""Fixtures that write files and run the command on them."""

import json
from collections import namedtuple
from textwrap import dedent

import pytest

from pyomo_rsa.cli.main import main

Outcome = namedtuple("Outcome", "code out err")

# Two markets, each served at 2 a unit up to a limit and at 5 beyond it:
# the optimum is 2 * 100 + 5 * (DEM1 + DEM2 - 100) = 450.
PLAN = """\
NAME          PLAN
ROWS
 N  COST
 G  DEM1
 G  DEM2
 L  CAP
COLUMNS
    MAKE1     COST               2.0   DEM1               1.0
    MAKE1     CAP                1.0
    MAKE2     COST               2.0   DEM2               1.0
    MAKE2     CAP                1.0
    BUY1      COST               5.0   DEM1               1.0
    BUY2      COST               5.0   DEM2               1.0
RHS
    RHS       DEM1              90.0   DEM2              60.0
    RHS       CAP              100.0
BOUNDS
 UP BND       BUY1             500.0
ENDATA
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file in an empty working folder, and return its name."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        data = content if isinstance(content, bytes) else dedent(content).encode()
        (tmp_path / name).write_bytes(data)
        return name

    return write


@pytest.fixture
def plan_text():
    return PLAN


@pytest.fixture
def plan(write):
    return write("plan.mps", PLAN)


@pytest.fixture
def run(capfd):
    def run(*arguments):
        try:
            code = main(list(arguments))
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capfd.readouterr())

    return run


@pytest.fixture
def ends(run):
    """The best and worst values that the command finds."""

    def ends(*arguments):
        code, out, err = run(*arguments, "--json", "-")
        assert code == 0, err
        result = json.loads(out)
        return pytest.approx((result["best"]["value"], result["worst"]["value"]), rel=1e-6)

    return ends


@pytest.fixture
def refusal(run):
    """The one line with which the command refuses."""

    def refusal(*arguments, code=1):
        outcome = run(*arguments)
        assert (outcome.code, outcome.out) == (code, ""), outcome.err
        assert len(outcome.err.splitlines()) == 1, outcome.err
        return outcome.err

    return refusal
