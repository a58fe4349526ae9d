"""The planes that tightening learns, and the two threads that share its solves."""

import itertools
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.bounds.mccormick import nodes, reaching
from pyomo_rsa.bounds.mccormick.enclosure import Enclosure, extend
from pyomo_rsa.bounds.mccormick.envelope import Envelope
from pyomo_rsa.bounds.mccormick.planes import Planes, norms_of
from pyomo_rsa.bounds.mccormick.probing import probe
from pyomo_rsa.bounds.mccormick.tree import Tree
from pyomo_rsa.clock import Clock
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.matrices import diagonal, zeros
from pyomo_rsa.problem.region import Norm, Region
from pyomo_rsa.search.pairing import side_by_side
from tests.oracle.alone import with_planes
from tests.oracle.check import Judge
from tests.oracle.families import disguised, draw


def extreme_steps(order, ends, rng):
    """Points within `ends` and the unit norm: each vertex of a box or budget, or many of a ball."""
    steps = np.array(list(itertools.product(*np.array([*ends, np.clip(0, *ends)]).T)))
    if order == 1:
        whole = steps
        for index, sign in itertools.product(range(3), (-1, 1)):
            filled = whole.copy()
            filled[:, index] = sign * (1 - np.abs(np.delete(whole, index, 1)).sum(axis=1))
            steps = np.r_[steps, filled.clip(*ends)]
    if order == 2:
        free = np.where(rng.random((600, 3)) < 0.7, rng.normal(size=(600, 3)), 0.0)
        fixed = np.where(free == 0, steps[rng.integers(len(steps), size=600)], 0.0)
        room = np.sqrt(np.maximum(1 - (fixed**2).sum(axis=1), 0))
        free *= (room / np.maximum(np.linalg.norm(free, axis=1), 1e-9))[:, None]
        steps = np.r_[steps, (fixed + free).clip(*ends)]
    return steps[np.linalg.norm(steps, order or 1, axis=1) <= (1 + 1e-15 if order else np.inf)]


@pytest.mark.parametrize("unit", [1e-7, 1.0, 1e8])
@pytest.mark.parametrize("order", [None, 1, 2], ids=["box", "budget", "ball"])
def test_narrowing_keeps_every_point_that_meets_the_plane(order, unit):
    rng, removed = np.random.default_rng(order or 0), []
    for _ in range(40):
        centre, radii = rng.uniform(-1, 1, 3), rng.uniform(0.2, 2, 3)
        limits = [[-1], [1]] * (np.ones((2, 3)) if order == 2 else rng.uniform(0.2, 1, (2, 3)))
        norms = (Norm(order, diagonal(1 / radii), centre / radii, 1.0),) if order else ()
        pieces = norms_of(Region(*centre + radii * limits, zeros(0, 3), *np.zeros((2, 0)), norms))
        assert len(pieces) == len(norms)
        # Branching leaves intervals that need not hold the centre.
        ends = np.where(rng.random(3) < 0.3, np.sort(rng.uniform(*limits, (2, 3)), axis=0), limits)
        z = centre + radii * extreme_steps(order, ends, rng)
        if len(z) == 0:
            continue
        g = unit * np.sort(rng.normal(0, 3, (2, 3)), axis=0)
        weight, floor = rng.choice([0, 0.3, 1, 5]), unit * rng.normal(0, 10)
        slopes = rng.normal(size=3)
        # The most over z is convex in g, so only one coordinate has to leave its ends.
        corners = np.array(list(itertools.product(*g.T)))
        points = np.concatenate(
            [np.where(own, at, corners) for own in np.eye(3) for at in np.linspace(*g, 15)]
        )
        most = (points @ (weight * z + slopes).T).max(axis=1)
        needed = np.quantile(most, rng.uniform(0.5, 1), method="lower")
        planes = Planes(np.r_[weight, weight * floor - needed, slopes][None, :])
        low, high = planes.narrowed(centre + radii * ends, g, floor, pieces)
        kept = points[most >= needed]
        assert np.all((kept >= low - 1e-13 * unit) & (kept <= high + 1e-13 * unit))
        removed.append(1 - np.prod((high - low) / (g[1] - g[0])))
    assert np.mean(removed) > 0.3


def tightened(number, in_disguise=False):
    judge = Judge(draw(number))
    if in_disguise:
        judge = Judge(disguised(judge.spec, judge.truth, number), judge.truth)
    with with_planes():
        return judge.run("alone", time_limit=0.3, arguments=["tightening"])


@pytest.mark.parametrize(
    ("number", "in_disguise"), [(0, False), (13, True), (39, True), (117, False)]
)
def test_tightening_with_planes_keeps_the_true_extreme(number, in_disguise):
    verdict = tightened(number, in_disguise)
    assert verdict.faults == []
    assert verdict.bounded


def test_a_plane_that_is_too_tight_is_caught(monkeypatch):
    def too_tight(envelope, plane=Envelope.plane):
        if (row := plane(envelope)) is not None:
            row[1] -= 0.02 * (abs(row[1]) + row[0])
        return row

    monkeypatch.setattr(Envelope, "plane", too_tight)
    assert "cut" in dict(tightened(0).faults)


def transport(within):
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    plants, markets = range(86), range(6)
    m.ship = pyo.Var(plants, markets, within=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(plants, rule=lambda m, p: sum(m.ship[p, :]) <= 1.5)
    m.demand = pyo.Constraint(markets, rule=lambda m, k: sum(m.ship[:, k]) == 10)
    m.cost = pyo.Objective(expr=sum(rng.uniform(1, 9) * x for x in m.ship.values()))
    m.range = rsa.Uncertain(rhs=[m.demand], within=within)
    return m


@pytest.mark.parametrize("within", [rsa.Budget(2.5, absolute=4), rsa.Ball(6)], ids=repr)
def test_threads_change_no_answer(within, monkeypatch):
    scaled, workers = ScaledProblem(read(transport(within))), set()

    def sweep(*arguments, sweep=reaching.Reacher.sweep):
        workers.add(threading.get_ident())
        return sweep(*arguments)

    def answer(threads):
        sub = scaled.subproblem("worst")
        sub.bracket.attain(scaled.orient("worst", scaled.first_point()))
        sub.threads, form = threads, sub.forms.get()
        assert form.inner.A.nnz >= nodes.PAIRED
        enclosure = extend(sub, Enclosure(form, planes=probe(sub, form)), 5.0)
        tree = Tree(sub, form, enclosure.rays, enclosure.marginals, enclosure.planes)
        (task,) = next(tree.grow(0.02))
        heap, retired, _, planes, _ = task.step(sub, *task.arguments)
        intervals = [(node.bound, node.z.tolist(), node.g.tolist()) for node in heap]
        return sub.bracket.value, sub.bracket.bound, retired, intervals, planes.rows.tolist()

    monkeypatch.setattr(reaching.Reacher, "sweep", sweep)
    alone = answer(False)
    assert len(workers) == 1
    assert answer(True) == alone
    assert len(workers) > 1


def test_results_keep_the_order_of_the_calls():
    calls = [number.__int__ for number in range(5)]
    assert side_by_side(calls, Clock(), threads=True) == [0, 1, 2, 3, 4]


def test_ctrl_c_stops_the_second_thread():
    clock, seen = Clock(), []

    def interrupted():
        raise KeyboardInterrupt

    def work():
        share = Clock(time.time() + 5, clock)
        while not share.expired:
            time.sleep(0.001)
        seen.append(clock.expired)

    with pytest.raises(KeyboardInterrupt):
        side_by_side([interrupted, work], clock, threads=True)
    assert seen == [True]
