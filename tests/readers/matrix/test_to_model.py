import gzip

import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.readers import files

LP = """\
Maximize
 profit: 3 x[1,a-b] + 2 y + 7
Subject To
 cap[1]: x[1,a-b] + y <= 10
Bounds
 x[1,a-b] <= 4
End
"""


def optimum(path, **options):
    model = rsa.read_model(path, **options)
    pyo.SolverFactory("highs").solve(model)
    return pytest.approx(model.objective())


@pytest.mark.parametrize(
    "name, save",
    [
        ("plan.mps", str.encode),
        ("PLAN.MPS.GZ", lambda text: gzip.compress(text.encode(), mtime=0)),
        ("plan", str.encode),
        ("plan.mps", lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")),
        ("plan.mps", lambda text: text.encode("utf-16")),
        ("plan.mps", lambda text: text.replace("DEM1", "DE M").encode()),
        ("plan.mps", lambda text: text.replace("100.0", "100.0  $ per week").encode()),
    ],
)
def test_forms_of_one_file(write, plan_text, name, save):
    assert optimum(write(name, save(plan_text))) == 450


def test_a_program_annotates_by_the_files_names(plan):
    m = rsa.read_model(plan)
    m.demand = rsa.Uncertain(rhs=[m.row["DEM1"]], within=rsa.Box(absolute=10))
    worst = rsa.analyze(m).worst
    assert worst.value == pytest.approx(500)
    assert worst.scenario == pytest.approx({"rhs(row[DEM1])": 100})


def test_lp_file_with_brackets_a_constant_and_a_maximum(write, ends):
    file = write("m.lp", LP)
    assert optimum(file) == 3 * 4 + 2 * 6 + 7
    assert ends(file, "--rhs", "cap[1]=1", "--upper", "x[1,*]=1") == (34, 28)


def test_ranges_and_the_objectives_constant(write, plan_text):
    text = plan_text.replace("BOUNDS", "    RHS  COST  -8\nRANGES\n    R  DEM1  5  CAP  30\nBOUNDS")
    model = rsa.read_model(write("m.mps", text))
    assert [(row.lb, row.ub) for row in model.row.values()] == [(90, 95), (60, None), (70, 100)]
    assert optimum("m.mps") == 458


@pytest.mark.filterwarnings("ignore:.*SENSE")
@pytest.mark.parametrize(
    "head", ["OBJSENSE\n    MAX", "OBJSENSE MAX", "OBJSENSE MAXIMIZE", "*SENSE:Maximize"]
)
def test_every_way_to_maximise(write, plan_text, head):
    model = rsa.read_model(write("m.mps", plan_text.replace("ROWS", f"{head}\nROWS")))
    assert model.objective.sense == pyo.maximize


def test_a_code_page_can_be_named(write, plan_text):
    file = write("m.mps", plan_text.replace("CAP", "ЦЕХ").encode("cp1251"))
    assert "ЦЕХ" in rsa.read_model(file, encoding="cp1251").row
    with pytest.warns(rsa.RSAWarning, match="Latin-1"):
        assert optimum(file) == 450


def test_integers_are_kept_and_can_be_relaxed(write, ends, refusal):
    file = write("m.lp", LP.replace("End", "General\n y\nEnd"))
    assert rsa.read_model(file).column["y"].is_integer()
    assert ends(file, "--rhs", "*=0.5") == (31.5, 29.5)
    assert "--relax-integers" in refusal(file, "--ranging")
    assert ends(file, "--rhs", "*=0.5", "--relax-integers") == (32, 30)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("ENDATA\n", "", "ends before ENDATA"),
        ("MAKE1     CAP", "MAKE1     CUP", '"CUP" in COLUMNS section is not defined'),
        ("90.0", "90,5", "90,5"),
        (" G  DEM2", " G  DEM2\n G  DEM2", "DEM2"),
        ("BOUNDS", "    OTHER  CAP  5\nBOUNDS", "duplicate"),
        ("500.0", "-5.0", "State both bounds"),
        (" UP ", " SC ", "semi-continuous"),
        ("ENDATA", "QUADOBJ\n    BUY1  BUY1  2\nENDATA", "quadratic objective"),
        ("ENDATA", "SOS\n S1 SOS s 1\n  BUY1 1\n  BUY2 2\nENDATA", "SOS"),
        ("COLUMNS", "LAZYCONS\n L  MORE\nCOLUMNS", "LAZYCONS"),
        ("ROWS", "OBJNAME\n    OTHER\nROWS", "first N row"),
    ],
)
def test_an_mps_file_is_read_whole_or_not_at_all(write, plan_text, old, new, message):
    with pytest.raises(rsa.RSAError, match=message):
        rsa.read_model(write("m.mps", plan_text.replace(old, new)))


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("+ y <=", "+ y + 1 <=", "line 4.*constant on the left"),
        ("2 y", "2,5 y", r"line 2 \('profit: 3 x\[1,a-b\]"),
        ("+ 7", "+ [ y^2 ] / 2", "quadratic objective"),
        ("Bounds", " cap[1]: y <= 3\nBounds", "more than one row named 'cap"),
        (LP, "", "no variables"),
    ],
)
def test_an_lp_file_is_read_whole_or_not_at_all(write, old, new, message):
    with pytest.raises(rsa.RSAError, match=message):
        rsa.read_model(write("m.lp", LP.replace(old, new)))


def test_a_misspelt_column_in_bounds_gets_a_warning(write, plan_text):
    with pytest.warns(rsa.RSAWarning, match="'BYE1' in no row"):
        rsa.read_model(write("m.mps", plan_text.replace("BND       BUY1", "BND       BYE1")))


@pytest.mark.parametrize(
    "content, message",
    [
        (b" " * 5001, "larger than the limit"),
        (gzip.compress(b" " * 5001, mtime=0), "unpacks to more than"),
        (gzip.compress(b"NAME" * 99, mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04", "zip archive"),
        (bytes(range(256)), "not a text file"),
        (b"Dear reader,", "not a model"),
    ],
)
def test_files_that_are_no_model(write, monkeypatch, content, message):
    monkeypatch.setattr(files, "MODEL_LIMIT", 5000)
    with pytest.raises(rsa.RSAError, match=message):
        rsa.read_model(write("m.txt", content))
