"""The BQP written for a global solver, with slack variables and cuts.

Its objective is b'y + d0 + d'u + u'g, where g = B'y holds the marginal values of the scenario's
coordinates. A solver relaxes each product u[i] g[i] on its own, so the cuts bound g and say what
the products can add up to.
"""

from typing import Literal

import numpy as np

from pyomo_rsa.bounds.bilinear.cuts import Cuts
from pyomo_rsa.bounds.bilinear.qcqp import QCQP, ColumnGroup, SparseForm
from pyomo_rsa.problem.arrays import Mask, Sparse
from pyomo_rsa.problem.bqp import BQP, build_bqp
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import selection, sparse, used_columns, widen
from pyomo_rsa.problem.pieces import split
from pyomo_rsa.problem.region import Region
from pyomo_rsa.search.bracket import Bracket

Objective = Literal["dual", "primal", "both", "norms"]


def formulate(
    lp: ParametricLP,
    region: Region,
    cuts: Cuts | None = None,
    *,
    complementarity: bool = True,
    objective: Objective = "dual",
) -> QCQP:
    """The high end. Without `cuts` this is the plain BQP.

    Under complementarity the "primal" objective equals the "dual" one; "both" is the dual one,
    capped by the primal. With "norms", each ball is taken at its most harmful point for g, whether
    or not the LP is feasible there. That can only raise the optimum, and leaves less to branch on.
    """
    bqp = build_bqp(lp, region)
    qcqp = QCQP(bqp.size)
    u, parts, x, y = (np.arange(bqp.size)[part] for part in (bqp.u, bqp.parts, bqp.x, bqp.y))
    for name, at in (("coordinate", u), ("part", parts), ("x", x), ("y", y)):
        qcqp.columns.append(ColumnGroup(name, np.arange(len(at)), at))
    qcqp.restrict(u, region.lower, region.upper)
    _write_region(qcqp, bqp, lp)
    _write_optimality(qcqp, bqp, lp, complementarity)
    if cuts is not None:
        qcqp.restrict(u, cuts.lower, cuts.upper)
        qcqp.restrict(y[cuts.zero_duals], 0.0, 0.0)

    constant = SparseForm.constant(lp.d0) + SparseForm.linear(lp.d, u)
    if objective == "primal":
        qcqp.objective = constant + _primal_cost(qcqp, bqp, lp)
        return qcqp
    if objective == "both":
        qcqp.caps["weak_duality"] = constant + _primal_cost(qcqp, bqp, lp)
    products, by_norms = _products(qcqp, bqp, lp, region, cuts)
    rest = constant + SparseForm.linear(lp.b, y)
    if by_norms is not None and objective == "norms":
        products = by_norms
    elif by_norms is not None:
        qcqp.caps["cauchy_schwarz"] = rest + by_norms
    qcqp.objective = rest + products
    return qcqp


def safe_floor(bracket: Bracket) -> float:
    """Just below the incumbent, so that what reaches it leaves a solver some room."""
    return bracket.value - 1e-5 * max(bracket.size, 1.0)


def _products(
    qcqp: QCQP, bqp: BQP, lp: ParametricLP, region: Region, cuts: Cuts | None
) -> tuple[SparseForm, SparseForm | None]:
    """u'g; and if there are cuts and balls, the same with each ball's terms at their largest."""
    moving = np.flatnonzero(used_columns(lp.B))
    forms = widen(sparse(lp.B.T)[moving], bqp.size, bqp.y.start)
    weights, g = qcqp.monomials("marginal", moving, forms)
    if cuts is None:
        return SparseForm(weights, bqp.u.start + moving, g), None
    ends = (np.array([cuts.marginal_lower, cuts.marginal_upper]) - lp.d)[:, moving] / weights
    qcqp.restrict(g, ends.min(axis=0), ends.max(axis=0))
    spelled = _in_parts(qcqp, bqp, region)[moving].tocoo()

    def products(among: Mask) -> SparseForm:
        kept = among[spelled.row]
        i = spelled.row[kept]
        return SparseForm(spelled.data[kept] * weights[i], spelled.col[kept], g[i])

    outside = np.ones(len(moving), dtype=bool)
    balls = SparseForm.constant(0.0)
    for number, piece in enumerate(piece for piece in split(region) if piece.kind == "ball"):
        _, i, j = np.intersect1d(moving, piece.at, return_indices=True)
        if len(i) > 1:
            outside[i] = False
            norm = qcqp.norm("marginal_norm", number, weights[i] * piece.radii[j], g[i])
            balls += SparseForm.linear(weights[i] * piece.centre[j], g[i]) + SparseForm.linear(
                np.ones(1), norm
            )
    return products(np.ones_like(outside)), None if outside.all() else balls + products(outside)


