import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.clock import UNLIMITED
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.search.nearest_failure import nearest_failure


def lines(shares, limits, within, unit=1.0):
    """Each line carries fixed shares of the loads, which are zero today."""
    m = pyo.ConcreteModel()
    m.load_at = pyo.Param(range(shares.shape[1]), initialize=0.0, mutable=True)
    m.flow = pyo.Var(range(len(limits)), bounds=lambda _, k: (None, limits[k] and limits[k] * unit))
    m.law = pyo.ConstraintList()
    for k, row in enumerate(shares.tolist()):
        m.law.add(m.flow[k] == sum(share * m.load_at[i] for i, share in enumerate(row)))
    m.cost = pyo.Objective(expr=sum(m.flow.values()))
    m.loads = rsa.Uncertain(params=[m.load_at], within=within)
    return m


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e6])
@pytest.mark.parametrize("order", [1, 2])
def test_it_finds_the_nearest_of_many_limits(order, unit):
    rng = np.random.default_rng(order)
    shares, limits = rng.normal(size=(12, 8)), rng.uniform(20, 40, 12).tolist()
    within = rsa.Ball(unit) if order == 2 else rsa.Box(absolute=unit)
    change, scale = nearest_failure(read(lines(shares, limits, within, unit)), 0, UNLIMITED)
    assert scale == pytest.approx((limits / np.linalg.norm(shares, order, axis=1)).min())
    assert (shares @ change * scale / unit / limits).max() == pytest.approx(1)


def test_it_finds_nothing_where_nothing_fails():
    assert nearest_failure(read(lines(np.eye(2), [None] * 2, rsa.Ball(1))), 0, UNLIMITED) is None
