"""One node of a search over intervals: bounding it, tightening it, and splitting it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyomo_rsa.bounds.mccormick.envelope import Envelope, Relaxed
from pyomo_rsa.bounds.mccormick.planes import Planes, norms_of
from pyomo_rsa.bounds.mccormick.rays import Ray, minimal
from pyomo_rsa.bounds.mccormick.reaching import Place, Reacher, touching
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.vertex_grid import VertexGrid, vertex_grid
from pyomo_rsa.search.pairing import PAIRED, side_by_side
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.search.support import Support
from pyomo_rsa.search.tripwire import CutOff

_PAD = 1e-7  # added to each tightened end, relative, so that the LP keeps an interior
_BATCHES = 4, 8  # an envelope's solves between two changes, for a small LP and a large one
_PASSES = 30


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


def grids(form: DualForm) -> list[VertexGrid]:
    """The region's grids, if they make up all of it and the rest of the form is linear."""
    found = [vertex_grid(piece) for piece in split(form.outer)]
    if form.tied or form.inner.cones or not all(found):
        return []
    return [grid for grid in found if grid]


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
        self._typical = np.abs(slopes) + 1e-3 * np.abs(root.g).max(axis=0)
        self.envelope, self._large = self._envelope(), form.inner.A.nnz >= PAIRED
        self.reacher = Reacher(self.envelope, self.rays, self._large)
        self._ready: list[Reacher] = []
        self._twin: Reacher | None = None
        self.planes, self._norms, self._spent = Planes.none(k), norms_of(form.outer), 0.0
        self.known: Vector | None = None  # the tripwire's duals, where nodes must keep them
        self.misled = False  # whether the form was seen to be higher than any solvable scenario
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

    def _envelope(self) -> Envelope:
        sub, form = self.sub, self.form
        envelope = Envelope(form, self._typical, sub.clock)
        sub.search.warm(envelope.lp, form)
        if (point := sub.bracket.incumbent) is not None and form.inner.cones:
            envelope.lp.touch(point.u[form.inner_at])
        return envelope

    @property
    def effort(self) -> float:
        solved = self.reacher.effort + (self._twin.effort if self._twin else 0.0)
        return solved + self._spent + self.sub.search.effort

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
        self._narrow_by_grids(node)
        if not node.empty:
            self.envelope.load(node.z, node.g)
        return not node.empty

    def _narrow_by_grids(self, node: Node) -> None:
        for grid in self.grids:
            if not node.empty:
                grid.narrow(node.z, node.g)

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
            least = minimal(relaxed.v, tuple(self.rays))
            self.misled |= self.form.value(z, least) > self.sub.bracket.target

    def open_ends(self, node: Node) -> Mask:
        """The ends of g whose products are not yet exact."""
        return np.tile((node.z[0] < node.z[1]) & (node.g[0] < node.g[1]), (2, 1))

    def tighten(
        self,
        node: Node,
        floor: float,
        wanted: Callable[[Node], Mask],
        budget: float,
        highest: bool = False,
    ) -> None:
        """Shrink each wanted end of g once, to the points that can reach `floor`.

        With `highest`, only a maximum of the form has to be kept, and the bracket's target is
        enough. A large LP is maximised before each batch, so that its solves start feasible.
        """
        enough = max(self.sub.bracket.target, floor) if highest else floor
        settled, begun = self.on_grid | self.on_ball, False
        left = np.array([np.ones(node.g.shape, bool), [~settled, ~settled]])
        while self.effort <= budget and not self.sub.clock.expired:
            if self._large or not begun:
                self.propagate(node, floor)
                if self.bound(node, enough) is None or node.bound < enough:
                    return
                self._begin(node, floor, self.on_ball & highest)
            elif not self.narrow(node):
                return
            begun, ends = True, wanted(node)
            places = self._in_order(node, left & np.array([ends, [ends.any(axis=0)] * 2]))
            if not places:
                return
            count, solves = len(self._ready), _BATCHES[self._large]
            calls = [
                partial(reacher.sweep, node.g, places[first::count], solves)
                for first, reacher in enumerate(self._ready)
            ]
            for found in side_by_side(calls, self.sub.clock, self.sub.threads):
                self.planes = self.planes.joined(found.planes)
                for marginals in found.touched:
                    left[0] &= ~touching(node.g, marginals)
                for (kind, side, index), end in found.ends.items():
                    if np.isinf(end):
                        return
                    left[kind, side, index] = False
                    if not np.isnan(end):
                        node.move("gz"[kind], index, side, end)
        self.propagate(node, floor)

    def _begin(self, node: Node, floor: float, on_ball: Mask) -> None:
        """Whether a twin shares the batch depends on the LP, and never on the cores."""
        self._ready = [self.reacher]
        if self._large:
            self._twin = twin = self._twin or Reacher(self._envelope(), self.rays, True)
            twin.envelope.load(node.z, node.g)
            precision = abs(self.sub.bracket.target - self.sub.bracket.floor)
            if self.envelope.flat:
                twin.envelope.lp.basis = self.envelope.lp.basis
            if self.envelope.flat or twin.envelope.maximise(floor, precision)[0] == "optimal":
                self._ready.append(twin)
        for reacher in self._ready:
            reacher.begin(node.z, node.g, floor, on_ball)

    def propagate(self, node: Node, floor: float) -> None:
        """Shrink g by the planes and the grids' rules, for as long as that pays."""
        for _ in range(_PASSES if len(self.planes.rows) else 0):
            if node.empty:
                return
            low, high = node.g
            ends = self.planes.narrowed(node.z, node.g, floor, self._norms)
            pad = _PAD * (np.abs(ends) + high - low) + 1e-9
            widths = high - low
            node.g[:] = np.sort(np.clip(ends + [[-1], [1]] * pad, low, high), axis=0)
            self._narrow_by_grids(node)
            self._spent += 2e-4 + 4e-8 * self.planes.rows.size
            if (node.g[1] - node.g[0]).sum() >= 0.98 * widths.sum():
                return

    def _in_order(self, node: Node, ends: Mask) -> list[Place]:
        """Those that loosen the products most go first. On a grid, that is the far end of g."""
        width = node.g[1] - node.g[0]
        far = np.maximum(node.g * [[-1], [1]], 0) + 1e-3 * width
        worth = np.where(self.on_grid, far, width) * (self.root.z[1] - self.root.z[0])
        places = np.argwhere(ends)
        order = np.lexsort((places[:, 2], -worth[places[:, 1], places[:, 2]]))
        return list(map(tuple, places[order].tolist()))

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
