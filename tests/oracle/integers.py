"""Small models with integer variables, judged by listing every assignment and every basis.

The low end is the least of the assignments' own. The high end is searched for on a cloud of points,
which is refined around the highest ones, so it is attained but may fall short of the true extreme.
"""

import itertools
import math
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from unittest import mock

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from pyomo_rsa.search.integer_search import IntegerSearch
from tests.oracle.bases import LOOSE, TIGHT, Bases, _inequalities
from tests.oracle.check import Judge
from tests.oracle.conic_geometry import ConicGeometry
from tests.oracle.families import draw
from tests.oracle.generate import generate
from tests.oracle.geometry import Geometry
from tests.oracle.spec import Column, Row
from tests.oracle.truth import CLEARLY, Attained, Truth

WITHIN = 1e-3


def extreme_points(geometry, directions):
    found = []
    for direction in directions:
        flat = np.outer(np.eye(1, 1 + len(direction)), np.r_[0.0, direction])
        points = (geometry.candidates(flat, flat[:0]) @ geometry.lift.T)[:, 1:]
        found += [points[pick(points @ direction)] for pick in (np.argmin, np.argmax)]
    return np.array(found)


def with_integers(seed):
    """A spec, the values that each of its integer columns may take, and its set."""
    rng = np.random.default_rng([2, seed])
    spec = generate(seed) if seed % 3 else draw(seed // 3)
    geometry = Geometry(spec) if Geometry.takes(spec) else ConicGeometry(spec)
    columns, rows, traits = list(spec.columns), list(spec.rows), list(spec.traits)
    params = np.array([entry.keyword == "params" for entry in spec.entries])
    levels, one = {}, np.eye(1, len(spec.constant))[0]

    def add_column(cost, values, weights):
        levels[len(columns)] = values
        columns.append(Column(cost, values[0] * one, values[-1] * one))
        pairs = zip(rows, weights, strict=True)
        rows[:] = [replace(row, coefficients=np.r_[row.coefficients, w]) for row, w in pairs]

    for j, column in enumerate(columns):
        if "needle" not in traits and not column.fixed and len(levels) < 2 and rng.random() < 0.2:
            levels[j], axis = (
                range(start := int(rng.integers(-1, 1)), start + 4),
                np.eye(len(columns))[j],
            )
            rows.append(Row(axis, start * one, (start + 3) * one))
            traits.append("whole column")
    for _ in range(rng.integers(not levels, 3 - len(levels))):
        slopes = params * rng.integers(-1, 2, len(params)) * (rng.random() < 0.4)
        weights = rng.choice([-2, -1, 0, 0, 1, 1, 3, 10], len(rows))
        weights[len(spec.rows) :] = 0
        values = (range(2), range(2), range(3), range(-1, 2))[rng.integers(4)]
        add_column(np.r_[rng.integers(-2, 7), slopes].astype(float), values, weights)
    if params.any() and rng.random() < 0.5:
        # A fixed charge beyond a plane, or on a thin slab, which no vertex or slope gives away.
        slopes = params * rng.choice([-1.0, 1.0, 2.0], len(params))
        low, high = extreme_points(geometry, [slopes]) @ slopes
        kind = rng.choice(["jump", "needle jump", "slab"])
        edge = high - (high - low) * (1e-3 if kind == "needle jump" else rng.uniform(0.1, 0.9))
        big, charge = math.ceil(high - low + 1) * rng.choice([1, 1, 1000]), rng.choice([3.0, 50.0])
        sides = [(1, edge)] + [(-1, edge + (high - low) / 500)] * (kind == "slab")
        first = len(columns)
        for _ in sides:
            add_column(charge * one, range(2), np.zeros(len(rows)))
        for number, (sign, at) in enumerate(sides):
            weights = big * np.eye(len(columns))[first + number]
            rows.append(Row(weights, sign * np.r_[-at, slopes], None))
        traits.append(str(kind))
    units = np.r_[spec.units.columns, np.ones(len(columns) - len(spec.columns))]
    units[list(levels)] = 1.0
    scales = np.r_[spec.units.rows, np.ones(len(rows) - len(spec.rows))]
    units = replace(spec.units, rows=scales, columns=units)
    return replace(spec, columns=columns, rows=rows, units=units, traits=traits), levels, geometry


def assigned(spec, values):
    """The LP that is left, in which these columns are empty."""
    size, one = len(spec.columns), np.eye(1, len(spec.constant))[0]
    x, rows, columns = np.zeros(size), list(spec.rows), list(spec.columns)
    x[list(values)], constant = list(values.values()), spec.constant
    for j, value in values.items():
        column, axis = columns[j], np.eye(size)[j]
        rows += [Row(axis, column.lower, column.upper), *[Row(axis, 0 * one, None)] * column.domain]
        constant, columns[j] = constant + value * column.cost, Column(0 * one, None, None)
    free = ~np.isin(np.arange(size), list(values))

    def left(row):
        ends = (e if e is None else e - row.coefficients @ x * one for e in (row.lower, row.upper))
        return Row(row.coefficients * free, *ends)

    return replace(spec, columns=columns, rows=list(map(left, rows)), constant=constant)


class AssignmentTruth(Truth):
    def __init__(self, spec, geometry):
        self.bases, self.geometry = bases, _ = Bases(spec), geometry
        possible = (geometry.most(bases.farkas.slopes) >= -bases.farkas.allowance(CLEARLY)).all()
        self.possible, self.points = possible, list(self._extremes()) if possible else []
        conditions = bases.conditions
        self._used = (geometry.most(conditions.slopes) >= -conditions.allowance(CLEARLY)).all(1)
        self._conditions = conditions[self._used]
        self.infeasible = self._failure(bases.farkas, bases.farkas[:0]) if self.points else None
        self.unbounded = self._failure(bases.rays, bases.farkas)

    def heights(self, changes, tolerance):
        """Infinite where it is infeasible, and minus that where it is unbounded."""
        bases, points = self.bases, np.c_[np.ones(len(changes)), changes].T

        def hold(forms):
            found = np.tensordot(forms.slopes, points, 1)
            return (found >= -forms.allowance(tolerance)[..., None]).all(axis=-2)

        if not self.possible:
            return np.full(len(changes), np.inf)
        values = (points * np.tensordot(bases.value[self._used], points, 1)).sum(axis=1)
        values = np.where(hold(self._conditions), values, np.inf).min(axis=0, initial=np.inf)
        values = np.where(np.isinf(values), np.nan, values)  # too near an edge to tell
        return np.where(hold(bases.farkas), np.where(hold(bases.rays), values, -np.inf), np.inf)


class IntegerTruth:
    """As `Truth`. It stands in for its `bases` too."""

    def __init__(self, spec, levels, geometry):
        self.geometry, self.bases, self.constant = geometry, self, spec.constant
        (self.G, self.h), self.c = _inequalities(spec), np.array([x.cost for x in spec.columns])
        choices = (dict(zip(levels, z, strict=True)) for z in itertools.product(*levels.values()))
        self.parts = [AssignmentTruth(assigned(spec, values), geometry) for values in choices]
        known = [point for part in self.parts for point in part.points]
        self.best = min(known, key=lambda a: a.value + a.noise, default=None)
        self.unbounded = next((p.unbounded for p in self.parts if p.unbounded is not None), None)
        changes = self._cloud([a.change for a in known], len(spec.entries))
        heights, clear = self.heights(changes, 10 * LOOSE), self.heights(changes, CLEARLY)
        self.infeasible = next(iter(changes[clear == np.inf]), None)
        self.worst = self.best and replace(self.best, value=-np.inf)
        if (solved := np.isfinite(heights) & np.isfinite(self.heights(changes, TIGHT))).any():
            top = np.flatnonzero(solved)[heights[solved].argmax()]
            noise = max((a.noise for a in known), default=0.0)
            self.worst = Attained(float(heights[top]), noise, changes[top])
        elif self.best:
            self.worst = None

    def _cloud(self, known, size):
        rng = np.random.default_rng(0)
        known += [part.infeasible for part in self.parts if part.infeasible is not None]
        cloud = np.array([*known, *extreme_points(self.geometry, rng.normal(size=(4, size)))])
        cloud = np.unique(cloud + 1e-7 * (cloud.mean(axis=0) - cloud), axis=0)
        corners = tops = cloud
        for reach in (1.0, 1.0, 0.1, 1e-2, 1e-3, 1e-4):
            starts, ends = (
                points[rng.integers(len(points), size=100)] for points in (tops, corners)
            )
            mixed = starts + reach * rng.random((100, 1)) * (ends - starts)
            cloud = np.r_[cloud, mixed]
            tried = np.r_[tops, mixed]
            heights = np.nan_to_num(self.heights(tried, 10 * LOOSE), nan=-1e300, posinf=-1e300)
            tops = tried[np.argsort(-heights)[: 30 if reach == 1 else 5]]
        return cloud

    def heights(self, changes, tolerance):
        return np.min([part.heights(changes, tolerance) for part in self.parts], axis=0)

    def status(self, z, tolerance=TIGHT):
        found = {part.bases.status(z, tolerance) for part in self.parts}
        return next(s for s in ("unbounded", "optimal", "infeasible") if s in found)

    def values(self, z, tolerance=TIGHT):
        """The optimum, and the same with assignments that fail only by rounding."""
        found = [], []
        for allowed in (tolerance, LOOSE):
            pairs = [pair for part in self.parts if len((pair := part.bases.values(z, allowed))[0])]
            for kept, new in zip(
                found, min(pairs, key=lambda p: p[0].min(), default=((), ())), strict=True
            ):
                kept.extend(new)
        return np.array(found[0]), np.array(found[1])


@contextmanager
def integer_search_off():
    with mock.patch.object(IntegerSearch, "climb", lambda *_: None):
        yield


class IntegerJudge(Judge):
    def __init__(self, seed):
        spec, self.levels, geometry = with_integers(seed)
        super().__init__(spec, IntegerTruth(spec, self.levels, geometry))
        for j in self.levels:
            self.model.x[j].domain = (
                pyo.NonNegativeIntegers if spec.columns[j].domain else pyo.Integers
            )
        failing = [
            f"can be {kind}"
            for kind in ("infeasible", "unbounded")
            if getattr(self.truth, kind) is not None
        ]
        self.facts = [trait for trait in dict.fromkeys(spec.traits) if " & " not in trait] + failing

    def run(self, method, time_limit=10, **options):
        with integer_search_off() if method == "blind" else nullcontext():
            verdict = super().run(method, time_limit=time_limit, **options)
        if verdict.ends:
            verdict.closed = sum(case.gap <= WITHIN for case in verdict.result.cases.values())
        return verdict

    def _scenario(self, case):
        if (key := tuple(case.scenario.values())) not in self._stock:
            # With large units or charges, a stock solver's own tolerance shows in the value.
            stock = stock_optimum(case.realize(self.model))
            near = abs(stock - case.value) <= 10 * self._tolerance(case.value, 0.0)
            self._stock[key] = case.value if near else stock
        yield from super()._scenario(case)
        if any(case.solution.get(f"x[{j}]", 0.0) % 1 for j in self.levels):
            yield "scenario", f"the solution {case.solution} is not whole"


def stock_optimum(model):
    """By Pyomo's own HiGHS interface with its default tolerances, or NaN."""
    results = SolverFactory("highs").solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, rel_gap=1e-9
    )
    solved = results.termination_condition.name == "convergenceCriteriaSatisfied"
    return results.incumbent_objective if solved else math.nan
