"""Boxes and budgets, whose maximisers put every coordinate on one of a few levels."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.pieces import Piece

_NEAR = 1e-9


@dataclass(frozen=True)
class VertexGrid:
    """Coordinates `centre + widths * level`, with levels in [-1, 1] of total size `gamma` at most.

    For marginal values g, a maximiser spends the budget on the largest of `widths * |g|`.
    """

    at: Indices
    centre: Vector
    widths: Vector
    gamma: float

    @property
    def levels(self) -> Vector:
        if self.gamma == len(self.at):
            return np.array([-1.0, 1.0])
        part = self.gamma % 1
        return np.unique([-1.0, -part, 0.0, part, 1.0])

    def narrow(self, z: Vector, g: Vector) -> None:
        """Shrink the intervals z[0]..z[1] and g[0]..g[1] to what a maximiser can have."""
        level = (z[:, self.at] - self.centre) / self.widths
        low, high = level
        gain = g[:, self.at] * self.widths
        least, most = np.maximum(np.maximum(gain[0], -gain[1]), 0), np.abs(gain).max(axis=0)
        # Whatever moves gains at least `entry`; whatever stops short of an end, at most `limit`.
        entry = limit = 0.0
        if self.gamma < len(self.at):
            entry = np.sort(least)[-math.ceil(self.gamma)] * (1 - _NEAR)
            limit = np.sort(most)[-math.floor(self.gamma) - 1] * (1 + _NEAR)
        gain[0] = np.where(low > _NEAR, np.maximum(gain[0], entry), gain[0])
        gain[1] = np.where(high < -_NEAR, np.minimum(gain[1], -entry), gain[1])
        gain[1] = np.where(high < 1 - _NEAR, np.minimum(gain[1], limit), gain[1])
        gain[0] = np.where(low > -1 + _NEAR, np.maximum(gain[0], -limit), gain[0])
        # A gain of exactly zero is a tie, which may be broken towards any level still allowed.
        never_up = (gain[1] < entry) | ((gain[1] <= 0) & (low <= _NEAR))
        high = np.where(never_up, np.minimum(high, 0.0), high)
        levels = self.levels
        high = levels[np.searchsorted(levels, high + _NEAR) - 1]
        low = np.where((gain[0] > -entry) | ((gain[0] >= 0) & (high >= 0)), np.maximum(low, 0), low)
        low = levels[np.searchsorted(levels, low - _NEAR)]
        low[gain[0] > limit], high[gain[1] < -limit] = 1.0, -1.0
        z[:, self.at] = self.centre + self.widths * np.array([low, high])
        g[:, self.at] = gain / self.widths

    def split(self, place: int, interval: Vector, value: float) -> tuple[float, float]:
        """The neighbouring levels of coordinate `at[place]` between which to cut at `value`."""
        values = self.centre[place] + self.widths[place] * self.levels
        slack = _NEAR * self.widths[place]
        values = values[(values >= interval[0] - slack) & (values <= interval[1] + slack)]
        above = int(np.clip(np.searchsorted(values, value), 1, len(values) - 1))
        return float(values[above - 1]), float(values[above])


def vertex_grid(piece: Piece) -> VertexGrid | None:
    """The piece as a grid, if it is a box or a budget with even, symmetric limits."""
    size = len(piece.at)
    if piece.kind == "box":
        return VertexGrid(piece.at, piece.centre, piece.radii, size)
    if piece.kind != "budget":
        return None
    room = np.array([piece.centre - piece.region.lower, piece.region.upper - piece.centre])
    shares = np.minimum(room / piece.radii, 1.0)
    if shares.min() <= 0 or shares.max() > shares.min() * (1 + 1e-14):
        return None
    gamma = min(1 / float(shares.min()), size)
    gamma = round(gamma) if abs(gamma - round(gamma)) < 1e-14 * gamma else gamma
    if 0 < abs(gamma - round(gamma)) < 1e-6:  # its levels would be too close to tell apart
        return None
    return VertexGrid(piece.at, piece.centre, piece.radii * shares.min(), gamma)
