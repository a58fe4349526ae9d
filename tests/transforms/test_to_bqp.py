import math
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_rsa as rsa
from examples import inventory, network, temporal_network, two_variables
from tests.transforms.support import bqp, optimum, printed, profit, purchase, sdp, solve, solved

GUROBI, SCIP = "gurobi_persistent_v2", "scip_direct"


@pytest.mark.parametrize("solver", [GUROBI, SCIP])
@pytest.mark.parametrize(
    ("build", "best", "worst"),
    [
        (profit, 85, 45),
        (lambda: two_variables.build(-1), 0, 3),
        (inventory.build, 24700, 25600),
        (lambda: temporal_network.build(3, 2), 1.5, (3 + math.sqrt(3)) / 2),
    ],
)
def test_stock_solvers_close_both_ends(solver, build, best, worst):
    for name, expected in (("best", best), ("worst", worst)):
        model = bqp(build(), case=name)
        case = solved(model, solver)
        assert optimum(model) == pytest.approx(expected, rel=2e-4, abs=1e-5)
        assert case.value == pytest.approx(expected, rel=1e-6, abs=1e-7)
        assert case.gap < 1.1e-4 and case.method == "rsa.bqp"


@pytest.mark.parametrize("cuts", [True, False, "extreme"])
@pytest.mark.parametrize("complementarity", [True, False])
def test_the_options_leave_the_optimum_alone(cuts, complementarity):
    for case, expected in (("best", 15), ("worst", 55)):
        model = bqp(purchase(), case=case, cuts=cuts, complementarity=complementarity)
        solve(model, GUROBI)
        assert optimum(model) == pytest.approx(expected, rel=2e-4)
        assert hasattr(model.rsa_bqp, "row_complementarity") == complementarity


def test_the_network_fits_the_free_gurobi_licence_and_closes():
    model = bqp(network.build("POLY", 0.01), cuts="extreme")
    case = solved(model, GUROBI)
    assert case.value == pytest.approx(3090.5) and case.gap < 1.1e-4


@pytest.mark.parametrize("case", ["best", "worst"])
def test_components_are_named_after_the_users(case):
    block = bqp(purchase(), case=case).rsa_bqp.clone()
    assert set(block.primal) == set(block.multiplier) == set(block.slack) == {"meet", "upper(x)"}
    assert set(block.dual_feasibility) == set(block.reduced_cost) == {"x", "y"}
    assert list(block.scenario) == ["demand", "price", "cap"]


def test_rows_in_extreme_units_are_rescaled():
    model = purchase()
    model.meet.set_value(1e7 * (model.x + model.y) >= 1e7 * model.demand)
    model = bqp(model)
    assert solved(model, SCIP).bound == pytest.approx(55, rel=1e-5)
    assert model.rsa_bqp.row_scale["meet"] == pytest.approx(1e-7)
    assert model.rsa_bqp.multiplier["meet"].value == pytest.approx(4)


def test_the_users_variables_hold_the_plan():
    model = bqp(purchase(), case="best")
    solve(model, GUROBI)
    scenario = {name: pyo.value(entry) for name, entry in model.rsa_bqp.scenario.items()}
    assert (scenario["demand"], scenario["price"]) == pytest.approx((8, 1))
    assert (model.x.value, model.y.value) == pytest.approx((8, 0), abs=1e-5)  # above today's cap


def test_create_using_leaves_the_model_and_apply_to_changes_it():
    model = purchase()
    before = printed(model)
    bqp(model)
    assert printed(model) == before
    pyo.TransformationFactory("rsa.bqp").apply_to(model)
    assert solved(model, SCIP).value == pytest.approx(55)


@pytest.mark.filterwarnings("ignore:ModelChangeDetector")
def test_colliding_names_clones_and_pickles():
    model = purchase()
    model.rsa_bqp = pyo.Param(initialize=1)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    written = bqp(model)
    for copy in (written.clone(), pickle.loads(pickle.dumps(written))):
        assert solved(sdp(copy), "rsa.clarabel").bound == pytest.approx(55, rel=1e-5)
        assert solved(copy, GUROBI).bound == pytest.approx(55, rel=2e-4)
    assert written.x.value is None


def integer(m):
    m.y.domain = pyo.NonNegativeIntegers


def infeasible(m):
    m.never = pyo.Constraint(expr=m.x + m.y <= 1)


def unbounded(m):
    m.cost.expr -= 9 * m.y


@pytest.mark.parametrize("name", ["rsa.bqp", "rsa.sdp"])
@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (integer, {}, "'y' is integer"),
        (infeasible, {}, "infeasible in every scenario"),
        (unbounded, {}, "unbounded"),
        (printed, {"case": "middle"}, "'best' or 'worst'"),
        (printed, {"cases": "best"}, "Unknown option 'cases'"),
    ],
)
def test_a_refusal_leaves_the_model_as_it_was(name, spoil, options, message):
    model = purchase()
    spoil(model)
    before = printed(model), set(vars(model))
    with pytest.raises(rsa.RSAError, match=message):
        pyo.TransformationFactory(name).apply_to(model, **options)
    assert (printed(model), set(vars(model))) == before


def test_variables_of_another_model_are_not_touched():
    model, other = purchase(), pyo.ConcreteModel()
    other.z = pyo.Var(bounds=(0, 1))
    model.link = pyo.Constraint(expr=other.z <= model.y)
    with pytest.raises(rsa.RSAError, match="'z' is used .* outside"):
        bqp(model)
    assert other.z.bounds == (0, 1)


def test_transforming_twice_is_refused():
    with pytest.raises(rsa.RSAError, match="already"):
        bqp(bqp(purchase()))
    with pytest.raises(rsa.RSAError, match="already"):
        sdp(sdp(purchase()))


def test_recover_never_takes_the_objective_for_a_bound():
    model = bqp(purchase())
    with pytest.raises(rsa.RSAError, match="no solution"):
        rsa.recover(model)
    results = solve(model, "gurobi_direct")
    assert rsa.recover(model, time_limit=0).bound == math.inf
    with pytest.warns(rsa.RSAWarning, match="only its best solution"):
        assert rsa.recover(model, results, time_limit=0).bound == math.inf
    proven = rsa.recover(model)
    assert proven.bound == pytest.approx(55, rel=1e-4) and proven.method != "rsa.bqp"


def test_recover_drops_a_bound_that_a_value_contradicts(caplog):
    model = bqp(purchase())
    results = SolverFactory(SCIP).solve(model)
    assert rsa.recover(model, results, time_limit=0).status == "optimal"
    results.objective_bound = 50
    case = rsa.recover(model, results, time_limit=0)
    assert (case.value, case.bound) == (pytest.approx(55), math.inf)
    assert case.estimate is None and "Dropped the bound" in caplog.text


def test_recover_needs_a_transformed_model():
    with pytest.raises(rsa.RSAError, match="not made by"):
        rsa.recover(purchase())
