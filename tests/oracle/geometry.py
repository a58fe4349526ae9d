"""A spec's set, and the points of it where a quadratic function can be extreme."""

import functools
import itertools

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog, minimize

ROUNDING = 1e-13


class Geometry:
    """The changes `lift @ [1, w]` with `walls @ [1, w] >= 0` and `|w[ball]| <= radius`."""

    error = 0.0  # by which a candidate may lie outside

    @staticmethod
    def takes(spec):
        """Whether the set is small, and no block intersects shapes that lack common axes."""

        def simple(block):
            kinds = {shape.kind for shape in block.shapes}
            return len(block.shapes) == 1 or not kinds & {"hull", "ellipsoid", "factors"}

        return "wide" not in spec.traits and all(map(simple, spec.blocks))

    def __init__(self, spec):
        pieces = [_piece(block) for block in spec.blocks]
        order = np.argsort([k for block in spec.blocks for k in block.entries])
        centres, maps, normals, limits, radii = zip(*pieces, strict=True)
        change = np.c_[np.concatenate(centres), block_diag(*maps)][order]
        self.size = change.shape[1] - 1
        self.lift = np.vstack([np.eye(1, self.size + 1), change])
        self.walls = np.c_[np.concatenate(limits), -block_diag(*normals)]
        owner = np.repeat(np.arange(len(maps)), [M.shape[1] for M in maps])
        self.balls = [(np.r_[False, owner == b], r) for b, r in enumerate(radii) if r is not None]
        # The walls alone enclose the set; their corners tell which walls meet.
        self._touching = np.ones((len(self.walls), 1), dtype=bool)
        self.corners = self._stationary(None, self.walls[:0])
        self._touching = np.abs(self.walls @ self.corners.T) < 1e-9
        self._samples = self._sample()
        self.exact = not self.balls

    def most(self, forms):
        """No less than the maximum of each `form @ [1, z]`."""
        return (forms @ (self.lift @ self.corners.T)).max(axis=-1)

    def change(self, point):
        return (self.lift @ point)[1:]

    def distance(self, z):
        """Roughly how far the change z is from the set."""
        M, target = self.lift[1:, 1:], z - self.lift[1:, 0]
        w, _, rank, _ = np.linalg.lstsq(M, target)
        if rank < self.size:
            # Only hulls and zero widths lose rank, and a ball's part of w is always determined.
            rows = np.vstack([M, -M, -self.walls[:, 1:]])
            w = linprog(
                np.r_[np.zeros(self.size), 1.0],
                A_ub=np.c_[rows, -np.ones(len(rows))],
                b_ub=np.r_[target, -target, self.walls[:, 0]],
                bounds=(None, None),
                options={"primal_feasibility_tolerance": 1e-10},
            ).x[:-1]
        point = np.r_[1.0, w]
        outside = [np.linalg.norm(point[ball]) - radius for ball, radius in self.balls]
        return max(*np.abs(M @ w - target), *-(self.walls @ point), *outside)

    def candidates(self, value, conditions):
        """Points [1, w] of the set with `conditions @ [1, z] >= 0`, up to rounding.

        With no ball they include the lowest and the highest of `[1, z] @ value @ [1, z]`, since
        each is a stationary point of some face. With one, samples and local search stand in.
        """
        value, rows = self.lift.T @ value @ self.lift, conditions @ self.lift
        value = (value + value.T) / 2
        value[0, 0] = 0.0
        value /= np.abs(value).max() or 1.0
        rows = rows[(rows @ self.corners.T).min(axis=1) < -ROUNDING]
        rows = np.unique(rows / np.abs(rows).max(axis=1, keepdims=True), axis=0)
        points = self._stationary(value if value[1:, 1:].any() else None, rows)
        if not self.balls or not len(points):
            return points
        walls = np.vstack([self.walls, rows])
        middle = points.mean(axis=0)
        points = self._inside(np.vstack([points, middle, self._samples]), walls)
        starts = points if len(points) else middle[None]
        heights = np.einsum("pi,ij,pj->p", starts, value, starts)
        polished = [
            self._descend(s * value, walls, starts[(s * heights).argmin()]) for s in (1, -1)
        ]
        return np.vstack([points, self._inside(np.array(polished), walls)])

    def _inside(self, points, walls):
        keep = (points @ walls.T >= -ROUNDING).all(axis=1)
        for ball, radius in self.balls:
            # Strictly inside: near a tangent, an error of e in the radius is one of sqrt(e) in w.
            keep &= np.linalg.norm(points[:, ball], axis=1) <= radius * (1 - 1e-11)
        return points[keep]

    def _stationary(self, value, rows):
        walls, k = np.vstack([self.walls, rows]), self.size
        touching = np.vstack([self._touching, np.ones((len(rows), self._touching.shape[1]), bool)])
        found = []
        for count in [k] if value is None else range(k + 1):
            subsets = _subsets(len(walls), count)
            active = walls[subsets[touching[subsets].all(axis=1).any(axis=1)]]
            matrix, right = active[:, :, 1:], -active[:, :, 0]
            if count < k:
                system = np.zeros((len(active), k + count, k + count))
                system[:, :k, :k] = value[1:, 1:]
                system[:, k:, :k], system[:, :k, k:] = matrix, matrix.transpose(0, 2, 1)
                matrix, right = system, np.c_[np.tile(-value[1:, 0], (len(active), 1)), right]
            regular = np.linalg.det(matrix) != 0
            found.append(np.linalg.solve(matrix[regular], right[regular, :, None])[:, :k, 0])
        points = np.vstack(found)
        points = np.c_[np.ones(len(points)), points]
        return points[(points @ walls.T >= -ROUNDING).all(axis=1)]

    def _sample(self):
        rng = np.random.default_rng(0)
        weights = rng.dirichlet(
            np.full(len(self.corners), 0.5 / len(self.corners)), 2000 * len(self.balls)
        )
        points = weights @ self.corners
        for ball, radius in self.balls:
            directions = rng.normal(size=(len(points) // 2, ball.sum()))
            lengths = np.linalg.norm(directions, axis=1, keepdims=True)
            points[: len(directions), ball] = radius * (1 - 1e-10) * directions / lengths
        return points

    def _descend(self, value, walls, start):
        masks = np.array([ball[1:] for ball, _ in self.balls], dtype=float)
        squares = np.array([(radius * (1 - 1e-9)) ** 2 for _, radius in self.balls])
        Q, q, A, b = value[1:, 1:], value[1:, 0], walls[:, 1:], walls[:, 0]
        room = {
            "type": "ineq",
            "fun": lambda w: np.concatenate([A @ w + b, squares - masks @ w**2]),
            "jac": lambda w: np.vstack([A, -2 * masks * w]),
        }
        found = minimize(
            lambda w: (w @ (Q @ w + 2 * q), 2 * (Q @ w + q)),
            start[1:],
            jac=True,
            method="SLSQP",
            constraints=room,
            options={"ftol": 1e-11, "maxiter": 30},
        )
        return np.r_[1.0, found.x]


@functools.cache
def _subsets(total, count):
    return np.array(list(itertools.combinations(range(total), count)), dtype=int)


def _piece(block):
    """The block's changes as `centre + M w` with `A w <= b` and, maybe, `|w| <= radius`."""
    size, first = len(block.entries), block.shapes[0]
    if first.kind == "hull":
        centre, *others = first.data["points"]
        k = len(others) or 1
        M = (np.array(others or [centre]) - centre).T
        return centre, M, np.vstack([-np.eye(k), np.ones(k)]), np.r_[np.zeros(k), 1.0], None
    M = first.data.get("loadings", np.eye(size))
    k = M.shape[1]
    axes = np.vstack([np.eye(k), -np.eye(k)])
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=k)))
    walls, radius = [], None
    for shape in block.shapes:
        data = shape.data
        if shape.kind == "box":
            walls.append(np.c_[axes, np.r_[data["upper"], -data["lower"]]])
        elif shape.kind == "cuts":
            walls.append(np.c_[data["A"], data["b"]])
        elif shape.kind == "budget":
            widths = data["widths"]
            walls.append(np.c_[axes, np.r_[widths, widths]])
            shares = signs / np.where(widths > 0, widths, np.inf)
            walls.append(np.c_[shares, np.full(len(signs), data["gamma"])])
        else:
            norm = data.get("norm", 2)
            normals = signs if norm == 1 else axes
            walls.append(np.c_[normals, np.full(len(normals), data["radius"])])
            radius = data["radius"] if norm == 2 and k > 1 else None
    walls = np.unique(np.vstack(walls), axis=0)
    return np.zeros(size), M, walls[:, :-1], walls[:, -1], radius
