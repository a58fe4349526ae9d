"""The low end as one integer program over scenario and plan.

Its only products are u[i] g[i], with g = C'x what the plan buys at each uncertain cost. Each lies
above McCormick's planes, which are exact where either factor is at an end of its interval.
"""

from dataclasses import replace

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.integer_lp import IntegerLP
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.matrices import diagonal, selection, sparse, stack, used_columns, widen
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.vertex_grid import vertex_grid


class JointProgram:
    """A `box` holds the intervals of the columns `pairs`: the u in `at`, and then their g.

    Unless every scenario is `bounded`, the duals are columns too, so that each has an optimum.
    """

    def __init__(self, model: IntegerLP, region: Region, bounded: bool) -> None:
        lp, self.region = model.relaxed, region
        # Given the plan, the cost is linear in a coordinate that no row depends on.
        self._unseen: Mask = ~used_columns(lp.B) & bounded
        if not bounded:
            model = model.with_duals()
            lp = model.relaxed
        base = model.beside(region.boxed_program())
        size, self.at = len(base.cost), np.flatnonzero(used_columns(lp.C))
        self.count, self.whole = len(self.at), size - len(lp.c) + model.whole
        self._d, G = lp.d[self.at], widen(sparse(lp.C[:, self.at].T), size, size - len(lp.c))
        self.pairs = np.r_[self.at, size + np.arange(self.count)]
        base = _with_columns(base, np.zeros(self.count), *image(G, base.lower, base.upper))
        self._base = _with_rows(
            base, widen(G, len(base.cost)) - self._pick(base, self._g), 0.0, 0.0
        )
        self.box = np.array([base.lower, base.upper])[:, self.pairs]
        self.exact = np.zeros(self.count, bool)  # the coordinates that binaries put at a vertex
        self._choices: list[tuple[Indices, Vector, Vector, list[float], float]] = []

    @property
    def _g(self) -> Indices:
        return self.pairs[self.count :]

    def settle(self, box: Vector) -> Vector:
        """The box with each free interval at its better end, where that is known."""
        alone = np.zeros(self.region.size, bool)
        for piece in split(self.region):
            alone[piece.at] = piece.kind == "box"
        free, box = np.flatnonzero((alone & self._unseen)[self.at]), box.copy()
        low, high = box[:, self.count + free] + self._d[free]
        box[1, free[low >= 0]] = box[0, free[low >= 0]]
        box[0, free[high <= 0]] = box[1, free[high <= 0]]
        return box

    def use_vertices(self, box: Vector) -> None:
        """Where only costs move, some vertex of a box or a budget is best. Binaries choose it."""
        place = np.full(self.region.size, -1)
        place[self.at] = np.arange(self.count)
        finite = np.isfinite(box[:, self.count :]).all(axis=0)
        usable = np.r_[finite & self._unseen[self.at], False]
        for piece in split(self.region):
            own = place[piece.at]
            if piece.kind == "box":
                own = own[usable[own]]
                own = own[box[0, own] < box[1, own]]
                self._choices.append((own, box[0, own], np.ptp(box[:, own], axis=0), [1.0], np.inf))
            elif usable[own].all() and (grid := vertex_grid(piece)):
                steps = sorted({1.0, -1.0, grid.gamma % 1, -(grid.gamma % 1)} - {0.0})
                self._choices.append((own, piece.centre, grid.widths, steps, grid.gamma))
        for own, *_ in self._choices:
            self.exact[own] = True

    def over(self, box: Vector) -> tuple[Program, Indices, Indices]:
        """The relaxation in a box, its integer columns, and the columns of inexact products."""
        lower, upper = self._base.lower.copy(), self._base.upper.copy()
        lower[self.pairs], upper[self.pairs] = box
        program, whole = replace(self._base, lower=lower, upper=upper), self.whole
        point = box[0, : self.count] == box[1, : self.count]
        loose = np.flatnonzero(~self.exact & ~point)
        cost = program.cost.copy()
        cost[self._g] = np.where(point & ~self.exact, box[0, : self.count], 0.0)
        program, products = self._times(replace(program, cost=cost), self.at[loose], 1.0, loose)
        for piece in split(self.region):
            inside = np.isin(self.at[loose], piece.at)
            if piece.kind == "ball" and inside.any():
                own = np.searchsorted(piece.at, self.at[loose[inside]])
                ball = piece.centre[own], piece.radii[own]
                program = self._in_ball(program, products[inside], self._g[loose[inside]], *ball)
        for choice in self._choices:
            program, binaries = self._at_vertex(program, *choice)
            whole = np.r_[whole, binaries]
        columns = np.full(self.count, -1)
        columns[loose] = products
        return program, whole, columns

    def _times(
        self, program: Program, factors: Indices, weights: Vector | float, own: Indices
    ) -> tuple[Program, Indices]:
        """Add a cost column for each product of a weight, a factor and the g of `own`."""
        count, ends = len(own), np.array([program.lower, program.upper])
        new, far = len(program.cost) + np.arange(count), np.full(count, np.inf)
        program = _with_columns(program, np.ones(count), -far, far)
        a = diagonal(weights * np.ones(count)) @ self._pick(program, factors)
        w, g = self._pick(program, new), self._pick(program, self._g[own])
        for at_a, at_g in zip(
            np.sort(weights * ends[:, factors], 0), ends[:, self._g[own]], strict=True
        ):
            known = np.flatnonzero(np.isfinite(at_g))
            at_g = np.where(np.isfinite(at_g), at_g, 0.0)
            rows = sparse(w - diagonal(at_a) @ g - diagonal(at_g) @ a)
            program = _with_rows(program, rows[known], -(at_a * at_g)[known], np.inf)
        return program, new

    def _at_vertex(
        self,
        program: Program,
        own: Indices,
        origin: Vector,
        widths: Vector,
        steps: list[float],
        budget: float,
    ) -> tuple[Program, Indices]:
        which, step = np.repeat(np.arange(len(own)), len(steps)), np.tile(steps, len(own))
        g = self._g[own[which]]
        gains = step * (np.array([program.lower[g], program.upper[g]]) + self._d[own[which]])
        which, step = which[gains.min(axis=0) < 0], step[gains.min(axis=0) < 0]
        count, cost = len(which), program.cost.copy()
        cost[self._g[own]] = origin
        new, zero = len(cost) + np.arange(count), np.zeros(count)
        program = _with_columns(replace(program, cost=cost), zero, zero, zero + 1)
        chosen, each = self._pick(program, new), selection(which, len(own)).T
        moves = self._pick(program, self.at[own]) - each @ diagonal(step * widths[which]) @ chosen
        program = _with_rows(program, moves, origin, origin)
        if budget < np.inf:
            program = _with_rows(program, each @ chosen, -np.inf, 1.0)
            spent = sparse(np.abs(step)[None, :]) @ chosen
            program = _with_rows(program, spent, -np.inf, budget + 1e-9)
        return self._times(program, new, step * widths[which], own[which])[0], new

    def _in_ball(
        self, program: Program, w: Indices, g: Indices, centre: Vector, radii: Vector
    ) -> Program:
        """Cauchy-Schwarz on the products' sum, with each square of g under its secant."""
        low, high = program.lower[g], program.upper[g]
        size = float(np.linalg.norm(radii * np.maximum(-low, high)))
        if not 0 < size < np.inf:
            return program
        program = _with_columns(program, np.zeros(1), np.zeros(1), np.ones(1))
        secant, cone, weights = (
            np.zeros(len(program.cost)),
            np.zeros((3, len(program.cost))),
            radii**2 / size**2,
        )
        secant[g], secant[-1] = weights * (low + high), -1.0
        program = _with_rows(
            program, sparse(secant[None, :]), weights @ (low * high) - 1e-12, np.inf
        )
        cone[0, -1], cone[1, g], cone[1, w], cone[2, -1] = 0.5, centre / size, -1 / size, 0.5
        return replace(
            program, cones=(*program.cones, Cone(sparse(cone), np.array([0.5, 0, -0.5])))
        )

    @staticmethod
    def _pick(program: Program, columns: Indices) -> Sparse:
        return selection(columns, len(program.cost))


def _with_columns(program: Program, cost: Vector, lower: Vector, upper: Vector) -> Program:
    size = len(program.cost) + len(cost)
    return replace(
        program,
        cost=np.r_[program.cost, cost],
        A=widen(program.A, size),
        lower=np.r_[program.lower, lower],
        upper=np.r_[program.upper, upper],
        cones=tuple(Cone(widen(cone.matrix, size), cone.constant) for cone in program.cones),
    )


def _with_rows(
    program: Program, A: Sparse, lower: Vector | float, upper: Vector | float
) -> Program:
    zero = np.zeros(A.shape[0])
    return replace(
        program,
        A=stack(program.A, sparse(A)),
        row_lower=np.r_[program.row_lower, zero + lower],
        row_upper=np.r_[program.row_upper, zero + upper],
    )
