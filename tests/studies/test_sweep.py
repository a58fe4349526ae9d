import math
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.analysis.geometry import holds_nominal, locate
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.studies import sweep as module
from pyomo_rsa.studies.nesting import share_findings
from tests.analysis.small_models import purchase, sales


def joint():
    return purchase(rsa.Box(absolute=4), rsa.Box(absolute=0.5))


def ends(sweep, name):
    return [getattr(result, name).value for result in sweep]


def test_each_scale_in_the_order_given():
    sweep = rsa.sweep(joint(), [1, 0, 4, 0.25, 1])
    assert sweep.scales == (1, 0, 4, 0.25, 1)
    assert ends(sweep, "worst") == pytest.approx([35, 16, 90, 9 * 2.125, 35], rel=1e-5)
    assert ends(sweep, "best") == pytest.approx([6, 16, 0, 7 * 1.875, 6], abs=1e-5)
    assert [result.always_feasible for result in sweep] == [True, True, False, True, True]
    assert "can be infeasible" in str(sweep).splitlines()[4]
    assert sweep._repr_html_().count("<tr>") == 6


def test_a_set_without_the_nominal_point_is_not_treated_as_nested():
    # Demand lies in 8 + scale * [2, 4], all of it infeasible at scale 7.
    sweep = rsa.sweep(purchase(rsa.Box(lower=10, upper=12)), [0.5, 1, 2, 7])
    assert ends(sweep[:3], "best") == pytest.approx([18, 20, 30])
    assert ends(sweep[:3], "worst") == pytest.approx([20, 30, 50])
    assert (sweep[3].best, sweep[3].worst, sweep[3].always_feasible) == (None, None, False)
    assert 22 <= sweep[3].infeasible_scenario["demand"] <= 36
    assert "no optimum found" in str(sweep)


@pytest.mark.parametrize(
    ("within", "expected"),
    [
        (rsa.Ball(radius=1), True),
        (rsa.Box(lower=[10, 9], upper=[11, 12]), True),
        (rsa.Box(lower=[10.001, 9], upper=[11, 12]), False),
        (rsa.Box(lower=[11, 9], upper=[11, 12]), False),
        (rsa.Hull([[9, 9], [12, 9], [9, 12], [30, 30]]), True),
        (rsa.Hull([[9, 12], [12, 9], [12, 12]]), False),
    ],
)
def test_whether_a_set_holds_the_nominal_point(within, expected):
    assert holds_nominal(read(sales(within))) == expected


def test_a_scenario_is_located_in_a_hull():
    problem = read(sales(rsa.Hull([[9, 9], [12, 9], [9, 12], [30, 30]])))
    u, inside = locate(problem, np.array([2.0, -1.0]))
    assert inside and problem.change(u) == pytest.approx([2, -1])


def test_scenarios_of_one_scale_are_hints_for_the_next(monkeypatch):
    tried, real = [], module.analyze_problem

    def spy(problem, hints, **options):
        tried.append([problem.change(u).tolist() for u in hints])
        return real(problem, hints=hints, **options)

    monkeypatch.setattr(module, "analyze_problem", spy)
    rsa.sweep(joint(), [0.5, 1], cases=("worst",))
    assert tried[0] == [] and tried[1][0] == pytest.approx([2, 0.25])


def test_nested_sets_share_bounds_scenarios_and_verdicts():
    small, large = rsa.sweep(joint(), [1, 2])
    loose = replace(small.worst, bound=math.inf, status="time_limit")
    poor = replace(large.best, value=10.0, status="gap")
    given = {1: replace(small, worst=loose, always_feasible=None), 2: replace(large, best=poor)}
    shared = share_findings(given, 1e-4)
    assert (shared[1].worst.bound, shared[1].worst.status) == (large.worst.bound, "time_limit")
    assert shared[1].worst.method.endswith("at scale 2") and shared[1].always_feasible
    assert shared[2].best.scenario == small.best.scenario
    assert shared[2].best.bound == large.best.bound


def test_a_bound_that_a_smaller_scale_refutes_is_dropped(caplog):
    small, large = rsa.sweep(joint(), [1, 2])
    wrong = replace(large, worst=replace(large.worst, value=20.0, bound=20.0))
    worst = share_findings({1: small, 2: wrong}, 1e-4)[2].worst
    assert (worst.value, worst.bound, worst.status) == (small.worst.value, math.inf, "gap")
    assert "Dropping the bound" in caplog.text


class Broken(Executor):
    def submit(self, *args, **kwargs):
        raise BrokenExecutor


def test_executors_give_the_same_answers(caplog):
    def answers(executor):
        sweep = rsa.sweep(joint(), [0.5, 1, 2], executor=executor)
        return [(c.value, c.bound, c.scenario) for r in sweep for c in r.cases.values()]

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert answers(pool) == answers(None) == answers(Broken())
    assert "lost its workers" in caplog.text


def test_an_interrupt_keeps_the_finished_scales():
    def interrupt(name, value, bound):
        if name.startswith("scale 1,"):
            raise KeyboardInterrupt

    sweep = rsa.sweep(joint(), [0.5, 1, 2], progress=interrupt)
    assert 0.5 in sweep.scales and sweep.scales[-1] == 2
    assert all(r.worst.status == "interrupted" for scale, r in sweep.items() if scale == 1)


@pytest.mark.parametrize("scales", [[], [-1], [math.nan], [math.inf], 2, "12", range(10**10)])
def test_bad_scales(scales):
    with pytest.raises(rsa.RSAError, match="'scales'"):
        rsa.sweep(joint(), scales)


def test_bad_options_are_not_taken_for_an_unsolvable_scale():
    with pytest.raises(rsa.RSAError, match="method"):
        rsa.sweep(joint(), [1], method="guess")
    with pytest.raises(rsa.RSAError, match="no option 'metod'"):
        rsa.sweep(joint(), [1], metod="sdp")
