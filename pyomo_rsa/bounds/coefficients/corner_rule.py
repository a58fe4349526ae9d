"""A bound on one box from a plan that is affine in the steps away from one of its corners.

With steps e in [0, 1], the plan is x0 + X e + R s. A row of T(e) (x, 1) is then its value at the
corner, plus terms linear in e and in s, plus a remainder: e[k] times at most `rest[k]`, for
the products of steps and the curvature of formulas. An inequality keeps room for that.

An equation cannot. Its s ranges over t [-1, 1], where t is the sum of the steps that leave it a
remainder, and R moves that equation alone, by `room` for each unit of s. If room >= rest, then
s -> -remainder / room maps that box into itself. At its fixed point (Brouwer) each equation holds.

All that is added vanishes at the corner, so a corner that is the highest point closes its box.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Indices, Mask, Sparse, Vector
from pyomo_rsa.problem.matrices import diagonal, selection, sparse, stack
from pyomo_rsa.problem.program import Program, Rows
from pyomo_rsa.problem.rounding import PAD, net_image, net_product
from pyomo_rsa.problem.space import Space
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.solvers.verified import Verified

_DENSE = 1500  # responses up to which every step may move every variable
_MOST = 40_000  # responses
_LONG = 20  # nonzeros from which a column links the others, and so stays as it is


@dataclass(frozen=True)
class Ruled:
    bound: float  # infinite if no rule was found
    effort: float
    blame: Vector | None = None  # what each main coordinate's width costs


class _Groups:
    """Hands out the LP's variables, each group as the matrix that selects it."""

    def __init__(self, **counts: int) -> None:
        self.size = sum(counts.values())
        starts = np.cumsum([0, *counts.values()])
        self.at = {
            name: s + np.arange(n) for (name, n), s in zip(counts.items(), starts, strict=False)
        }

    def __getitem__(self, name: str) -> Sparse:
        return selection(self.at[name], self.size)


def bound_by_rule(
    lp: VaryingLP, space: Space, box: Vector, near: Vector, clock: Clock
) -> Ruled | None:
    """The rule starts at the corner nearest the point `near`. None if it would be too large."""
    enclosed = space.enclose(box)
    if enclosed is None:
        return Ruled(np.inf, 0.0)
    rows = _Expansion(lp, space, enclosed, near)
    X, R = _responses(rows.A[: lp.shape[0]], rows.touched()[: lp.shape[0]], rows.shifted)
    if X.nnz + R.nnz > _MOST:
        return None
    return _RuleLP(rows, X, R, _polyhedron(space, enclosed[0], near)).solve(clock)


