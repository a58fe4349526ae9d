import math
import pickle

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest

import pyomo_rsa as rsa
from examples import dispatch, inventory, temporal_network, two_variables
from tests.transforms.support import bqp, optimum, printed, profit, purchase, sdp, solve, solved

CLARABEL = "rsa.clarabel"


@pytest.mark.parametrize(
    ("build", "best", "worst", "solver"),
    [
        (profit, 85, 45, CLARABEL),
        (profit, 85, 45, "rsa.scs"),
        (lambda: two_variables.build(-1), 0, 3, CLARABEL),
        (lambda: temporal_network.build(4, 2), 2, 3, CLARABEL),
        (lambda: temporal_network.build(4, 1), 2, 2.5, CLARABEL),
    ],
)
def test_the_relaxation_is_exact_on_small_models(build, best, worst, solver):
    for name, expected in (("best", best), ("worst", worst)):
        model = sdp(build(), case=name)
        case = solved(model, solver)
        assert optimum(model) == pytest.approx(expected, rel=1e-5, abs=1e-6)
        assert case.value == pytest.approx(expected, rel=1e-6, abs=1e-7)
        assert (case.status, case.method) == ("optimal", "rsa.sdp")


def test_the_inventory_bound_is_not_below_its_attained_value():
    assert 25600 <= solved(sdp(inventory.build()), CLARABEL).bound <= 25602


def test_switches_drop_their_rows():
    model = temporal_network.build(2, 2)
    for name in ("rlt", "soc_rlt", "complementarity"):
        assert len(sdp(model).rsa_sdp.component(name)) > 0
        assert len(sdp(model, **{name: False}).rsa_sdp.component(name)) == 0


def test_the_bqp_passes_on_its_case_and_complementarity():
    written = bqp(purchase(), case="best", complementarity=False)
    lifted = sdp(written)
    assert len(lifted.rsa_sdp.complementarity) == 0
    assert lifted.rsa_sdp.objective.sense == pyo.minimize
    with pytest.raises(rsa.RSAError, match="of the best case"):
        sdp(written, case="worst")


def test_colliding_names_clones_and_pickles():
    """At the lowest cap the optimum is 4 demand + 4 price - 9, here maximised over half a disc."""
    model = purchase()
    model.ranges.add((model.demand - 10) ** 2 + (model.price - 3) ** 2 <= 1)
    model.ranges.add(model.price >= 3)
    model.rsa_sdp = pyo.Param(initialize=1)
    model.dual = pyo.Var()
    pyo.TransformationFactory("rsa.sdp").apply_to(model)
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert printed(copy) == printed(model)
        assert solved(copy, CLARABEL).bound == pytest.approx(43 + math.sqrt(32), rel=1e-4)


def test_a_lift_too_large_is_refused():
    with pytest.raises(rsa.RSAError, match=r"GB.*method='auto'"):
        sdp(dispatch.build(24))


@pytest.mark.filterwarnings("ignore:ModelChangeDetector")
def test_other_solvers_cannot_drop_the_semidefinite_cone(tmp_path):
    model = sdp(purchase())
    for solver in ("highs", "scip_direct", "gurobi_persistent_v2"):
        with pytest.raises(rsa.RSAError, match="semidefinite"):
            pyo.SolverFactory(solver).solve(model)
    with pytest.raises(rsa.RSAError, match="semidefinite"):
        model.write(str(tmp_path / "lift.lp"))


def test_poor_multipliers_never_give_a_wrong_bound():
    model = sdp(purchase())
    with pytest.raises(rsa.RSAError, match="no solution"):
        rsa.recover(model)
    solve(model, CLARABEL)
    exact = dict(model.dual.items())
    for factor in (0.0, 0.999, -1.0):
        model.dual.update({row: factor * dual for row, dual in exact.items()})
        assert rsa.recover(model, time_limit=0).bound >= 55
    model.dual.clear()
    with pytest.warns(rsa.RSAWarning, match="no multipliers"):
        assert rsa.recover(model, time_limit=0).bound == math.inf


