"""The extreme points of a region."""

import numpy as np

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.pieces import Piece, split
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import PAD
from pyomo_rsa.solvers.convex import Convex
from pyomo_rsa.solvers.tangents import Tangents


class Support:
    """Maximises linear functions over a region: in closed form, except on general pieces."""

    def __init__(self, region: Region, clock: Clock = UNLIMITED) -> None:
        self.region = region
        self.pieces = split(region)
        self._solvers = [
            Convex(piece.region.program(), clock) if piece.kind == "general" else None
            for piece in self.pieces
        ]
        self._provers: dict[int, Tangents] = {}

    @property
    def effort(self) -> float:
        return sum(solver.effort for solver in self._solvers if solver)

    def argmax(self, direction: Vector) -> Vector | None:
        """A maximiser; None if a solver failed."""
        u = np.zeros(self.region.size)
        for piece, solver in zip(self.pieces, self._solvers, strict=True):
            towards = direction[piece.at]
            if solver is None:
                u[piece.at] = _closed_form(piece, towards)
                continue
            x = solver.minimise(-towards / (np.abs(towards).max() or 1.0)).x
            if x is None:
                return None
            u[piece.at] = x[: len(towards)]
        return u

    def middle(self, pairs: int) -> Vector:
        """A point well inside: the mean of so many pairs of opposite extreme points."""
        ways = np.random.default_rng(0).normal(size=(pairs, self.region.size))
        found = [u for way in (*ways, *-ways) if (u := self.argmax(way)) is not None]
        return np.mean(found, axis=0) if found else np.zeros(self.region.size)

    def most(self, direction: Vector) -> float:
        """A proven bound on the maximum; infinite if a solver failed."""
        total = PAD * float(np.abs(direction).sum())
        for number, (piece, solver) in enumerate(zip(self.pieces, self._solvers, strict=True)):
            towards = direction[piece.at]
            if solver is None:
                total += float(towards @ _closed_form(piece, towards))
                continue
            if number not in self._provers:
                self._provers[number] = Tangents(piece.region.boxed_program(), solver.clock)
            prover, unit = self._provers[number], np.abs(towards).max() or 1.0
            cost = np.pad(-towards / unit, (0, prover.size - len(towards)))
            if solver.program.cones and (x := solver.minimise(cost).x) is not None:
                prover.touch(x)
            prover.set_cost(cost)
            solved = prover.refine(1e-9, 5) == "optimal"
            total -= unit * prover.sharpest_bound() if solved else -np.inf
        return total

    def pull_in(self, u: Vector) -> Vector:
        """u moved into the bounds and the balls. General pieces may still be violated."""
        u = np.clip(np.nan_to_num(u), self.region.lower, self.region.upper)
        for piece in self.pieces:
            if piece.kind in ("ball", "budget"):
                step = u[piece.at] - piece.centre
                length = np.linalg.norm(step / piece.radii, 2 if piece.kind == "ball" else 1)
                if length > 1 + 1e-14:
                    u[piece.at] = piece.centre + step / length
        return u


def _closed_form(piece: Piece, direction: Vector) -> Vector:
    corner = np.where(direction >= 0, piece.region.upper, piece.region.lower)
    if piece.kind == "box":
        return corner
    gain = direction * piece.radii
    if piece.kind == "ball":
        return piece.centre + piece.radii * gain / (np.linalg.norm(gain) or 1.0)
    order = np.argsort(-np.abs(gain), kind="stable")
    price = (np.abs(corner - piece.centre) / piece.radii)[order]
    left = 1 - (np.cumsum(price) - price)
    share = np.empty(len(order))
    share[order] = np.where(left > price - 1e-14, 1.0, left * (left > 1e-14) / (price + 1e-300))
    return piece.centre + share * (corner - piece.centre)
