"""What differs between versions of Pyomo. `.ci/run` also runs this under the oldest one."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros
from pyomo.version import version_info

import pyomo_rsa as rsa
from tests.transforms.support import bqp, purchase, sdp, solved

BOX = pyros.BoxSet([(8, 12), (1, 5), (4, 9)])


def ends(model, **options):
    result = rsa.analyze(model, **options)
    return pytest.approx((result.best.value, result.worst.value), rel=1e-5)


def test_analysis_and_realized_scenario():
    model = purchase()
    assert ends(model) == (15, 55)
    worst = rsa.analyze(model).worst.realize(model)
    pyo.SolverFactory("appsi_highs").solve(worst)
    assert pyo.value(worst.cost) == pytest.approx(55)


@pytest.mark.parametrize(
    "within, expected",
    [
        (BOX, (15, 55)),
        (pyros.BudgetSet([[1, 1, 1]], [1], [10, 3, 6]), (40, 47)),
        (pyros.AxisAlignedEllipsoidalSet([10, 3, 6], [1, 0, 0]), (37, 45)),
        (pyros.CardinalitySet(origin=[10, 3, 6], positive_deviation=[2, 0, 0], gamma=1), (41, 49)),
    ],
)
def test_pyros_sets(within, expected):
    model = purchase()
    model.ranges.within = within
    assert ends(model) == expected


def test_a_param_computed_by_default_draws_a_warning():
    model = purchase()
    model.twice = pyo.Param([1], default=lambda m, i: 2 * m.demand.value, mutable=True)
    with pytest.warns(rsa.RSAWarning, match="'twice' appears to be computed"):
        rsa.analyze(model)


def test_a_transformed_model_is_recovered():
    model = bqp(purchase(), case="worst")
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(variable.value or 0, skip_validation=True)
    assert rsa.recover(model).value == pytest.approx(55)


def test_the_conic_solvers_work_or_name_the_version():
    model = sdp(purchase(), case="worst")
    if version_info >= (6, 11):
        assert solved(model, "rsa.clarabel").value == pytest.approx(55)
    else:
        with pytest.raises(rsa.SolverUnavailableError, match="needs Pyomo 6.11"):
            solved(model, "rsa.clarabel")