def cap_demand(m):
    m.extra = pyo.Constraint(expr=m.rsa_bqp.scenario["demand"] <= 9)


def fix_demand(m):
    m.rsa_bqp.coordinate["demand"].fix(-0.5)


def cap_demand_by_a_new_variable(m):
    m.z = pyo.Var(bounds=(None, 9))
    m.extra = pyo.Constraint(expr=m.z == m.rsa_bqp.scenario["demand"])


def cap_demand_by_its_square(m):
    m.extra = pyo.Constraint(expr=m.rsa_bqp.scenario["demand"] ** 2 <= 81)


def cap_the_plan(m):
    m.extra = pyo.Constraint(expr=m.x + m.y <= 9)


def cap_the_slack_and_plan(m):
    m.rsa_bqp.slack["meet"].setub(0)
    m.extra = pyo.Constraint(expr=m.x + m.y + m.rsa_bqp.slack["meet"] <= 9)


SCENARIO_ONLY = [cap_demand, fix_demand]
OTHERS = [
    cap_demand_by_a_new_variable,
    cap_demand_by_its_square,
    cap_the_plan,
    cap_the_slack_and_plan,
]


@pytest.mark.parametrize("add", SCENARIO_ONLY + OTHERS)
def test_additions_to_the_bqp_are_lifted(add):
    """Each holds demand to 9, where the worst cost is 7 + 4 * 9."""
    written = bqp(purchase())
    add(written)
    lifted = sdp(written)
    for model, solver in ((written, "scip_direct"), (lifted, CLARABEL)):
        results = solve(model, solver)
        assert optimum(model) == pytest.approx(43, rel=1e-5)
        if add in SCENARIO_ONLY:
            case = rsa.recover(model, results, time_limit=0)
            assert (case.value, case.status) == (pytest.approx(43), "optimal")
        else:
            with pytest.warns(rsa.RSAWarning, match="not linear in the scenario alone"):
                assert rsa.recover(model, results).bound >= 55


def add_sos(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.choice = pyo.SOSConstraint(var=m.z, sos=1)


def add_binary(m):
    m.z = pyo.Var(domain=pyo.Binary)
    m.extra = pyo.Constraint(expr=m.y <= 20 * m.z)


def replace_objective(m):
    m.rsa_bqp.objective.deactivate()
    m.other = pyo.Objective(expr=m.x)


def adding(rule):
    return lambda m: m.add_component("extra", pyo.Constraint(expr=rule(m)))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (add_sos, "choice"),
        (add_binary, "'z'"),
        (replace_objective, "'other'"),
        (adding(lambda m: pyo.exp(m.x) <= 9), "'extra'"),
        (adding(lambda m: m.demand <= 11), r"scenario\['demand'\]"),
        (lambda m: setattr(m, "extra", pmo.constraint(m.x <= 1)), "'extra'"),
        (lambda m: m.rsa_bqp.objective.set_sense(pyo.minimize), "objective"),
        (lambda m: m.rsa_bqp.primal["meet"].deactivate(), "primal"),
        (lambda m: m.rsa_bqp.primal["meet"].set_value(m.x >= 1), "primal"),
        (lambda m: m.rsa_bqp.del_component("dual_feasibility"), "dual_feasibility"),
        (lambda m: m.rsa_bqp.row_complementarity.deactivate(), "complementarity=False"),
        (lambda m: m.rsa_bqp.coordinate["demand"].setub(2), "coordinate"),
        (lambda m: m.y.setlb(None), "'y'"),
        (lambda m: m.price.set_value(2), "'price'"),
        (lambda m: m.ranges.activate(), "'ranges'"),
    ],
)
def test_other_changes_to_the_bqp_are_refused(change, named):
    model = bqp(purchase(), cuts=False)
    change(model)
    before = printed(model)
    with pytest.raises(rsa.RSAError, match=named):
        pyo.TransformationFactory("rsa.sdp").apply_to(model)
    assert printed(model) == before
