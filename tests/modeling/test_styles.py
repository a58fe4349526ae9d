"""Every way of writing a model gives the answer of its plain equivalent."""

import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.modeling.reader import read
from pyomo_rsa.modeling.realize import realize
from tests.modeling import styles
from tests.modeling.support import farthest, optimum, printed, pyomo_optimum

each_style = pytest.mark.parametrize("style", styles.STYLES)
pytestmark = pytest.mark.filterwarnings("error::pyomo_rsa.errors.RSAWarning")


@each_style
def test_reads_and_realizes_as_the_plain_model(style):
    model = styles.STYLES[style]()
    before = printed(model)
    problem = read(model)
    assert farthest(problem, [-1, -1, -1]) == pytest.approx(styles.LOWER)
    assert farthest(problem, [1, 1, 1]) == pytest.approx(styles.UPPER)
    for values in ([8.5, 1, 9], [11, 4.5, 4], [11.5, 2.5, 5.5]):
        assert optimum(problem, values) == pytest.approx(styles.optimum(*values))
    copy = realize(model, dict(zip(problem.entry_names, values, strict=True)))
    assert printed(model) == before
    assert read(copy).nominal == pytest.approx(values)
    if style != "switches_on_certain_data":  # which Pyomo's interface to HiGHS refuses
        assert pyomo_optimum(copy) == pytest.approx(styles.optimum(*values))


def an_end(style, turn):
    """The ends take turns, which halves the time and still tries both for each style."""
    ends = [("best", styles.BEST), ("worst", styles.WORST)]
    return ends[(list(styles.STYLES).index(style) + turn) % 2]


@each_style
def test_every_method_gives_the_plain_answer(style):
    model = styles.STYLES[style]()
    for turn, method in enumerate(("auto", "sdp", "global", "sample")):
        name, expected = an_end(style, turn)
        case = getattr(rsa.analyze(model, cases=[name], method=method, samples=10), name)
        assert case.value == pytest.approx(expected, rel=1e-4), method
        if method != "sample":
            assert case.bound == pytest.approx(expected, rel=2e-4), method


@each_style
def test_both_transformations_give_the_plain_answer(style):
    case, expected = an_end(style, 0)
    for name, solver in (("rsa.bqp", "scip_direct"), ("rsa.sdp", "rsa.clarabel")):
        model = styles.STYLES[style]()
        pyo.TransformationFactory(name).apply_to(model, case=case)
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        assert pyo.value(objective) == pytest.approx(expected, rel=1e-4), name
        assert rsa.recover(model).value == pytest.approx(expected, rel=1e-4), name
