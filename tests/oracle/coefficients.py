"""Small LPs with uncertain coefficients, judged on a fine grid by a list of all their vertices.

Each number is a constant plus weights on features of up to three Params t, which are zero today.
"""

import itertools
import logging
import time
import traceback
import warnings
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pyomo.environ as pyo

import pyomo_rsa as rsa
from pyomo_rsa.search.climbing import Climber
from tests.oracle.check import Swallowed, Verdict, stock_value

FAR = 1e5  # a box in place of missing bounds
CLOSED = 1e-3
SETS = ("box", "one-sided", "ball", "budget", "ellipsoid", "hull", "ball in box", "cut budget")
FORMULAS = (
    lambda t, lib: 1 / (1 + 0.6 * t[0]) - 1,
    lambda t, lib: t[0] * t[-1],
    lambda t, lib: lib.exp(0.7 * t[-1]) - 1,
    lambda t, lib: (1.2 + t[0]) ** -1.5 - 1.2**-1.5,
    lambda t, lib: lib.log(1.5 + t[-1]) - np.log(1.5) + lib.sin(3 * t[0]),
)


class Drawn:
    """`table[i, j] @ (1, features)` is row i's coefficient. The last column is its constant."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.k, self.n, m = rng.integers(1, 4), rng.integers(2, 4), rng.integers(2, 5)
        self.kind, self.sense = SETS[seed % len(SETS)], int(rng.choice([1, -1]))
        self.formulas = [FORMULAS[i] for i in rng.choice(5, 2)] if seed % 5 == 4 else []
        shape = (m + 1, self.n + 1, 1 + self.k + len(self.formulas))
        table = np.round(rng.normal(size=shape), 2) * (rng.random(shape) < 0.22)
        table[0, 0, 1] += 0.7
        table *= rng.choice([0.2, 0.5, 1.0])
        table[:, :, 0] = rng.integers(-3, 4, shape[:2])
        self.rows = rng.choice(["above", "above", "above", "equal", "range"], m)
        plan, room = rng.uniform(0.5, 2, self.n), rng.choice([0.3, 1.0, 3.0], m)
        table[:m, -1, 0] = np.round(room * (self.rows != "equal") - table[:m, :-1, 0] @ plan, 2)
        self.tops = 2 * room
        self.lower = rng.choice([0, 0, 0, -2, -np.inf], self.n)
        self.upper = rng.choice([3, 5, 5, np.inf], self.n)
        self.table, self.needle = table, int(seed % 7 == 3)
        self.units = 10.0 ** (rng.integers(-4, 5, m + self.n + 1) * (seed % 3 == 2))
        self._draw_set(rng)

    def _draw_set(self, rng):
        k, mix = self.k, np.eye(self.k) + 0.5 * np.tril(rng.normal(size=(self.k,) * 2), -1)
        mix /= np.linalg.norm(mix, axis=1)[:, None]
        corners = np.r_[np.eye(k), -np.ones((1, k))] * rng.uniform(0.5, 1, (k + 1, 1))
        normal, budget = rng.normal(size=k), rng.choice([1, 1.5])

        def norm(t, order):
            return np.linalg.norm(t, order, axis=-1)

        def outside_hull(t):
            weights = np.c_[t, np.ones(len(t))] @ np.linalg.inv(np.c_[corners, np.ones(k + 1)])
            return -weights.min(axis=1)

        def over_budget(t):
            return np.maximum(norm(t, 1) - budget, norm(t, np.inf) - 1)

        self.within, self.excess = {
            "box": (rsa.Box(absolute=1), lambda t: norm(t, np.inf) - 1),
            "one-sided": (rsa.Box(lower=0, upper=1), lambda t: norm(t - 0.5, np.inf) - 0.5),
            "ball": (rsa.Ball(1), lambda t: norm(t, 2) - 1),
            "budget": (rsa.Budget(budget, absolute=1), over_budget),
            "ellipsoid": (
                rsa.Ellipsoid(mix @ mix.T),
                lambda t: norm(t @ np.linalg.inv(mix).T, 2) - 1,
            ),
            "hull": (rsa.Hull(np.r_[corners, corners[:1] / 2]), outside_hull),
            "ball in box": (
                rsa.Ball(1) & rsa.Box(absolute=0.8),
                lambda t: np.maximum(norm(t, 2) - 1, norm(t, np.inf) - 0.8),
            ),
            "cut budget": (
                rsa.Budget(budget, absolute=1) & rsa.Polyhedron([normal], [0.3]),
                lambda t: np.maximum(over_budget(t), t @ normal - 0.3),
            ),
        }[self.kind]

    def grid(self):
        """Its points in the set, and the others drawn in to the set's edge."""
        axis = np.linspace(-1, 1, {1: 801, 2: 41, 3: 13}[self.k])
        points = np.array(list(itertools.product(axis, repeat=self.k)))
        centre, good, bad = (
            0.5 * (self.kind == "one-sided"),
            *np.outer([0, 1], np.ones(len(points))),
        )
        for _ in range(45):
            middle = (good + bad) / 2
            inside = self.excess(centre + middle[:, None] * (points - centre)) <= 0
            good, bad = np.where(inside, middle, good), np.where(inside, bad, middle)
        return centre + good[:, None] * (points - centre)

    def features(self, t, lib):
        return [1, *t, *(formula(t, lib) for formula in self.formulas)]

    def charge(self, first):
        """A steep cost near the end of one Param's way down, while a gentle one leads upwards."""
        return self.needle * (
            5 * (first - 0.4995).clip(min=0) + 5000 * (-first - 0.799).clip(min=0)
        )

    def values(self, points, slack=1e-11):
        """The minima, infinite where there is none; and by how much no vertex is feasible."""
        features = np.array(np.broadcast_arrays(*self.features(points.T, np))).T
        data, n = np.einsum("ijf,pf->pij", self.table, features), self.n
        two = np.flatnonzero(self.rows != "above")
        other = -data[:, two] + np.outer(
            self.tops[two] * (self.rows[two] == "range"), np.eye(n + 1)[n]
        )
        limits = np.r_[-self.lower, self.upper].clip(max=FAR)
        bounds = np.c_[np.r_[np.eye(n), -np.eye(n)], limits]
        G = np.concatenate([data[:, :-1], other, np.tile(bounds, (len(points), 1, 1))], axis=1)
        best, miss = np.full((2, len(points)), np.inf), np.full(len(points), np.inf)
        for chosen in map(list, itertools.combinations(range(G.shape[1]), n)):
            square = G[:, chosen, :n]
            regular = np.abs(np.linalg.det(square)) > 1e-11
            square = np.where(regular[:, None, None], square, np.eye(n))
            x = np.c_[np.linalg.solve(square, -G[:, chosen, n:])[..., 0], np.ones(len(points))]
            levels, terms = (np.einsum("pij,pj->pi", a, b) for a, b in ((G, x), (abs(G), abs(x))))
            short = np.where(regular, (-levels / (1 + terms)).max(axis=1), np.inf)
            cost = np.where(short <= slack, (data[:, -1] * x).sum(axis=1), np.inf)
            far = np.abs(x).max(axis=1) > FAR / 2
            best = np.minimum(best, np.where([~far, far], cost, np.inf))
            miss = np.minimum(miss, short)
        # Where only the artificial box holds the plan, the answer is unbounded or unknown.
        value = np.where(
            best[1] < best[0] - 1e-6, np.where(best[1] < -1e3, -np.inf, np.nan), best[0]
        )
        return value + self.charge(points[:, 0]), miss

    def model(self):
        m, (rows, columns, (money,)) = (
            pyo.ConcreteModel(),
            np.split(self.units, [len(self.rows), -1]),
        )
        m.t = pyo.Param(range(self.k), initialize=0.0, mutable=True)
        m.x = pyo.Var(
            range(self.n),
            bounds=lambda _, j: (self.lower[j] * columns[j], self.upper[j] * columns[j]),
        )
        x = [*(m.x[j] / columns[j] for j in range(self.n)), 1]
        features = self.features(list(m.t.values()), pyo)

        def level(row):
            return sum(
                float(row[j, f]) * features[f] * x[j] for j, f in zip(*np.nonzero(row), strict=True)
            )

        m.row, m.one = pyo.Constraint(range(len(self.rows))), pyo.Var(bounds=(1, 1))
        for i, kind in enumerate(self.rows):
            top = {"above": None, "equal": 0, "range": rows[i] * self.tops[i]}[kind]
            m.row[i] = (0, rows[i] * level(self.table[i]) + 0 * m.one, top)
        m.over = pyo.Var(range(2), bounds=(0, None))
        m.steep = pyo.Constraint(expr=m.over[0] >= m.t[0] * m.one - 0.4995)
        m.steeper = pyo.Constraint(expr=m.over[1] >= -m.t[0] * m.one - 0.799)
        cost = level(self.table[-1]) + self.needle * (5 * m.over[0] + 5000 * m.over[1])
        if not self.needle:
            m.steep.deactivate(), m.steeper.deactivate()
        m.total = pyo.Objective(expr=self.sense * money * cost + 0 * m.one, sense=self.sense)
        m.ranges = rsa.Uncertain(params=[m.t], within=self.within)
        return m


