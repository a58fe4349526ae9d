"""The high end, by covering the set with policies.

A cell's highest point under its policies is the next scenario, and gives a new policy. Where that
is not feasible, the cell is cut, and the parts beyond its edges wait for policies of their own.
"""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_rsa.bounds.integers.cell_lp import CellLP, SetCell, Unsolved
from pyomo_rsa.bounds.integers.policy import MISSED, PolicyCost, policy_at
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse, used_columns
from pyomo_rsa.problem.program import Program
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.search.integer_search import IntegerEnd
from pyomo_rsa.search.swaps import swapped
from pyomo_rsa.solvers.highs_integer import solve_whole
from pyomo_rsa.solvers.verified import Verified

_KNOWN = 10  # assignments that are tried before the integer program is solved
_OFF = (1e-5, 1e-4)  # the least and the most by which a scenario first steps off an edge
_CELLS, _PLANS = 200_000, 500
_DENSE = 1e7  # numbers in one policy
_ZOOM = 64.0  # so that MISSED is well above the integer solver's tolerance


@dataclass
class Cover:
    """The open cells, highest first. `settled` bounds the others."""

    cells: list[tuple[float, float, int, SetCell]]
    known: list[Vector] = field(default_factory=list)
    plans: tuple[Vector, ...] = ()  # the latest policies' own
    settled: float = -math.inf
    whole: bool = True  # false once a part was left out for having no optimum
    jumped: bool = False  # whether a cell was given up next to a jump
    count: int = 0

    @classmethod
    def of(cls, end: IntegerEnd) -> "Cover":
        box, best, lp = np.array([end.region.lower, end.region.upper]), end.best, end.model.relaxed
        if (sum(lp.A.shape) + len(lp.d)) * used_columns(lp.B).sum() > _DENSE:
            return cls([], settled=math.inf)
        return cls([(-math.inf, 0.0, 0, SetCell(box, end.model.slopes(best.x, best.y)))])

    @property
    def bound(self) -> float:
        return max(self.settled, -self.cells[0][0] if self.cells else -math.inf)

    def useful(self, target: float) -> bool:
        return 0 < len(self.cells) < _CELLS and -self.cells[0][0] > target

    def push(self, cell: SetCell, promise: float = 0.0) -> None:
        self.count += 1
        heapq.heappush(self.cells, (-cell.bound, -promise, self.count, cell))

    def remember(self, z: Vector) -> None:
        self.known = [z, *(old for old in self.known if not np.array_equal(old, z))][:_KNOWN]


def extend(end: IntegerEnd, given: Cover, visits: int, until_infeasible: bool = False) -> Cover:
    """Visit the highest cells. The given cover is left as it was, for a task that is run again."""
    cover, bracket = replace(given, cells=list(given.cells)), end.bracket
    for _ in range(visits):
        if end.clock.expired or bracket.closed or not cover.useful(bracket.target):
            break
        if until_infeasible and bracket.infeasible is not None:
            break
        visit = _Visit(end, cover, heapq.heappop(cover.cells)[-1])
        try:
            visit.run()
        except Unsolved:
            if end.clock.expired:
                cover.push(visit.lp.cell)
            else:
                cover.settled = max(cover.settled, visit.lp.cell.bound)
        end.prove(cover.bound, "policies")
    return cover


