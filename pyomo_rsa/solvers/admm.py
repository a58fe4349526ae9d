"""ADMM on a lift, between two sets onto which it is cheap to project.

With B the lift's forms, each times a weight, Y = B W B' lies in the set K of `Lift`'s conditions
on single entries and pieces of columns. It also equals P = V R V', for an orthonormal basis V of
B's range and a semidefinite R. Z is the multiplier of Y = P. The iteration is in Douglas-Rachford
form, where the one matrix X = Y + Z / penalty is its whole state.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, solve_triangular
from scipy.linalg.lapack import dsyevr

from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.lift import Lift
from pyomo_rsa.solvers.anderson import Anderson

_MEMORY = 5
_OVERSTEP = 1.5
_LIGHTEST, _HEAVIEST = 0.1, 10.0
_TUNING = 20  # the fewest steps between changes of the penalty and the weights


@dataclass(frozen=True)
class Iterate:
    """Where the ADMM stands.

    For every feasible w, `w' majorant w` is at least the objective. `dual` is the bound that this
    would give if the ADMM had converged, and `primal` the objective at `W`. `error` estimates
    how much of `primal` is owed to W's being infeasible.
    """

    W: Vector
    majorant: Vector
    terms: Vector  # the sizes of the majorant's
    primal: float
    dual: float
    error: float


class ADMM:
    """`rays` spans directions in which W can grow at no cost, one a column.

    Along them W is left free instead of semidefinite. That is the closure of the same
    relaxation, whose optimum the iteration would otherwise chase to infinity.
    """

    def __init__(self, lift: Lift, rays: Vector) -> None:
        if lift.quadratics:
            raise ValueError("The ADMM takes no quadratic rows; use a conic solver.")
        self.lift = lift
        self.steps = 0
        forms = lift.forms.toarray()
        # Y must determine W, so a direction that no form sees gets one with no conditions.
        self._forms = np.vstack([forms, null_space(forms, rcond=1e-9).T])
        self._flat = rays.shape[1]
        self._turn = np.linalg.qr(rays, mode="complete")[0]
        self._Q = lift.objective.toarray()
        self._floor = np.where(lift.nonneg | lift.zero, 0.0, -np.inf)
        self._zero = np.nonzero(lift.zero)
        self._unit = 1.0
        self._weigh(np.ones(len(self._forms)))
        self._unit = float(np.linalg.norm(self._cost)) or 1.0
        self._cost /= self._unit
        self._penalty = 1 / len(self._forms)
        self._X = np.outer(self._forms[:, 0], self._forms[:, 0])
        self._anchor = np.zeros_like(self._X), np.zeros_like(self._X)
        self._rank = lift.order
        self._anderson = Anderson(self._X.size, _MEMORY)
        self._next_tuning = _TUNING

    def resume(self, smaller: "ADMM", rows: Indices) -> None:
        """Start where the ADMM on a part of this lift stands. `rows` are its forms here."""
        block, own = np.ix_(rows, rows), slice(len(rows))
        weights = np.full(len(self._forms), _LIGHTEST)
        weights[rows] = smaller._weights[own]
        self._weigh(weights)
        ratio = smaller._unit / self._unit
        self._penalty = smaller._penalty * ratio
        Y, Z = self._X * np.outer(weights, weights), np.zeros_like(self._X)
        Y[block], Z[block] = smaller._Y[own, own], ratio * smaller._multiplier()[own, own]
        self._X, self._anchor = Y + Z / self._penalty, (Y, Z)

    def step(self) -> None:
        if self.steps == self._next_tuning:
            self._tune()
        V, X = self._V, self._X
        self._R = self._project_semidefinite(V.T @ X @ V + self._cost / self._penalty)
        P = V @ self._R @ V.T
        P = (P + P.T) / 2
        self._reflected = 2 * P - X
        self._Y = self._project_entries(self._reflected.copy(), self._weights[0] ** 2)
        self._change = self._Y - P
        X = self._anderson.next(X.ravel(), _OVERSTEP * self._change.ravel()).reshape(X.shape)
        self._X = (X + X.T) / 2  # extrapolation would amplify any asymmetry from rounding
        self.steps += 1

    def iterate(self) -> Iterate:
        """The state after the last step."""
        Z = self._unit * self._multiplier()
        dual = self._Q[0, 0] - Z[0, 0] * self._weights[0] ** 2
        error = float(np.abs(Z * self._change).sum())
        Z[0, 0] = 0.0
        # Projecting once more puts Z in K's dual cone even if Y - reflected lost its digits.
        Z += self._project_entries(-Z, corner=0.0)
        B = self._weights[:, None] * self._forms
        W = self._R_to_W @ self._R @ self._R_to_W.T
        primal = self._Q[0, 0] + self._unit * np.vdot(self._cost, self._R)
        terms = np.abs(self._Q) + np.abs(B).T @ np.abs(Z) @ np.abs(B)
        return Iterate(W, self._Q + B.T @ Z @ B, terms, float(primal), float(dual), error)

    def _multiplier(self) -> Vector:
        return self._penalty * (self._Y - self._reflected)

    def _weigh(self, weights: Vector) -> None:
        self._weights = weights
        self._V, triangular = np.linalg.qr(weights[:, None] * self._forms @ self._turn)
        self._R_to_W = self._turn @ solve_triangular(triangular, np.eye(self.lift.order))
        varying = self._Q / self._unit
        varying[0, 0] = 0
        self._cost = self._R_to_W.T @ varying @ self._R_to_W

    def _project_semidefinite(self, R: Vector) -> Vector:
        block = R[self._flat :, self._flat :]
        failed = True
        if 6 * self._rank < len(block):  # then finding only the positive part is quicker
            values, vectors, count, _, failed = dsyevr(block, range="V", vl=0.0, vu=1e300)
            values, vectors = values[:count], vectors[:, :count]
        if failed:
            values, vectors = np.linalg.eigh(block)
            values, vectors = values[values > 0], vectors[:, values > 0]
        self._rank = len(values)
        block[:] = (vectors * values) @ vectors.T
        return R

    def _project_entries(self, Y: Vector, corner: float) -> Vector:
        lift = self.lift
        linear = Y[: lift.linear, : lift.linear]
        np.maximum(linear, self._floor, out=linear)
        Y[self._zero] = 0
        Y[0, 0] = corner
        for cone in lift.cones:
            pieces = Y[cone, : len(lift.factors)]
            project_cones(pieces)
            Y[: len(lift.factors), cone] = pieces.T
            at = np.arange(cone.start, cone.stop)
            signs = np.where(at == cone.start, 1.0, -1.0)
            Y[at, at] -= np.minimum(signs @ Y[at, at], 0.0) / len(at) * signs
        return Y

    def _tune(self) -> None:
        """Make Y and Z travel equally fast: overall by the penalty, and row by row by the weights.

        The row of a form that stays slack has a still multiplier and fades, and that of a tight
        form gains. Tuning gets rarer, since each change sets the iteration back a little.
        """
        self._next_tuning += max(_TUNING, self.steps // 40)
        Y, Z = self._Y, self._multiplier()
        primal = ((Y - self._anchor[0]) ** 2).sum(axis=1)
        dual = ((Z - self._anchor[1]) ** 2).sum(axis=1)
        if primal.sum() > 1e-30 and dual.sum() > 1e-30:
            for cone in self.lift.cones:  # a cone keeps its shape only under one weight
                primal[cone], dual[cone] = primal[cone].mean(), dual[cone].mean()
            ratio = np.sqrt(dual.sum() / primal.sum()) / self._penalty
            self._penalty *= float(np.clip(np.sqrt(ratio), 0.2, 5))
            lead = (dual / dual.mean() + 0.01) / (primal / primal.mean() + 0.01)
            weights = np.clip(self._weights * np.clip(lead**0.175, 0.5, 2), _LIGHTEST, _HEAVIEST)
            change = np.outer(weights / self._weights, weights / self._weights)
            Y, Z = Y * change, Z / change
            self._weigh(weights)
            self._X = Y + Z / self._penalty
            self._anderson.reset()
        self._anchor = Y, Z


def project_cones(columns: Vector) -> None:
    """Replace each column by the nearest point of the second-order cone."""
    head, tail = columns[0], columns[1:]
    length = np.sqrt(np.einsum("ij,ij->j", tail, tail))
    middle = np.maximum((head + length) / 2, 0.0)
    tail *= np.minimum(middle, length) / np.maximum(length, 1e-300)
    np.maximum(head, middle, out=head)
