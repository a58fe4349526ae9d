"""A checked plan for each of up to millions of vertices, where the LP is small.

The value is convex in the right-hand sides, so the dearest of those plans is a bound, and every
scenario is feasible. This closes the ends on which all relaxations are weak, as they are for a
plan that was chosen to make many scenarios equally bad.
"""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.intervals import dual_bounds, image
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import selection, sparse
from pyomo_rsa.problem.pieces import Piece, split
from pyomo_rsa.problem.presolve import presolve
from pyomo_rsa.problem.rounding import PAD, forgiven
from pyomo_rsa.problem.vertex_grid import vertex_grid
from pyomo_rsa.problem.vertices import count, vertices
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.subproblem import Plan, Subproblem, Task
from pyomo_rsa.solvers.lockstep import plans_at

_ROWS, _COLUMNS = 120, 1500  # after presolve, beyond which dense pivots are no faster than HiGHS
_CELLS, _WAVE = 2_000_000, 4  # of the plans in a task; tasks in a batch
_LONGEST = 100.0  # rough seconds


@dataclass(frozen=True)
class NumberedVertices:
    """A piece's vertices. `signs` is 1 where a rise never helps, -1 for a fall, and else 0.

    If all are known, a budget is spent only on the worse sides.
    """

    piece: Piece
    signs: Vector

    @property
    def total(self) -> float:
        if self.signs.all() and (grid := vertex_grid(self.piece)):
            return count(self.piece) // 2 ** math.ceil(grid.gamma)
        return count(self.piece)

    def at(self, numbers: Indices) -> Vector:
        if (grid := vertex_grid(self.piece)) is None:
            return np.array(list(vertices(self.piece)))[numbers]
        size, whole, part = len(grid.at), math.floor(grid.gamma), grid.gamma % 1
        numbers, flips = np.divmod(numbers, 1 if self.signs.all() else 2 ** math.ceil(grid.gamma))
        numbers, extra = np.divmod(numbers, size - whole if part else 1)
        levels, left = np.zeros((len(numbers), size)), np.full(len(numbers), whole)
        for j in range(size):  # the combinations, in the order of a dictionary
            ways = [0, *(min(math.comb(size - j - 1, r), 2**62) for r in range(whole))]
            first = np.array(ways)[left]
            levels[:, j] = taken = numbers < first
            numbers, left = numbers - first * ~taken, left - taken
        levels[(levels == 0) & ((levels == 0).cumsum(axis=1) == extra[:, None] + 1)] = part
        places = ((levels > 0).cumsum(axis=1) - 1).clip(0)
        gray = ((flips ^ (flips >> 1))[:, None] >> places) & 1
        return grid.centre + grid.widths * levels * (
            self.signs if self.signs.all() else 1 - 2 * gray
        )


class BulkVertices(Argument):
    name = "vertices in bulk"

    @cached_property
    def _parts(self) -> tuple[DualForm, ParametricLP, list[NumberedVertices]] | None:
        form = self.sub.forms.get()
        if len(form.inner_at) or not form.outer.size or self.sub.lp.large:
            return None
        lp = self.sub.lp.substitute(form.fixed, sparse(selection(form.outer_at, len(form.fixed)).T))
        low, high = lp.d + np.array(image(sparse(lp.B.T), *dual_bounds(lp)[:2]))
        signs = np.where(low >= 0, 1.0, -1.0 * (high <= 0))
        pieces = [NumberedVertices(piece, signs[piece.at]) for piece in split(form.outer)]
        if lp.C.nnz or math.prod(min(piece.total, 1e9) for piece in pieces) >= 1e9:
            return None
        lp = presolve(lp, form.outer.lower, form.outer.upper).lp
        return (form, lp, pieces) if 0 < len(lp.b) <= _ROWS and len(lp.c) <= _COLUMNS else None

    def applies(self) -> bool:
        return self.turns == 0 and self.bracket.infeasible is None and self._parts is not None

    def cost(self) -> float:
        assert self._parts is not None
        (m, n), total = self._parts[1].A.shape, math.prod(p.total for p in self._parts[2])
        effort = 0.02 + total * (3e-6 + 1e-8 * m**2 + 5e-8 * (m + n))
        return effort if effort <= _LONGEST else math.inf

    def step(self) -> Plan[None]:
        assert self._parts is not None
        _, lp, pieces = self._parts
        total, size = int(math.prod(p.total for p in pieces)), _CELLS // sum(lp.A.shape)
        spans = [(start, min(start + size, total)) for start in range(0, total, size)]
        highest = -math.inf
        for first in range(0, len(spans), _WAVE):
            wave = spans[first : first + _WAVE]
            found = yield [Task(self.sub, _dearest, (*self._parts, *span)) for span in wave]
            if (highest := max(highest, *found)) == math.inf:
                return
        self.bracket.feasible = True
        self.sub.prove(highest, self.name)


def _dearest(
    sub: Subproblem,
    form: DualForm,
    lp: ParametricLP,
    pieces: list[NumberedVertices],
    start: int,
    stop: int,
) -> float:
    """The highest cost of a checked plan at these vertices; infinite if one has none."""
    z = np.zeros((stop - start, form.outer.size))
    digits = np.unravel_index(np.arange(start, stop), [int(piece.total) for piece in pieces])
    for piece, numbers in zip(pieces, digits, strict=True):
        z[:, piece.piece.at] = piece.at(numbers)
    evaluator = Evaluator(lp, sub.clock, upright=True)
    basis = evaluator.with_basis(evaluator.solve(z[0]), always=True).basis
    x = np.zeros((len(z), len(lp.c)))
    if basis and basis.columns.sum() + basis.rows.sum() == len(lp.b):
        with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            x = np.nan_to_num(plans_at(lp, basis, z, sub.clock), posinf=0.0, neginf=0.0)
    x = np.maximum(x, np.where(lp.nonneg, 0.0, -np.inf))
    A, sizes = lp.A.toarray().T, np.abs(x)
    short = lp.b + z @ lp.B.T - x @ A
    terms = np.abs(lp.b) + np.abs(z) @ abs(lp.B).T + sizes @ np.abs(A)
    holds = (np.where(lp.equal, np.abs(short), short) <= forgiven(terms)).all(axis=1)
    costs = np.where(holds, x @ lp.c + PAD * (sizes @ np.abs(lp.c)) + lp.d0 + z @ lp.d, np.inf)
    # A plan may have failed, or be dearer than it need be. HiGHS redoes those that matter.
    highest, best = -math.inf, 0
    for i in np.argsort(-costs):
        if costs[i] <= highest + 1e-9 * sub.bracket.size:
            highest = max(highest, costs[i])
            break
        point = evaluator.solve(z[i])
        if not point.solved or point.edge:
            sub.attain(form.scenario(z[i]))
            return math.inf
        highest, best = max((highest, best), (point.value, i))
    if highest > sub.bracket.value:
        sub.attain(form.scenario(z[best]))
    return float(highest)
