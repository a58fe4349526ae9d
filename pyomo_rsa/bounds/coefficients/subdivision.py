"""Boxes of the coordinates: what of the set is in one, and halving it."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_rsa.bounds.coefficients.products import FEW
from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.formulas import Operation, Undefined
from pyomo_rsa.problem.space import Space
from pyomo_rsa.solvers.tangents import Tangents

SLIVER = 1e-7  # a width that is not split again
_TRIES = 2000  # boxes in which to show that the formulas are defined


@dataclass
class Cell:
    """A node of either search."""

    box: Vector
    bound: float = field(default=np.inf, kw_only=True)

    def __lt__(self, other: "Cell") -> bool:
        """Of those with no bound the smallest goes first, which soon shows if there is no hope."""
        if self.bound == other.bound:
            return self._size() < other._size()
        return self.bound > other.bound

    def _size(self) -> float:
        widths = self.box[1] - self.box[0]
        return float(widths[widths < np.inf].sum())


def shrunk(space: Space, box: Vector, clock: Clock) -> Vector | None:
    """The box around what it holds of the set; None if that is nothing."""
    program, box = space.program(box), box.copy()
    if not (program.A.shape[0] or program.cones):
        return box
    lp = Tangents(program, clock)
    at = space.main if len(space.main) <= FEW else space.formula_coordinates
    for k in at.tolist() or [0]:
        for end, sign in enumerate((1, -1)):
            lp.set_cost(sign * (np.arange(space.size) == k) * 1.0)
            status = lp.refine(1e-3 * np.ptp(box[:, k]) ** 2 + 1e-9, 8)
            if status == "infeasible":
                return None
            if status == "optimal" and np.isfinite(lp.bound):
                box[end, k] = np.clip(sign * (lp.bound - 1e-13), *box[:, k])
    return box


def widest(box: Vector, among: Indices) -> int | None:
    widths = np.ptp(box[:, among], axis=0)
    return int(among[np.argmax(widths)]) if widths.max(initial=0.0) > SLIVER else None


def halves(intervals: Vector, index: int, near: float | None = None) -> list[Vector]:
    """Both sides of a cut half-way from the middle to `near`."""
    low, high = intervals[:, index]
    cut = (low + high) / 2 if near is None else (low + high) / 4 + np.clip(near, low, high) / 2
    below, above = intervals.copy(), intervals.copy()
    below[1, index] = above[0, index] = cut
    return [below, above]


def undefined(space: Space) -> Operation | None:
    """A formula that cannot be shown to have a value and a slope all over the set."""
    boxes = [space.box]
    for tried in range(_TRIES + 1):
        if not boxes:
            return None
        box = boxes.pop()
        if space.enclose(box) is not None or (inner := shrunk(space, box, UNLIMITED)) is None:
            continue
        try:
            space.formulas.over(space.input_box(inner))
        except Undefined as error:
            if tried >= _TRIES - 1 or (k := widest(inner, space.formula_coordinates)) is None:
                return error.formula
            boxes += halves(inner, k)
    return space.formulas.items[0] if boxes else None
