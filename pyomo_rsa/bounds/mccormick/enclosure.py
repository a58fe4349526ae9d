"""Proving finite bounds on the marginal values, where the duals themselves are unbounded.

Take duals v0 that are optimal somewhere, and let `floor` be the least that their objective
gets over the region. In any scenario, the objective stays at or above `floor` on the whole
segment from v0 to an optimal v, and along any ray from v0 that shows infeasibility. Now draw a
trial box around g(v0). If no point at or above `floor` lies on its walls, then no such segment
or ray crosses them. So every optimal g is inside, and every scenario is feasible. The box is
only a trial: nothing is concluded from it unless its walls are proven out of reach.

Where a wall is reached along a ray, the proof starts again under that ray's cut, for minimal
duals only. Making duals minimal is continuous and loses nothing, so it turns the segment into a
path for which the same argument holds.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pyomo_rsa.bounds.mccormick.envelope import Relaxed
from pyomo_rsa.bounds.mccormick.nodes import Node, NodeSolver
from pyomo_rsa.bounds.mccormick.planes import Planes
from pyomo_rsa.bounds.mccormick.propagation import implied_marginals
from pyomo_rsa.bounds.mccormick.rays import Ray, RayFinder, minimal, with_ray
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.dual import DualForm, untied
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.search.support import Support

_SIZES = (4.0, 150.0, 1e4, 1e6, 1e9)  # of the trial boxes, over the value's first-order swing
_NEAR = 0.05  # a ray is followed if it gains this far outside the region
_RAYS = 300
_USABLE = 1e4  # wider intervals take longer to tighten than a box takes to prove


@dataclass
class Enclosure:
    """The state of the proof. It ends with `marginals` set, or as `failed`.

    Without `cuts` it fails at a ray, so that what it proves holds for all optimal duals. Where
    costs vary, it covers the worst costs, and any others at which the value reaches `required`.
    """

    form: DualForm
    cuts: bool = True
    required: float = np.inf
    planes: Planes | None = None
    rays: tuple[Ray, ...] = ()
    marginals: Vector | None = None
    reserve: Vector | None = None  # proven intervals, so wide that they are a last resort
    failed: bool = False
    attempt: int = 0
    floor: float = 0.0
    trial: Vector = field(default_factory=lambda: np.zeros(0))
    hull: Vector = field(default_factory=lambda: np.zeros(0))  # of the nodes that are clear
    nodes: list[Node] = field(default_factory=list)

    def __post_init__(self) -> None:
        form = self.form
        self.known = np.array(image(form.G, form.inner.lower, form.inner.upper)) + form.d

    @property
    def finished(self) -> bool:
        return self.failed or self.marginals is not None

    @property
    def unknown(self) -> Mask:
        """The ends that the data leave open, or bound only by the like of a penalty."""
        return np.abs(self.known) >= _USABLE

    def walls(self, node: Node) -> Mask:
        width = self.trial[1] - self.trial[0]
        return (self.trial != self.known) & (np.abs(node.g - self.trial) <= 1e-3 * width)


def extend(sub: Subproblem, before: Enclosure, budget: float) -> Enclosure:
    """The proof after about this much more effort."""
    state = replace(before, nodes=[node.copy() for node in before.nodes])
    while not (state.finished or sub.clock.expired) and budget > 0:
        if not state.nodes:
            state = _begin(sub, state)
        if not state.finished:
            search = _WallProof(sub, state)
            state = search.run(budget)
            state.planes = search.solver.planes
            budget -= search.solver.effort + 0.01
    return state


def _given_up(state: Enclosure) -> Enclosure:
    return replace(state, marginals=state.reserve, failed=state.reserve is None)


def _begin(sub: Subproblem, state: Enclosure) -> Enclosure:
    """Read the intervals off the rows if possible, and else draw a trial box."""
    form, search = state.form, sub.search
    centre = search.attain(np.zeros(sub.region.size)) or sub.bracket.incumbent
    if centre is None or state.attempt == len(_SIZES) or len(state.rays) > _RAYS:
        return _given_up(state)
    anchor = search.evaluator.solve(np.where(form.settled, form.fixed, centre.u))
    search.attain(anchor.u)
    if not anchor.solved or anchor.edge:
        return _given_up(state)
    # With rays they hold for solvable scenarios only, so they must not vouch for the whole set.
    implied = implied_marginals(form, () if form.whole else state.rays)
    if np.all(np.abs(implied) < _USABLE):
        return replace(state, marginals=implied)
    state = replace(state, reserve=implied if np.isfinite(implied).all() else None)
    padding = np.zeros(len(form.inner.cost) - len(form.inner_at) - len(anchor.y))
    v = minimal(np.r_[anchor.u[form.inner_at], padding, anchor.y], state.rays)
    g = form.marginals(v)
    floor = form.value(0 * g, v) - Support(form.outer, sub.clock).most(-g)
    if len(form.inner_at):
        floor = min(floor, state.required)
    if not np.isfinite(floor):
        return _given_up(state)
    swing = max(np.abs(g).max(), sub.bracket.value - floor, 1e-4 * max(abs(floor), 1.0))
    # A box that the best scenario's own duals leave need not be tried.
    best = sub.bracket.incumbent
    far = 0.0 if best is None else np.abs(form.G[:, -len(best.y) :] @ best.y + form.d - g).max()
    while state.attempt < len(_SIZES) - 1 and _SIZES[state.attempt] * swing < far:
        state = replace(state, attempt=state.attempt + 1)
    walls = g + _SIZES[state.attempt] * swing * np.array([[-1.0], [1.0]])
    box = np.where(state.unknown, np.clip(walls, *state.known), state.known)
    root = Node(np.array([form.outer.lower, form.outer.upper]), box.copy())
    return replace(
        state, floor=floor - 1e-3 * swing, trial=box, hull=np.array([g, g]), nodes=[root]
    )


class _Reached(Exception):
    """A wall cannot be cleared: because of this ray, or else because the box is too small."""

    def __init__(self, ray: Ray | None) -> None:
        self.ray = ray


class _WallProof:
    """Clears the walls of one trial box, by tightening and, where that stalls, by branching."""

    def __init__(self, sub: Subproblem, state: Enclosure) -> None:
        self.sub, self.state, self.form = sub, state, untied(state.form)
        root = Node(np.array([self.form.outer.lower, self.form.outer.upper]), state.trial)
        self.solver = NodeSolver(sub, self.form, root, state.rays)
        self.solver.planes = state.planes or self.solver.planes

    @cached_property
    def finder(self) -> RayFinder:
        return RayFinder(self.form, self.sub.clock)

    def run(self, budget: float) -> Enclosure:
        state, solver, clock = self.state, self.solver, self.sub.clock
        self._bound(state.nodes[-1])
        budget = max(budget, 6 * solver.effort)  # the first solve is cold
        try:
            while state.nodes and solver.effort < budget and not clock.expired:
                state.nodes[-1:] = self._process(state.nodes[-1], 1.5 * budget)
        except _Reached as reached:
            if clock.expired:
                return state
            if reached.ray is None:
                return replace(state, nodes=[], attempt=state.attempt + 1)
            form = with_ray(state.form, reached.ray, clock)
            # Fixing an entry at its worst end is sound only if that end is feasible.
            if not state.cuts or (not form.whole and self.sub.lp.B[:, form.settled].nnz):
                return _given_up(replace(state, nodes=[]))
            return replace(state, form=form, rays=(*state.rays, reached.ray), nodes=[])
        return state if state.nodes else replace(state, marginals=state.hull)

    def _bound(self, node: Node) -> Relaxed | None:
        self.solver.propagate(node, self.state.floor)
        return self.solver.bound(node, self.state.floor)

    def _process(self, node: Node, budget: float) -> list[Node]:
        """What replaces the node: itself tightened, its halves, or nothing if it is clear."""
        state, solver = self.state, self.solver
        relaxed = self._bound(node)
        if relaxed is not None and node.bound >= state.floor and state.walls(node).any():
            self._look_for_infeasibility(relaxed)
            before = np.ptp(node.g, axis=0).sum()
            solver.tighten(node, state.floor, state.walls, budget)
            if state.walls(node).any() and np.ptp(node.g, axis=0).sum() > 0.7 * before:
                solver.tighten(node, state.floor, solver.open_ends, budget)
            shrinking = np.ptp(node.g, axis=0).sum() < 0.85 * before
            if state.walls(node).any() and (shrinking or solver.effort > budget):
                return [node]
            relaxed = self._bound(node)
        if node.bound < state.floor:
            return []
        if not state.walls(node).any():
            low, high = state.hull
            state.hull = np.array([np.minimum(low, node.g[0]), np.maximum(high, node.g[1])])
            return []
        if relaxed is None:
            raise _Reached(None)
        return self._split_at_wall(node)

    def _look_for_infeasibility(self, relaxed: Relaxed) -> None:
        z = self.solver.support.argmax(relaxed.g)
        if z is not None:
            self.sub.offer(self.form.scenario(z, relaxed.v))
            if self.sub.bracket.infeasible is not None and (ray := self.finder.find(z)):
                raise _Reached(ray)

    def _split_at_wall(self, node: Node) -> list[Node]:
        solver, form = self.solver, self.form
        side, index = np.argwhere(self.state.walls(node))[0]
        solver.envelope.require(self.state.floor)
        end, relaxed = solver.reacher.reach(node.g, index, side, solver.reacher.effort + 5.0)
        before = node.g[side, index]
        if np.isnan(end):
            raise _Reached(None)
        if np.isinf(end):
            return []
        if abs(end - before) > 2e-3 * np.ptp(self.state.trial[:, index]):
            node.move("g", index, side, end)
            return [node]
        z = None if relaxed is None else solver.support.argmax(relaxed.g)
        if z is None or relaxed is None:
            raise _Reached(None)
        children = (
            [] if form.value(z, relaxed.v) >= self.state.floor else solver.branch(node, relaxed)
        )
        if children:
            return children
        self.sub.offer(form.scenario(z, relaxed.v))
        outward = relaxed.g / np.abs(relaxed.g).max()
        raise _Reached(self.finder.find(z) or self.finder.find(z + _NEAR * outward, relaxed.v))
