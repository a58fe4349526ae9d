"""One node of a search over intervals: bounding it, tightening it, and splitting it."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.bounds.envelope import Envelope, Relaxed
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.levels import Ladder, ladder
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.search.support import Support
from pyomo_rsa.search.work import Work

_PAD = 1e-7  # added to each tightened end, relative, for the LP's tolerances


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

    @property
    def empty(self) -> bool:
        return bool(np.any(self.z[0] > self.z[1]) or np.any(self.g[0] > self.g[1]))


class Workshop:
    """The solvers and rules for the nodes of one form."""

    def __init__(self, work: Work, form: DualForm, root: Node) -> None:
        self.work, self.form, self.root = work, form, root
        k = form.outer.size
        point = work.bracket.point
        slopes = np.zeros(k) if point is None else (work.lp.B.T @ point.y)[form.outer_at] + form.d
        typical = np.abs(slopes) + 1e-3 * np.abs(root.g).max(axis=0)
        self.envelope = Envelope(form, typical, work.clock)
        if point is not None and form.inner.cones:
            self.envelope.lp.touch(point.u[form.inner_at])
        self.support = Support(form.outer, work.clock)
        self.ladders: list[Ladder] = []
        # Where a ladder or a lone ball settles z from g, z needs no tightening of its own.
        self.on_ladder, self.on_ball, tied = np.zeros((3, k), bool)
        tied[form.ties[0]] = True
        for piece in split(form.outer):
            loose = ~tied[piece.at]
            rungs = ladder(piece)
            if piece.kind == "box" and loose.any():
                rungs = Ladder(
                    piece.at[loose], piece.centre[loose], piece.radii[loose], loose.sum()
                )
            elif not loose.all():
                continue
            self.on_ball[piece.at] = piece.kind == "ball"
            if rungs:
                self.ladders.append(rungs)
                self.on_ladder[rungs.at] = True

    @property
    def effort(self) -> float:
        return self.envelope.lp.effort + self.work.climber.effort

    def narrow(self, node: Node) -> bool:
        """Apply the ladders' rules and load the node. False if nothing is left of it."""
        for rungs in self.ladders:
            if not node.empty:
                rungs.narrow(node.z, node.g)
        if not node.empty:
            self.envelope.load(node.z, node.g)
        return not node.empty

    def bound(self, node: Node, enough: float) -> Relaxed | None:
        """Lower the node's bound: to -inf if it is empty. None unless there is a solution."""
        if not self.narrow(node):
            node.bound = -np.inf
            return None
        bracket = self.work.bracket
        precision = bracket.target - bracket.floor
        status, bound = self.envelope.maximise(enough, abs(precision))
        if status == "infeasible":  # this discards the node, so it is confirmed from scratch
            self.envelope.lp.restart()
            status, bound = self.envelope.maximise(enough, abs(precision))
        node.bound = min(node.bound, -np.inf if status == "infeasible" else bound)
        return self.envelope.solution() if status == "optimal" else None

    def improve(self, relaxed: Relaxed) -> None:
        """Climb from the scenario that a relaxed solution points to."""
        z = relaxed.z if self.form.tied else self.support.argmax(relaxed.g)
        if z is not None:
            self.work.offer(self.form.scenario(z, relaxed.v))

    def open_coordinates(self, node: Node) -> Mask:
        return (node.z[0] < node.z[1]) & (node.g[0] < node.g[1])

    def tighten(self, node: Node, floor: float, wanted: Mask, budget: float) -> None:
        """Shrink the wanted ends of g to the points that can reach `floor`, widest first."""
        envelope = self.envelope
        envelope.require(floor)
        wanted = wanted.copy()
        for index in np.argsort(node.g[0] - node.g[1], kind="stable"):
            ends = [(0, False), (1, False)]
            if wanted[:, index].any() and not (self.on_ladder[index] or self.on_ball[index]):
                ends += [(0, True), (1, True)]
            for side, of_z in ends:
                if not (of_z or wanted[side, index]):
                    continue
                if self.effort > budget or self.work.clock.expired:
                    return
                status, end = envelope.reach(index, side, of_z)
                if status == "infeasible":
                    return
                if status == "optimal":
                    # An end that this solution reaches cannot be moved, so it is not tried.
                    slack = 0.02 * (node.g[1] - node.g[0])
                    wanted &= np.abs(node.g - envelope.marginals) > slack
                    _move(node.z if of_z else node.g, index, side, end)
            if not self.narrow(node):
                return

    def branch(self, node: Node, relaxed: Relaxed) -> list[Node]:
        """Two nodes that cover this one; none if the relaxation has no error left to remove."""
        errors = np.where(self.open_coordinates(node), relaxed.errors, 0.0)
        index = int(np.argmax(errors))
        if errors[index] <= 1e-11 * self.work.bracket.size:
            return []
        below, above = node.copy(), node.copy()
        if self.on_ladder[index]:
            rungs = next(rungs for rungs in self.ladders if index in rungs.at)
            place = int(np.flatnonzero(rungs.at == index)[0])
            cut = rungs.split(place, *node.z[:, index], relaxed.z[index])
            below.z[1, index], above.z[0, index] = cut
            return [below, above]
        z_share = np.ptp(node.z[:, index]) / np.ptp(self.root.z[:, index])
        g_share = np.ptp(node.g[:, index]) / np.ptp(self.root.g[:, index])
        name = "z" if z_share > g_share and not self.on_ball[index] else "g"
        middle = (getattr(node, name)[:, index].mean() + getattr(relaxed, name)[index]) / 2
        getattr(below, name)[1, index] = getattr(above, name)[0, index] = middle
        return [below, above]


def _move(intervals: Vector, index: int, side: int, end: float) -> None:
    low, high = intervals[:, index]
    pad = _PAD * (abs(end) + high - low) + 1e-9
    intervals[side, index] = np.clip(end + (2 * side - 1) * pad, low, high)
