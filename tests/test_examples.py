"""The examples run, print their known answers, and are what they say they are."""

import re
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from examples import (
    dispatch,
    facility_location,
    inventory,
    location_transport,
    network,
    product_mix,
    systemic_risk,
    temporal_network,
    transformations,
    two_variables,
)
from pyomo_rsa.modeling.to_problem import read
from tests.modeling.support import farthest, pyomo_optimum

pytestmark = pytest.mark.filterwarnings("error::pyomo_rsa.errors.RSAWarning")


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        (two_variables, ["0.5", "infeasible"]),
        (inventory, ["24,700", "25,600", "period 4"]),
        (network, ["2,870", "2,635.8", "3,090.5"]),
        (
            product_mix,
            [
                "-24,000.0 to -16,000.0",
                "-24,000.0 to -18,666.7",
                "-21,333.3 to -16,000.0",
                "-29,777.8 to -18,666.7",
            ],
        ),
        (location_transport, ["18,854.0  20,942.0  True", "16,250.0  18,024.4  True"]),
        (facility_location, ["at most 33,680", "infeasible", "to 33,680"]),
        (temporal_network, ["makespan is 5.500", "makespan is 6.581"]),
        (transformations, ["value 0.5000, bound 0.5000", "value 3.0000, bound 3.0000"]),
        (systemic_risk, ["loss", "cash["]),
    ],
)
def test_main_prints_the_published_answers(example, expected, capsys):
    example.main()
    printed = capsys.readouterr().out
    assert [text for text in expected if text not in printed] == []


def test_dispatch_main(capsys):
    dispatch.main(hours=7)
    assert "fuel_price[" in capsys.readouterr().out


def test_ramps_and_storage_matter_in_the_dispatch():
    m = dispatch.build(48)
    cost = pyomo_optimum(m)
    assert max(level.value for level in m.stored.values()) == pytest.approx(dispatch.STORAGE_ENERGY)
    m.ramping.deactivate()
    assert pyomo_optimum(m) < cost * (1 - 1e-4)
    m.ramping.activate()
    m.charge.fix(0)
    assert pyomo_optimum(m) > cost * (1 + 1e-4)


def test_the_dispatch_is_feasible_for_every_demand_within_ten_percent():
    """Some fixed shares of each hour's miss keep every generator within its limits."""
    m = dispatch.build(48, seed=1)
    m.share = pyo.Var(m.generators, m.hours, bounds=(0, 1))
    m.robust = pyo.ConstraintList()
    swing = {(g, t): 0.1 * m.demand[t].value * m.share[g, t] for g, t in m.output}
    for t in m.hours:
        m.robust.add(sum(m.share[g, t] for g in m.generators) == 1)
    for key, output in m.output.items():
        m.robust.add(output + swing[key] <= output.ub)
        m.robust.add(output - swing[key] >= output.lb)
    for (g, t), ramp in m.ramping.items():
        m.robust.add(ramp.body + swing[g, t] + swing[g, t - 1] <= ramp.ub)
        m.robust.add(ramp.body - swing[g, t] - swing[g, t - 1] >= ramp.lb)
    assert pyomo_optimum(m) is not None


def test_random_examples_follow_their_seed():
    for build in (
        lambda seed: dispatch.build(3, seed),
        lambda seed: systemic_risk.build(5, 3, seed),
    ):
        first, again, other = (read(build(seed)).nominal for seed in (0, 0, 1))
        assert np.array_equal(first, again)
        assert not np.array_equal(first, other)


def test_the_manual_on_annotating_runs():
    page = Path(__file__).parents[1].joinpath("docs", "annotating.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert farthest(read(names["m"]), [1, 1, 0, 0])[:2].sum() == pytest.approx(105)
    assert isinstance(names["a"].ranges, rsa.Uncertain)
