"""The two arguments that use a ball's curvature, each alone, against a list of all vertices."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.analysis.geometry import change_of, locate
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.bounds.mccormick.marginals import FirstIntervals
from pyomo_rsa.bounds.mccormick.nodes import NodeSolver
from pyomo_rsa.bounds.rules.quadratic import QuadraticRule
from pyomo_rsa.bounds.schedule import Schedule
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.search.evaluate import Evaluator
from tests.bounds.support import begin, carry_out
from tests.oracle.alone import alone, search_off

RULE = "quadratic rule"
UNITS = [(1e6, 1.0), (1e-6, 1e6), (1.0, 1e-6)]  # of goods, and of money


def vertices(A, b):
    """Those of A x <= b."""
    choices = np.array(list(itertools.combinations(range(len(b)), A.shape[1])))
    choices = choices[np.abs(np.linalg.det(A[choices])) > 1e-9]
    points = np.linalg.solve(A[choices], b[choices][..., None])[..., 0]
    return points[(points @ A.T <= b + 1e-9).all(axis=1)]


def furthest(slopes, radii, caps=np.inf):
    """For each row of slopes, the highest point of the ball with no coordinate beyond its cap."""
    if caps == np.inf:
        return slopes * radii**2 / np.linalg.norm(slopes * radii, axis=1)[:, None].clip(min=1e-30)
    low, high = np.full((2, len(slopes), 1), [[[-30.0]], [[30.0]]])
    for _ in range(60):
        middle = (low + high) / 2
        outside = np.linalg.norm(
            np.clip(np.exp(middle) * slopes * radii**2, -caps, caps) / radii, axis=1
        )
        low, high = np.where(outside[:, None] > 1, [low, middle], [middle, high])
    return np.clip(np.exp(low) * slopes * radii**2, -caps, caps)


@dataclass(frozen=True)
class Cover:
    """min c'x with A x >= b + B (centre + z) and x >= 0, for z in a ball and within the caps."""

    A: np.ndarray
    b: np.ndarray
    B: np.ndarray
    c: np.ndarray
    radii: np.ndarray
    centre: float = 0.0
    caps: float = np.inf

    def worst(self):
        count = len(self.b)
        y = vertices(np.r_[self.A.T, -np.eye(count)], np.r_[self.c, np.zeros(count)])
        z = self.centre + furthest(y @ self.B, self.radii, self.caps)
        values = ((self.b + z @ self.B.T) * y).sum(axis=1)
        return values.max(), z[values.argmax()]

    def model(self, goods=1.0, money=1.0, dual=False):
        """The dual has the same value with uncertain costs, and its best end is the worst here."""
        m = pyo.ConcreteModel()
        m.z = pyo.Param(range(len(self.radii)), initialize=0.0, mutable=True)
        needs = [goods * b + linear(row, m.z) for b, row in zip(self.b, self.B, strict=True)]
        prices = money / goods * self.c
        m.x = pyo.Var(range(self.A.shape[not dual]), bounds=(0, None))
        if dual:
            m.row = pyo.Constraint(
                range(len(prices)), rule=lambda m, j: linear(self.A[:, j], m.x) <= prices[j]
            )
            m.total = pyo.Objective(expr=sum(needs[i] * m.x[i] for i in m.x), sense=pyo.maximize)
        else:
            m.row = pyo.Constraint(
                range(len(needs)), rule=lambda m, i: linear(self.A[i], m.x) >= needs[i]
            )
            m.total = pyo.Objective(expr=linear(prices, m.x))
        if self.centre:
            m.range = rsa.Uncertain(params=[m.z], within=rsa.Box(absolute=100 * goods))
            away = ((m.z[k] / goods - self.centre) / r for k, r in enumerate(self.radii.tolist()))
            m.range.add(sum(term**2 for term in away) <= 1)
        else:
            within = rsa.Ball(goods * self.radii)
            within = within & rsa.Box(absolute=goods * self.caps) if self.caps < np.inf else within
            m.range = rsa.Uncertain(params=[m.z], within=within)
        return m

    def excess(self, goods=1.0, money=1.0, dual=False):
        """How far the rule's bound lies above the worst value, as a share of it."""
        value, z = self.worst()
        scenario = {f"z[{k}]": goods * change for k, change in enumerate(z)}
        bound = alone(self.model(goods, money, dual), "best" if dual else "worst", scenario, [RULE])
        assert isinstance(bound[RULE], float), bound[RULE]
        return (bound[RULE] / money - value) / abs(value)


def linear(weights, members):
    return sum(weight * members[k] for k, weight in enumerate(weights.tolist()) if weight)


def cover(seed, size=3):
    rng = np.random.default_rng(seed)
    A = rng.uniform(0.2, 1, (5, 6)) * (rng.random((5, 6)) < 0.4)
    A[np.arange(5), np.arange(5)] = A[:2, 5] = 1
    b, c = rng.uniform(0, 1, 5), rng.uniform(1, 3, 6)
    return Cover(A, b, rng.normal(size=(5, size)), c, rng.uniform(0.5, 2, size))


