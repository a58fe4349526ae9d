import sys

import pytest

import pyomo_rsa as rsa

ABSTRACT = """\
from pyomo.environ import *
model = AbstractModel()
model.I = Set()
model.demand = Param(model.I)
model.total = Param(initialize=lambda m: sum(m.demand[i] for i in m.I))
model.x = Var(within=NonNegativeReals)
model.cost = Objective(rule=lambda m: 2 * m.x)
model.meet = Constraint(rule=lambda m: m.x >= m.total)
"""
DATA = "set I := a b;\nparam demand := a 30 b 20;\n"
BUILDER = """\
from pyomo.environ import *
import pyomo_rsa as rsa
def {name}({arguments}):
    m = ConcreteModel()
    m.d = Param(initialize=10, mutable=True)
    m.x = Var()
    m.cost = Objective(expr=m.x)
    m.meet = Constraint(expr=m.x >= m.d)
    m.range = rsa.Uncertain(params=[m.d], within=rsa.Box(absolute=1))
    return m
"""
ANNOTATED = BUILDER.format(name="assemble", arguments="") + "model = assemble()\n"


@pytest.mark.parametrize(
    "files",
    [
        {"a.dat": DATA},
        {"a.dat": DATA.replace("\n", "\r\n").encode("utf-8-sig")},
        {"a.dat": DATA.encode("utf-16")},
        {"a.dat": "set I := a b;", "b.dat": "param demand := a 30 b 20;"},
        {"a.json": '{"I": ["a", "b"], "demand": {"a": 30, "b": 20}}'},
    ],
)
def test_abstract_model_with_data(write, ends, files):
    data = [write(name, content) for name, content in files.items()]
    assert ends(write("m.py", ABSTRACT), "--vary", "demand=10%", *data) == (90, 110)


def test_namespaces(write, ends, refusal):
    data = write("a.dat", "set I := a;\nnamespace big { param demand := a 500; }")
    command = write("m.py", ABSTRACT), data, "--vary", "demand=10%", "--namespace"
    assert ends(*command, "big") == (900, 1100)
    assert "no namespace 'bug'" in refusal(*command, "bug")


@pytest.mark.parametrize(
    "name, arguments, options",
    [
        ("pyomo_create_model", "options, model_options", []),
        ("build", "size=3", []),
        ("assemble", "", ["--model-name", "assemble"]),
    ],
)
def test_a_function_builds_the_model(write, ends, name, arguments, options):
    file = write("m.py", BUILDER.format(name=name, arguments=arguments))
    assert ends(file, *options) == (9, 11)


def test_the_hook_that_modifies_the_instance_runs(write, ends):
    hook = "def pyomo_modify_instance(options, model, instance):\n    instance.d = 20\n"
    assert ends(write("m.py", ANNOTATED + hook)) == (19, 21)


def test_options_add_to_the_files_blocks_or_replace_them(write, ends, refusal):
    file = write("m.py", ANNOTATED)
    assert ends(file, "--cost", "x=50%") == (4.5, 16.5)
    assert "--ignore-blocks" in refusal(file, "--vary", "d=3")
    assert ends(file, "--vary", "d=3", "--ignore-blocks") == (7, 13)


def test_whatever_the_file_prints_goes_to_standard_error(write, run):
    noise = "import os\nprint('by print')\nos.write(1, b'by descriptor')\nos.chdir('..')\n"
    code, out, err = run(write("m.py", ANNOTATED + noise), "--json", "out.json")
    assert code == 0 and "by print" not in out
    assert "by print" in err and "by descriptor" in err and "by descriptor" not in out
    assert rsa.Result.from_json("out.json").worst.value == pytest.approx(11)


def test_the_file_sees_no_arguments_and_leaves_no_trace(write, tmp_path):
    write("helper.py", "import argparse\nargparse.ArgumentParser().parse_args()")
    path, random = sys.path[:], sys.modules["random"]
    model = rsa.read_model(write("random.py", "import helper\n" + ANNOTATED))
    assert model.d.value == 10
    assert sys.path == path and sys.modules["random"] is random and "helper" not in sys.modules
    assert sorted(file.name for file in tmp_path.iterdir()) == ["helper.py", "random.py"]


@pytest.mark.parametrize(
    "text, data, message",
    [
        ("x = 1\ny = {}[x]", None, "m.py, line 2: KeyError"),
        ("x = (", None, "SyntaxError"),
        ("raise SystemExit(0)", None, "exit(0)"),
        ("def assemble(): pass", None, "--model-name the function that returns it (it has 'assem"),
        ("def build(): pass", None, "gives a NoneType"),
        (ANNOTATED + "other = assemble()", None, "'model' and 'other'"),
        (ANNOTATED, DATA, "is concrete"),
        (ABSTRACT, "set I := a b;\nparam demand := a 30;", "demand[b]"),
        (ABSTRACT, "set I := a b;\nparam demand a 30", "Cannot read 'a.dat'"),
        (ABSTRACT, DATA, "Nothing in 'm.py' is marked as uncertain"),
        (ABSTRACT, None, "data file"),
    ],
)
def test_faults_get_one_line(write, refusal, text, data, message):
    files = [write("m.py", text)] + ([write("a.dat", data)] if data else [])
    assert message in refusal(*files)


def test_a_file_as_windows_saves_it(write):
    assert rsa.read_model(write("M.PY", ANNOTATED.encode("utf-16"))).d.value == 10


def test_a_file_in_a_package(write, tmp_path):
    (tmp_path / "plant_package").mkdir()
    write("plant_package/__init__.py", "")
    write("plant_package/parts.py", ANNOTATED)
    assert rsa.read_model(write("plant_package/m.py", "from .parts import model")).d.value == 10
