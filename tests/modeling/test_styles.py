"""Every way of writing a model gives the answer of its plain equivalent.

Set RSA_ALL_STYLES=1 to try every style at both ends by every method and transformation.
"""

import os

import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.modeling.realize import realize
from pyomo_rsa.modeling.to_problem import read
from tests.modeling import styles
from tests.modeling.support import farthest, optimum, printed, pyomo_optimum

METHODS = ("auto", "sdp", "global", "sample")
SOLVERS = {"rsa.bqp": "scip_direct", "rsa.sdp": "rsa.clarabel"}
pytestmark = pytest.mark.filterwarnings("error::pyomo_rsa.errors.RSAWarning")


@pytest.mark.parametrize("style", styles.STYLES)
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


def trials(routes):
    """Each style by half of the routes, at one end. Routes and ends take turns."""
    ends = [("best", styles.BEST), ("worst", styles.WORST)]
    return [
        (style, route, *end)
        for i, style in enumerate(styles.STYLES)
        for j, route in enumerate(routes)
        for k, end in enumerate(ends)
        if os.environ.get("RSA_ALL_STYLES") or ((i + j) % 2 == 0 and (i // 2 + j // 2) % 2 == k)
    ]


@pytest.mark.parametrize(("style", "method", "end", "expected"), trials(METHODS))
def test_methods_give_the_plain_answer(style, method, end, expected):
    result = rsa.analyze(styles.STYLES[style](), cases=[end], method=method, samples=10)
    case = getattr(result, end)
    assert case.value == pytest.approx(expected, rel=1e-4)
    if method != "sample":
        assert case.bound == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(("style", "name", "end", "expected"), trials(SOLVERS))
def test_transformations_give_the_plain_answer(style, name, end, expected):
    model = styles.STYLES[style]()
    pyo.TransformationFactory(name).apply_to(model, case=end)
    pyo.assert_optimal_termination(pyo.SolverFactory(SOLVERS[name]).solve(model, timelimit=20))
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    assert pyo.value(objective) == pytest.approx(expected, rel=1e-4)
    assert rsa.recover(model).value == pytest.approx(expected, rel=1e-4)