def needle(width):
    """A charge of 5 at one point of the sphere, which is gone at `width` from its tangent."""
    corner, served = np.array([2.0, -2.0, 1.0]) / 3, np.array([1.0, 1.0, 0.5])
    b, c = np.array([10, width - 1]), np.array([1, 5 / width])
    return Cover(np.array([[1, 0], [0, 1.0]]), b, np.array([served, corner]), c, np.ones(3))


@pytest.mark.parametrize(("seed", "dual"), [(0, False), (3, False), (2, True)])
def test_a_quadratic_rule_is_close_above_the_worst_value(seed, dual):
    assert 0 <= cover(seed).excess(dual=dual) < 0.02


@pytest.mark.parametrize("units", UNITS)
def test_a_quadratic_rule_does_not_depend_on_units(units):
    assert 0 <= cover(2).excess(*units) < 1e-3


@pytest.mark.parametrize("centre", [-0.4, 3.0])
def test_a_quadratic_rule_follows_a_ball_off_the_nominal_point(centre):
    assert 0 <= replace(cover(1), centre=centre).excess() < 1e-3


def test_a_quadratic_rule_takes_the_whole_ball_of_an_intersection():
    whole, cut = cover(1), replace(cover(1), caps=0.9)
    lost = whole.worst()[0] / cut.worst()[0] - 1
    assert 0 <= cut.excess() < lost + 1e-3


@pytest.mark.parametrize("width", [1e-2, 1e-5])
def test_a_quadratic_rule_finds_a_needle(width):
    assert 0 <= needle(width).excess() < 0.02  # the needle is a third of the value


@pytest.mark.parametrize("room", [1e-2, -1e-6])
def test_a_quadratic_rule_proves_feasibility_only_where_it_holds(room):
    model = needle(0.1).model()
    model.limit = pyo.Constraint(expr=model.x[1] <= 0.1 + room)
    sub = begin(model)[0]
    carry_out(QuadraticRule(Schedule(sub)).step())
    assert sub.bracket.feasible == math.isfinite(sub.bracket.bound) == (room > 0)


def test_a_quadratic_rule_leaves_alone_what_folds_into_an_equation():
    model = cover(0).model()
    model.sold = pyo.Var(bounds=(0, None))  # a price for the surplus puts a floor under a dual
    model.row[0].set_value(model.x[0] - model.sold >= model.z[0] - model.z[1])
    model.total.expr -= 0.5 * model.sold
    sub = begin(model)[0]
    rule = QuadraticRule(Schedule(sub))
    assert not rule.applies()
    carry_out(rule.step())
    assert sub.bracket.bound == math.inf


