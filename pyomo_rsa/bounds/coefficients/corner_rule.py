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
    (box, middle, radius), (m, n), main = enclosed, lp.shape, space.main
    high = near[main] > box[:, main].mean(axis=0)
    corner, steps = np.zeros(space.size), np.ptp(box[:, main], axis=0) * (1 - 2 * high)
    corner[main] = box[1 * high, main]
    corner, along = space.completed(corner), sparse(selection(main, space.size).T @ diagonal(steps))
    by_formula = lp.moves[:, space.derived]
    rates = sparse(net_product(lp.moves, along) + by_formula @ middle @ along).tocoo()
    bends = sparse(abs(by_formula) @ radius @ abs(along)).tocoo()
    # The signs of x are rows too, and the cost comes last.
    signs = selection(np.flatnonzero(lp.nonneg), n + 1)
    T = lp.matrix(net_image(lp.table, np.r_[corner, 1.0]))
    T, count, k = stack(T[:m], -signs, T[m:]), m + signs.shape[0] + 1, len(main)
    equal = np.r_[lp.equal, np.zeros(count - m, bool)]
    rows = np.where(lp.rows == m, count - 1, lp.rows)
    first, second = (
        _StepTerms(rows[t.row] * k + t.col, lp.columns[t.row], t.data, n) for t in (rates, bends)
    )
    curved = np.unique(np.r_[first.key[first.column < n], second.key])
    curved = curved[equal[curved // k]]
    shifted, owner = np.unique(curved // k, return_inverse=True)
    spread = sp.csr_array((np.ones(len(curved)), (owner, curved % k)), (len(shifted), k))

    touched = np.divmod(np.r_[first.key, second.key], k)
    touched = sp.csr_array((np.ones(len(touched[0])), touched), (count, k))
    A = sparse(T[:, :n])
    X, R = _responses(A[:m], touched[:m], shifted)
    if X.nnz + R.nnz > _MOST:
        return None
    by_step, by_shift = _effects(A, X, k), _effects(A, R, len(shifted))
    shift_keys = np.unique(np.r_[by_shift[0], shifted * len(shifted) + np.arange(len(shifted))])
    shift_row, shift = np.divmod(shift_keys, max(len(shifted), 1))
    felt = np.flatnonzero(~equal[shift_row])
    charged = spread[shift[felt]].tocoo()
    charged_keys = shift_row[felt][charged.row] * k + charged.col
    cost_keys = (count - 1) * k + np.arange(k)
    keys = np.unique(np.r_[first.key, second.key, by_step[0], charged_keys, cost_keys])
    row = keys // max(k, 1)
    guarded = ~equal[row] & (row < count - 1)
    limits, tops = _polyhedron(space, box, near)

    v = _Groups(
        x=n,
        size=n * bool(bends.nnz),
        up=X.nnz,
        down=X.nnz,
        rise=R.nnz,
        fall=R.nnz,
        reach=n,
        room=len(shifted),
        felt=len(felt),
        guard=int(guarded.sum()),
        price=len(tops),
    )
    program = Rows()
    reach = _matrix(X.row, np.arange(X.nnz), 1.0, (n, X.nnz)) @ (v["up"] + v["down"])
    lengths = np.diff(spread.indptr)[R.col]
    reach += _matrix(R.row, np.arange(R.nnz), lengths, (n, R.nnz)) @ (v["rise"] + v["fall"])
    program.add(sparse(v["reach"] - reach), 0.0)
    slope, constant = first.on(keys)
    rest, least = abs(slope) @ v["reach"], np.zeros(len(keys))
    if bends.nnz:
        program.add(sparse(stack(v["size"] - v["x"], v["size"] + v["x"])), 0.0)
        bend, least = second.on(keys)
        rest += bend @ (v["size"] + v["reach"])
    linear = slope @ v["x"] + _on(keys, by_step, X.nnz) @ (v["up"] - v["down"])
    moved = _on(shift_keys, by_shift, R.nnz) @ (v["rise"] - v["fall"])
    own = np.flatnonzero(shift_row == shifted[shift])
    moved -= _matrix(own, shift[own], 1.0, (len(shift_keys), len(shifted))) @ v["room"]

    exact, at = np.flatnonzero(equal[row]), np.searchsorted(keys, curved)
    program.add(sparse(linear[exact]), -constant[exact], -constant[exact])
    program.add(sparse(moved[equal[shift_row]]), 0.0, 0.0)
    holds = program.add(sparse(v["room"][owner] - rest[at]), least[at])
    program.add(sparse(stack(v["felt"] - moved[felt], v["felt"] + moved[felt])), 0.0)
    rest += _on(keys, (charged_keys, charged.row, np.ones(charged.nnz)), len(felt)) @ v["felt"]
    worst, constant = linear + rest, constant + least
    guards = program.add(sparse(v["guard"] - worst[guarded]), constant[guarded])
    totals = _matrix(row[guarded], np.arange(guarded.sum()), 1.0, (count, guarded.sum()))
    level, floors = A @ v["x"] + totals @ v["guard"], -T[:, [n]].toarray().ravel()
    program.add(sparse(level[:-1]), np.where(equal, floors, -np.inf)[:-1], floors[:-1])
    # The cost's highest point over the set, by duality.
    scale = np.ones(space.size)
    scale[main] = steps
    prices = sparse(diagonal(scale) @ limits.T) @ v["price"]
    others = np.setdiff1d(np.arange(space.size), main)
    costs = program.add(sparse(prices[main] - worst[len(keys) - k :]), constant[len(keys) - k :])
    program.add(sparse(prices[others]), 0.0, 0.0)
    cost = level[[-1]].toarray()[0] + (tops - limits @ corner) @ v["price"]

    lower = np.where(np.arange(v.size) < n, -np.inf, 0.0)
    solver = Verified(Program(cost, *program.build(), lower, np.full(v.size, np.inf)), clock)
    pair = solver.solution() if solver.solve() == "optimal" else None
    effort = solver.effort + 0.01
    if pair is None:
        return Ruled(np.inf, effort)
    (found, duals), data = pair, solver.data
    # What passes for rounding is still charged, at the prices of the rows.
    terms = np.r_[cost * found, -floors[-1], np.abs(duals) @ data.row_misses(found, 0 * duals)[0]]
    paid = np.zeros(len(keys))
    paid[at], paid[guarded], paid[len(keys) - k :] = (
        np.abs(duals[r]) for r in (holds, guards, costs)
    )
    blame = np.bincount(keys % max(k, 1), paid * (rest @ found + least), k)
    return Ruled(float(terms.sum() + PAD * np.abs(terms).sum()), effort, blame)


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
