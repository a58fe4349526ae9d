"""One node of a search over intervals: bounding it, tightening it, and splitting it."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.bounds.mccormick.blocking import Blocking
from pyomo_rsa.bounds.mccormick.envelope import Envelope, Relaxed
from pyomo_rsa.bounds.mccormick.rays import Ray, minimal
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.vertex_grid import VertexGrid, vertex_grid
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.search.support import Support
from pyomo_rsa.search.tripwire import CutOff

_PAD = 1e-7  # added to each tightened end, relative, so that the LP keeps an interior


@dataclass
class Node:
    """Intervals for z and g, as a row of lower ends and a row of upper ends, and their bound."""

    z: Vector
    g: Vector
    bound: float = np.inf

    def __lt__(self, other: "Node") -> bool:
        return self.bound > other.bound

    def copy(self) -> "Node":
        return replace(self, z=self.z.copy(), g=self.g.copy())

    def move(self, name: str, index: int, side: int, end: float) -> None:
        """Bring one end of an interval of "z" or "g" in to `end`."""
        intervals = getattr(self, name)
        low, high = intervals[:, index]
        pad = _PAD * (abs(end) + high - low) + 1e-9
        intervals[side, index] = np.clip(end + (2 * side - 1) * pad, low, high)

    @property
    def empty(self) -> bool:
        return bool(np.any(self.z[0] > self.z[1]) or np.any(self.g[0] > self.g[1]))


def known_duals(sub: Subproblem, form: DualForm, rays: tuple[Ray, ...]) -> Vector | None:
    """The tripwire's duals, made minimal; None if the form has fixed its scenario elsewhere."""
    wire = sub.tripwire
    if wire is None or np.any(np.abs(wire.point.u - form.fixed)[form.settled] > 1e-9):
        return None
    return minimal(wire.duals(form), rays)


