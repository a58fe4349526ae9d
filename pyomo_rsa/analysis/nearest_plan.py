"""Of the optimal plans in a scenario, one near the nominal plan, and what changes in it.

A plan is optimal if it is feasible and complementary to the duals at hand. Over that face, a second
LP minimises the 1-norm of the step from the nominal plan, in the scaled LP's units.
"""

from dataclasses import replace

import numpy as np

from pyomo_rsa.analysis.doubts import missed_row
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.basis import SimplexLayout
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import beside, sparse, used_columns, zeros
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.rounding import CANCELLED, forgiven, net, net_image
from pyomo_rsa.results.records import Case
from pyomo_rsa.search.evaluate import Point
from pyomo_rsa.solvers.verified import Verified

_NOISE = 1e-11  # in scaled units, a dual or a step this small is the solver's rounding
_SAME = 1e-10  # relative, between two values of a variable or of the objective


def nominal_plan(scaled: ScaledProblem) -> dict[str, float]:
    """Empty if the nominal model has no optimum."""
    if not scaled.nominal.solved:
        return {}
    plan = scaled.plan(scaled.nominal.x, 0 * scaled.problem.nominal)
    return dict(zip(scaled.whole.column_names, plan.tolist(), strict=True))


def with_changes(
    scaled: ScaledProblem, case: Case, point: Point, nominal: dict[str, float], clock: Clock
) -> Case:
    """The case with a plan near `nominal` if one is found in time, and with that plan's changes."""
    if not nominal:
        return case
    names, change = scaled.whole.column_names, scaled.problem.change(point.u)
    before = np.fromiter(nominal.values(), float, len(names))
    target = before[scaled.presolved.columns] / scaled.scaling.columns
    x = None if clock.expired else _nearest(scaled.lp, point, target, clock)
    plan = None if x is None else scaled.plan(x, change)
    if x is None or plan is None or missed_row(scaled.whole, scaled.whole.nominal + change, plan):
        x, plan = point.x, scaled.plan(point.x, change)
    else:
        case = replace(case, solution=dict(zip(names, plan.tolist(), strict=True)))
    steps, quiet = (
        plan - before,
        scaled.plan(np.where(np.abs(x - target) <= _NOISE, target, x), change),
    )
    differs = np.minimum(np.abs(steps), np.abs(quiet - before)) > _SAME * np.abs(before)
    at = np.flatnonzero(differs)
    at = at[np.argsort(-np.abs(steps[at]), kind="stable")]
    return replace(
        case,
        changes={names[j]: step for j, step in zip(at.tolist(), steps[at].tolist(), strict=True)},
    )


def _nearest(moving: ParametricLP, point: Point, target: Vector, clock: Clock) -> Vector | None:
    """A checked plan that is as good as the point's; None to keep that one."""
    x, u = point.x, point.u
    cost_terms = np.abs(moving.c) + abs(moving.C) @ np.abs(u)
    y = np.where(np.abs(point.y) > _NOISE, point.y, 0.0)
    cost = moving.c + moving.C @ u
    dear = np.abs(cost - moving.A.T @ y) > _NOISE * (cost_terms + abs(moving.A).T @ np.abs(y))
    dear &= moving.nonneg & (x == 0)
    # These are nonbasic, and so independent: as many as the columns leave only one plan.
    if np.count_nonzero(y) + dear.sum() >= len(x) or np.array_equal(x, target):
        return None
    lp = moving.substitute(u, zeros(len(u), 0))
    tight, row_terms = lp.equal | (y != 0), np.abs(moving.b) + abs(moving.B) @ np.abs(u)
    found = _on_face(lp, x, tight, dear, target, row_terms, clock)
    if found is None:
        return None

    def misses(plan: Vector) -> Vector:
        short = lp.b - lp.A @ plan
        return np.where(lp.equal, np.abs(short), short)

    room = np.maximum(misses(x), 0.0) + forgiven(row_terms + abs(lp.A) @ np.abs(found))
    paid = _SAME * abs(point.value - lp.d0) + CANCELLED / 100 * (cost_terms @ np.abs(x))
    return found if (misses(found) <= room).all() and abs(cost @ (found - x)) <= paid else None


def _on_face(
    lp: ParametricLP,
    x: Vector,
    tight: Mask,
    held: Mask,
    target: Vector,
    terms: Vector,
    clock: Clock,
) -> Vector | None:
    """The plan nearest the target that leaves the `tight` rows and `held` columns as x has them."""
    layout = SimplexLayout(lp)
    held = held | used_columns(lp.A[np.flatnonzero(tight & ~layout.kept)])
    # x itself stays feasible, also where it misses a limit by rounding.
    lower = np.where(held, x, np.minimum(layout.lower, x))
    upper = np.where(held, x, np.maximum(layout.upper, x))
    start = np.clip(target, lower, upper)
    up, down = np.flatnonzero(start < upper), np.flatnonzero(start > lower)
    rows = np.flatnonzero(layout.kept & (abs(lp.A) @ (1.0 * ~held) > 0))
    A = lp.A[rows]
    terms = terms[rows] + abs(A) @ np.abs(x)
    reached = net_image(A, x - start)
    least = np.minimum(net(lp.b[rows] - A @ start, terms / 100), reached)
    widths = np.r_[(upper - start)[up], (start - lower)[down]]
    program = Program(
        cost=np.ones(len(widths)),
        A=sparse(beside(A[:, up], -A[:, down])),
        row_lower=np.where(tight[rows], reached, least),
        row_upper=np.where(tight[rows], reached, np.inf),
        lower=np.zeros(len(widths)),
        upper=widths,
    )
    solver = Verified(program, clock)
    solver.data.row_terms = terms
    pair = solver.solution() if solver.solve() == "optimal" else None
    if pair is None:
        return None
    found = start.copy()
    found[up] += pair[0][: len(up)]
    found[down] -= pair[0][len(up) :]
    return np.clip(net(found, np.abs(start) / 100), lower, upper)


def largest_first(changes: dict[str, float]) -> dict[str, float]:
    """Those that are not zero, in the order of `Case.changes`."""
    moved = (item for item in changes.items() if item[1])
    return dict(sorted(moved, key=lambda item: -abs(item[1])))
