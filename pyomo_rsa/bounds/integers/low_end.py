"""The low end: HiGHS's dual bound on the joint program, with branching on its inexact products."""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.bounds.integers.joint_program import JointProgram
from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.search.integer_search import IntegerEnd
from pyomo_rsa.solvers.highs_integer import minimise_whole, priced
from pyomo_rsa.solvers.tangents import Tangents

_NODES = 2000  # of HiGHS, in a first attempt
_FEW = 12  # products up to which each box is tightened
_DEEP = 80


@dataclass(frozen=True, order=True)
class _Part:
    least: float  # no optimum in the box is lower
    number: int
    box: Vector
    nodes: int = _NODES
    depth: int = 0


@dataclass
class JointTree:
    """The open boxes, lowest first. No optimum in the others is below `settled`."""

    joint: JointProgram
    parts: list[_Part]
    settled: float = math.inf
    count: int = 0

    def useful(self, target: float) -> bool:
        return bool(self.parts) and -self.parts[0].least > target

    def push(self, part: _Part) -> None:
        self.count += 1
        heapq.heappush(self.parts, replace(part, number=self.count))


def plant(end: IntegerEnd, bounded: bool) -> JointTree:
    joint = JointProgram(end.model, end.region, bounded)
    box, cutoff = joint.settle(joint.box), -end.bracket.value
    first = Tangents(joint.over(box)[0], end.clock)
    if first.refine(1e-6, 10) == "optimal":  # a first bound, since tightening may take long
        end.prove(-min(first.bound + end.model.relaxed.d0, cutoff), "relaxation")
    for _ in range(1 if joint.count > 4 * _FEW else 2):
        tightened = _tightened(end, joint, box, cutoff, joint.count + _varying(joint, box))
        box = box if tightened is None else joint.settle(tightened)
    joint.use_vertices(box)
    joint.box = box
    return JointTree(joint, [_Part(-math.inf, 0, box)], cutoff)


def descend(end: IntegerEnd, given: JointTree, visits: int) -> JointTree:
    tree, bracket = replace(given, parts=list(given.parts)), end.bracket
    for _ in range(visits):
        if end.clock.expired or bracket.closed or not tree.useful(bracket.target):
            break
        _visit(end, tree, heapq.heappop(tree.parts))
        end.prove(-min([tree.settled, *(p.least for p in tree.parts[:1])]), "integer program")
    return tree


def _visit(end: IntegerEnd, tree: JointTree, part: _Part) -> None:
    joint, bracket = tree.joint, end.bracket
    tree.settled = min(tree.settled, -bracket.value)  # nothing above a cutoff is looked at
    loose = _varying(joint, part.box)
    if part.depth and len(loose) <= _FEW:
        box = _tightened(end, joint, part.box, -bracket.value, np.r_[loose, joint.count + loose])
        if box is None:
            return
        part = replace(part, box=box)
    least, errors, x = _minimise(end, joint, part)
    part = replace(part, least=max(part.least, least))
    if -part.least <= bracket.target or part.depth > _DEEP:
        tree.settled = min(tree.settled, part.least)
    elif end.clock.expired:
        tree.push(part)
    elif errors.sum() > 0.2 * (-bracket.value - part.least) or (least == -math.inf and len(loose)):
        for box in _halves(joint, part.box, errors, x):
            tree.push(replace(part, box=box, depth=part.depth + 1))
    elif part.nodes < 1e8:
        tree.push(replace(part, nodes=30 * part.nodes))
    else:
        tree.settled = min(tree.settled, part.least)


def _minimise(
    end: IntegerEnd, joint: JointProgram, part: _Part
) -> tuple[float, Vector, Vector | None]:
    """A bound for the box, and at the solver's point each product's error and the `pairs`."""
    (program, whole, products), bracket = joint.over(part.box), end.bracket
    constant, solver = end.model.relaxed.d0, Tangents(program, end.clock)
    least, errors, pairs = -math.inf, np.zeros(joint.count), None
    status = solver.refine(1e-7, 60)
    if status != "optimal":
        return (math.inf if status == "infeasible" else least), errors, pairs
    least = solver.bound + constant
    share = min(bracket.gap / 4, 1e-7) if part.nodes == _NODES else bracket.gap / 2
    for _ in range(30):  # outer approximation: each assignment adds the tangents that it needs
        cutoff, precision = -bracket.value - constant, share * bracket.size
        linear, worth = priced(solver.data.program, cutoff, end.clock)
        bound, x = minimise_whole(linear, whole, cutoff, precision, part.nodes, end.clock)
        least = max(least, min(bound, cutoff - precision) - worth + constant)
        if x is None:
            break
        pairs, u = x[joint.pairs], x[: end.region.size]
        wanted = pairs[: joint.count] * pairs[joint.count :]
        errors = np.where(products >= 0, wanted - x[products], 0.0).clip(min=0)
        end.search.follow(np.round(x[joint.whole]), u)
        if -least <= bracket.target or not solver.separate(x, 1e-8):
            break
        solver.set_bounds(whole, np.round(x[whole]), np.round(x[whole]))
        held = solver.objective if solver.refine(1e-9, 60) == "optimal" else math.inf
        solver.set_bounds(whole, program.lower[whole], program.upper[whole])
        if errors.any() and held + constant - least < 0.3 * (-bracket.value - least):
            break  # the products are to blame, more than the tangents
    return least, errors, pairs


def _varying(joint: JointProgram, box: Vector) -> Indices:
    return np.flatnonzero(~joint.exact & (box[0, : joint.count] < box[1, : joint.count]))


def _tightened(
    end: IntegerEnd, joint: JointProgram, box: Vector, cutoff: float, which: Indices
) -> Vector | None:
    """The box around the relaxation's points below the cutoff; None if there are none."""
    if not len(which):
        return box
    program, box = joint.over(box)[0], box.copy()
    solver, limit = Tangents(program, end.clock), cutoff - end.model.relaxed.d0
    row = sparse(np.pad(program.cost, (0, solver.columns - solver.size))[None, :])
    solver.add_rows(row, np.array([-np.inf]), np.array([limit + 1e-7 * end.bracket.size]))
    for i, (side, sign) in ((i, end) for i in which for end in enumerate((1, -1))):
        solver.set_cost(sign * (np.arange(solver.size) == joint.pairs[i]).astype(float))
        status = solver.refine(1e-6, 3, primal=True)
        if status == "infeasible":
            return None
        # A change by rounding alone would cost a binary's product its exactness.
        if status == "optimal" and (found := solver.bound - 1e-7) > sign * box[side, i] + 1e-6:
            box[side, i] = np.clip(sign * found, *box[:, i])
    return box


def _halves(joint: JointProgram, box: Vector, errors: Vector, x: Vector | None) -> list[Vector]:
    count, widths, loose = joint.count, box[1] - box[0], _varying(joint, box)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.nan_to_num(widths / (joint.box[1] - joint.box[0]), nan=0.0)
    endless = loose[np.isinf(box[:, count + loose]).all(axis=0)]
    if len(endless):  # a sign gives the product a plane
        i, at = count + endless[0], 0.0
    else:
        i = int(np.argmax(errors) if errors.any() else loose[np.argmax(shares[loose])])
        i += count * bool(shares[count + i] >= shares[i])
        at = box[:, i].mean()
        at = at if x is None else 0.3 * at + 0.7 * np.clip(x[i], *box[:, i])
    halves = [box.copy(), box.copy()]
    halves[0][1, i] = halves[1][0, i] = at
    return halves
