"""The two searches over an LP whose matrix varies, and the order of their turns."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from pyomo_rsa.bounds.coefficients.branching import Brancher
from pyomo_rsa.bounds.coefficients.splitting import Splitter
from pyomo_rsa.bounds.schedule import attempt
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.search.climbing import VaryingEnd, restart
from pyomo_rsa.search.subproblem import Plan, run

_FIRST, _LONGEST = 0.15, 3.0  # the effort of a turn


@dataclass
class Frontier:
    """One tree. `make(end)` gives what bounds and splits its nodes."""

    make: Callable[[VaryingEnd], Any]
    box: Vector  # of the root
    nodes: list[Any] | None = None  # until the first turn
    retired: float = -math.inf  # the highest bound on all that is no longer open
    debt: float = 0.0
    spent: float = 0.0

    @property
    def bound(self) -> float:
        return max(self.retired, self.nodes[0].bound if self.nodes else -math.inf)

    @property
    def useful(self) -> bool:
        return self.nodes is None or bool(self.nodes and self.nodes[0].bound > self.retired)


def searches(
    end: VaryingEnd, feasible: bool = False, rules_for: VaryingLP | None = None
) -> list[Frontier]:
    """An entry whose effect has a known sign goes to its worse side, if that is `feasible`."""
    box = end.space.worse_part(end.lp.signs()) if feasible else end.space.box
    makers = partial(Brancher, worse=box if feasible else None), partial(Splitter, lp=rules_for)
    return [Frontier(make, box) for make in makers]


def take_turns(end: VaryingEnd, trees: list[Frontier], limit: float = math.inf) -> Plan[None]:
    """Until the gap closes, no node is left, or each tree has spent the limit."""
    bracket, rounds = end.bracket, 0
    while not bracket.closed and (left := [t for t in trees if t.useful and t.spent < limit]):
        tree = min(left, key=lambda tree: tree.debt)
        if not (yield from attempt(_turn(end, tree))):
            tree.nodes, tree.retired = [], math.inf
        rounds += 1
        if not bracket.closed and rounds & (rounds - 1) == 0:
            yield from attempt(run(end, restart, 0.05 * rounds, 5 * rounds))


def _turn(end: VaryingEnd, tree: Frontier) -> Plan[None]:
    budget = min(max(tree.spent / 2, _FIRST), _LONGEST)
    tree.nodes, tree.retired, effort = yield from run(end, explore, tree, budget)
    tree.spent += effort
    # The tree that is further behind pays more for its turn.
    own, best = (bound - end.bracket.floor for bound in (tree.bound, end.bracket.bound))
    level = own <= 1.01 * best or end.bracket.threshold is not None
    tree.debt += effort * (1 if level else 3 if own < 10 * best else 12)


def explore(end: VaryingEnd, tree: Frontier, budget: float) -> tuple[list[Any], float, float]:
    """Returns the nodes still open, the bound on those retired, and the effort."""
    worker, bracket = tree.make(end), end.bracket
    heap, retired = (
        [worker.root(tree.box)] if tree.nodes is None else list(tree.nodes),
        tree.retired,
    )
    while heap and heap[0].bound > retired and not (end.clock.expired or bracket.closed):
        if worker.effort + end.search.effort > budget:
            break
        node = heapq.heappop(heap)
        children = worker.process(node, budget) if node.bound > bracket.target else []
        if end.clock.expired:
            children = children or [node]
        # Tightening discards what lies below the floor, so no bound may claim less.
        retired = max(retired, bracket.floor, -math.inf if children else node.bound)
        for child in children:
            heapq.heappush(heap, child)
        end.prove(max(retired, heap[0].bound if heap else -math.inf), worker.name)
    return heap, retired, worker.effort + end.search.effort + 0.01
