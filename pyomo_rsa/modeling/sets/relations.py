"""Linear and convex quadratic relations, as a region."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core.expr import EqualityExpression

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.polynomial import Expander, NotAffine, Polynomial, difference, symbols_of
from pyomo_rsa.modeling.sets.shape import everything, square_root
from pyomo_rsa.modeling.sets.simplify import tighten
from pyomo_rsa.modeling.terms import NO_LIMIT
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.matrices import selection, sparse, stack
from pyomo_rsa.problem.region import Norm, Region


def read_relations(
    relations: Iterable[tuple[str, Any]],
    expander: Expander,
    nominal: Vector,
    box: Region | None = None,
) -> Region:
    """The changes that satisfy every relation. Each comes with the name of its block.

    The `box` that holds them in any case only tells the scale.
    """
    size = len(nominal)
    rows: list[tuple[Polynomial, bool]] = []
    curved = []
    for block, relation in relations:
        equal = isinstance(relation, EqualityExpression)
        sides = [
            _expand(arg, expander, block, relation) for arg in relation.args if arg is not None
        ]
        for small, large in zip(sides, sides[1:], strict=False):
            terms = {key: weight for key, weight in difference(small, large).items() if weight}
            constant = terms.get((), 0.0)
            if constant == -np.inf and not equal:
                continue
            if not np.isfinite(list(terms.values())).all():
                raise _refusal(block, relation, "holds NaN or an infinite number. Check its data")
            if abs(constant) <= 1e-14 * abs(large.get((), 0.0)):
                terms.pop((), None)
            if not symbols_of(terms):
                if abs(terms.get((), 0.0)) > 0 and (equal or constant > 0):
                    raise _refusal(
                        block,
                        relation,
                        "holds no uncertain Param and is false, so the set is empty. List its "
                        "Params in params= of an active block",
                    )
            elif all(len(key) < 2 for key in terms):
                rows.append((terms, equal))
            else:
                curved.append((terms, equal, block, relation))
    triples = [(i, ~k[0], w) for i, (terms, _) in enumerate(rows) for k, w in terms.items() if k]
    i, j, weights = np.array(triples).reshape(-1, 3).T
    A = sparse(sp.coo_array((weights, (i.astype(int), j.astype(int))), (len(rows), size)))
    upper = -np.array([terms.get((), 0.0) for terms, _ in rows])
    lower = np.where([equal for _, equal in rows], upper, -np.inf)
    norms = []
    if curved:
        around = tighten((box or everything(size)).cut(A, lower, upper))
        ends = np.abs([around.lower, around.upper])
        reach = np.where(ends < NO_LIMIT, ends, 0.0).max(axis=0)
    for terms, equal, block, relation in curved:
        if (
            equal
            or (norm := _quadratic(terms, np.where(reach > 0, reach, np.abs(nominal)))) is None
        ):
            raise _refusal(
                block,
                relation,
                "is nonconvex. A quadratic relation must bound a convex function, such as a "
                "sum of squares, from above",
            )
        norms.append(norm)
    return replace(everything(size).cut(A, lower, upper), norms=tuple(norms))


def _expand(side: Any, expander: Expander, block: str, relation: Any) -> Polynomial:
    terms = expander.expand(side)
    symbols = terms.symbols if isinstance(terms, NotAffine) else symbols_of(terms)
    if symbols and max(symbols) >= 0:
        raise _refusal(
            block,
            relation,
            f"uses the variable '{expander.columns[max(symbols)].name}'. A set cannot depend on "
            "decisions: relate only Params, or make this a Constraint",
        )
    if isinstance(terms, NotAffine):
        reason = terms.reason or (
            "is neither linear nor convex quadratic, so the set may be nonconvex. Square a "
            "Euclidean norm, and use Budget or Ball(norm=1) for absolute values"
        )
        raise _refusal(block, relation, reason)
    return terms


def _refusal(block: str, relation: Any, reason: str) -> RSAError:
    text = " ".join(str(relation).split())
    text = text if len(text) <= 80 else f"{text[:50]} ... {text[-25:]}"
    return RSAError(f"In block '{block}', the relation '{text}' {reason}.")


def _quadratic(terms: Polynomial, sizes: Vector) -> Norm | None:
    """z'Qz + q'z + r <= 0 as a cone, or None if Q is not positive semidefinite."""
    at = np.array(sorted(~symbol for symbol in symbols_of(terms)))
    local = {~int(entry): i for i, entry in enumerate(at)}
    pairs = [(local[key[0]], local[key[1]], w / 2) for key, w in terms.items() if len(key) == 2]
    i, j, halves = np.array(pairs).T
    half = sp.coo_array((halves, (i.astype(int), j.astype(int))), (len(at), len(at)))
    L = square_root(sparse(half + half.T))
    if L is None:
        return None
    q = np.array([terms.get((symbol,), 0.0) for symbol in local])
    # Complete the square: |L'z + w|^2 <= room - rest'z.
    weight = np.sqrt(L.multiply(L).sum(axis=1))
    curved = weight > 0
    if L.nnz == L.shape[1]:
        w = L.T @ (q / np.where(curved, weight, 1.0) ** 2) / 2
    else:
        scaled = L.toarray()[curved] / weight[curved, None]
        w = np.linalg.lstsq(scaled, q[curved] / weight[curved] / 2)[0]
    rest = q - 2 * (L @ w)
    rest[np.abs(rest) <= 1e-10 * (np.abs(q) + weight * np.linalg.norm(w))] = 0.0
    room = float(w @ w) - terms.get((), 0.0)
    if abs(room) <= 1e-15 * float(w @ w):
        room = 0.0
    spread = selection(at, len(sizes))
    matrix = sparse(L.T @ spread)
    if not rest.any():
        return Norm(2, matrix, -w, float(np.sign(room) * np.sqrt(abs(room))))
    # |v|^2 <= t is |(2v, t/s - s)| <= t/s + s, which is best conditioned with s^2 near t.
    s = np.sqrt(abs(room) + float(np.abs(rest) @ sizes[at]) or np.abs(rest).sum())
    slope = spread.T @ (-rest / s)
    matrix = stack(2 * matrix, sparse(slope[None, :]))
    return Norm(2, matrix, np.r_[-2 * w, s - room / s], room / s + s, slope)
