"""Branch and bound over the marginal values, which are tightened against the best value found."""

import heapq
import math
from dataclasses import replace

import numpy as np

from pyomo_rsa.bounds.mccormick.nodes import Node, NodeSolver, grids, known_duals
from pyomo_rsa.bounds.mccormick.planes import Planes
from pyomo_rsa.bounds.mccormick.rays import Ray
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.pieces import restrict
from pyomo_rsa.search.pairing import PAIRED
from pyomo_rsa.search.subproblem import Plan, Subproblem, Task

_FAN = 2  # tasks that share a large frontier
_CLEAR = 1e-6  # of a cut's range
_UNCUT = 2  # rounds of branching without the cuts, each of which the integer program may follow
_GAIN = 0.85  # a round that leaves more of a node's gap than this is followed by a split


class Tree:
    """The open nodes of one search. `marginals` must hold at some scenario that is highest.

    Cuts hide a box's or a budget's grid. So while they seem not to matter, the search does without
    them: over a larger region, with the same intervals, its bound can only be higher.
    """

    def __init__(
        self,
        sub: Subproblem,
        form: DualForm,
        rays: tuple[Ray, ...],
        marginals: Vector,
        planes: Planes,
    ) -> None:
        self.sub, self.rays, self.planes, self._with_cuts = sub, rays, planes, form
        self._plant(_without_cuts(sub, form), marginals)

    def _plant(self, form: DualForm, marginals: Vector) -> None:
        self.form, self.root = form, Node(np.array([form.outer.lower, form.outer.upper]), marginals)
        self.nodes = [self.root.copy()]
        self.retired = -math.inf  # the highest bound on all that is no longer open
        self.split, self._rounds = False, 0  # of branching

    @property
    def bound(self) -> float:
        return max([self.retired, *(node.bound for node in self.nodes)])

    @property
    def hull(self) -> Node:
        """One node that covers all the open ones."""

        def cover(intervals: list[Vector]) -> Vector:
            return np.array([np.min(intervals, axis=0)[0], np.max(intervals, axis=0)[1]])

        return Node(cover([node.z for node in self.nodes]), cover([node.g for node in self.nodes]))

    def grow(self, budget: float) -> Plan[None]:
        """Spend about this much effort on the highest nodes."""
        self.nodes.sort()
        # A few nodes are shared only once a round is long beside a task's cold start.
        long = budget >= (3 if self.form.inner.A.nnz >= PAIRED else 0.4)
        fan = _FAN if len(self.nodes) >= (1 if long else 8) * _FAN else 1
        shares = [self.nodes[first::fan] for first in range(fan)]
        tasks = []
        for nodes in shares:
            rest = max([self.retired, *(other[0].bound for other in shares if other is not nodes)])
            known = (self.form, self.rays, self.root, self.planes)
            tasks.append(Task(self.sub, _explore, (*known, nodes, rest, self.split, budget / fan)))
        results = yield tasks
        heaps, retired, splits, planes, misled = zip(*results, strict=True)
        self.nodes = [node for nodes in heaps for node in nodes]
        self.retired, self.split, self.planes = max(self.retired, *retired), any(splits), planes[0]
        self.sub.prove(self.bound, _method(self.split))
        self._rounds += self.split
        stuck = self._rounds > _UNCUT or self.retired > self.sub.bracket.target or not self.nodes
        if self.form is not self._with_cuts and (any(misled) or stuck):
            self._plant(self._with_cuts, self.root.g)


def _without_cuts(sub: Subproblem, form: DualForm) -> DualForm:
    """The form on the uncut region, if it has grids and the best scenario is clear of the cuts."""
    if form.whole or (best := sub.bracket.incumbent) is None:
        return form
    cut, uncut = form.outer, replace(form, outer=restrict(sub.region, form.outer_at))
    room = cut.row_upper - cut.A @ best.u[form.outer_at]
    clear = np.all(room > _CLEAR * (abs(cut.A) @ (cut.upper - cut.lower)))
    return uncut if clear and grids(uncut) else form


def _method(split: bool) -> str:
    return "branching" if split else "tightening"


def _explore(
    sub: Subproblem,
    form: DualForm,
    rays: tuple[Ray, ...],
    root: Node,
    planes: Planes,
    nodes: list[Node],
    rest: float,
    split: bool,
    budget: float,
) -> tuple[list[Node], float, bool, Planes, bool]:
    """Returns the open nodes, the bound on those retired, whether any was split, the planes, and
    whether the form goes beyond the target where no scenario does."""
    solver, bracket = NodeSolver(sub, form, root, rays), sub.bracket
    solver.known, solver.planes = known_duals(sub, form, rays), planes
    heap = [node.copy() for node in nodes]
    retired, first = -math.inf, True
    while heap and solver.effort < budget and not (sub.clock.expired or bracket.closed):
        node = heapq.heappop(heap)
        if first:  # the first solve is cold, and must not use up the budget
            solver.bound(node, bracket.target)
            budget, first = max(budget, 6 * solver.effort), False
        children = _process(solver, node, budget) if node.bound > bracket.target else []
        if sub.clock.expired:
            children = children or [node]
        # Tightening discards what lies below the floor, so no bound may claim less.
        retired = max(retired, bracket.floor, -math.inf if children else node.bound)
        if len(children) > 1 and not split:
            split = True
            if grids(form):  # tightening has stalled, and the integer program may do better
                budget = min(budget, solver.effort + 0.1)
        for child in children:
            heapq.heappush(heap, child)
        sub.prove(max(rest, retired, heap[0].bound if heap else -math.inf), _method(split))
    return heap, retired, split, solver.planes, solver.misled


def _process(solver: NodeSolver, node: Node, budget: float) -> list[Node]:
    """What replaces the node: itself tightened, its halves, or nothing if it is done with."""
    bracket = solver.sub.bracket
    with solver.watching("the planes", [node]):
        solver.propagate(node, bracket.floor)
    relaxed = solver.bound(node, bracket.target)
    if relaxed is None or node.bound <= bracket.target:
        return []
    solver.improve(relaxed)
    if node.bound <= bracket.target:
        return []
    before = node.bound - bracket.floor
    with solver.watching("tightening", [node]):
        solver.tighten(node, bracket.floor, solver.open_ends, 1.5 * budget, highest=True)
    relaxed = solver.bound(node, bracket.target)
    if relaxed is None or node.bound <= bracket.target:
        return []
    if node.bound - bracket.floor < _GAIN * before or solver.effort > 1.5 * budget:
        return [node]
    with solver.watching("branching", cover := [node]):
        children = solver.branch(node, relaxed)
        cover[:] = children or cover
    if not children:
        solver.improve(relaxed)
    return children
