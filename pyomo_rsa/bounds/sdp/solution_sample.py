"""Optimal solutions at a few extreme scenarios, which show how large x and y get."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.bqp import BQP, bqp_point, build_bqp
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.evaluate import Evaluator, Point
from pyomo_rsa.search.solvable import Solvable, moving_sides

_DIRECTIONS = 6


@dataclass(frozen=True)
class SolutionSample:
    """Solutions z of `build_bqp(lp, region)`, one a row, and a frame for `reduce_bqp`."""

    points: Vector
    centre: Vector
    scale: Vector


def sample_solutions(
    lp: ParametricLP, region: Region, known: Iterable[Point] = (), clock: Clock = UNLIMITED
) -> SolutionSample:
    """Solve the LP at opposite extremes of the solvable scenarios, in a few fixed directions."""
    bqp = build_bqp(lp, region)
    solvable = Solvable(moving_sides(lp), region, clock)
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, region.size))
    found = (solvable.furthest(sign * direction) for direction in directions for sign in (-1, 1))
    scenarios = [u for u in found if u is not None]
    points = list(known)
    if scenarios:
        middle = np.mean(scenarios, axis=0)
        evaluator = Evaluator(lp, clock, rough=True)
        # Just inside, since on the edge of feasibility the multipliers can be arbitrarily large.
        points += [evaluator.solve(u + 1e-4 * (middle - u)) for u in scenarios]
    solved = [bqp_point(region, p.u, p.x, p.y) for p in points if p.solved]
    if not solved:
        return SolutionSample(np.zeros((0, bqp.size)), np.eye(1, bqp.size)[0], np.ones(bqp.size))
    return _framed(bqp, np.array(solved))


def _framed(bqp: BQP, points: Vector) -> SolutionSample:
    centre = points.mean(axis=0)
    spread = np.abs(points - centre).max(axis=0)
    scale = np.ones(bqp.size)
    for side in (bqp.x, bqp.y):
        # What did not move in a sample may still move, so nothing is scaled far below the rest.
        moving = spread[side][spread[side] > 1e-6 * (1 + np.abs(centre[side]))]
        typical = float(np.median(moving)) if len(moving) else 1.0
        scale[side] = np.maximum(spread[side], typical)
    return SolutionSample(points, centre, scale)
