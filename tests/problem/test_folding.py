"""The LP with its worst costs built in."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.problem.folding import fold, folded_basis
from pyomo_rsa.search.evaluate import Evaluator
from tests.bounds.support import begin, planning_data, planning_model


@pytest.mark.parametrize("priced", [False, True])
def test_the_best_scenarios_basis_is_optimal_there_for_the_folded_lp(priced):
    m = planning_model(*planning_data(0, 40, 60), gamma=3)
    m.cap = pyo.Constraint(range(10), rule=lambda m, j: m.x[j] <= 0.5)
    if priced:
        m.prices = rsa.Uncertain(costs=[m.x[j] for j in range(9)], within=rsa.Box(relative=0.1))
    sub, _ = begin(m)
    sub.offer(np.zeros(sub.region.size))
    form, best = sub.forms.get("nothing"), sub.bracket.incumbent
    evaluator = Evaluator(fold(form, best.u))
    evaluator.start_at(folded_basis(form, *sub.search.statuses(form)))
    evaluator.simplex.patience = 10  # pivots, where a cold solve takes over 40
    assert evaluator.solve(best.u[form.outer_at]).value == pytest.approx(best.value)