@dataclass(frozen=True)
class Transport:
    """Demands lie in the hull of some points, and the lanes' costs in one ball or in several."""

    costs: np.ndarray
    demands: np.ndarray
    radius: float
    supply: np.ndarray | None = None  # of each plant, or else there is a limit on each lane
    limit: float = np.inf
    balls: int = 1
    cap: float = np.inf

    def plans(self):
        """Each vertex of the plans and demands together."""
        (plants, markets), lanes, points = self.costs.shape, self.costs.size, self.demands
        if self.supply is None:  # no demand reaches a lane's limit, so the markets stay apart
            picks = np.indices([5] * markets).reshape(markets, -1).T
            met, full = np.array(
                [[[1, 0, 0, 0, 0], [0, 1, 0, 0, 0]], [[0, 0, 1, 0, 1], [0, 0, 0, 1, 1]]]
            )
            x = [np.hstack(met[:, picks] * point + full[:, picks] * self.limit) for point in points]
            return np.vstack(x), np.repeat(points, len(picks), axis=0)
        extra = len(points) - 1  # the weights of all points but the first
        A = np.block(
            [
                [np.kron(np.eye(plants), np.ones(markets)), np.zeros((plants, extra))],
                [-np.tile(np.eye(markets), plants), (points[1:] - points[0]).T],
                [np.zeros((1, lanes)), np.ones((1, extra))],
                [-np.eye(lanes + extra)],
            ]
        )
        found = vertices(A, np.r_[self.supply, -points[0], 1, np.zeros(lanes + extra)])
        return found[:, :lanes], points[0] + found[:, lanes:] @ (points[1:] - points[0])

    def best(self, goods=1.0, money=1.0):
        """For a plan the cheapest costs are known, and the result is concave in the plan."""
        x, needs = self.plans()
        changes = [furthest(-part, self.radius, self.cap) for part in np.hsplit(x, self.balls)]
        costs = self.costs.ravel() + np.hstack(changes)
        at = (costs * x).sum(axis=1).argmin()
        scenario = {f"cost[{k}]": money / goods * cost for k, cost in enumerate(costs[at])}
        scenario |= {f"need[{j}]": goods * need for j, need in enumerate(needs[at])}
        return costs[at] @ x[at], scenario

    def model(self, goods=1.0, money=1.0):
        m, (plants, markets), price = pyo.ConcreteModel(), self.costs.shape, money / goods
        lanes = range(self.costs.size)
        m.cost = pyo.Param(lanes, initialize=lambda _, k: price * self.costs.flat[k], mutable=True)
        needs = goods * self.demands.mean(axis=0)
        m.need = pyo.Param(range(markets), initialize=lambda _, j: needs[j], mutable=True)
        m.x = pyo.Var(lanes, bounds=(0, goods * self.limit))
        x = np.array(list(m.x.values()), dtype=object).reshape(plants, markets)
        if self.supply is not None:
            supply = goods * self.supply
            m.have = pyo.Constraint(range(plants), rule=lambda _, i: sum(x[i]) <= supply[i])
        m.meet = pyo.Constraint(range(markets), rule=lambda m, j: sum(x[:, j]) >= m.need[j])
        m.total = pyo.Objective(expr=sum(m.cost[k] * m.x[k] for k in lanes))
        m.demands = rsa.Uncertain(params=[m.need], within=rsa.Hull(goods * self.demands))
        for number, part in enumerate(np.split(np.array(lanes), self.balls)):
            within = rsa.Ball(price * self.radius)
            within = within & rsa.Box(absolute=price * self.cap) if self.cap < np.inf else within
            block = rsa.Uncertain(params=[m.cost[k] for k in part.tolist()], within=within)
            m.add_component(f"prices{number}", block)
        return m

    def tightened(self, goods=1.0, money=1.0, highest=True):
        """How far the root's bound then lies below the best value, which it has to keep.

        The floor is 1% short of that value, and no incumbent can hide a loss.
        """
        (value, scenario), model = self.best(goods, money), self.model(goods, money)
        scaled, (sub, factor) = ScaledProblem(read(model)), begin(model, "best")
        u = locate(scaled.problem, change_of(scaled.problem, scenario))[0]
        known, first = Evaluator(sub.lp).solve(u), FirstIntervals(Schedule(sub))
        assert factor * known.value == pytest.approx(money * value, rel=1e-6)
        with search_off():
            while first.applies():
                carry_out(first.step())
        tree = first.marginals.tree
        solver, node = NodeSolver(sub, tree.form, tree.root, tree.rays), tree.root.copy()
        size = (self.costs.min(axis=0) * self.demands.mean(axis=0)).sum()
        floor = money * (value + 0.01 * size) / factor
        for _ in range(3):
            solver.bound(node, floor)
            solver.tighten(node, floor, solver.open_ends, math.inf, highest)
        solver.bound(node, floor)
        g = (sub.lp.B.T @ known.y + sub.lp.d)[tree.form.outer_at]
        assert np.all((node.g[0] - 1e-7 <= g) & (g <= node.g[1] + 1e-7))
        return (value - factor * node.bound / money) / size


def plants(seed, radius):
    rng = np.random.default_rng(seed)
    costs, demands = rng.uniform(2, 6, (2, 3)), rng.uniform(5, 15, (3, 3))
    return Transport(costs, demands, radius, rng.uniform(25, 45, 2))


def lanes(seed, radius):
    rng = np.random.default_rng(seed)
    return Transport(rng.uniform(2, 4, (2, 6)), rng.uniform(8, 12, (3, 6)), radius, limit=15.0)


def test_blocked_duals_narrow_what_tightening_alone_cannot():
    transport = lanes(2, 3.0)
    assert transport.costs.min() < transport.radius
    assert 0 <= transport.tightened() < 0.01 < 0.05 < transport.tightened(highest=False)


@pytest.mark.parametrize("units", UNITS)
def test_blocked_duals_do_not_depend_on_units(units):
    assert 0 <= lanes(0, 3.0).tightened(*units) < 0.01


@pytest.mark.parametrize(
    "transport",
    [
        lanes(0, 3.8),
        plants(2, 4.0),
        replace(plants(7, 2.5), balls=2),
        replace(plants(0, 4.0), balls=2),
        replace(plants(2, 4.0), cap=3.0),
    ],
)
def test_blocked_duals_keep_a_lane_that_pays_to_fill(transport):
    assert 0 <= transport.tightened() < 0.2


def needle_lane(demand):
    """Filling the third lane, beyond its demand, is best by a hair."""
    demands = np.array([[10, 10, demand], [11, 11, demand + 0.1]])
    tie = 4 * (math.hypot(10, 10, 15) - math.hypot(10, 10, demand)) / (15 - demand)
    return Transport(np.array([[3.5, 3.5, tie - 1e-3], [9.0, 9.0, 9.0]]), demands, 4.0, limit=15.0)


@pytest.mark.parametrize("demand", [1.0, 14.5])
def test_blocked_duals_keep_a_needle(demand):
    assert 0 <= needle_lane(demand).tightened() < 0.05


def test_the_whole_tree_keeps_that_needle():
    value, scenario = needle_lane(14.5).best()
    bound = alone(needle_lane(14.5).model(), "best", scenario, ["tightening"])["tightening"]
    assert value - 0.01 < bound <= value
