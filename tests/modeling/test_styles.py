"""Every way of writing a model gives the answer of its plain equivalent."""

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


@each_style
def test_analysis(style):
    result = rsa.analyze(styles.STYLES[style]())
    for case, expected in ((result.best, styles.BEST), (result.worst, styles.WORST)):
        assert (case.value, case.bound) == pytest.approx((expected, expected), rel=2e-4)