def _write_region(qcqp: QCQP, bqp: BQP, lp: ParametricLP) -> None:
    equalities = bqp.equalities[: bqp.equalities.shape[0] - lp.equal.sum() - (~lp.nonneg).sum()]
    limits = bqp.inequalities[: bqp.inequalities.shape[0] - bqp.pairs.size]
    single = np.diff(limits[:, 1:].indptr) == 1
    bounds = limits[single][:, 1:]
    edge = -limits[single][:, [0]].toarray().ravel() / bounds.data
    lower, upper = np.where(bounds.data > 0, edge, -np.inf), np.where(bounds.data < 0, edge, np.inf)
    qcqp.restrict(bounds.indices + 1, lower, upper)
    count = equalities.shape[0]
    qcqp.constrain("region", np.arange(count), equalities, equal=True)
    qcqp.constrain("region", count + np.arange((~single).sum()), limits[~single], equal=False)
    for cone in bqp.cones:
        head, tail = cone[:1], cone[1:]
        tail = tail[np.diff(tail.indptr) > 0]
        weights, at = qcqp.monomials("offset", qcqp.size + np.arange(tail.shape[0]), tail)
        if head.indices.any():
            radius = qcqp.define("radius", np.array([qcqp.size]), head, "radius_value")
            qcqp.restrict(radius, 0.0, np.inf)
            room = SparseForm(np.ones(1), radius, radius)
        else:
            room = SparseForm.constant(float(head.sum()) ** 2)
        qcqp.quadratics.setdefault("ball", []).append(room - SparseForm(weights**2, at, at))


def _write_optimality(qcqp: QCQP, bqp: BQP, lp: ParametricLP, complementarity: bool) -> None:
    loose, signed = np.flatnonzero(~lp.equal), np.flatnonzero(lp.nonneg)
    tight, free = np.flatnonzero(lp.equal), np.flatnonzero(~lp.nonneg)
    last = bqp.equalities.shape[0] - len(free)
    qcqp.constrain("primal", tight, bqp.equalities[last - len(tight) : last], equal=True)
    qcqp.constrain("dual", free, bqp.equalities[last:], equal=True)
    sides = (
        ("primal", "slack", loose, bqp.pairs[: len(loose), 0], bqp.y.start + loose),
        ("dual", "reduced_cost", signed, bqp.pairs[len(loose) :, 1], bqp.x.start + signed),
    )
    for name, slack_name, labels, rows, partners in sides:
        qcqp.restrict(partners, 0.0, np.inf)
        if complementarity:
            slacks = qcqp.define(slack_name, labels, bqp.inequalities[rows], name)
            qcqp.restrict(slacks, 0.0, np.inf)
            qcqp.pairs[f"{name}_complementarity"] = labels, np.c_[slacks, partners]
        else:
            qcqp.constrain(name, labels, bqp.inequalities[rows], equal=False)


def _in_parts(qcqp: QCQP, bqp: BQP, region: Region) -> Sparse:
    """Each coordinate as a form in z, through its positive and negative parts if it has them.

    The parts lie in a simplex, so their products with g have a much tighter relaxation.
    """
    forms = selection(np.arange(bqp.u.start, bqp.u.stop), bqp.size).tolil()
    start = bqp.parts.start
    for norm in (norm for norm in region.norms if norm.order == 1):
        count = len(norm.centre)
        plus, minus = start + np.arange(2 * count).reshape(2, count)
        start += 2 * count
        if not norm.plain:
            continue
        at, weights = norm.matrix.indices, norm.matrix.data
        u = bqp.u.start + at
        ends = weights * np.array([qcqp.lower[u], qcqp.upper[u]]) - norm.centre
        qcqp.restrict(plus, 0.0, np.maximum(ends.max(axis=0), 0))
        qcqp.restrict(minus, 0.0, np.maximum(-ends.min(axis=0), 0))
        for i, j, k, centre, weight in zip(at, plus, minus, norm.centre, weights, strict=True):
            forms.rows[i], forms.data[i] = [0, j, k], [centre / weight, 1 / weight, -1 / weight]
    return sparse(forms)


def _primal_cost(qcqp: QCQP, bqp: BQP, lp: ParametricLP) -> SparseForm:
    """(c + C u)'x"""
    moving = np.flatnonzero(used_columns(lp.C))
    forms = widen(sparse(lp.C.T)[moving], bqp.size, bqp.x.start)
    weights, at = qcqp.monomials("exposure", moving, forms)
    x = np.arange(bqp.x.start, bqp.x.stop)
    return SparseForm.linear(lp.c, x) + SparseForm(weights, bqp.u.start + moving, at)
