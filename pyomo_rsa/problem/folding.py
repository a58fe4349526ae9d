"""A dual form turned back into an LP whose right-hand sides alone are uncertain."""

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.basis import BASIC, LOWER, UPPER, Basis
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import diagonal, sparse, stack, zeros
from pyomo_rsa.problem.program import Program


def fold(form: DualForm, near: Vector) -> ParametricLP:
    """The LP over z whose value is the form's maximum over v, or more.

    It is the dual of the inner program, so the worst costs are built in. Ties are ignored, and
    each cone gives way to its tangent in the direction of the scenario `near`.
    """
    inner = form.inner
    size = len(inner.cost)
    matrices, tangents = [inner.A], []
    v = np.r_[near[form.inner_at], np.zeros(size - len(form.inner_at))]
    for cone in inner.cones:
        direction = (cone.matrix @ v + cone.constant)[1:]
        direction[np.abs(direction) < 1e-5 * np.abs(direction).max()] = 0.0  # a solver's noise
        normal = np.r_[-1.0, direction / (np.linalg.norm(direction) or 1.0)]
        matrices.append(sparse(normal[None, :]) @ cone.matrix)
        tangents.append(-normal @ cone.constant)
    rows = stack(*matrices, diagonal(np.ones(size)))
    signed, lower, upper = _limits(inner, np.array(tangents))
    above, below = _sides(lower, upper)
    count = int(above.sum() + below.sum())
    return ParametricLP(
        A=sparse(stack(rows[above], -rows[below]).T),
        b=-inner.cost,
        B=sparse(form.G.T),
        equal=~signed,
        c=np.r_[upper[above], -lower[below]],
        C=zeros(count, len(form.d)),
        nonneg=np.r_[(lower < upper)[above], np.ones(below.sum(), bool)],
        d0=form.offset,
        d=form.d,
    )


def folded_basis(form: DualForm, columns: Vector, rows: Mask) -> Basis:
    """A start for the folded LP, from the inner program's statuses and its basic rows."""
    loose = np.zeros(len(form.inner.cones))
    signed, lower, upper = _limits(form.inner, loose)
    at = np.r_[np.where(rows, BASIC, UPPER), loose + BASIC, columns]
    above, below = _sides(lower, upper)
    tight = np.r_[((at == UPPER) | (at == LOWER) & (lower == upper))[above], (at == LOWER)[below]]
    return Basis(tight, signed & (columns == LOWER))


def _limits(inner: Program, tangents: Vector) -> tuple[Mask, Vector, Vector]:
    """The columns whose lower limit is a sign, and all other limits on rows, cones and columns."""
    signed = (inner.lower == 0) & (inner.upper > 0)
    lower = np.r_[inner.row_lower, tangents - np.inf, np.where(signed, -np.inf, inner.lower)]
    return signed, lower, np.r_[inner.row_upper, tangents, inner.upper]


def _sides(lower: Vector, upper: Vector) -> tuple[Mask, Mask]:
    """The upper, and then the lower limits that each get a column. An equation gets only one."""
    return np.isfinite(upper), np.isfinite(lower) & (lower < upper)
