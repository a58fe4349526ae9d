"""Finding how far the intervals' ends can go in one envelope, a few ends at a time."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_rsa.bounds.mccormick.blocking import Blocking
from pyomo_rsa.bounds.mccormick.envelope import Envelope, Relaxed
from pyomo_rsa.bounds.mccormick.rays import Ray
from pyomo_rsa.problem.arrays import Mask, Vector

Place = tuple[int, int, int]  # 0 for g or 1 for z, the side, and the coordinate


@dataclass
class Batch:
    """Each end that was dealt with: NaN if it stays, and infinite if no point is left at all."""

    ends: dict[Place, float] = field(default_factory=dict)
    planes: list[Vector] = field(default_factory=list)
    touched: list[Vector] = field(default_factory=list)  # the g of solutions, which no end can pass


def touching(g: Vector, marginals: Vector) -> Mask:
    return np.abs(g - marginals) <= 0.02 * (g[1] - g[0])


class Reacher:
    """It reads the intervals and changes only its own envelope, so two can work at once."""

    def __init__(self, envelope: Envelope, rays: list[Ray], learns: bool) -> None:
        self.envelope, self.rays, self.learns = envelope, rays, learns
        self._blocking: Blocking | None = None

    @property
    def effort(self) -> float:
        return self.envelope.lp.effort

    def begin(self, z: Vector, g: Vector, floor: float, on_ball: Mask) -> None:
        """Start from the envelope's maximum over z and g.

        Coordinates `on_ball` will keep only what a maximum of the form can have.
        """
        self.envelope.require(floor)
        blocks = on_ball.any() and not self.rays
        self._blocking = Blocking(self.envelope, z, g, on_ball) if blocks else None

    def sweep(self, g: Vector, places: list[Place], solves: int) -> Batch:
        """Deal with the first few places."""
        found, stuck = Batch(), np.zeros(g.shape, bool)
        for place in places:
            kind, side, index = place
            if kind == 0 and stuck[side, index]:
                continue
            if solves == 0 or self.envelope.lp.clock.expired:
                break
            solves -= 1
            found.ends[place] = end = self._end(g, place, found, stuck)
            if np.isinf(end):
                break
        return found

    def _end(self, g: Vector, place: Place, found: Batch, stuck: Mask) -> float:
        envelope, (kind, side, index) = self.envelope, place
        if kind == 0 and self.rays:
            return self.reach(g, index, side, self.effort + 1.0)[0]
        blocked = self._blocking.reach(index, side) if self._blocking and kind == 0 else None
        if blocked is not None:
            return blocked
        if np.isfinite(end := envelope.reach("gz"[kind], index, side)):
            if self.learns and (plane := envelope.plane()) is not None:
                found.planes.append(plane)
            if not self.rays:
                found.touched.append(envelope.marginals)
                stuck |= touching(g, envelope.marginals)
        return end

    def reach(
        self, g: Vector, index: int, side: int, budget: float, held: tuple[int, ...] = ()
    ) -> tuple[float, Relaxed | None]:
        """How far one of g can go with minimal duals, and the solution that goes furthest.

        A solution that can still move back along a ray is replaced by one for each blocker.
        The rays in `held` are blocked already, whatever room rounding leaves them.
        """
        sign, end = 2 * side - 1, self.envelope.reach("g", index, side, again=bool(held))
        if not np.isfinite(end):
            return end, None
        relaxed = self.envelope.solution()
        near = 1e-3 * np.ptp(g[:, index])
        stuck = sign * (g[side, index] - end) <= near
        rooms = [0.0 if i in held else ray.room(relaxed.v) for i, ray in enumerate(self.rays)]
        gains = [sign * ray.slope[index] * room for ray, room in zip(self.rays, rooms, strict=True)]
        if stuck and max(gains, default=0.0) <= near:
            gains = rooms  # other rays may be holding the floor up
        if max(gains, default=0.0) <= near or self.effort > budget:
            return end, relaxed
        chosen = int(np.argmax(gains))
        ray = self.rays[chosen]
        furthest: tuple[float, Relaxed | None] = (-sign * np.inf, None)
        for blocker, limit in zip(ray.blockers, ray.limits, strict=True):
            with self.envelope.hold(blocker, limit):
                found = self.reach(g, index, side, budget, (*held, chosen))
            if np.isnan(found[0]) or self.effort > budget:
                return end, relaxed
            if sign * (end - found[0]) <= near / 10:
                return end, found[1]
            furthest = max(furthest, found, key=lambda pair: sign * pair[0])
        return furthest
