"""Small parametric LPs as arrays, with ends that are known without the package."""

import itertools

import numpy as np
from scipy.optimize import linprog

from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse, stack
from pyomo_rsa.problem.region import Norm, Region


def make_lp(A, b, B, c, C=None, *, equal=False, nonneg=True, d0=0.0, d=None):
    A, B = np.array(A, dtype=float), np.array(B, dtype=float)
    (m, n), k = A.shape, B.shape[1]
    return ParametricLP(
        sparse(A),
        np.array(b, dtype=float),
        sparse(B),
        np.broadcast_to(equal, m),
        np.array(c, dtype=float),
        sparse(np.zeros((n, k)) if C is None else np.array(C, dtype=float)),
        np.broadcast_to(nonneg, n),
        d0,
        np.zeros(k) if d is None else np.array(d, dtype=float),
    )


def unit_region(size, norm=None):
    """The unit box, or the unit ball of a norm."""
    ones, none = np.ones(size), np.zeros(0)
    norms = (Norm(norm, sparse(np.eye(size)), np.zeros(size), 1.0),) if norm else ()
    return Region(-ones, ones, sparse(np.zeros((0, size))), none, none, norms)


def two_variables(rhs=2.0, width=1.0):
    """Xu and Burer's first example. The optimum is the right-hand side times min(cost, 1)."""
    lp = make_lp([[1, 1]], [rhs], [[width, 0]], [1, 1], [[0, 0.5], [0, 0]], equal=True)
    return lp, unit_region(2)


def temporal(stages, norm):
    """The optimum is the sum of (1 + |u[i]|) / 2. Returns the high end too."""
    steps, identity = np.eye(stages) - np.eye(stages, k=-1), np.eye(stages)
    A, B = np.r_[steps, steps], np.r_[identity, -identity] / 2
    lp = make_lp(A, np.full(2 * stages, 0.5), B, identity[-1], nonneg=False)
    return lp, unit_region(stages, norm), (stages + stages ** (1 - 1 / norm)) / 2


def random_lp(seed):
    """An LP over a box of three entries, with every kind of row and column and a repeated row."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-2, 3, (3, 4)).astype(float)
    equal, nonneg = rng.random(3) < 0.3, rng.random(4) < 0.8
    b = A @ rng.integers(0, 3, 4) - rng.integers(0, 2, 3) * ~equal
    c = A.T @ rng.integers(0, 3, 3) + rng.integers(0, 3, 4) * nonneg
    B, C = (rng.normal(size=(n, 3)) * (rng.random((n, 3)) < 0.3) for n in (3, 4))
    rows = [0, 1, 2, 0]
    d = rng.normal(size=3)
    lp = make_lp(A[rows], b[rows], B[rows], c, C, equal=equal[rows], nonneg=nonneg, d0=1.0, d=d)
    return lp, unit_region(3)


def solve_at(lp, u):
    """The value, x and y by SciPy, or None if there is no optimum."""
    A, b = lp.A.toarray(), lp.b + lp.B @ u
    bounds = [(0 if sign else None, None) for sign in lp.nonneg]
    found = linprog(lp.c + lp.C @ u, -A[~lp.equal], -b[~lp.equal], A[lp.equal], b[lp.equal], bounds)
    if found.status != 0:
        return None
    y = np.zeros(len(b))
    y[lp.equal], y[~lp.equal] = found.eqlin.marginals, -found.ineqlin.marginals
    return found.fun + lp.d0 + lp.d @ u, found.x, y


def grid_solutions(lp):
    """(u, value, x, y) at each solvable point of the grid of -1, 0 and 1."""
    grid = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=len(lp.d))))
    return [(u, *found) for u in grid if (found := solve_at(lp, u))]


def coordinates(bqp, reduction, z):
    """The w of a reduction that nothing in the BQP can tell from its solution z."""
    forms = stack(bqp.inequalities, *bqp.cones, bqp.objective).toarray()
    forms = np.vstack([np.eye(bqp.size)[: bqp.u.stop], forms])
    if reduction.bqp.x.start == reduction.bqp.x.stop:
        forms = forms[~forms[:, bqp.x].any(axis=1)]
    return np.linalg.lstsq(forms @ reduction.basis, forms @ z.T)[0].T
