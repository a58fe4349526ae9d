"""Random small LPs: every method against brute force, and answers that must be related.

`python benchmarks/trust.py --show NUMBER` prints the model `draw(NUMBER)`.
"""

import functools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from tests.oracle.alone import ARGUMENTS, alone, as_if_large
from tests.oracle.check import GAP, Judge
from tests.oracle.families import disguised, draw
from tests.oracle.generate import enlarged, generate, negated, reordered, rescaled

BATCH = {"auto": range(60), "sdp": range(12), "global": range(12), "sample": range(12)}
# Every fifth draw is of one family: from 1, needles in two sets; 2, LPs in two; 3, needles in one.
ALONE = {
    "tightening": range(1, 101, 5),
    "vertices": range(3, 228, 5),
    "sdp": range(3, 43, 5),
    "local rule": range(2, 42, 5),
    "aggregation": range(106, 136, 5),
    "parts": [54],
    "vertices in bulk": range(3, 43, 5),
    "largest cost": [0, 1, 2, 4],
    "quadratic rule": [57, 261, 353],
    **dict.fromkeys(["small parts", "learned rule"], (1, 3, 6)),
    **dict.fromkeys(["anchored rule", "reduced rule", "stretching", "integer program"], (2, 6, 7)),
    "sharper rule": range(2, 42, 5),
}
RELATED = range(8)
OPTIONS = {"samples": 20, "time_limit": 20}


@functools.cache
def judge(seed):
    return Judge(generate(seed))


@functools.cache
def verdict(seed, method):
    return judge(seed).run(method, **OPTIONS)


def sound_result(spec):
    found = Judge(spec).run("auto", **OPTIONS)
    assert found.faults == []
    return found.result


@pytest.mark.parametrize(
    ("method", "seed"), [(method, seed) for method, seeds in BATCH.items() for seed in seeds]
)
def test_answers_stand_up_to_brute_force(method, seed):
    assert verdict(seed, method).faults == []


def test_auto_closes_nearly_every_end():
    verdicts = [verdict(seed, "auto") for seed in BATCH["auto"]]
    ends = sum(v.ends for v in verdicts)
    assert ends > 1.5 * len(verdicts)
    assert sum(v.closed for v in verdicts) >= 0.99 * ends


@pytest.mark.parametrize("seed", RELATED)
@pytest.mark.parametrize(
    "change",
    [reordered, negated, functools.partial(rescaled, seed=1)],
    ids=["reordered", "negated", "rescaled"],
)
def test_restating_the_model_changes_nothing(change, seed):
    spec, before = judge(seed).spec, verdict(seed, "auto").result
    restated = change(spec)
    after = sound_result(restated)
    assert (before is None) == (after is None)
    if before is not None:
        ratio = restated.units.objective / spec.units.objective
        for old, new in ((before.best, after.best), (before.worst, after.worst)):
            # Either may stop anywhere within the gap, which is absolute below 1.
            within = GAP * max(1, abs(ratio))
            assert new.value == pytest.approx(ratio * old.value, rel=GAP, abs=within)
        assert after.always_feasible == before.always_feasible
        assert after.always_bounded == before.always_bounded


@pytest.mark.parametrize("seed", RELATED)
def test_a_larger_set_never_narrows_the_range(seed):
    spec, small = judge(seed).spec, verdict(seed, "auto").result
    large = sound_result(enlarged(spec))
    if small is not None:
        sense = math.copysign(1, spec.units.objective)
        for old, new, outward in (
            (small.best, large.best, -sense),
            (small.worst, large.worst, sense),
        ):
            size = max(abs(old.value), 1)
            assert outward * (old.value - new.bound) <= 1e-6 * size
            assert outward * (old.value - new.value) <= GAP * size
        assert small.always_feasible is not False or large.always_feasible is False
        assert small.always_bounded is not False or large.always_bounded is False


