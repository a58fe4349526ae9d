"""Any intersection of shapes in any dimension, searched by an outside solver."""

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class ConicGeometry:
    """The changes z for which some further variables meet linear rows and lie in balls.

    It finds the extremes of linear functions. For quadratic ones it gives only attained values.
    """

    def __init__(self, spec):
        self.size = self._width = len(spec.entries)
        self._below, self._equal, self._balls = [], [], []
        self._box = np.outer([-1, 1], np.full(self.size, np.inf))
        for block in spec.blocks:
            for shape in block.shapes:
                at = np.array(block.entries)
                self._add(at, shape.kind, shape.data)
                self._box[:, at] = np.clip(self._box[:, at], *_ends(shape))
        self.lift = np.eye(self.size + 1)
        self.error = 3e-8 if self._balls else 1e-13
        self.exact = not self._balls and not any(column.cost[1:].any() for column in spec.columns)

    def most(self, forms):
        return forms[..., 0] + (forms[..., None, 1:] * self._box).max(axis=-2).sum(axis=-1)

    def distance(self, z):
        """The largest difference from the nearest point of the set."""
        (A, b), (E, e) = self._stacked(self._below, 1), self._stacked(self._equal, 1)
        near = np.eye(self.size, A.shape[1])
        gap = np.eye(1, A.shape[1], self._width)
        A, b = np.vstack([A, near - gap, -near - gap]), np.r_[b, z, -z]
        return self._solve(gap[0], A, b, E, e)[-1]

    def candidates(self, value, conditions):
        value, found = (value + value.T) / 2, []
        curved = value[1:, 1:].any()
        starts = np.random.default_rng(0).uniform(*self._box, (2, self.size))
        for sign in (1, -1):
            for z in starts[: 1 + curved]:
                for _ in range(1 + 2 * curved):
                    z = self._extreme(sign * (value[1:] @ np.r_[1.0, z]), conditions)
                    if z is None:
                        return np.array(found).reshape(-1, self.size + 1)
                    found.append(np.r_[1.0, z])
        return np.array(found)

    def _extreme(self, direction, conditions=None):
        (A, b), (E, e) = self._stacked(self._below), self._stacked(self._equal)
        if conditions is not None:
            rows = conditions[conditions[:, 1:].any(axis=1)]
            rows = rows / np.abs(rows[:, 1:]).max(axis=1, keepdims=True)
            rows = rows[self.most(-rows) > 0]
            A = np.vstack([A, np.pad(-rows[:, 1:], ((0, 0), (0, self._width - self.size)))])
            b = np.r_[b, rows[:, 0] - self.error]
        cost = np.pad(-direction / (np.abs(direction).max() or 1.0), (0, self._width - self.size))
        x = self._solve(cost, A, b, E, e)
        return None if x is None else x[: self.size]

    def _solve(self, cost, A, b, E, e):
        if not self._balls:
            return linprog(cost, A, b, E, e, (None, None), options=_TIGHT).x
        rows, limits = [E, A], [e, b]
        cones = [clarabel.ZeroConeT(len(e)), clarabel.NonnegativeConeT(len(b))]
        for at, radius in self._balls:
            rows.append(np.vstack([0 * cost, np.eye(len(cost))[at]]))
            limits.append(np.r_[radius, np.zeros(len(at))])
            cones.append(clarabel.SecondOrderConeT(1 + len(at)))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        data = sp.csc_matrix(np.vstack(rows)), np.concatenate(limits)
        none = sp.csc_matrix((len(cost), len(cost)))
        for tolerance in (1e-10, 1e-9, 1e-8):
            settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
            found = clarabel.DefaultSolver(none, cost, *data, cones, settings).solve()
            if str(found.status) in ("Solved", "AlmostSolved") and found.r_prim < 1e-8:
                return np.array(found.x)
        return None

    def _stacked(self, groups, extra=0):
        blocks = [np.zeros((len(limits), self._width + extra)) for _, _, limits in groups]
        for block, (at, matrix, _) in zip(blocks, groups, strict=True):
            block[:, at] = matrix
        limits = np.concatenate([np.zeros(0), *(limits for *_, limits in groups)])
        return np.vstack([np.zeros((0, self._width + extra)), *blocks]), limits

    def _new(self, count):
        self._width += count
        return np.arange(self._width - count, self._width)

    def _add(self, at, kind, data):
        eye = np.eye(len(at))
        if kind == "box":
            self._below += [(at, eye, data["upper"]), (at, -eye, -data["lower"])]
        elif kind == "cuts":
            self._below.append((at, data["A"], data["b"]))
        elif kind == "budget":
            self._within(at, data["widths"], data["gamma"], 1.0)
        elif kind == "ball" and data["norm"] == 2:
            self._balls.append((at, data["radius"]))
        elif kind == "ball":
            total = 1.0 if data["norm"] == 1 else len(at)
            self._within(at, np.full(len(at), data["radius"]), total, 1.0)
        else:
            matrix = data["points"].T if kind == "hull" else data["loadings"]
            own = self._new(matrix.shape[1])
            self._equal.append((np.r_[at, own], np.c_[-eye, matrix], np.zeros(len(at))))
            if kind == "hull":
                self._equal.append((own, np.ones((1, len(own))), np.ones(1)))
                self._below.append((own, -np.eye(len(own)), np.zeros(len(own))))
            else:
                self._add(own, "ball", {"norm": 2} | data)

    def _within(self, at, widths, total, each):
        """Shares of the widths that add up to `total` at most."""
        shares, eye, ones = self._new(len(at)), np.eye(len(at)), np.ones(len(at))
        self._below += [
            (np.r_[at, shares], np.c_[s * eye, -eye * widths], 0 * ones) for s in (1, -1)
        ]
        self._below += [(shares, eye, each * ones), (shares, -eye, 0 * ones)]
        self._below.append((shares, ones[None, :], np.array([total])))


def _ends(shape):
    """A box around the shape."""
    data = shape.data
    if shape.kind == "box":
        return data["lower"], data["upper"]
    if shape.kind == "hull":
        return data["points"].min(axis=0), data["points"].max(axis=0)
    reach = data.get("widths", data.get("radius", np.inf))
    reach = reach * np.abs(data["loadings"]).sum(axis=1) if "loadings" in data else reach
    return -reach, reach
