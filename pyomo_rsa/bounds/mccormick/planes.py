"""Inequalities that all duals satisfy, and that narrow intervals with no further solve.

Write the form's objective as t + z'g. Each solve that tightens an interval also shows that
`weight * t - slopes'g <= limit` for every v, whatever the intervals were. A point that reaches a
floor therefore has `(weight * z + slopes)'g >= weight * floor - limit`. That is a sum with one term
for each coordinate, so the most that the others can give limits each g. As the intervals shrink,
the same plane shrinks them further (after Gleixner, Berthold, Mueller and Weltge 2017).
"""

from dataclasses import dataclass

import numpy as np

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.pieces import Piece, simplified, split
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import CANCELLED

_KEPT, _ENTRIES = 300, 200_000  # the latest planes, and their slopes in all
_NORMS = 8  # the largest; the coordinates of any other count as a box


@dataclass(frozen=True)
class Planes:
    """Each row holds a weight, which is not negative, a limit, and then the slopes."""

    rows: Vector

    @classmethod
    def none(cls, size: int) -> "Planes":
        return cls(np.zeros((0, 2 + size)))

    def joined(self, rows: list[Vector]) -> "Planes":
        if not rows:
            return self
        kept = int(np.clip(_ENTRIES // self.rows.shape[1], 24, _KEPT))
        return Planes(np.vstack([self.rows, *rows])[-kept:])

    def narrowed(self, z: Vector, g: Vector, floor: float, norms: list[Piece]) -> Vector:
        """Finite intervals g, less what no point that reaches `floor` with z in `norms` can have.

        The most that a term can be over z is convex in its g, so it lies under its secant.
        """
        weight, limit, slopes = self.rows[:, :1], self.rows[:, 1], self.rows[:, 2:]
        ends = g[:, None, :]
        terms = (weight * z[:, None, None, :] * ends).max(axis=0) + slopes * ends
        sizes = (weight * np.abs(z).max(axis=0) + np.abs(slopes)) @ np.abs(g).max(axis=0)
        slack, sizes = limit - weight[:, 0] * floor, sizes + abs(limit) + weight[:, 0] * abs(floor)
        for piece in norms:
            at, charge = piece.at, _in_ball if piece.kind == "ball" else _in_budget
            pull = weight * ends[:, :, at]
            rest = pull * piece.centre + slopes[:, at] * ends[:, :, at]
            gains, price = charge(pull * piece.radii, rest, (z[:, at] - piece.centre) / piece.radii)
            terms[:, :, at] = rest + gains
            slack, sizes = slack + price, sizes + price + np.abs(gains).max(axis=0).sum(axis=1)
        slack = np.maximum(slack + terms.max(axis=0).sum(axis=1), 0.0) + CANCELLED * sizes
        rise = terms[1] - terms[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            lost = np.fmax(1 - slack[:, None] / np.abs(rise), 0.0)
        below, above = (np.where(way, lost, 0).max(0, initial=0) for way in (rise > 0, rise < 0))
        return np.array([g[0] + below * (g[1] - g[0]), g[1] - above * (g[1] - g[0])])


def norms_of(region: Region) -> list[Piece]:
    """Balls and budgets that hold the region, over coordinates that they do not share."""
    pieces = split(simplified(region)[0])
    found = [piece for piece in pieces if piece.kind in ("ball", "budget")]
    return sorted(found, key=lambda piece: -len(piece.at))[:_NORMS]


# The next two move a norm's limit into the sum at a price: any that is not negative is valid. They
# return the most of `pull * s - price * (the share of the norm that s takes)` for steps s within
# `steps`, at both ends of g, and each plane's price. `rest` is what a term has besides.


def _in_budget(pull: Vector, rest: Vector, steps: Vector) -> tuple[Vector, Vector]:
    levels = np.array([steps[0], np.clip(0.0, *steps), steps[1]])
    gains = levels[:, None, None, :] * pull
    best, taken = (gains + rest).max(axis=1), np.abs(levels) - np.abs(levels[1])
    # The price of the first coordinate that no longer fits, when the best go first.
    rates = (best[::2] - best[1]) / np.maximum(taken[::2, None, :], 1e-9)
    sizes, rates = np.where(rates[0] > rates[1], taken[0], taken[2]), rates.max(axis=0)
    order = np.argsort(-rates, axis=1)
    over = np.take_along_axis(sizes, order, 1).cumsum(axis=1) > 1 + 1e-9 - np.abs(levels[1]).sum()
    price = np.where(over, np.take_along_axis(rates, order, 1), 0.0).max(axis=1, initial=0.0)
    return (gains - price[:, None] * np.abs(levels)[:, None, None, :]).max(axis=0), price


def _in_ball(pull: Vector, rest: Vector, steps: Vector) -> tuple[Vector, Vector]:
    chosen = np.abs(pull).max(axis=0)
    for _ in range(2):
        price = np.linalg.norm(chosen, axis=1, keepdims=True) / 2 + 1e-100
        step = np.clip(pull / (2 * price), *steps)
        gains = (pull - price * step) * step
        chosen = np.where(rest[0] + gains[0] > rest[1] + gains[1], *pull)
    return gains, price[:, 0]
