"""Each search over a varying LP by itself, with no climbing and a tripwire at the true extreme."""

import math
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.analysis.analyze import as_options
from pyomo_rsa.analysis.geometry import change_of, locate
from pyomo_rsa.analysis.runner import Job, drive
from pyomo_rsa.analysis.varying_ends import VaryingAnalysis
from pyomo_rsa.bounds.coefficients.corner_rule import bound_by_rule
from pyomo_rsa.bounds.coefficients.pair_lp import PairLP, PairNode
from pyomo_rsa.bounds.coefficients.products import Products
from pyomo_rsa.bounds.coefficients.turns import searches, take_turns
from pyomo_rsa.bounds.coefficients.verdict import Verdict
from pyomo_rsa.clock import UNLIMITED
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.search.climbing import Climber
from pyomo_rsa.search.tripwire import Tripwire
from tests.oracle.coefficients import search_off

SEARCHES = ("products", "rule by boxes")


@dataclass
class Known:
    """A model, and the value and the t of one of its ends."""

    model: pyo.ConcreteModel
    value: float
    t: tuple[float, ...]
    case: str = "worst"


def blank(count, within, columns=2):
    m = pyo.ConcreteModel()
    m.t = pyo.Param(range(count), initialize=0.0, mutable=True)
    m.x = pyo.Var(range(columns), bounds=(0, None))
    m.row = pyo.ConstraintList()
    m.ranges = rsa.Uncertain(params=[m.t], within=within)
    return m, m.t, m.x


def needle(row=1.0, column=1.0, money=1.0):
    """The cost is 1 / (1 - t/2), which rises to 2. Below t = -0.98 a steep charge adds up to 5."""
    m, t, x = blank(1, rsa.Box(absolute=1), 3)
    made, kept, over = x[0] / column, x[1] * column, x[2]
    m.row.add(row * (1 - t[0] / 2) * made >= row)
    m.row.add(kept >= 1)
    m.row.add((over + (t[0] + 0.98) * kept) / row >= 0)
    m.cost = pyo.Objective(expr=money * (made + kept - 1 + 250 * over))
    return Known(m, money * (2 / 3 + 5), (-1,))


def inner_peak():
    """The cheaper of two sources, which cost 1 / (1 + t/2) and 1.2 / (1 - t/2)."""
    m, t, x = blank(1, rsa.Box(absolute=1))
    m.row.add((1 + t[0] / 2) * x[0] + (1 - t[0] / 2) * x[1] >= 1)
    m.cost = pyo.Objective(expr=x[0] + 1.2 * x[1])
    return Known(m, 1.1, (-2 / 11,))


def one_yield(within, weights, t, case="worst"):
    """The cost is 1 / (1 + weights't), so an end is where that sum is extreme."""
    m, own, x = blank(len(t), within, 1)
    m.row.add((1 + sum(w * own[i] for i, w in enumerate(weights))) * x[0] >= 1)
    m.cost = pyo.Objective(expr=x[0])
    return Known(m, 1 / (1 + np.dot(weights, t)), t, case)


def ball_in_box():
    return one_yield(rsa.Ball(1) & rsa.Box(absolute=0.8), (0.4, -0.1), (-0.8, 0.6))


def cut_budget():
    within = rsa.Budget(1.5, absolute=1) & rsa.Polyhedron([[-1, 0, 0]], [0.25])
    return one_yield(within, (0.3, -0.2, 0.1), (-0.25, 1, -0.25))


def many_in_a_ball():
    weights = np.array([3, -2, 1, 1, -1, 3]) / 20
    return one_yield(rsa.Ball(1), weights, tuple(-4 * weights))


def factors():
    within = rsa.Factors([[0.6, 0.8], [0.8, -0.6], [0.6, 0.8]])
    return one_yield(within, (0.2, 0.3, 0.2), (0.8, 0.6, 0.8), "best")


def away_from_today():
    return one_yield(rsa.Box(lower=[0.2, 0.5], upper=[1, 0.5]), (-0.4, 0.2), (1, 0.5))


def shared_row():
    """The set's row holds a third entry, which is only a cost. It pays for the others' rise."""
    m, t, x = blank(3, rsa.Box(absolute=1) & rsa.Polyhedron([[1, 1, 1]], [0.5]), 1)
    m.row.add((1 - 0.3 * t[0] - 0.2 * t[1]) * x[0] >= 1)
    m.cost = pyo.Objective(expr=x[0] + 0.01 * t[2])
    return Known(m, 1 / 0.6 - 0.01, (1, 0.5, -1))


def equations(case="worst"):
    """With a = 1 + 0.4 t, the only plan is (1/a, -1/a^2). It costs 2/a - 0.8/a^2, most at 0.8."""
    m, t, x = blank(1, rsa.Box(absolute=1))
    x[1].setlb(None)
    m.row.add((1 + 0.4 * t[0]) * x[0] == 1)
    m.row.add((1 + 0.4 * t[0]) * x[1] + x[0] == 0)
    m.cost = pyo.Objective(expr=2 * x[0] + 0.8 * x[1])
    low = 2 / 1.4 - 0.8 / 1.4**2
    return Known(m, 1.25, (-0.5,)) if case == "worst" else Known(m, low, (1,), case)


def wave():
    """The yield is least, at 1/2, where 2 t = -pi/2."""
    m, t, x = blank(1, rsa.Box(absolute=1), 1)
    m.row.add((1 + pyo.sin(2 * t[0]) / 2) * x[0] >= 1)
    m.cost = pyo.Objective(expr=x[0])
    return Known(m, 2, (-math.pi / 4,))