@pytest.mark.parametrize("method", BATCH)
def test_the_same_seed_gives_the_same_answer(method):
    def answer(found):
        result = found.result
        cases = (result.best, result.worst) if result else ()
        return [(case.value, case.bound, case.scenario, case.method) for case in cases]

    for seed in range(3):
        assert answer(judge(seed).run(method, **OPTIONS)) == answer(verdict(seed, method))


@pytest.mark.parametrize("method", ["auto", "sample"])
@pytest.mark.parametrize("seed", [1628, 1728, 1780])
def test_an_extreme_on_the_edge_solves_in_the_users_units(seed, method):
    assert verdict(seed, method).faults == []


def test_a_cost_that_cancels_to_rounding_error_is_zero():
    found = verdict(548, "auto")
    assert found.faults == []
    assert found.closed == 2


def test_a_tiny_reduced_cost_along_a_huge_range_is_not_ignored():
    assert verdict(1354, "global").faults == []


@pytest.mark.parametrize(
    ("argument", "number"), [(name, number) for name, batch in ALONE.items() for number in batch]
)
def test_each_argument_alone_keeps_the_true_extreme(argument, number):
    assert Judge(draw(number)).run("alone", time_limit=0.6, arguments=[argument]).faults == []


@pytest.mark.parametrize("number", [137, 147, 212, 357, 392])
def test_one_plan_at_its_dearest_costs_bounds_an_intersection(number):
    with as_if_large():
        verdict = Judge(draw(number)).run("alone", time_limit=0.6, arguments=["vertices"])
    assert verdict.faults == []
    assert verdict.bounded


def test_no_argument_is_left_out_of_that():
    assert {*ALONE, "global"} == set(ARGUMENTS)


@pytest.mark.parametrize("number", range(0, 230, 39))
@pytest.mark.parametrize("method", ["auto", "blind", "large"])
def test_a_disguise_misleads_nothing(method, number):
    plain = Judge(draw(number))
    judge = Judge(disguised(plain.spec, plain.truth, number), plain.truth)
    assert judge.run(method, time_limit=1.5).faults == []


@pytest.mark.parametrize(
    ("number", "in_disguise"),
    [
        (1190, True),  # a part's value, from duals that lie at a penalty
        (2580, True),  # a plan at a loose limit, whose terms hide that a row is missed
        (3802, True),  # a cut through a hull of numbers near 1e9
        (4444, False),  # a tiny residual that another solver moves to a large row
        (1281, False),  # a rule's rounding, times a needle's price
    ],
)
def test_rounding_beside_large_numbers(number, in_disguise):
    judge = Judge(draw(number))
    if in_disguise:
        judge = Judge(disguised(judge.spec, judge.truth, number), judge.truth)
    assert judge.run("blind" if number == 3802 else "auto", time_limit=3).faults == []


@pytest.mark.parametrize("seed", range(30))
def test_an_equation_that_a_hull_meets_anyway_cuts_off_no_point(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 6))
    points = rng.multinomial(20, np.ones(size) / size, rng.integers(9, 16)) / 20
    pieces, m = rng.integers(-5, 6, (3, size)), pyo.ConcreteModel()
    m.share = pyo.Param(range(size), initialize=rng.choice([0.99, 0.999]) / size, mutable=True)
    m.level = pyo.Var()
    m.above = pyo.Constraint(
        range(3), rule=lambda m, k: m.level >= sum(pieces[k, j] * m.share[j] for j in m.share)
    )
    m.cost = pyo.Objective(expr=m.level)
    m.range = rsa.Uncertain(params=[m.share], within=rsa.Hull(points))
    m.range.add(sum(m.share.values()) == 1)
    values = (points @ pieces.T).max(axis=1)  # convex, so the worst is at a point
    scenario = {f"share[{j}]": share for j, share in enumerate(points[values.argmax()])}
    assert alone(m, "worst", scenario, ["vertices"])["vertices"] == pytest.approx(
        values.max(), abs=1e-6
    )
