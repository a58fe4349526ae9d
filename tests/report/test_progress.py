import io
import math
import sys
from types import SimpleNamespace

import pytest

from pyomo_rsa import RSAError
from pyomo_rsa.report.progress import display


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run(progress):
    with display(progress) as show:
        show("worst", math.nan, math.inf)
        show("[red]best", 5.0, -math.inf)
        show("worst", 100.0, 102.0)


@pytest.mark.parametrize("progress", [None, False])
def test_silent_when_piped(progress, capsys):
    run(progress)
    assert capsys.readouterr() == ("", "")


def test_plain_lines_on_a_pipe_when_asked(capsys):
    run(True)
    out, err = capsys.readouterr()
    assert out == "" and "\x1b" not in err and "\r" not in err
    assert "worst: searching" in err and "worst: found 100, bound 102, gap 2%" in err


def test_a_terminal_shows_the_brackets_of_long_runs_only(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr("pyomo_rsa.report.progress._QUIET", 1000)
    run(None)
    assert "found" not in sys.stderr.getvalue()
    monkeypatch.setattr("pyomo_rsa.report.progress._QUIET", 0)
    run(None)
    assert "gap 2%" in sys.stderr.getvalue() and "[red]best" in sys.stderr.getvalue()


def test_a_notebook_gets_one_line_that_is_then_wiped(monkeypatch, capsys):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr("pyomo_rsa.report.progress._QUIET", 0)
    run(None)
    err = capsys.readouterr().err
    assert "searching" in err and "\n" not in err and err.split("\r")[-2].isspace()


def test_a_function_receives_every_call():
    calls = []
    run(lambda *call: calls.append(call))
    assert len(calls) == 3 and calls[-1] == ("worst", 100, 102)


def test_anything_else_is_refused():
    with pytest.raises(RSAError, match="'progress'"):
        run("yes")