class _Visit:
    """One new policy for one cell, or one split of it."""

    def __init__(self, end: IntegerEnd, cover: Cover, cell: SetCell) -> None:
        self.end, self.cover, self.bracket, self.search = end, cover, end.bracket, end.search
        self.floor = end.bracket.value
        self.lp = CellLP(cell, end.region, self.floor, end.clock)
        # Scenarios that the planes put below the floor are not looked at again.
        cover.settled = max(cover.settled, self.floor)

    def run(self) -> None:
        lp, cover, bracket = self.lp, self.cover, self.bracket
        if (top := self._top()) is None:
            return
        depth, deep = lp.most(lp.depth, 1.0)
        if deep is None or depth <= MISSED / 2:
            return  # it lies on an edge, and so in another cell
        height = lp.cell.bound
        if costs := lp.cell.costs:
            known = min(cost.at(top) for cost in costs)
            if height - known > 0.5 * (height - bracket.value):
                return self._halve(top)
        point = self._respond(top, deep, depth)
        if point.status == "infeasible" and (point := self._any_solvable()).status == "infeasible":
            cover.whole = False
            return
        if point.status == "unbounded":
            return self._keep_bounded(point.u)
        if not point.solved:
            raise Unsolved
        cover.remember(point.x[self.end.model.whole])
        cover.plans = (*cover.plans[-_PLANS:], point.x)
        if (policy := policy_at(self.end.model, point)) is None:
            raise Unsolved
        cost, facets = policy
        cut = self._confine(cost, facets, point)
        curved = bool(cost.products.any())
        lp.cell = replace(lp.cell, costs=lp.cell.costs + (cost,) * curved)
        lp.cap(cost.plane(lp.cell.box, top))
        if not cut and cost.at(top) > height - 0.02 * (height - bracket.value):
            if curved or costs:
                return self._halve(top)
            if height > bracket.target:  # the scenarios that come closer cannot be confirmed
                cover.jumped = True
                raise Unsolved
        if self._top() is not None:
            cover.push(lp.cell)

    def _top(self) -> Vector | None:
        """The cell's highest point, with its bound brought up to date. None if it is settled."""
        lp, bracket = self.lp, self.bracket
        if not lp.cell.planes:
            return lp.along(lp.cell.guide / (np.abs(lp.cell.guide).max(initial=0.0) or 1.0))[1]
        for _ in range(6):
            height, u = lp.most(lp.height, 1.0)
            lp.cell = replace(lp.cell, bound=min(lp.cell.bound, height))
            if u is None or lp.cell.bound <= bracket.target:
                self.cover.settled = max(self.cover.settled, lp.cell.bound)
                if u is not None and lp.cell.bound > bracket.value + 1e-7 * bracket.size:
                    self._improve(u)
                return None
            planes = [cost.plane(lp.cell.box, u) for cost in lp.cell.costs]
            plane = min(planes, key=lambda line: line @ np.r_[u, 1.0], default=None)
            if plane is None or plane @ np.r_[u, 1.0] > height - 0.05 * (height - bracket.value):
                break
            lp.cap(plane)
        return u

    def _respond(self, top: Vector, deep: Vector, depth: float) -> Point:
        """A good plan at a scenario just inside the cell from `top`."""
        lp, bracket, search = self.lp, self.bracket, self.search
        if not self.end.model.relaxed.B.nnz:
            return self._respond_to_costs(top)
        direction = self.end.rng.normal(size=lp.k)
        ends = [u for sign in (1, -1) if (u := lp.along(sign * direction)[1]) is not None]
        centre = np.mean([deep, *ends], axis=0)
        rise = np.abs(lp.cell.guide).sum() or 1.0
        off = float(np.clip(0.2 * bracket.gap * bracket.size / rise, *_OFF))
        if lp.cell.beyond:
            depth = max(min(row @ np.r_[centre, 1.0] for row in lp.cell.beyond), MISSED)
        before = bracket.value
        for share in np.unique(np.minimum(off / depth * 10.0 ** np.arange(6), 1.0)):
            refused, point = search.refused, self._improve(top + share * (centre - top))
            if search.refused == refused and point.status != "failed":
                break
        if bracket.value > before:
            self._improve(top)
        if point.status == "infeasible" and bracket.infeasible is None:
            search.attain(centre)
        return point

    def _respond_to_costs(self, top: Vector) -> Point:
        """Each plan is then feasible everywhere, so the solver waits while swaps lower the top."""
        model, cover, height = self.end.model, self.cover, self.lp.cell.bound
        program, gap = model.at(top), height - self.bracket.value
        nearest = sorted(cover.plans, key=lambda x: program.cost @ x)[:_KNOWN] or [self.end.best.x]
        plan = min((swapped(program, model.whole, x) for x in nearest), key=program.cost.dot)
        point = self.search.solver.hold(plan[model.whole], top)
        if point.solved and (gap == math.inf or point.value < height - 0.1 * gap):
            return point
        return self.search.attain(top, plan[model.whole], height - 0.4 * gap)

    def _improve(self, u: Vector) -> Point:
        """The best known assignment at u, and the optimum if that could be the worst so far."""
        whole, search, known = self.end.model.whole, self.search, self.cover.known
        points = [point for z in known if (point := search.solver.hold(z, u)).solved]
        best = min(points, key=lambda point: point.value, default=None)
        if best and best.value <= self.bracket.value:
            return best
        return search.attain(u, best.x[whole] if best else None)

    def _confine(self, cost: PolicyCost, facets: Vector, point: Point) -> bool:
        """Cut the cell down to where the policy is feasible. Returns whether anything was cut."""
        lp, cut = self.lp, False
        least = image(sparse(facets[:, :-1]), *lp.cell.box)[0] + facets[:, -1]
        guide = self.end.model.slopes(point.x, point.y)
        for i in np.argsort(least)[: np.count_nonzero(least < -MISSED)]:
            row = facets[i]
            if lp.breaks(row):
                if any(np.abs(row + old).max() < MISSED for old in lp.cell.beyond):
                    raise Unsolved  # the cell is too thin for a solver to tell it from its edge
                far = replace(lp.cell, beyond=(*lp.cell.beyond, -row), guide=guide)
                self.cover.push(far, point.value)
                lp.cut(row)
                cut = True
        lp.cell = replace(lp.cell, guide=guide)
        return cut

    def _halve(self, top: Vector) -> None:
        """Split the coordinate whose width costs the planes most."""
        lp = self.lp
        cost = min(lp.cell.costs, key=lambda cost: cost.at(top))
        lp.shrink(np.flatnonzero(cost.slack(lp.cell.box)))
        slack, cell = cost.slack(lp.cell.box), lp.cell
        self._improve(top)
        if slack.max() <= 1e-9 * self.bracket.size:
            lp.cap(cost.plane(cell.box, top))
            if self._top() is not None:
                raise Unsolved
            return
        i = int(np.argmax(slack * np.ptp(cell.box, axis=0)))
        for side in (0, 1):
            box = cell.box.copy()
            box[side, i] = cell.box[:, i].mean()
            self.cover.push(replace(cell, box=box))

    def _keep_bounded(self, u: Vector) -> None:
        """Cut off the scenarios in which the objective runs away as it does at u."""
        row = runaway(self.end.model.relaxed, u, self.end.clock)
        if row is None or row @ np.r_[u, 1.0] > -MISSED:
            raise Unsolved
        self.cover.whole = False
        self.cover.push(replace(self.lp.cell, cuts=(*self.lp.cell.cuts, row)))

    def _any_solvable(self) -> Point:
        """A feasible plan as deep in the cell as there is one."""
        lp, model = self.lp, self.end.model
        cell = lp.solver.data.program
        program = model.beside(cell)
        cost = -1.0 * (np.arange(len(program.cost)) == lp.depth)
        whole = len(cell.cost) + model.whole
        found = solve_whole(replace(program, cost=cost), whole, self.end.clock, zoom=_ZOOM)
        if found.status == "infeasible" or (found.x is not None and -found.bound <= MISSED):
            return Point("infeasible", np.zeros(0))
        if found.x is None:
            raise Unsolved
        z, u = np.round(found.x[whole]), found.x[: lp.k]
        self.search.follow(z, u)
        point = self.search.solver.hold(z, u)
        return Point("failed", u) if point.status == "infeasible" else point


def runaway(lp: ParametricLP, u: Vector, clock: Clock) -> Vector | None:
    """The cost of a ray that is cheapest at u, as a row in (u, 1). No optimum has it negative."""
    zero, ones = np.zeros(len(lp.b)), np.ones(len(lp.c))
    rows = lp.A, zero, np.where(lp.equal, 0.0, np.inf)
    solver = Verified(Program(lp.c + lp.C @ u, *rows, -1.0 * ~lp.nonneg, ones), clock)
    if solver.solve() != "optimal" or (pair := solver.solution()) is None:
        return None
    row = np.r_[pair[0] @ lp.C, pair[0] @ lp.c]
    return row / (np.abs(row[:-1]).sum() or abs(row[-1]) or 1.0)
