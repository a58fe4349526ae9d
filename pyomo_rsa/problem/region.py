"""The uncertainty set as arrays."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.matrices import beside, diagonal, selection, sparse, stack, widen, zeros
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.rounding import net


@dataclass(frozen=True)
class Norm:
    """The 1- or 2-norm of (matrix @ u - centre) is at most radius + slope'u."""

    order: int
    matrix: Sparse
    centre: Vector
    radius: float
    slope: Vector | None = None

    @property
    def plain(self) -> bool:
        """Whether this is a weighted ball on some of the coordinates."""
        columns = self.matrix.indices
        one_a_row = bool(np.all(np.diff(self.matrix.indptr) == 1))
        return self.slope is None and one_a_row and len(np.unique(columns)) == len(columns)

    @property
    def span(self) -> Indices:
        return np.union1d(
            self.matrix.indices, np.flatnonzero(0 if self.slope is None else self.slope)
        )

    def on(self, at: Indices) -> "Norm":
        slope = None if self.slope is None else self.slope[at]
        return replace(self, matrix=sparse(self.matrix[:, at]), slope=slope)

    def widened(self, size: int, before: int = 0) -> "Norm":
        after = size - before - self.matrix.shape[1]
        slope = None if self.slope is None else np.pad(self.slope, (before, after))
        return replace(self, matrix=widen(self.matrix, size, before), slope=slope)

    def excess(self, u: Vector) -> float:
        room = self.radius + (0.0 if self.slope is None else float(self.slope @ u))
        return float(np.linalg.norm(self.matrix @ u - self.centre, self.order)) - room


@dataclass(frozen=True)
class Region:
    """lower <= u <= upper,  row_lower <= A u <= row_upper,  and the norms.

    In a `Problem` the bounds are finite, distinct, within [-1, 1] and close to the true ranges.
    """

    lower: Vector
    upper: Vector
    A: Sparse
    row_lower: Vector
    row_upper: Vector
    norms: tuple[Norm, ...] = ()
    # What is derived from the fields above, since many small tasks ask for it again.
    cache: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def links(self) -> Sparse:
        """The coordinates in each row, and then in each norm."""
        spans = [norm.span for norm in self.norms]
        ends, at = np.cumsum([0, *map(len, spans)]), np.concatenate([np.zeros(0, int), *spans])
        return stack(self.A, Sparse((np.ones(len(at)), at, ends), (len(spans), self.size)))

    def excess(self, u: Vector) -> float:
        """The largest violation at u."""
        rows = self.A @ u
        parts = [self.lower - u, u - self.upper, self.row_lower - rows, rows - self.row_upper]
        return float(np.concatenate([*parts, [n.excess(u) for n in self.norms]]).max(initial=0.0))

    def cut(self, A: Sparse, row_lower: Vector, row_upper: Vector) -> "Region":
        """The region with more rows."""
        return replace(
            self,
            A=stack(self.A, A),
            row_lower=np.r_[self.row_lower, row_lower],
            row_upper=np.r_[self.row_upper, row_upper],
        )

    def near(self, u: Vector, reach: float, zoom: float) -> "Region":
        """The steps from u of at most `reach`, times `zoom`. So close, a ball is flat."""
        rows, terms = self.A @ u, abs(self.A) @ np.abs(u)
        steps = zoom * np.clip([self.lower - u, self.upper - u], -reach, reach)
        limits = zoom * net(np.array([self.row_lower, self.row_upper]) - rows, terms / 1000)
        near = Region(steps[0], steps[1], self.A, limits[0], limits[1])
        for norm in self.norms:
            v = norm.matrix @ u - norm.centre
            slope = np.zeros(self.size) if norm.slope is None else norm.slope
            kinked = (np.abs(v) <= reach * abs(norm.matrix).sum(axis=1)) & (norm.order == 1)
            normal = np.sign(v) * ~kinked if norm.order == 1 else v / (np.linalg.norm(v) or 1.0)
            room = zoom * float(norm.radius + slope @ u - normal @ v)
            slope = slope - norm.matrix.T @ normal
            if kinked.any():
                rest = Norm(1, norm.matrix[np.flatnonzero(kinked)], -zoom * v[kinked], room, slope)
                near = replace(near, norms=(*near.norms, rest))
            else:
                near = near.cut(sparse(slope[None, :]), np.array([-room]), np.array([np.inf]))
        return near

    def program(self) -> Program:
        """The region as rows and cones over u and, after it, each 1-norm's parts.

        A 1-norm is a simplex over its positive parts and then its negative parts. Bounds that a
        ball implies are left out, since each would enlarge a lift for nothing.
        """
        if "program" not in self.cache:
            self.cache["program"] = self._program()
        program: Program = self.cache["program"]
        return replace(program, lower=program.lower.copy(), upper=program.upper.copy())

    def boxed_program(self) -> Program:
        """`program` with every bound, which a linear relaxation of a ball needs."""
        program = self.program()
        program.lower[: self.size], program.upper[: self.size] = self.lower, self.upper
        return program

    def _program(self) -> Program:
        k = self.size
        width = k + sum(2 * len(n.centre) for n in self.norms if n.order == 1)
        lower = np.r_[self.lower, np.zeros(width - k)]
        upper = np.r_[self.upper, np.full(width - k, np.inf)]
        rows = [(widen(self.A, width), self.row_lower, self.row_upper)]
        cones = []
        start = k
        for norm in self.norms:
            count = len(norm.centre)
            slope = zeros(1, k) if norm.slope is None else sparse(norm.slope[None, :])
            if norm.order == 2:
                matrix = widen(stack(slope, norm.matrix), width)
                cones.append(Cone(matrix, np.r_[norm.radius, -norm.centre]))
            else:
                identity = diagonal(np.ones(count))
                parts = widen(beside(-identity, identity), width, start)
                rows.append((widen(norm.matrix, width) + parts, norm.centre, norm.centre))
                total = widen(sparse(np.ones((1, 2 * count))), width, start) - widen(slope, width)
                rows.append((total, np.array([-np.inf]), np.array([norm.radius])))
            if norm.plain:
                columns, weight = norm.matrix.indices, norm.matrix.data
                ends = weight * np.array([self.lower[columns], self.upper[columns]]) - norm.centre
                below, above = -ends.min(axis=0), ends.max(axis=0)
                freed = np.minimum(below, above) >= norm.radius * (1 - 1e-12)
                if norm.order == 1:
                    # One row on both parts says more than the two bounds on their difference.
                    at = np.flatnonzero(~freed & (np.minimum(below, above) > 1e-6 * norm.radius))
                    pick = selection(at, count)
                    caps = beside(diagonal(1 / above[at]) @ pick, diagonal(1 / below[at]) @ pick)
                    ones = np.ones(len(at))
                    rows.append((widen(caps, width, start), -np.inf * ones, ones))
                    freed[at] = True
                lower[columns[freed]], upper[columns[freed]] = -np.inf, np.inf
            start += 2 * count * (norm.order == 1)
        matrices, lows, highs = zip(*rows, strict=True)
        row_lower, row_upper = np.concatenate(lows), np.concatenate(highs)
        A = stack(*matrices)
        return Program(np.zeros(width), A, row_lower, row_upper, lower, upper, tuple(cones))
