"""Branch and bound on the relaxation of the optimal pairs."""

import numpy as np

from pyomo_rsa.bounds.coefficients.corner_rule import bound_by_rule
from pyomo_rsa.bounds.coefficients.pair_lp import PairLP, PairNode
from pyomo_rsa.bounds.coefficients.products import FEW, Products
from pyomo_rsa.bounds.coefficients.subdivision import SLIVER, halves, shrunk, widest
from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.search.climbing import VaryingEnd
from pyomo_rsa.search.tripwire import CutOff

_SET_UP = 8e-3  # the effort of building one relaxation
_SMALL = 40  # rows and columns
_GAIN = 0.7  # a round that leaves more of a node's gap than this is followed by a split


class Brancher:
    """`worse` is the root's box, if that is only the worse part of the set."""

    name = "products"

    def __init__(self, end: VaryingEnd, worse: Vector | None = None) -> None:
        self.end, self.space, self.worse, self.effort = end, end.space, worse, 0.0
        self.sides = [Products(end.lp.mirror(), end.space), Products(end.lp, end.space)]
        self._few = len(end.space.main) <= FEW

    def root(self, box: Vector) -> PairNode:
        return self.with_side(PairNode(box.copy(), [], []))

    def process(self, node: PairNode, budget: float) -> list[PairNode]:
        """What replaces the node: itself tightened, its parts, or nothing if it is done with."""
        held = self._holds(node, 1e-13)
        step, children = self._process(node, budget)
        wire = self.end.tripwire  # which may be cut off once the floor has reached it
        wanted = held and wire and wire.value > self.end.bracket.floor
        if wanted and not any(self._holds(child, 1e-6) for child in children or [node]):
            raise CutOff(f"{step}: no node is left that holds the solution")
        return children

    def _process(self, node: PairNode, budget: float) -> tuple[str, list[PairNode]]:
        end, bracket, before = self.end, self.end.bracket, node.bound
        enclosed = self.space.enclose(node.box)
        if enclosed is None:
            box = shrunk(self.space, node.box, end.clock)
            node.bound = -np.inf if box is None else node.bound
            node.box = node.box if box is None else box
            return "the set", [] if box is None else self._halved(node)
        node.box = enclosed[0]
        planes = self.space.planes(*enclosed)
        relaxed = PairLP(self.sides, node, planes, end.clock)
        try:
            status, bound = relaxed.maximise(bracket.target)
            # On the edge of feasibility the duals may be too large for any proof that uses them.
            unproven = bound == np.inf and status != "unbounded" and len(node.ranges) > 1
            node.bound = min(node.bound, self._by_plans(node, planes) if unproven else bound)
            if status == "optimal" and node.bound > bracket.target:
                self._look(node, relaxed.lp.x)
            if node.bound <= bracket.target:
                return "the products' relaxation", []
            v = relaxed.lp.x if status == "optimal" else None
            ray = relaxed.lp.evidence if status == "unbounded" else None
            errors = [relaxed.errors(s) for s in range(len(node.ranges))] if v is not None else []
            loose, widths = self._open_ends(node), self._widths(node)
            coordinates = self.space.main if self._few else self.space.formula_coordinates
            if not relaxed.tighten(bracket.floor, coordinates, max(budget, 4 * relaxed.lp.effort)):
                node.bound = -np.inf
                return "tightening", []
        finally:
            self.effort += _SET_UP + relaxed.lp.effort
        gained = node.bound - bracket.floor < _GAIN * (before - bracket.floor)
        shrank = (self._widths(node) < 0.7 * widths).sum() > 0.3 * len(widths)
        if self._open_ends(node) < loose or (shrank and gained):
            return "tightening", [node]
        # An equation's violation has two duals, which cancel until one of them is made zero.
        loose = loose or (bracket.threshold is not None and sum(end.lp.shape) <= _SMALL)
        if len(node.ranges) == 1 and loose:
            node.box = self._with_plans(node.box)
            return "adding the primal", [self.with_side(node)]
        guide = None if unproven else v
        children = self._by_sign(node) or (loose and self._by_pair(node, relaxed, guide, ray))
        if not children and v is not None:
            children = self._by_error(node, relaxed, v, errors)
        return "branching", children or self._halved(node)

    def _by_plans(self, node: PairNode, planes: tuple[Sparse, Vector]) -> float:
        """A bound from the primal side alone, whose tight rows and zeros hold the optimal plans."""
        alone = PairNode(node.box, node.ranges[1:], node.tight[1:])
        plans = PairLP(self.sides[1:], alone, planes, self.end.clock)
        bound = plans.highest_cost()
        self.effort += _SET_UP + plans.lp.effort
        return bound

    def _look(self, node: PairNode, v: Vector) -> None:
        """A relaxation's point tends to lie just outside the solvable scenarios."""
        search, size = self.end.search, self.end.region.size
        if not search.offer(v[:size]) and self._few:
            search.offer(node.box[:, :size].mean(axis=0))

    def with_side(self, node: PairNode) -> PairNode:
        side = self.sides[len(node.ranges)]
        node.ranges.append(side.ranges())
        node.tight.append(np.zeros(side.lp.shape[0], bool))
        return node

    def _with_plans(self, box: Vector) -> Vector:
        """The box, with the scenarios that were moved into it unless all its own have a plan.

        Duals survive the move to the worse side, but plans do not. A verdict is no proof here: a
        worse end that is infeasible within its tolerance would take all the others with it.
        """
        end, whole = self.end, self.space.box
        if self.worse is None or end.bracket.feasible:
            return box
        moved = (box == self.worse) & (box != whole)
        if not moved.any():
            return box
        ruled = bound_by_rule(end.lp.without_cost(), self.space, box, box[0], end.clock)
        self.effort += ruled.effort if ruled else 0.0
        return box if ruled and ruled.bound < np.inf else np.where(moved, whole, box)

    def _multiplied(self, node: PairNode) -> Vector:
        return np.hstack(
            [r[:, s.multiplied] for r, s in zip(node.ranges, self.sides, strict=False)]
        )

    def _open_ends(self, node: PairNode) -> int:
        return int(np.isinf(self._multiplied(node)).sum() + np.isinf(node.bound))

    def _widths(self, node: PairNode) -> Vector:
        return np.ptp(self._multiplied(node), axis=0)

    def _by_sign(self, node: PairNode) -> list[PairNode]:
        """A variable with no bound at all leaves its products free."""
        for s, (side, ranges) in enumerate(zip(self.sides, node.ranges, strict=False)):
            for j in side.multiplied[np.isinf(ranges[:, side.multiplied]).all(axis=0)][:1]:
                below, above = node.copy(), node.copy()
                below.ranges[s][1, j] = above.ranges[s][0, j] = 0.0
                return [below, above]
        return []

    def _by_pair(
        self, node: PairNode, relaxed: PairLP, v: Vector | None, ray: Vector | None
    ) -> list[PairNode]:
        """A signed variable is zero, or else the other side's row is tight."""
        best, chosen = 1e-9, None
        for s, side in enumerate(self.sides if len(node.ranges) > 1 else []):
            undecided = side.lp.nonneg & (node.ranges[s][1] > 0) & ~node.tight[1 - s]
            scores = np.ones(len(undecided))
            if v is not None:
                scores = relaxed.parts(v, s)[0] * relaxed.slacks(v, 1 - s)
            elif ray is not None:
                growth = relaxed.parts(ray, s)[0], relaxed.slacks(ray, 1 - s, ray=True)
                scores = (growth[0] + 1e-3) * (growth[1] + 1e-3)
            if (scores := np.where(undecided, scores, 0.0)).max(initial=0.0) > best:
                best, chosen = scores.max(), (s, int(np.argmax(scores)))
        if chosen is None:
            return []
        (s, j), zero, tight = chosen, node.copy(), node.copy()
        zero.ranges[s][1, j], tight.tight[1 - s][j] = 0.0, True
        return [zero, tight] if node.ranges[s][0, j] <= 0 else [tight]

    def _by_error(
        self, node: PairNode, relaxed: PairLP, v: Vector, errors: list[Vector]
    ) -> list[PairNode]:
        """Split the coordinate, or where they are many the variable, whose products are worst."""
        space, sides = self.space, self.sides
        widths = np.ptp(node.box, axis=0)
        scores = sum(
            np.bincount(s.coordinate, e, space.size) for s, e in zip(sides, errors, strict=False)
        )
        scores = np.asarray(scores, float)
        if len(at := space.formula_coordinates):
            off = np.abs(space.completed(v[: space.size]) - v[: space.size]).sum()
            slack = scores[space.derived].sum() + off * self.end.bracket.size * 0.1
            scores[at] += slack * widths[at] / (widths[at].sum() or 1.0)
        scores = np.where(np.isin(np.arange(space.size), space.main), scores, 0.0)
        scores *= widths * (widths > SLIVER)
        best, k = scores.max(initial=0.0), int(np.argmax(scores))
        children = [_with(node, box=box) for box in halves(node.box, k, v[k])] if best else []
        for s, error in enumerate([] if self._few else errors):
            ranges, x = node.ranges[s], relaxed.parts(v, s)[0]
            spans = np.nan_to_num(np.ptp(ranges, axis=0), posinf=0.0)
            scores = np.bincount(sides[s].variable, error, len(x)) * (spans > SLIVER)
            if scores.max(initial=0.0) > best:
                best, j = scores.max(), int(np.argmax(scores))
                children = [node.copy(), node.copy()]
                children[0].ranges[s], children[1].ranges[s] = halves(ranges, j, x[j])
        return children

    def _halved(self, node: PairNode) -> list[PairNode]:
        k = widest(node.box, self.space.main)
        return [] if k is None else [_with(node, box) for box in halves(node.box, k)]

    def _holds(self, node: PairNode, slack: float) -> bool:
        """Whether the node keeps the tripwire's solution."""
        wire = self.end.tripwire
        if wire is None or node.bound < wire.value:
            return False
        point, p = wire.point, self.space.point(wire.point.u)
        for side, x, ranges, tight in zip(
            self.sides, (point.y, point.x), node.ranges, node.tight, strict=False
        ):
            lp, room = side.lp.at(p), slack * (1 + np.abs(x))
            loose = np.abs(lp.A @ x - lp.b) > slack * (1 + abs(lp.A) @ np.abs(x))
            if np.any((x < ranges[0] - room) | (x > ranges[1] + room)) or loose[tight].any():
                return False
        return bool(np.all((node.box[0] - slack <= p) & (p <= node.box[1] + slack)))


def _with(node: PairNode, box: Vector) -> PairNode:
    child = node.copy()
    child.box = box
    return child
