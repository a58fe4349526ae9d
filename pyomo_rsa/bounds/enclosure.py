"""Proving finite bounds on the marginal values, where the duals themselves are unbounded.

Take duals v0 that are optimal somewhere, and let `floor` be the least that their objective
gets over the region. In any scenario, the objective stays at or above `floor` on the whole
segment from v0 to an optimal v, and along any ray from v0 that shows infeasibility. Now draw a
trial box around g(v0). If no point at or above `floor` lies on its walls, then no such segment
or ray crosses them. So every optimal g is inside, and every scenario is feasible. The box is
only a trial: nothing is concluded from it unless its walls are proven out of reach.
"""

from dataclasses import dataclass, field

import numpy as np

from pyomo_rsa.bounds.envelope import Relaxed
from pyomo_rsa.bounds.nodes import Node, Workshop
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.dual import DualForm, untied
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.search.support import Support
from pyomo_rsa.search.work import Plan, Work, run

_SIZES = (20.0, 2e3, 2e5)  # of the trial boxes, in units of the value's first-order swing


@dataclass
class Enclosure:
    """The state of the proof. It ends with `marginals` set, or as `failed`.

    If it failed because a wall was reached, `beyond` is a point near the region at which the LP
    is likely to be infeasible.
    """

    form: DualForm
    marginals: Vector | None = None
    failed: bool = False
    beyond: Vector | None = None
    attempt: int = 0
    floor: float = 0.0
    trial: Node | None = None
    nodes: list[Node] = field(default_factory=list)
    hull: Vector | None = None

    def __post_init__(self) -> None:
        self.form = form = untied(self.form)
        self.known = np.array(image(form.G, form.inner.lower, form.inner.upper)) + form.d
        if np.isfinite(self.known).all():
            self.marginals = self.known

    @property
    def finished(self) -> bool:
        return self.failed or self.marginals is not None

    def extend(self, work: Work, budget: float) -> Plan[None]:
        if not self.finished:
            vars(self).update(vars((yield from run(work, _extend, self, budget))))
        work.bracket.feasible |= self.marginals is not None

    def on_wall(self, node: Node) -> Mask:
        assert self.trial is not None
        return np.isinf(self.known) & (np.abs(node.g - self.trial.g) <= 1e-3 * np.abs(self.trial.g))


def _extend(work: Work, before: Enclosure, budget: float) -> Enclosure:
    state = Enclosure(before.form)
    vars(state).update(vars(before), nodes=[node.copy() for node in before.nodes])
    while not (state.finished or work.clock.expired):
        if not state.nodes:
            _draw_box(work, state)
        if state.failed or not _search(work, state, budget):
            break
    return state


def _draw_box(work: Work, state: Enclosure) -> None:
    form, climber = state.form, work.climber
    centre = climber.attain(np.zeros(work.region.size)) or work.bracket.point
    state.failed = True
    if centre is None or state.attempt == len(_SIZES) or work.bracket.infeasible is not None:
        return
    anchor = climber.evaluator.solve(np.where(form.fixed != 0, form.fixed, centre.u))
    work.bracket.attain(anchor)
    if not anchor.solved:
        return
    g = (work.lp.B.T @ anchor.y)[form.outer_at] + form.d
    lowest = Support(form.outer, work.clock).argmax(-g)
    if lowest is None:
        return
    floor = anchor.value + float(g @ (lowest - anchor.u[form.outer_at]))
    swing = max(np.abs(g).max(), work.bracket.value - floor, 1e-4 * max(abs(floor), 1.0))
    walls = _SIZES[state.attempt] * swing * np.array([[-1.0], [1.0]])
    box = np.where(np.isinf(state.known), walls + g, state.known)
    state.trial = Node(np.array([form.outer.lower, form.outer.upper]), box)
    state.floor, state.nodes, state.hull = (
        floor - 1e-3 * swing,
        [state.trial.copy()],
        np.array([g, g]),
    )
    state.failed, state.attempt = False, state.attempt + 1


def _search(work: Work, state: Enclosure, budget: float) -> bool:
    """Work on the nodes that still touch a wall. False if the budget ran out first."""
    assert state.trial is not None and state.hull is not None
    shop = Workshop(work, state.form, state.trial)
    shop.bound(state.nodes[-1], state.floor)
    budget = max(budget, 6 * shop.effort)
    while state.nodes:
        if shop.effort > budget or work.clock.expired:
            return False
        node = state.nodes[-1]
        children = _process(shop, state, node, budget)
        if work.clock.expired:
            return False
        if children is None:
            state.nodes = []
            return True
        state.nodes[-1:] = children
    state.marginals = state.hull
    return True


def _process(shop: Workshop, state: Enclosure, node: Node, budget: float) -> list[Node] | None:
    """What replaces the node; None if its wall cannot be cleared."""
    assert state.hull is not None
    relaxed = shop.bound(node, state.floor)
    if relaxed is not None and node.bound >= state.floor and state.on_wall(node).any():
        shop.improve(relaxed)
        if shop.work.bracket.infeasible is not None:
            return None
        before = np.ptp(node.g, axis=0).sum()
        shop.tighten(node, state.floor, state.on_wall(node), 1.5 * budget)
        if state.on_wall(node).any() and np.ptp(node.g, axis=0).sum() > 0.7 * before:
            shop.tighten(
                node, state.floor, np.tile(shop.open_coordinates(node), (2, 1)), 1.5 * budget
            )
        shrinking = np.ptp(node.g, axis=0).sum() < 0.85 * before
        if state.on_wall(node).any() and (shrinking or shop.effort > 1.5 * budget):
            return [node]
        relaxed = shop.bound(node, state.floor)
    if node.bound < state.floor:
        return []
    if not state.on_wall(node).any():
        state.hull = np.array(
            [np.minimum(state.hull[0], node.g[0]), np.maximum(state.hull[1], node.g[1])]
        )
        return []
    return None if relaxed is None else _split_at_wall(shop, state, node)


def _split_at_wall(shop: Workshop, state: Enclosure, node: Node) -> list[Node] | None:
    side, index = np.argwhere(state.on_wall(node))[0]
    shop.envelope.require(state.floor)
    status, end = shop.envelope.reach(index, side)
    if status != "optimal":
        return None
    relaxed = shop.envelope.solution()
    if abs(end - node.g[side, index]) > 0.01 * abs(node.g[side, index]):
        node.g[side, index] = (end + node.g[side, index]) / 2
        return [node]
    if _is_real(shop, state, relaxed):
        return None
    if children := shop.branch(node, relaxed):
        return children
    return [node] if shop.envelope.refine(1e-9) else None


def _is_real(shop: Workshop, state: Enclosure, relaxed: Relaxed) -> bool:
    """Whether these duals reach the floor without the relaxation's help."""
    form, z = state.form, shop.support.argmax(relaxed.g)
    if z is None:
        return False
    state.beyond = form.scenario(z + 1e-3 * relaxed.g / np.abs(relaxed.g).max())
    if form.value(z, relaxed.v) < state.floor:
        return False
    shop.work.offer(form.scenario(z, relaxed.v))
    return True
