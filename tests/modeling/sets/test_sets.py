"""The sets that are read have the support functions derived on paper, and keep their structure."""

import itertools
import math
import tracemalloc

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from numpy.linalg import norm
from pyomo.contrib import pyros
from pyomo.contrib.pyros.uncertainty_sets import Geometry, UncertaintyQuantification

import pyomo_rsa as rsa
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.pieces import split
from tests.modeling.support import farthest, holds

NOMINAL = np.array([10.0, -4.0, 2.0])
WIDTHS = np.array([1.0, 0.0, 3.0])
LOADINGS = np.array([[1.0, 2.0], [0.0, -1.0], [3.0, 1.0]])
POINTS = np.array([[11, -4, 0], [12, -1, 0], [15, -3, 0], [12.5, -3, 0]])
DIRECTIONS = np.r_[np.eye(3), -np.eye(3), np.random.default_rng(0).normal(size=(6, 3))]


def model(within, nominal=NOMINAL, relations=lambda p: ()):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(len(nominal)), initialize=dict(enumerate(nominal)), mutable=True)
    m.x = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=m.x + sum(m.p.values()))
    m.ranges = rsa.Uncertain(params=[m.p], within=within)
    for relation in relations(m.p):
        m.ranges.add(relation)
    return m


def check(problem, support, unit=1.0):
    """`support` gives the largest g'change over the set."""
    region = problem.region
    assert np.all((region.lower >= -1) & (region.lower < region.upper) & (region.upper <= 1))
    for g in DIRECTIONS:
        change = farthest(problem, g / unit) - problem.nominal
        assert (g / unit) @ change == pytest.approx(support(g), rel=1e-6, abs=1e-6)


def budget_support(g, gamma):
    return np.sort(np.abs(g))[::-1] @ np.clip(gamma - np.arange(3), 0, 1)


def centred(g):
    return g - g.mean()


SUPPORTS = [
    (rsa.Box(relative=0.1), lambda g: 0.1 * np.abs(g) @ np.abs(NOMINAL), ["box"]),
    (rsa.Box(absolute=WIDTHS), lambda g: np.abs(g) @ WIDTHS, ["box"]),
    (rsa.Box(absolute={2: 3, "p[0]": 1, "p": 0}), lambda g: np.abs(g) @ WIDTHS, ["box"]),
    (rsa.Box(absolute=(w for w in WIDTHS)), lambda g: np.abs(g) @ WIDTHS, ["box"]),
    (rsa.Box(lower=20, upper=22), lambda g: g @ (21 - NOMINAL) + norm(g, 1), ["box"]),
    (rsa.Box(lower=1, upper=1), lambda g: g @ (1 - NOMINAL), []),
    (rsa.Ball(radius=2), lambda g: 2 * norm(g), ["ball"]),
    (rsa.Ball(radius=WIDTHS), lambda g: norm(g * WIDTHS), ["ball"]),
    (rsa.Ball(radius=0), lambda g: 0, []),
    (rsa.Ball(relative=0.1), lambda g: 0.1 * norm(NOMINAL) * norm(g), ["ball"]),
    (rsa.Ball(relative=0.1, norm=1), lambda g: 1.6 * norm(g, np.inf), ["budget"]),
    (rsa.Ball(relative=0.1, norm=math.inf), lambda g: norm(g, 1), ["box"]),
    (rsa.Budget(1.5, relative=0.1), lambda g: budget_support(0.1 * g * NOMINAL, 1.5), ["budget"]),
    (rsa.Budget(0.5, absolute=WIDTHS), lambda g: budget_support(g * WIDTHS, 0.5), ["budget"]),
    (rsa.Budget(2, absolute=WIDTHS), lambda g: np.abs(g) @ WIDTHS, ["box"]),
    (rsa.Budget(0, absolute=1), lambda g: 0, []),
    (rsa.Ellipsoid(LOADINGS @ LOADINGS.T, 2), lambda g: 2 * norm(g @ LOADINGS), ["ball"]),
    (rsa.Ellipsoid(sp.diags_array(WIDTHS**2)), lambda g: norm(g * WIDTHS), ["ball"]),
    (rsa.Ellipsoid(np.zeros((3, 3))), lambda g: 0, []),
    (rsa.Factors(LOADINGS), lambda g: norm(g @ LOADINGS), ["ball"]),
    (rsa.Factors(dict(enumerate(LOADINGS))), lambda g: norm(g @ LOADINGS), ["ball"]),
    (
        rsa.Factors(LOADINGS, rsa.Box(lower=1, upper=3)),
        lambda g: 2 * (g @ LOADINGS).sum() + norm(g @ LOADINGS, 1),
        ["box"],
    ),
    (rsa.Hull(POINTS), lambda g: max((POINTS - NOMINAL) @ g), ["general"]),
    (rsa.Hull([dict(enumerate(POINTS[0]))]), lambda g: (POINTS[0] - NOMINAL) @ g, []),
    (rsa.Polyhedron(np.r_[np.eye(3), -np.eye(3)], 1), lambda g: norm(g, 1) - g @ NOMINAL, ["box"]),
    (
        rsa.Polyhedron(np.r_[np.ones((1, 3)), -np.eye(3)], [5, 0, 0, 0]),
        lambda g: 5 * max(*g, 0) - g @ NOMINAL,
        ["general"],
    ),
    (
        rsa.Box(absolute=1) & rsa.Ball(radius=1.5, norm=1),
        lambda g: budget_support(g, 1.5),
        ["budget"],
    ),
    (rsa.Box(absolute=1) & rsa.Ball(radius=5), lambda g: norm(g, 1), ["box"]),
    (rsa.Ball(radius=1) & rsa.Box(lower=NOMINAL), lambda g: norm(np.maximum(g, 0)), ["general"]),
    (
        rsa.Ball(radius=5) & rsa.Box(lower=[13, -99, -99], upper=[13, 99, 99]),
        lambda g: 3 * g[0] + 4 * norm(g[1:]),
        ["ball"],
    ),
    (
        rsa.Ball(radius=1) & rsa.Polyhedron([[1, 1, 1], [-1, -1, -1]], [8, -8]),
        lambda g: norm(centred(g)),
        ["general"],
    ),
    (
        rsa.Ellipsoid(np.eye(3)) & rsa.Factors(np.eye(3)[:, :2], rsa.Box(absolute=9)),
        lambda g: norm(g[:2]),
        ["general"],
    ),
    (
        rsa.Box(absolute=1) & rsa.Hull([NOMINAL - 5, NOMINAL + 3]),
        lambda g: abs(g.sum()),
        ["general"],
    ),
]


