"""The high end over boxes and budgets as a mixed-integer LP, once g has proven intervals.

Each coordinate chooses one of its few levels. A MILP solver's presolve and cuts then find
structure, as in network and lot-sizing models, that tightening one interval at a time cannot.
"""

import math

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.bounds.mccormick.marginals import OnMarginals
from pyomo_rsa.bounds.mccormick.nodes import Node, grids
from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.matrices import diagonal, selection, sparse, widen
from pyomo_rsa.problem.program import Program, Rows
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.solvers.highs_integer import minimise_whole, priced

_ROOT = 300  # the first node takes as long as this many others


class IntegerProgram(OnMarginals):
    """Once tightening has stalled, HiGHS gets a few times the effort that it has spent."""

    name = "integer program"
    nodes = 0  # allowed the last time

    def applies(self) -> bool:
        tree = self.marginals.tree
        return bool(tree and tree.nodes and not self.bracket.threshold and grids(tree.form))

    def cost(self) -> float:
        stalled = self.marginals.tree and self.marginals.tree.split
        return 0.0 if stalled and self._affordable() >= max(_ROOT, 4 * self.nodes) else math.inf

    def step(self) -> Plan[None]:
        tree, self.nodes = self.marginals.tree, max(self._affordable(), _ROOT)
        assert tree is not None
        arguments = (tree.form, tree.hull, max(tree.retired, self.bracket.floor), self.nodes)
        yield from run(self.sub, bound_by_milp, *arguments, share=0.5)

    def _affordable(self) -> int:
        form = self.marginals.form
        each = 1e-6 * (sum(form.inner.A.shape) + form.inner.A.nnz / 10 + 10 * form.outer.size)
        return int(3 * self.marginals.spent / each)


def bound_by_milp(sub: Subproblem, form: DualForm, node: Node, rest: float, nodes: int) -> None:
    """Bound the node with at most this many branchings. `rest` bounds what lies outside it."""
    bracket, k = sub.bracket, form.outer.size
    program, steps = _program(form, node)
    size = len(program.cost)
    first, room = size - steps.shape[1], bracket.target - bracket.floor
    cutoff = form.offset - bracket.floor - room / 2
    program, doubt = priced(program, cutoff, sub.clock)
    if doubt > 100 * room:
        return
    lowest, x = minimise_whole(program, np.arange(first, size), cutoff, room / 2, nodes, sub.clock)
    if x is not None:
        z = _centre(form) + steps @ np.round(x[first:])
        sub.offer(form.scenario(z, x[: first - 2 * k]))
    sub.prove(max(rest, form.offset - lowest + doubt), "integer program")


def _centre(form: DualForm) -> Vector:
    centre = np.zeros(form.outer.size)
    for grid in grids(form):
        centre[grid.at] = grid.centre
    return centre


def _program(form: DualForm, node: Node) -> tuple[Program, Sparse]:
    """The program over v, g, the products w and the choices, and each choice's step in z.

    For each level r of a coordinate, w is at most r g plus the most that the chosen level could
    add to that. Together these rows are the product's concave envelope over the choices.
    """
    inner, k, found = form.inner, form.outer.size, grids(form)
    table = []
    for number, grid in enumerate(found):
        place, level = (axis.ravel() for axis in np.meshgrid(range(len(grid.at)), grid.levels))
        at, width = grid.at[place], grid.widths[place]
        z = grid.centre[place] + width * level
        allowed = np.abs(z - np.clip(z, *node.z[:, at])) <= 1e-7 * width
        table.append(np.array([at, width * level, level, np.full(len(at), number)])[:, allowed])
    at, step, level, piece = np.hstack(table)
    at, count, start = at.astype(int), len(at), len(inner.cost)
    size = start + 2 * k + count
    g, w = (selection(start + shift + np.arange(k), size) for shift in (0, k))
    owners = sparse(selection(at, k).T)
    pairs = (owners.T @ owners).tocoo()
    extra = ((step[pairs.col] - step[pairs.row]) * node.g[:, at[pairs.row]]).max(axis=0)
    extras = sparse(sp.coo_array((extra, (pairs.row, pairs.col)), shape=(count, count)))

    def on_choices(matrix: Sparse) -> Sparse:
        return widen(matrix, size, size - count)

    rows = Rows()
    rows.add(widen(inner.A, size), inner.row_lower, inner.row_upper)
    rows.add(g - widen(form.G, size), form.d, form.d)
    rows.add(on_choices(owners), 1.0, 1.0)
    rows.add(w[at] - diagonal(step) @ g[at] - on_choices(extras), upper=0.0)
    for number, grid in enumerate(found):
        full, moved = (piece == number) & (np.abs(level) == 1), (piece == number) & (level != 0)
        limits = np.array([np.floor(grid.gamma), np.ceil(grid.gamma)])
        rows.add(on_choices(sparse(np.array([full, moved]))), upper=limits)
    program = Program(
        np.r_[inner.cost, -_centre(form), -np.ones(k), np.zeros(count)],
        *rows.build(),
        np.r_[inner.lower, node.g[0], np.full(k, -np.inf), np.zeros(count)],
        np.r_[inner.upper, node.g[1], np.full(k, np.inf), np.ones(count)],
    )
    return program, sparse(owners @ diagonal(step))