def hump():
    """The demand is z exp(-z) for z = 1.3 + t, which is largest at z = 1."""
    m, t, x = blank(1, rsa.Box(absolute=1), 1)
    m.row.add(x[0] == (1.3 + t[0]) * pyo.exp(-1.3 - t[0]))
    m.cost = pyo.Objective(expr=10 * x[0])
    return Known(m, 10 / math.e, (-0.3,))


def edge(short=0.75):
    """Up to 2 - short is made at a yield of 1 + t[0] / 2. A needle in t[1] adds up to 5."""
    m, t, x = blank(2, rsa.Box(absolute=1), 4)
    x[0].setub(2 - short)
    x[3].bounds = (1, 1)
    m.row.add((1 + t[0] / 2) * x[0] >= 1)
    m.row.add(x[1] >= t[1] * x[3] + 0.2)
    m.row.add(x[2] >= -t[1] * x[3] - 0.99)
    m.cost = pyo.Objective(expr=x[0] + x[1] + 500 * x[2])
    return Known(m, 7 - short, (2 / (2 - short) - 2, -1))


MODELS = {
    "needle": needle,
    "needle in small units": lambda: needle(1e-5, 1e4, 1e6),
    "needle in large units": lambda: needle(1e6, 1e-3, 1e3),
    "inner peak": inner_peak,
    "ball in box": ball_in_box,
    "cut budget": cut_budget,
    "factors": factors,
    "away from today": away_from_today,
    "shared row": shared_row,
    "equations": equations,
    "equations, best": lambda: equations("best"),
    "wave": wave,
    "hump": hump,
}


def wired(known):
    """The end, with a tripwire and a floor just below it."""
    problem = read(known.model)
    analysis = VaryingAnalysis(problem, as_options(gap=0.04, cores=1))
    end, factor = analysis.ends[known.case], analysis.factor(known.case)
    u, inside = locate(problem, change_of(problem, {f"t[{i}]": t for i, t in enumerate(known.t)}))
    point = end.fork().search.attain(u)
    assert inside
    assert factor * point.value == pytest.approx(known.value, rel=1e-6)
    end.tripwire, end.bracket.base = Tripwire(point), point.value - 0.002 * abs(point.value)
    return end


def check_alone(end, search, feasible=False):
    """A solve at the relaxation's point would lift the floor over the tripwire, so none is made."""
    tree, top = searches(end, feasible)[SEARCHES.index(search)], end.tripwire.point.value
    with search_off(), mock.patch.object(Climber, "offer", lambda *_: True):
        drive([Job(take_turns(end, [tree], 2.0))], UNLIMITED)
    assert end.bracket.method == search
    assert top <= end.bracket.bound <= top + 0.05 * abs(top)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("name", MODELS)
def test_each_search_keeps_the_extreme(name, search):
    check_alone(wired(MODELS[name]()), search)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("model", [needle, away_from_today, wave])
def test_the_worse_part_holds_the_extreme(model, search):
    check_alone(wired(model()), search, feasible=True)


@pytest.mark.parametrize("feasible", [False, True])
def test_products_keep_the_extreme_of_many_entries(feasible):
    check_alone(wired(many_in_a_ball()), "products", feasible)


def test_products_keep_an_extreme_beside_infeasible_scenarios():
    check_alone(wired(edge()), "products")


def test_a_worse_end_that_is_infeasible_within_the_tolerance_hides_nothing():
    end = wired(edge(short=3e-8))
    verdict = Verdict(end)
    with search_off():
        drive([Job(verdict.decide(1.0))], UNLIMITED)
    assert verdict.holds
    check_alone(end, "products", feasible=True)


@pytest.mark.parametrize("model", [needle, inner_peak, shared_row, equations, wave, hump])
def test_a_rule_from_either_corner_covers_its_box(model):
    """The search picks a corner near the extreme, from which a wrong rule is seldom caught."""
    end, rng = wired(model()), np.random.default_rng(0)
    space, point, bounds = end.space, end.tripwire.point, []
    for reach in (0.3, 0.03):
        box = space.box.copy()
        sides = [[-reach], [reach]] * rng.uniform(0.5, 1, (2, len(space.main)))
        box[:, space.main] = np.clip(space.point(point.u)[space.main] + sides, *box[:, space.main])
        bounds += [bound_by_rule(end.lp, space, box, near, UNLIMITED).bound for near in box]
    assert point.value - 1e-9 <= min(bounds) <= 1.02 * point.value


@pytest.mark.parametrize("model", [ball_in_box, cut_budget, many_in_a_ball, shared_row])
@pytest.mark.parametrize("ends", [(0.9, 1.1), (-1, np.inf), (-np.inf, 2)])
def test_true_products_meet_the_cuts_and_cones(model, ends):
    end = wired(model())
    side, p, x = Products(end.lp, end.space), end.space.point(end.tripwire.point.u), np.ones(1)
    v, ranges = np.r_[p, x, p[side.coordinate] * x[side.variable]], np.outer(ends, x)
    rows, limits = side.cuts(end.space.box, ranges)
    assert np.all(rows @ v <= limits + 1e-7)
    for cone in side.cones(ranges):  # the extreme lies on the sphere, so its cone is tight
        head, *tail = cone.matrix @ v + cone.constant
        assert np.linalg.norm(tail) == pytest.approx(head)


def test_plans_alone_bound_a_node_whose_rows_are_tight():
    known = one_yield(rsa.Box(absolute=1), (0.5,), (-1,))
    known.model.cost.expr += 3
    known.value += 3
    end = wired(known)
    side, space = Products(end.lp, end.space), end.space
    for tight, bound in ((True, end.tripwire.point.value), (False, np.inf)):
        node = PairNode(space.box, [side.ranges()], [np.array([tight])])
        plans = PairLP([side], node, space.planes(*space.enclose(space.box)), UNLIMITED)
        assert plans.highest_cost() == pytest.approx(bound)