@pytest.mark.parametrize(("within", "support", "kinds"), SUPPORTS)
def test_support_and_structure(within, support, kinds):
    problem = read(model(within).clone())
    check(problem, support)
    assert [piece.kind for piece in split(problem.region)] == kinds


def test_quadratic_relations():
    def ellipsoid(p):
        change = [p[i] - NOMINAL[i] - 1 for i in range(3)]
        yield sum(sum(w * z for w, z in zip(row, change, strict=True)) ** 2 for row in M) <= 4

    M = np.array([[1.0, 2, 0], [0, 1, 1], [1, 0, 3]])
    check(
        read(model(None, relations=ellipsoid)), lambda g: g.sum() + 2 * norm(g @ np.linalg.inv(M))
    )
    sphere = read(model(None, relations=lambda p: [9 - sum(p[i] * p[i] for i in p) >= 0]))
    check(sphere, lambda g: 3 * norm(g) - g @ NOMINAL)
    assert [piece.kind for piece in split(sphere.region)] == ["ball"]


def test_a_paraboloid():
    def support(g):
        height = 4 if g[2] >= 0 else min(4, (norm(g[:2]) / (2 * g[2])) ** 2)
        return norm(g[:2]) * math.sqrt(height) + g[2] * height - g @ NOMINAL

    check(
        read(model(None, relations=lambda p: [p[0] ** 2 + p[1] ** 2 <= p[2], p[2] <= 4])), support
    )


def test_relations_that_leave_one_point_despite_round_off():
    nominal = [0.1, 0.2, 0.7]
    m = model(
        rsa.Box(lower=nominal), nominal, lambda p: [p[0] + p[1] <= 0.3, p[2] == 1 - p[1] - p[0]]
    )
    problem = read(m)
    assert problem.region.size == 0
    assert problem.offset == pytest.approx(0)


@pytest.mark.parametrize("unit", [[1e-6, 1e-6, 1e-6], [1e7, 1e7, 1e7], [1e-4, 1, 1e7]])
@pytest.mark.parametrize("loose", [math.inf, 1e3, 1e9])
def test_units_and_loose_limits_do_not_matter(unit, loose):
    unit = np.array(unit)
    signs = np.array(list(itertools.product((-1, 1), repeat=3)))
    diamond = rsa.Polyhedron(signs / unit, 1 + signs @ NOMINAL) & rsa.Box(absolute=loose * unit)
    problem = read(model(diamond, NOMINAL * unit))
    check(problem, lambda g: norm(g, np.inf), unit)
    assert problem.basis.diagonal() == pytest.approx(unit)
    cov = np.eye(3) + LOADINGS @ LOADINGS.T
    ellipsoid = rsa.Ellipsoid(cov * np.outer(unit, unit)) & rsa.Box(absolute=loose * unit)
    check(read(model(ellipsoid, NOMINAL * unit)), lambda g: math.sqrt(g @ cov @ g), unit)


@pytest.mark.parametrize("seed", range(8))
def test_random_polytopes_against_their_vertices(seed):
    rng = np.random.default_rng(seed)
    cuts = rng.integers(-2, 3, (4, 3))
    inside = NOMINAL + rng.integers(-1, 2, 3)
    limits = cuts @ inside + rng.integers(0, 2, 4)  # often flat, or a single point
    A, b = np.r_[cuts, np.eye(3), -np.eye(3)], np.r_[limits, NOMINAL + 1, 1 - NOMINAL]
    triples = [list(t) for t in itertools.combinations(range(len(b)), 3)]
    corners = [np.linalg.solve(A[t], b[t]) for t in triples if abs(np.linalg.det(A[t])) > 1e-9]
    vertices = np.array([v for v in corners if np.all(A @ v <= b + 1e-9)])
    problem = read(model(rsa.Polyhedron(A, b)))
    check(problem, lambda g: max((vertices - NOMINAL) @ g))
    widths = abs(problem.basis) @ (problem.region.upper - problem.region.lower)
    assert widths == pytest.approx(np.ptp(vertices, axis=0), abs=1e-8)


