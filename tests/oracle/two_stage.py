"""Small two-stage models, and their best worst case from the extensive form over all vertices."""

import itertools
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, LinearConstraint, milp

import pyomo_rsa as rsa

SETS = ("box", "budget", "cut box", "budget and box")
MOVES = ("rhs", "costs", "coefficients", "needle", "recourse")


@dataclass
class TwoStage:
    """min c(u)'z + d over A(u) z >= b(u), 0 <= z <= top. Each array's last axis is for (1, u).

    The first `first` columns are decided. The value of a plan is convex in u, or else monotone
    over a box, so vertices are enough.
    """

    A: np.ndarray
    b: np.ndarray
    c: np.ndarray
    equal: np.ndarray
    top: np.ndarray
    integer: np.ndarray
    first: int
    kind: str
    sense: int

    def facets(self):
        k = self.b.shape[1] - 1
        box = np.r_[np.eye(k), -np.eye(k)]
        signs = np.array(list(itertools.product((1, -1), repeat=k)))
        rows = [(box, np.ones(2 * k))]
        rows += [(signs, np.full(len(signs), 1.5))] * ("budget" in self.kind)
        rows += [(np.ones((1, k)), [0.7])] * (self.kind == "cut box")
        rows += [(box, np.r_[np.full(k, 0.8), np.full(k, 0.4)])] * (self.kind == "budget and box")
        return np.vstack([row[0] for row in rows]), np.concatenate([row[1] for row in rows])

    def vertices(self):
        G, h = self.facets()
        choices = map(list, itertools.combinations(range(len(h)), G.shape[1]))
        points = [np.linalg.solve(G[c], h[c]) for c in choices if abs(np.linalg.det(G[c])) > 1e-9]
        return np.unique([u.round(12) + 0.0 for u in points if (G @ u <= h + 1e-9).all()], axis=0)

    def optimum(self, plan=None, points=None):
        """The least worst case, over all plans or of this one. Infinite if there is none."""
        points = self.vertices() if points is None else points
        f, (m, n), count = self.first, self.A.shape[:2], len(points)
        A = np.zeros((count, m + 1, f + count * (n - f) + 1))
        low, high = np.zeros((count, m + 1)), np.full((count, m + 1), np.inf)
        for s, u in enumerate(np.c_[np.ones(count), points]):
            columns = np.r_[:f, f + s * (n - f) : f + (s + 1) * (n - f)]
            A[s][:, columns], A[s, m, -1] = np.r_[self.A @ u, [-self.c @ u]], 1
            low[s, :m] = self.b @ u
            high[s, :m] = np.where(self.equal, self.b @ u, np.inf)
        upper = np.r_[self.top[:f], np.tile(self.top[f:], count), np.inf]
        lower = np.r_[np.zeros(len(upper) - 1), -np.inf]
        if plan is not None:
            lower[:f] = upper[:f] = plan
        found = milp(
            np.eye(len(upper))[-1],
            constraints=LinearConstraint(np.vstack(A), low.ravel(), high.ravel()),
            bounds=Bounds(lower, upper),
            integrality=np.pad(self.integer[:f], (0, len(upper) - f)),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        assert found.status in (0, 2), found.message
        return found.fun if found.status == 0 else np.inf

    def model(self, rows=1.0, columns=1.0, money=1.0):
        """In Pyomo, with rows and the objective multiplied, and z = columns * the model's z."""
        (m, n), k = self.A.shape[:2], self.b.shape[1] - 1
        rows, columns = rows * np.ones(m), np.where(self.integer, 1.0, columns)
        model = pyo.ConcreteModel()
        model.u = pyo.Param(range(k), initialize=0.0, mutable=True)
        model.z = pyo.Var(range(n), bounds=lambda _, j: (0, float(self.top[j] / columns[j])))
        for j in np.flatnonzero(self.integer):
            model.z[j].domain = pyo.Integers

        def affine(v):
            return float(v[0]) + sum(float(a) * model.u[i] for i, a in enumerate(v[1:]) if a)

        def linear(table):
            return sum(affine(v * columns[j]) * model.z[j] for j, v in enumerate(table) if v.any())

        model.rows = pyo.ConstraintList()
        for A, b, size, equal in zip(self.A, self.b, rows, self.equal, strict=True):
            body, side = linear(size * A), affine(size * b)
            model.rows.add(body == side if equal else body >= side)
        sense = pyo.minimize if self.sense > 0 else pyo.maximize
        model.total = pyo.Objective(expr=linear(self.sense * money * self.c), sense=sense)
        budget = rsa.Budget(1.5, absolute=1)
        within = {
            "box": rsa.Box(absolute=1),
            "budget": budget,
            "cut box": rsa.Box(absolute=1) & rsa.Polyhedron([[1] * k], [0.7]),
            "budget and box": budget & rsa.Box(lower=-0.4, upper=0.8),
        }
        model.set = rsa.Uncertain(params=[model.u], within=within[self.kind])
        return model, columns[: self.first]


def two_stage(seed):
    rng, moves = np.random.default_rng(seed), MOVES[seed % len(MOVES)]
    k, m, f, later = rng.integers(2, 4), rng.integers(3, 6), rng.integers(2, 5), rng.integers(2, 6)
    n, kind = f + later, "box" if moves == "recourse" else SETS[seed // len(MOVES) % len(SETS)]

    def draw(low, high, density, *shape):
        return rng.uniform(low, high, shape).round(2) * (rng.random(shape) < density)

    A, b, c = np.zeros((m, n, k + 1)), np.zeros((m, k + 1)), np.zeros((n, k + 1))
    A[..., 0], c[:, 0], b[:, 1:] = draw(-1, 3, 0.7, m, n), draw(-1, 5, 1, n), draw(-2, 2, 0.7, m, k)
    A[np.arange(m), rng.integers(f, n, m), 0], b[0, 1:] = 1.0, 0.5
    top, equal = np.r_[np.full(f, 6.0), draw(1, 8, 1, later)], rng.random(m) < 0.15
    b[:, 0] = (A[..., 0] @ (top * rng.uniform(0.2, 0.6, n))).round(2)
    if moves == "costs":
        c[:f, 1:] = draw(-2, 2, 0.7, f, k)
    if moves == "coefficients":
        A[:, :f, 1:] = draw(-0.4, 0.4, 0.4, m, f, k)
    if moves == "recourse":  # the last Param only does harm as it rises
        b[:, -1], c[f:, -1] = 0.0, draw(0.1, 1, 1, later)
        A[~equal, f:, -1] = -draw(0, 0.3, 0.5, (~equal).sum(), later)
    integer = (np.arange(n) < f) & (rng.random(n) < 0.5) & (rng.random() < 0.7)
    spec = TwoStage(A, b, c, equal, top, integer, f, kind, rng.choice([1, -1]))
    if moves == "needle":  # a steep charge in one narrow corner, unless the plan insures against it
        way = rng.normal(size=k)
        A[-1], equal[-1], top[-1], c[-1, 0], A[:, -1] = 0.0, False, 100.0, 3000.0, 0.0
        A[-1, [0, -1], 0], b[-1] = (0.001, 1.0), np.r_[0.01 - (spec.vertices() @ way).max(), way]
    return spec
