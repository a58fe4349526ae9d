"""Models as people keep them. Each costs 2 a unit for a need of 100, unless it says otherwise."""

import json
from pathlib import Path
from textwrap import dedent

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest

import pyomo_rsa as rsa

HEAD = """\
import sys
from pyomo.environ import *
def assemble(need):
    m = ConcreteModel()
    m.need = Param(initialize=need)
    m.x = Var(within=NonNegativeReals)
    m.meet = Constraint(expr=m.x >= m.need)
    m.cost = Objective(expr=2 * m.x)
    return m
"""
ABSTRACT = """\
model = AbstractModel()
model.need = Param()
model.x = Var()
model.meet = Constraint(rule=lambda m: m.x >= m.need)
model.cost = Objective(rule=lambda m: 2 * m.x)
"""
MAIN = "if __name__ == '__main__':"
SOLVE = "SolverFactory('absent').solve"
VARY = "--vary", "need=10%"


@pytest.fixture
def script(write):
    write("a.dat", "param need := 100;")
    return lambda body: write("m.py", HEAD + dedent(body))


KEPT = {
    "under the guard": f"{MAIN} m = assemble(100)",
    "builder with arguments": f"build_model = assemble\n{MAIN} {SOLVE}(build_model(100))",
    "local to main": f"def main(): m = assemble(100)\n{MAIN} sys.exit(main())",
    "local, called at once": "def main(): assemble(100)\nmain()",
    "attribute": "class Shop: pass\nshop = Shop(); shop.model = assemble(100).clone()",
    "dictionary": "cases = {'base': assemble(100)}",
    "tuple": "def build(): return {}, assemble(100), 3",
    "builder that solves": f"def build():\n m = assemble(100); {SOLVE}(m); return m",
    "the solved one of two": f"spare, m = assemble(5), assemble(100); {SOLVE}(m)",
    "beside its instance": ABSTRACT + "instance = model.create_instance('a.dat')",
    "instance under the guard": f"{ABSTRACT}{MAIN} {SOLVE}(model.create_instance('a.dat'))",
    "solver set up": """
        m = assemble(100)
        with SolverFactory('glpk', executable='/nowhere/glpsol') as solver:
            assert solver.available()
            solver.options['tmlim'] = 5
            solver.solve(m, tee=True)""",
    "handler around the solve": f"m = assemble(100)\ntry: {SOLVE}(m)\nexcept: sys.exit(1)",
    "NEOS": "m = assemble(100); SolverManagerFactory('neos').solve(m, opt='cplex')",
}


@pytest.mark.parametrize("body", KEPT.values(), ids=KEPT)
def test_the_model_is_found(script, ends, body):
    assert ends(script(body), *VARY) == (180, 220)


def test_data_files_go_to_the_abstract_model(script, write, ends):
    file = script(KEPT["beside its instance"] + f"; {SOLVE}(instance)")
    assert ends(file, write("b.dat", "param need := 10;"), *VARY) == (18, 22)


@pytest.mark.parametrize("name", ["big", "assemble(need=100)", "assemble(SIZE)", "pair[1]"])
def test_the_model_is_named(script, ends, refusal, name):
    file = script(f"""
        def main():
            small, big = pair = assemble(5), assemble(SIZE)
        {MAIN}
            SIZE = 100
            main()""")
    assert ends(file, *VARY, "--model-name", name) == (180, 220)
    assert "several models" in refusal(file, *VARY)


def test_a_builder_that_nobody_calls(script, refusal):
    assert "--model-name 'build(need=...)'" in refusal(script("build = assemble"), *VARY)


@pytest.mark.parametrize("solver", ["absent", "appsi_highs"])
def test_the_report_after_the_solve_is_not_run(script, run, solver):
    file = script(f"""
        {MAIN}
            m, plan = assemble(100), {{}}
            SolverFactory('{solver}').solve(m)
            plan['x'] = m.x.value
            open('plan.txt', 'w').write(str(plan))""")
    code, _, err = run(file, *VARY)
    assert (code, err) == (0, "") and not Path("plan.txt").exists()


@pytest.mark.parametrize(
    "rest",
    [
        "m.more = Constraint(expr=m.x >= m.x.value + 50)",
        "m.floor[1] = 150",
        "tighten(m)",
        "helper.tighten(m)",
    ],
)
def test_a_change_after_a_missing_solver_counts(script, write, run, rest):
    tighten = "def tighten(model): model.x.setlb(150)\n"
    write("helper.py", tighten)
    floor = "m.floor = Param([1], default=0, mutable=True); m.x.setlb(m.floor[1])"
    file = script(f"import helper\n{tighten}m = assemble(100); {floor}\n{SOLVE}(m)\n{rest}")
    _, out, err = run(file, "--cost", "x=1", "--json", "-")
    assert json.loads(out)["nominal"] == pytest.approx(300)
    assert "HiGHS stands in for the missing solver 'absent' at m.py, line 13" in err


def test_a_failure_after_the_solve(script, run, refusal):
    solved = "m = assemble(100); SolverFactory('appsi_highs').solve(m)\nimport no_such_plots\n"
    code, _, err = run(script(solved), *VARY)
    assert code == 0 and "read up to m.py, line 11, where it fails" in err
    assert "line 11: ModuleNotFoundError" in refusal(script(solved + "m.x.fix(3)"), *VARY)


def notebook(write, *cells):
    kinds = [{"cell_type": "markdown", "source": "# Plan"}]
    kinds += [{"cell_type": "code", "source": dedent(cell).splitlines(True)} for cell in cells]
    return write("m.ipynb", json.dumps({"cells": kinds, "nbformat": 4}))


def test_a_notebook(write, ends):
    setup = """
        import shutil
        if not shutil.which('absent'):
            !touch shell.txt && apt-get install it's-absent \\
                --quiet
            assert shutil.which('absent')
        %matplotlib inline
        shutil.which?"""
    build = """%%time\nneed = (1100\n% 1000)\n%time m = assemble(need)\ndisplay(m)"""
    file = notebook(write, setup, "%%bash\ntouch shell.txt", HEAD, build, f"{SOLVE}(m)", "1 / 0")
    assert ends(file, *VARY) == (180, 220) and not Path("shell.txt").exists()


def test_faults_in_a_notebook(write, refusal):
    assert "m.ipynb, cell 3, line 2: KeyError" in refusal(notebook(write, HEAD, "%pwd\n{}[1]"))
    assert "not a notebook" in refusal(write("m.ipynb", "{}"))


def test_kernel_models_are_refused_by_name(write, refusal):
    text = "import pyomo.kernel as pmo\nm = pmo.block()\nm.x = pmo.variable()"
    assert "built with pyomo.kernel" in refusal(write("m.py", text), "--rhs", "*=1")
    mixed = pyo.ConcreteModel()
    mixed.part = pmo.block()
    for model in (pmo.block(), mixed):
        with pytest.raises(rsa.RSAError, match="built with pyomo.kernel"):
            rsa.analyze(model)