def test_blocks_stay_independent_until_a_relation_ties_them():
    m = model(rsa.Ball(radius=1))
    m.prices = rsa.Uncertain(costs=[m.x], upper=[m.x], within=rsa.Budget(1, absolute=1))
    assert [piece.kind for piece in split(read(m).region)] == ["ball", "budget"]
    m.q = pyo.Param(initialize=0, mutable=True)
    m.tied = rsa.Uncertain(params=[m.q])
    m.tied.add(m.q == 2 * m.p[0])
    assert farthest(read(m), [0, 0, 0, 0, 0, 1])[[0, 5]] == pytest.approx([11, 22])


@pytest.mark.parametrize("within", [rsa.Box(absolute=1), rsa.Ball(radius=1), rsa.Budget(9, 0.1)])
def test_simple_sets_need_no_dense_matrix(within):
    size = 2000
    m = model(within, np.ones(size))
    tracemalloc.start()
    problem = read(m)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.basis.nnz == size
    assert peak < 8 * size**2 / 4


class Cylinder(pyros.UncertaintySet):
    """A user's own set, with an auxiliary variable."""

    dim, geometry, parameter_bounds = 3, Geometry.CONVEX_NONLINEAR, []

    def set_as_constraint(self, uncertain_params=None, block=None):
        a, b, c = uncertain_params
        block.t = pyo.Var(bounds=(-1, 1))
        block.rows = pyo.ConstraintList()
        block.rows.add((a - 10) ** 2 + (b + 4) ** 2 <= 1)
        block.rows.add(c == a - 8 + block.t)
        return UncertaintyQuantification(block, list(block.rows.values()), [a, b, c], [block.t])

    def point_in_set(self, point):
        a, b, c = point
        return math.hypot(a - 10, b + 4) <= 1 and abs(c - a + 8) <= 1


CENTRE = NOMINAL + 0.3
BOX = pyros.BoxSet([(9, 11), (-4.5, -3), (2.2, 4)])
ELLIPSOID = pyros.EllipsoidalSet(CENTRE, np.eye(3) + LOADINGS @ LOADINGS.T / 9, scale=2)
PYROS_SETS = [
    BOX,
    ELLIPSOID,
    pyros.EllipsoidalSet(CENTRE, np.eye(3), scale=None, gaussian_conf_lvl=0.5),
    pyros.AxisAlignedEllipsoidalSet(CENTRE, [1, 2, 1.5]),
    pyros.CardinalitySet(CENTRE, 1.5, [1, 2, 3]),
    pyros.CardinalitySet(CENTRE, 1.5, [1, 2, 3], [1, 2, 3]),
    pyros.CardinalitySet(CENTRE, 1.5, [1, 2, 3], [2, 0, 1]),
    pyros.BudgetSet([[1, 1, 0], [0, 1, 1]], [2, 3], CENTRE - 1),
    pyros.FactorModelSet(CENTRE, 3, np.c_[LOADINGS, [0, 1, 1]], 0.3),
    pyros.PolyhedralSet(np.r_[np.ones((1, 3)), -np.eye(3)], [10, -9, 5, -1]),
    pyros.IntersectionSet(BOX, ELLIPSOID),
    pyros.CartesianProductSet(
        pyros.BoxSet([(9, 12)]), pyros.AxisAlignedEllipsoidalSet(CENTRE[1:], [1, 2])
    ),
    Cylinder(),
]


@pytest.mark.parametrize("within", PYROS_SETS, ids=lambda within: type(within).__name__)
def test_pyros_sets_against_point_in_set(within):
    problem = read(model(within).clone())
    edge = np.array([farthest(problem, g) for g in DIRECTIONS])
    middle = edge.mean(axis=0)
    for point in edge:
        assert within.point_in_set(middle + 0.999 * (point - middle))
        assert not within.point_in_set(middle + 1.001 * (point - middle))
    for point in np.random.default_rng(1).uniform(edge.min(axis=0), edge.max(axis=0), (20, 3)):
        assert holds(problem, point) == within.point_in_set(point)


def test_pyros_sets_intersect_with_ours_from_either_side():
    for within in (BOX & rsa.Box(absolute=0.5), rsa.Box(absolute=0.5) & BOX):
        assert farthest(read(model(within)), [-1, -1, -1]) == pytest.approx([9.5, -4.5, 2.2])


@pytest.mark.parametrize(
    ("within", "message"),
    [
        (pyros.DiscreteScenarioSet(POINTS), "nonconvex. Use Hull"),
        (pyros.BoxSet([(0, 1)]), "dimension 1 for 3 entries"),
    ],
)
def test_pyros_refusals(within, message):
    with pytest.raises(rsa.RSAError, match=message):
        read(model(within))
