from dataclasses import replace

import pytest

import pyomo_rsa as rsa
from pyomo_rsa.studies.crosscheck import Crosscheck
from tests.analysis.small_models import purchase, sales


def test_both_methods_close_a_small_model():
    check = rsa.crosscheck(
        purchase(rsa.Box(absolute=4), rsa.Box(absolute=0.5)), global_solver="scip"
    )
    assert check.agree and "The methods agree." in str(check)
    assert check.closed == {"sdp": ("best", "worst"), "global": ("best", "worst")}
    for result in check.results.values():
        assert (result.best.value, result.worst.value) == pytest.approx((6, 35))


@pytest.mark.parametrize("model", [purchase(rsa.Box(absolute=4)), sales(rsa.Box(absolute=1))])
@pytest.mark.parametrize("end", ["best", "worst"])
def test_a_bound_that_cuts_off_the_other_methods_value_is_a_conflict(model, end):
    right = rsa.analyze(model)
    timid = replace(getattr(right, end), value=right.nominal, bound=right.nominal)
    check = Crosscheck({"sdp": replace(right, **{end: timid}), "global": right})
    assert not check.agree and "DISAGREE" in str(check) and "DISAGREE" in check._repr_html_()
    assert len(check.conflicts) == 1 and f"sdp gives for the {end} case" in check.conflicts[0]


def test_an_open_gap_is_no_conflict():
    right = rsa.analyze(purchase(rsa.Box(absolute=4)))
    loose = replace(right.worst, value=20.0, bound=40.0, status="gap")
    check = Crosscheck({"sdp": replace(right, worst=loose), "global": right})
    assert check.agree and check.closed["sdp"] == ("best",)