class _Expansion:
    """The rows around the corner: the LP's own, then the signs of x, and the cost last.

    Each is A x + level + the steps times the `first` terms, give or take them times the `second`.
    """

    def __init__(
        self, lp: VaryingLP, space: Space, enclosed: tuple[Vector, Sparse, Sparse], near: Vector
    ) -> None:
        (box, middle, radius), (m, n), main = enclosed, lp.shape, space.main
        high, k = near[main] > box[:, main].mean(axis=0), len(main)
        self.main, self.steps = main, np.ptp(box[:, main], axis=0) * (1 - 2 * high)
        corner = np.zeros(space.size)
        corner[main] = box[1 * high, main]
        self.corner = space.completed(corner)

        signs = selection(np.flatnonzero(lp.nonneg), n + 1)
        T = lp.matrix(net_image(lp.table, np.r_[self.corner, 1.0]))
        T = stack(T[:m], -signs, T[m:])
        self.A, self.level = sparse(T[:, :n]), T[:, [n]].toarray().ravel()
        self.equal = np.r_[lp.equal, np.zeros(T.shape[0] - m, bool)]

        along = sparse(selection(main, space.size).T @ diagonal(self.steps))
        by_formula = lp.moves[:, space.derived]
        rates = sparse(net_product(lp.moves, along) + by_formula @ middle @ along).tocoo()
        bends = sparse(abs(by_formula) @ radius @ abs(along)).tocoo()
        rows = np.where(lp.rows == m, T.shape[0] - 1, lp.rows)
        self.first, self.second = (
            _StepTerms(rows[t.row] * k + t.col, lp.columns[t.row], t.data, n)
            for t in (rates, bends)
        )

        # The keys that leave an equation a remainder. Each such equation gets a shift s.
        curved = np.unique(np.r_[self.first.key[self.first.column < n], self.second.key])
        self.curved = curved = curved[self.equal[curved // k]]
        self.shifted, self.owner = np.unique(curved // k, return_inverse=True)
        self.spread = _matrix(self.owner, curved % k, 1.0, (len(self.shifted), k))

    def touched(self) -> Sparse:
        """The steps that each row holds."""
        rows, steps = np.divmod(np.r_[self.first.key, self.second.key], len(self.main))
        return _matrix(rows, steps, 1.0, (len(self.equal), len(self.main)))


class _RuleLP:
    """The LP for the best rule in which X and R have these patterns.

    X is `up` - `down`, and R is `rise` - `fall`. A key is a row and a step that acts on it.
    """

    def __init__(
        self, rows: _Expansion, X: sp.coo_array, R: sp.coo_array, around: tuple[Sparse, Vector]
    ) -> None:
        self.rows, self.X, self.R, self.around, self.program = rows, X, R, around, Rows()
        (count, n), k, shifts = rows.A.shape, len(rows.main), len(rows.shifted)
        self.by_step, self.by_shift = _effects(rows.A, X, k), _effects(rows.A, R, shifts)
        own = rows.shifted * shifts + np.arange(shifts)
        self.shift_keys = np.unique(np.r_[self.by_shift[0], own])
        self.shift_row, self.shift = np.divmod(self.shift_keys, max(shifts, 1))
        # A shift that an inequality feels is charged to each step that it grows with.
        self.felt = felt = np.flatnonzero(~rows.equal[self.shift_row])
        charged = rows.spread[self.shift[felt]].tocoo()
        charged_keys = self.shift_row[felt][charged.row] * k + charged.col
        self.charged = charged_keys, charged.row, np.ones(charged.nnz)
        cost_keys = (count - 1) * k + np.arange(k)
        self.keys = np.unique(
            np.r_[rows.first.key, rows.second.key, self.by_step[0], charged_keys, cost_keys]
        )
        self.row = self.keys // max(k, 1)
        self.guarded = ~rows.equal[self.row] & (self.row < count - 1)
        self.v = _Groups(
            x=n,
            size=n * bool(len(rows.second.key)),
            up=X.nnz,
            down=X.nnz,
            rise=R.nnz,
            fall=R.nnz,
            reach=n,
            room=shifts,
            felt=len(felt),
            guard=int(self.guarded.sum()),
            price=len(around[1]),
        )

    def solve(self, clock: Clock) -> Ruled:
        rows, v, keys = self.rows, self.v, self.keys
        # For each key, a step adds `linear + constant`, give or take `rest + least`.
        slope, constant = rows.first.on(keys)
        linear = slope @ v["x"] + _on(keys, self.by_step, self.X.nnz) @ (v["up"] - v["down"])
        rest, least = self._remainders(slope)
        moved = self._shifts()
        curved = np.searchsorted(keys, rows.curved)
        holds = self._hold_equations(linear, constant, moved, rest[curved], least[curved])
        rest += self._felt_shifts(moved)
        worst, constant = linear + rest, constant + least
        guards = self._hold_rows(worst[self.guarded], constant[self.guarded])
        in_cost = self.row == len(rows.equal) - 1
        cost, costs = self._highest_cost(worst[in_cost], constant[in_cost])

        lower = np.where(np.arange(v.size) < rows.A.shape[1], -np.inf, 0.0)
        program = Program(cost, *self.program.build(), lower, np.full(v.size, np.inf))
        solver = Verified(program, clock)
        pair = solver.solution() if solver.solve() == "optimal" else None
        effort = solver.effort + 0.01
        if pair is None:
            return Ruled(np.inf, effort)
        found, duals = pair[0], np.abs(pair[1])
        # What passes for rounding is still charged, at the prices of the rows.
        misses = solver.data.row_misses(found, 0 * duals)[0]
        terms = np.r_[cost * found, rows.level[-1], duals @ misses]
        paid, k = np.zeros(len(keys)), len(rows.main)
        paid[curved], paid[self.guarded], paid[in_cost] = duals[holds], duals[guards], duals[costs]
        blame = np.bincount(keys % max(k, 1), paid * (rest @ found + least), k)
        return Ruled(float(terms.sum() + PAD * np.abs(terms).sum()), effort, blame)

    def _remainders(self, slope: Sparse) -> tuple[Sparse, Vector]:
        """A variable stays within its `reach` of x0, and x0 within `size` of zero."""
        rows, v, X, R, n = self.rows, self.v, self.X, self.R, self.rows.A.shape[1]
        reach = _matrix(X.row, np.arange(X.nnz), 1.0, (n, X.nnz)) @ (v["up"] + v["down"])
        lengths = np.diff(rows.spread.indptr)[R.col]
        reach += _matrix(R.row, np.arange(R.nnz), lengths, (n, R.nnz)) @ (v["rise"] + v["fall"])
        self.program.add(sparse(v["reach"] - reach), 0.0)
        rest = abs(slope) @ v["reach"]
        if not len(rows.second.key):
            return rest, np.zeros(len(self.keys))
        self.program.add(sparse(stack(v["size"] - v["x"], v["size"] + v["x"])), 0.0)
        bend, least = rows.second.on(self.keys)
        return rest + bend @ (v["size"] + v["reach"]), least

    def _shifts(self) -> Sparse:
        """What each shift does to each row, beyond moving its own equation by `room`."""
        v, shifted = self.v, self.rows.shifted
        moved = _on(self.shift_keys, self.by_shift, self.R.nnz) @ (v["rise"] - v["fall"])
        own = np.flatnonzero(self.shift_row == shifted[self.shift])
        shape = len(self.shift_keys), len(shifted)
        return moved - _matrix(own, self.shift[own], 1.0, shape) @ v["room"]

    def _hold_equations(
        self, linear: Sparse, constant: Vector, moved: Sparse, rest: Sparse, least: Vector
    ) -> Indices:
        """Only its remainder and its own shift move an equation. Returns the rows room >= rest."""
        rows, exact = self.rows, self.rows.equal[self.row]
        self.program.add(sparse(linear[exact]), -constant[exact], -constant[exact])
        self.program.add(sparse(moved[rows.equal[self.shift_row]]), 0.0, 0.0)
        return self.program.add(sparse(self.v["room"][rows.owner] - rest), least)

    def _felt_shifts(self, moved: Sparse) -> Sparse:
        """The most that the shifts add to each key of an inequality or the cost."""
        felt, moved = self.v["felt"], moved[self.felt]
        self.program.add(sparse(stack(felt - moved, felt + moved)), 0.0)
        return _on(self.keys, self.charged, len(self.felt)) @ felt

    def _hold_rows(self, worst: Sparse, constant: Vector) -> Indices:
        """Each row holds at the corner, with a `guard` for each step. Returns the guards' rows."""
        rows, v, count = self.rows, self.v, len(constant)
        guards = self.program.add(sparse(v["guard"] - worst), constant)
        totals = _matrix(self.row[self.guarded], np.arange(count), 1.0, (len(rows.equal), count))
        body, lower = rows.A @ v["x"] + totals @ v["guard"], np.where(rows.equal, 0.0, -np.inf)
        self.program.add(sparse(body[:-1]), (lower - rows.level)[:-1], -rows.level[:-1])
        return guards

    def _highest_cost(self, worst: Sparse, constant: Vector) -> tuple[Vector, Indices]:
        """The objective, by duality over the polyhedron; and the row for each step."""
        rows, price, (limits, tops) = self.rows, self.v["price"], self.around
        scale = np.ones(len(rows.corner))
        scale[rows.main] = rows.steps
        prices = sparse(diagonal(scale) @ limits.T) @ price
        steps = self.program.add(sparse(prices[rows.main] - worst), constant)
        self.program.add(sparse(prices[np.setdiff1d(np.arange(len(scale)), rows.main)]), 0.0, 0.0)
        at_corner = (rows.A[[-1]] @ self.v["x"]).toarray()[0]
        return at_corner + (tops - limits @ rows.corner) @ price, steps


@dataclass(frozen=True)
class _StepTerms:
    """Numbers that multiply a step and a column of (x, 1). A key is a row and a step."""

    key: Indices
    column: Indices
    weight: Vector
    n: int

    def on(self, keys: Indices) -> tuple[Sparse, Vector]:
        whole = _on(keys, (self.key, self.column, self.weight), self.n + 1)
        return whole[:, :-1], whole[:, [-1]].toarray().ravel()


def _responses(A: Sparse, touched: Sparse, shifted: Indices) -> tuple[sp.coo_array, sp.coo_array]:
    """Which variables each step and each shift may move: all, or else short columns nearby."""
    n, steps = A.shape[1], touched.shape[1]
    lengths = np.bincount(A.indices, minlength=n)
    links = sparse(diagonal(1.0 * (lengths <= max(_LONG, 3 * lengths.mean()))) @ abs(A).T)
    near = [sparse(links @ touched), sparse(links[:, shifted])]
    if n * (steps + len(shifted)) <= _DENSE:
        near[1] = sparse(np.ones(near[1].shape))
    if n * steps <= _DENSE or steps <= 3:
        near[0] = sparse(np.ones(near[0].shape))
    elif np.diff(A.indptr) @ np.diff(sparse(links.T @ near[0]).indptr) <= _MOST:
        near[0] = sparse(links @ (links.T @ near[0]))
    return near[0].tocoo(), near[1].tocoo()


def _effects(A: Sparse, pattern: sp.coo_array, count: int) -> tuple[Indices, Indices, Vector]:
    """The key, the response and the weight of each effect that a response has on a row."""
    effects = sparse(A.T)[pattern.row].tocoo()
    keys = effects.col.astype(np.int64) * count + pattern.col[effects.row]
    return keys, effects.row, effects.data


def _on(keys: Indices, terms: tuple[Indices, Indices, Vector], width: int) -> Sparse:
    return _matrix(np.searchsorted(keys, terms[0]), terms[1], terms[2], (len(keys), width))


def _matrix(rows: Indices, columns: Indices, values: Vector | float, shape: tuple) -> Sparse:
    return sp.csr_array((np.zeros(len(rows)) + values, (rows, columns)), shape)


def _polyhedron(space: Space, box: Vector, near: Vector) -> tuple[Sparse, Vector]:
    """Rows A p <= limit around the set in the box, with each cone's tangent at `near`."""
    program = space.program(box)
    rows = stack(program.A, diagonal(np.ones(space.size)))
    matrices = [rows, -rows]
    limits = [program.row_upper, box[1], -program.row_lower, -box[0]]
    for cone in program.cones:
        direction = (cone.matrix @ near + cone.constant)[1:]
        normal = np.r_[-1.0, direction / (1 + 1e-14) / (np.linalg.norm(direction) or 1.0)]
        matrices.append(sparse(normal[None, :]) @ cone.matrix)
        limits.append(np.array([-normal @ cone.constant]))
    tops = np.concatenate(limits)
    kept: Mask = np.isfinite(tops)
    return stack(*matrices)[kept], tops[kept]
