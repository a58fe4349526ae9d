"""The high end written over the LP's duals, where its only products are one per coordinate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.intervals import dual_bounds, image
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, sparse, stack, used_columns, widen
from pyomo_rsa.problem.pieces import restrict, split
from pyomo_rsa.problem.program import Cone, Program
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import shifted


@dataclass(frozen=True)
class DualForm:
    """max  offset - inner.cost'v + z'g  with  g = G v + d,  over z in `outer` and v in `inner`.

    z is u[outer_at], the pieces that move right-hand sides, and g holds their marginal values.
    v starts with u[inner_at], the pieces that move costs, and ends with the duals. A piece that
    moves both is in both, and its two copies are *tied*. The rest of u stays at `fixed`.

    Where the LP is infeasible the maximum over v is infinite. So a finite bound that ignores
    the ties also proves that the LP is feasible over the whole region.
    """

    inner: Program
    G: Sparse
    d: Vector
    offset: float
    outer: Region
    outer_at: Indices
    inner_at: Indices
    fixed: Vector
    own_rows: int  # of the costs' set, which come first in `inner`
    whole: bool = True  # false once infeasible scenarios have been cut off

    @cached_property
    def ties(self) -> tuple[Indices, Indices]:
        """The positions in z and in v of the tied coordinates."""
        _, in_z, in_v = np.intersect1d(self.outer_at, self.inner_at, return_indices=True)
        return in_z, in_v

    @cached_property
    def settled(self) -> Mask:
        """The coordinates that stay at `fixed`, which may well be zero."""
        return ~np.isin(np.arange(len(self.fixed)), np.r_[self.outer_at, self.inner_at])

    @property
    def tied(self) -> bool:
        return len(self.ties[0]) > 0

    def marginals(self, v: Vector) -> Vector:
        return self.G @ v + self.d

    def value(self, z: Vector, v: Vector) -> float:
        return self.offset - float(self.inner.cost @ v) + float(z @ self.marginals(v))

    def cost_at(self, z: Vector) -> Vector:
        """The cost to minimise over v for this z."""
        return self.inner.cost - self._pulls[0] @ z

    def cost_terms(self, z: Vector) -> Vector:
        """The sizes of the terms in `cost_at`."""
        return np.abs(self.inner.cost) + self._pulls[1] @ np.abs(z)

    @cached_property
    def _pulls(self) -> tuple[Sparse, Sparse]:
        return sparse(self.G.T), abs(sparse(self.G.T))

    def scenario(self, z: Vector, v: Vector | None = None) -> Vector:
        u = self.fixed.copy()
        if v is not None:
            u[self.inner_at] = v[: len(self.inner_at)]
        u[self.outer_at] = z
        return u


Settle: TypeAlias = Literal["all", "costs", "nothing"]


class FormCache:
    """The dual forms of one LP and region, each built once."""

    def __init__(self, lp: ParametricLP, region: Region) -> None:
        self.lp, self.region = lp, region
        self._built: dict[bytes, DualForm] = {}

    @cached_property
    def _signs(self) -> tuple[Mask, Mask]:
        return _monotone(self.lp)

    def get(self, settle: Settle = "all") -> DualForm:
        """The form with those intervals fixed whose effect has a known sign.

        Fixing a right-hand side keeps the maximum only if the LP is feasible at that end. If it
        is not, the form's maximum is infinite: no bound is wrong, but none is finite either.
        """
        rising, falling = self._signs
        known = (rising | falling) & (settle != "nothing")
        known &= (settle == "all") | ~used_columns(self.lp.B)
        if known.tobytes() not in self._built:
            self._built[known.tobytes()] = _dual_form(self.lp, self.region, known, rising)
        return self._built[known.tobytes()]


def _dual_form(lp: ParametricLP, region: Region, known: Mask, rising: Mask) -> DualForm:
    moves_rhs, moves_cost = used_columns(lp.B), used_columns(lp.C)
    outside, inside, alone = moves_rhs.copy(), moves_cost | ~moves_rhs, np.zeros(region.size, bool)
    for piece in split(region):
        if piece.kind == "box":
            alone[piece.at] = True
        else:
            outside[piece.at] = moves_rhs[piece.at].any()
            inside[piece.at] = moves_cost[piece.at].any() or not moves_rhs[piece.at].any()
    settled = alone & known
    fixed = np.where(settled, np.where(rising, region.upper, region.lower), 0.0)
    outer_at, inner_at = np.flatnonzero(outside & ~settled), np.flatnonzero(inside & ~settled)

    costs = restrict(region, inner_at)
    own = costs.program()
    width, size = len(own.cost), len(own.cost) + len(lp.b)
    lower, upper, kept = dual_bounds(lp)
    b, c = shifted(lp.b, lp.B, fixed), shifted(lp.c, lp.C, fixed)[kept]
    dual_rows = beside(widen(sparse(-lp.C[kept][:, inner_at]), width), sparse(lp.A.T)[kept])
    gain = np.r_[np.where(outside, 0.0, lp.d)[inner_at], np.zeros(width - costs.size)]
    inner = Program(
        cost=-np.r_[gain, b],
        A=stack(widen(own.A, size), dual_rows),
        row_lower=np.r_[own.row_lower, np.where(lp.nonneg[kept], -np.inf, c)],
        row_upper=np.r_[own.row_upper, c],
        lower=np.r_[costs.lower, own.lower[costs.size :], lower],
        upper=np.r_[costs.upper, own.upper[costs.size :], upper],
        cones=tuple(Cone(widen(cone.matrix, size), cone.constant) for cone in own.cones),
    )
    G = widen(sparse(lp.B[:, outer_at].T), size, width)
    offset = lp.d0 + float(lp.d @ fixed)
    outer = restrict(region, outer_at)
    at = outer_at, inner_at
    return DualForm(inner, G, lp.d[outer_at], offset, outer, *at, fixed, own.A.shape[0])


def untied(form: DualForm) -> DualForm:
    """The relaxation in which tied copies move apart. Its scenarios leave the costs at rest."""
    return replace(form, inner_at=form.inner_at[:0]) if form.tied else form


def _monotone(lp: ParametricLP) -> tuple[Mask, Mask]:
    """The coordinates in which the slope B'y + C'x + d is never negative, and never positive."""
    by_rhs = image(sparse(lp.B.T), *dual_bounds(lp)[:2])
    by_cost = image(sparse(lp.C.T), *dual_bounds(lp.mirror())[:2])
    return by_rhs[0] + by_cost[0] + lp.d >= 0, by_rhs[1] + by_cost[1] + lp.d <= 0
