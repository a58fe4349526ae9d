"""Branch and bound on boxes, with a rule for each."""

import numpy as np

from pyomo_rsa.bounds.coefficients.corner_rule import bound_by_rule
from pyomo_rsa.bounds.coefficients.products import FEW
from pyomo_rsa.bounds.coefficients.subdivision import SLIVER, Cell, halves, shrunk
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.search.climbing import VaryingEnd
from pyomo_rsa.search.tripwire import CutOff
from pyomo_rsa.solvers.convex import Convex

_HOPELESS = 1e-2  # a width at which a box with no rule is taken to hold an infeasible scenario


class Splitter:
    """The rules are for `lp`, if that is given. Its value must be no less than the end's own."""

    name = "rule by boxes"

    def __init__(self, end: VaryingEnd, lp: VaryingLP | None = None) -> None:
        self.end, self.lp, self.effort = end, lp or end.lp, 0.0

    def root(self, box: Vector) -> Cell:
        return Cell(box.copy())

    def process(self, node: Cell, budget: float) -> list[Cell]:
        end, space, bracket = self.end, self.end.space, self.end.bracket
        box = shrunk(space, node.box, end.clock)
        ruled = None
        if box is not None:
            ruled = bound_by_rule(self.lp, space, box, self._highest(box), end.clock)
        self.effort += 0.02 + (ruled.effort if ruled else 0.0)
        node.bound = -np.inf if box is None else min(node.bound, ruled.bound if ruled else np.inf)
        if (wire := end.tripwire) and node.bound < wire.value:
            p = space.point(wire.point.u)
            if np.all((node.box[0] <= p) & (p <= node.box[1])):
                raise CutOff("the rule: its box holds the solution, and is bounded below it")
        if box is None or ruled is None or node.bound <= bracket.target:
            return []
        widths = np.ptp(box[:, space.main], axis=0)
        scores = widths**2
        if ruled.blame is not None and ruled.blame.any():
            scores = scores * (ruled.blame / ruled.blame.max() + 0.2)
        elif node.bound == np.inf and (len(widths) > 2 * FEW or widths.max(initial=0) < _HOPELESS):
            return []
        if widths.max(initial=0.0) <= SLIVER:
            return []
        return [Cell(half, bound=node.bound) for half in halves(box, space.main[np.argmax(scores)])]

    def _highest(self, box: Vector) -> Vector:
        """A point of the box that is likely to be its highest, from the slopes at the best one."""
        end, space = self.end, self.end.space
        point, solver = end.bracket.incumbent, Convex(space.program(box), end.clock)
        near = np.where(np.isfinite(box[0]), box[0], 0.0)
        for _ in range(2):
            if point is None or not point.solved:
                break
            slopes = np.zeros(space.size)
            slopes[: end.region.size] = end.search.slopes(point)
            found = solver.minimise(-slopes / (np.abs(slopes).max(initial=0.0) or 1.0)).x
            if found is None or (u := end.search.inside(found[: end.region.size])) is None:
                break
            near, point = found, end.search.attain(u)
        return near