class NodeSolver:
    """The solvers and rules for the nodes of one form."""

    def __init__(
        self, sub: Subproblem, form: DualForm, root: Node, rays: tuple[Ray, ...] = ()
    ) -> None:
        self.sub, self.form, self.root = sub, form, root
        self.rays = [ray for ray in rays if len(ray.blockers)]
        k = form.outer.size
        point = sub.bracket.incumbent
        slopes = np.zeros(k) if point is None else (sub.lp.B.T @ point.y)[form.outer_at] + form.d
        typical = np.abs(slopes) + 1e-3 * np.abs(root.g).max(axis=0)
        self.envelope = Envelope(form, typical, sub.clock)
        sub.search.warm(self.envelope.lp, form)
        if point is not None and form.inner.cones:
            self.envelope.lp.touch(point.u[form.inner_at])
        self.known: Vector | None = None  # the tripwire's duals, where nodes must keep them
        self.support = Support(form.outer, sub.clock)
        self.grids: list[VertexGrid] = []
        # Where a grid or a lone ball settles z from g, z needs no tightening of its own.
        self.on_grid, self.on_ball, tied = np.zeros((3, k), bool)
        tied[form.ties[0]] = True
        for piece in split(form.outer):
            loose = ~tied[piece.at]
            grid = vertex_grid(piece)
            if piece.kind == "box" and loose.any():
                grid = VertexGrid(
                    piece.at[loose], piece.centre[loose], piece.radii[loose], loose.sum()
                )
            elif not loose.all():
                continue
            self.on_ball[piece.at] = piece.kind == "ball"
            if grid:
                self.grids.append(grid)
                self.on_grid[grid.at] = True

    @property
    def effort(self) -> float:
        return self.envelope.lp.effort + self.sub.search.effort

    @contextmanager
    def watching(self, step: str, nodes: list[Node]) -> Iterator[None]:
        """Raise if the known solution is in these nodes, and in none that are listed afterwards."""
        wire, v = self.sub.tripwire, self.known

        def held(nearly: bool) -> bool:
            assert wire and v is not None
            return any(
                node.bound >= wire.value
                and wire.lies_in(self.form, v, node.z, node.g, self.on_grid, nearly)
                for node in nodes
            )

        before = wire and v is not None and wire.value > self.sub.bracket.floor and held(False)
        yield
        if before and not held(True):
            raise CutOff(f"{step}: no node is left that holds the solution")

    def narrow(self, node: Node) -> bool:
        """Apply the grids' rules and load the node. False if nothing is left of it."""
        for grid in self.grids:
            if not node.empty:
                grid.narrow(node.z, node.g)
        if not node.empty:
            self.envelope.load(node.z, node.g)
        return not node.empty

    def bound(self, node: Node, enough: float) -> Relaxed | None:
        """Lower the node's bound: to -inf if it is empty. None unless there is a solution."""
        with self.watching("a grid's rules", [node]):
            if not self.narrow(node):
                node.bound = -np.inf
                return None
        bracket = self.sub.bracket
        precision = bracket.target - bracket.floor
        status, bound = self.envelope.maximise(enough, abs(precision))
        with self.watching("the McCormick envelope", [node]):
            node.bound = min(node.bound, -np.inf if status == "infeasible" else bound)
        return self.envelope.solution() if status == "optimal" else None

    def improve(self, relaxed: Relaxed) -> None:
        """Climb from the scenario that a relaxed solution points to."""
        z = relaxed.z if self.form.tied else self.support.argmax(relaxed.g)
        if z is not None:
            self.sub.offer(self.form.scenario(z, relaxed.v))

    def open_ends(self, node: Node) -> Mask:
        """The ends of g whose products are not yet exact."""
        return np.tile((node.z[0] < node.z[1]) & (node.g[0] < node.g[1]), (2, 1))

    def tighten(
        self, node: Node, floor: float, wanted: Mask, budget: float, highest: bool = False
    ) -> None:
        """Shrink the wanted ends of g to the points that can reach `floor`, widest first.

        With `highest`, only a maximum of the form has to be kept.
        """
        envelope = self.envelope
        envelope.require(floor)
        wanted, blocking = wanted.copy(), None
        if highest and self.on_ball.any() and not self.rays:
            blocking = Blocking(envelope, node.z, node.g, self.on_ball)
        for index in np.argsort(node.g[0] - node.g[1], kind="stable"):
            settled = self.on_grid[index] or self.on_ball[index] or not wanted[:, index].any()
            for name, side in itertools.product("g" if settled else "gz", (0, 1)):
                if name == "g" and not wanted[side, index]:
                    continue
                if self.effort > budget or self.sub.clock.expired:
                    return
                blocked = blocking.reach(index, side) if blocking and name == "g" else None
                if blocked is not None:
                    end = blocked
                elif name == "g" and self.rays:
                    end = self.reach(node, index, side, max(budget, self.effort + 1.0))[0]
                else:
                    end = envelope.reach(name, index, side)
                if np.isinf(end):
                    return
                if not np.isnan(end):
                    node.move(name, index, side, end)
                if not (np.isnan(end) or self.rays) and blocked is None:
                    # An end that this solution reaches cannot be moved, so it is not tried.
                    wanted &= np.abs(node.g - envelope.marginals) > 0.02 * np.ptp(node.g, axis=0)
            if not self.narrow(node):
                return

    def reach(
        self, node: Node, index: int, side: int, budget: float, held: tuple[int, ...] = ()
    ) -> tuple[float, Relaxed | None]:
        """How far one of g can go with minimal duals, and the solution that goes furthest.

        A solution that can still move back along a ray is replaced by one for each blocker.
        The rays in `held` are blocked already, whatever room rounding leaves them.
        """
        sign, end = 2 * side - 1, self.envelope.reach("g", index, side, again=bool(held))
        if not np.isfinite(end):
            return end, None
        relaxed = self.envelope.solution()
        near = 1e-3 * np.ptp(node.g[:, index])
        stuck = sign * (node.g[side, index] - end) <= near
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
                found = self.reach(node, index, side, budget, (*held, chosen))
            if np.isnan(found[0]) or self.effort > budget:
                return end, relaxed
            if sign * (end - found[0]) <= near / 10:
                return end, found[1]
            furthest = max(furthest, found, key=lambda pair: sign * pair[0])
        return furthest

    def branch(self, node: Node, relaxed: Relaxed) -> list[Node]:
        """Two nodes that cover this one; none if the relaxation has no error left to remove."""
        errors = np.where(self.open_ends(node)[0], relaxed.errors, 0.0)
        index = int(np.argmax(errors))
        if errors[index] <= 1e-11 * self.sub.bracket.size:
            return []
        below, above = node.copy(), node.copy()
        if self.on_grid[index]:
            grid = next(grid for grid in self.grids if index in grid.at)
            place = int(np.flatnonzero(grid.at == index)[0])
            cut = grid.split(place, node.z[:, index], relaxed.z[index])
            below.z[1, index], above.z[0, index] = cut
            return [below, above]
        z_share = np.ptp(node.z[:, index]) / np.ptp(self.root.z[:, index])
        g_share = np.ptp(node.g[:, index]) / np.ptp(self.root.g[:, index])
        name = "z" if z_share > g_share and not self.on_ball[index] else "g"
        middle = (getattr(node, name)[:, index].mean() + getattr(relaxed, name)[index]) / 2
        getattr(below, name)[1, index] = getattr(above, name)[0, index] = middle
        return [below, above]