def search_off():
    """A scenario is then known only if a relaxation happens to point at it."""
    return mock.patch.multiple(
        Climber, climb=lambda *_: None, towards=lambda _, start, __: start, draw=lambda *_: None
    )


class CoefficientJudge:
    def __init__(self, seed):
        self.lp = lp = Drawn(seed)
        self.model, self.points, self._unit = lp.model(), lp.grid(), lp.sense * lp.units[-1]
        self.values, self.misses = lp.values(self.points)
        self.solved = np.isfinite(self.values)
        facts = {
            "hold an infeasible scenario": (self.misses > 1e-5).any(),
            "hold an unbounded scenario": (self.values == -np.inf).any(),
            "hold a formula": lp.formulas,
        }
        self.facts = [fact for fact, holds in facts.items() if holds]

    def run(self, method, **options):
        verdict, start = Verdict(), time.perf_counter()
        logger, swallowed = logging.getLogger("pyomo_rsa"), Swallowed(verdict)
        logger.addHandler(swallowed)
        try:
            with warnings.catch_warnings(), search_off() if method == "blind" else nullcontext():
                warnings.simplefilter("ignore", rsa.RSAWarning)
                options |= {"method": method.replace("blind", "auto"), "progress": False}
                verdict.result = result = rsa.analyze(self.model, cores=1, **options)
                verdict.seconds, verdict.ends = time.perf_counter() - start, 2
                verdict.faults += self.faults(result)
            verdict.undecided = None in (result.always_feasible, result.always_bounded)
            verdict.closed = sum(case.gap <= CLOSED for case in result.cases.values())
        except rsa.RSAError as error:
            verdict.refused = True
            formula = self.lp.formulas and method in ("sdp", "global")
            if self.solved.sum() > 3 and not formula:
                verdict.faults.append(("refusal", f"{self.points[self.solved][0]} solves: {error}"))
        except Exception:
            verdict.faults.append(("crash", traceback.format_exc()))
        finally:
            logger.removeHandler(swallowed)
        return verdict

    def faults(self, result):
        known = self.values[self.solved]
        for name, outward in (("best", -1), ("worst", 1)):
            case = getattr(result, name)
            value, bound, t = (
                case.value / self._unit,
                case.bound / self._unit,
                self._at(case.scenario),
            )
            furthest = outward * np.max(outward * np.r_[known, value])
            if outward * (furthest - bound) > 1e-6 * (1 + abs(furthest)):
                yield "cut", f"{name}: {bound} by {case.method} cuts off {furthest}"
            found = np.array([self.lp.values(t, slack)[0][0] for slack in (1e-13, 1e-11, 1e-9)])
            plan = np.array([case.solution.get(f"x[{j}]", 0) for j in range(self.lp.n)])
            huge = np.abs(plan / self.lp.units[len(self.lp.rows) : -1]).max() > FAR / 10
            if self.lp.excess(t)[0] > 1e-7:
                yield "scenario", f"{name}: {t} is outside the set"
            elif not huge and not (np.abs(found - value) <= 1e-5 * (1 + abs(value))).any():
                yield "scenario", f"{name}: {t} gives {found}, not {value}"
            elif not huge and (self.lp.units == 1).all():
                stock = stock_value(case.realize(self.model))
                if not abs(stock - case.value) <= 1e-4 * (1 + abs(value)):
                    yield "scenario", f"{name}: HiGHS finds {stock} at {t}, not {case.value}"
        if result.always_feasible and "hold an infeasible scenario" in self.facts:
            yield "missed", f"{self.points[self.misses.argmax()]} is infeasible"
        if result.always_bounded and "hold an unbounded scenario" in self.facts:
            yield "missed", f"{self.points[self.values == -np.inf][0]} is unbounded"
        for status, scenario in (
            ("infeasible", result.infeasible_scenario),
            ("unbounded", result.unbounded_scenario),
        ):
            if scenario is not None:
                t = self._at(scenario)
                if self.lp.excess(t)[0] > 1e-7 or np.isfinite(self.lp.values(t, 1e-13)[0][0]):
                    yield "verdict", f"{t} is not an {status} scenario of the set"

    def _at(self, scenario):
        return np.array([list(scenario.values())])
