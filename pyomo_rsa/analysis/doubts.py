"""What a result must say where its numbers are too extreme to be sure."""

from collections.abc import Iterator

import numpy as np

from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.rounding import FEASIBLE
from pyomo_rsa.results.records import Case

_EXTREME = 1e6  # in balanced units, where ordinary numbers are near 1


def doubts(scaled: ScaledProblem, ends: dict[str, Case], bounded: bool) -> Iterator[str]:
    """Notes on plans that miss a row, and if bounds were sought, on what may have kept a gap."""
    problem, nominal = scaled.whole, scaled.nominal
    plans = {
        f"{name} case": (list(case.scenario.values()), list(case.solution.values()))
        for name, case in ends.items()
    }
    if nominal.solved:
        plans["nominal optimum"] = (
            list(problem.nominal),
            list(scaled.plan(nominal.x, 0 * problem.nominal)),
        )
    for name, (scenario, plan) in plans.items():
        if miss := missed_row(problem, np.array(scenario), np.array(plan)):
            yield f"The plan of the {name} misses {miss}: the model is on the edge of feasibility."
    if nominal.status == "failed":
        yield f"The nominal model could not be solved for certain. {_culprit(scaled)}".strip()
    unproven = [name for name, case in ends.items() if case.status in ("gap", "time_limit")]
    if bounded and unproven and (culprit := _culprit(scaled)):
        yield f"The {' and the '.join(unproven)} case could not be proven. {culprit}"


def missed_row(problem: Problem, scenario: Vector, plan: Vector) -> str | None:
    """The row that a plan misses most, in the user's units and for the size of its own terms."""
    lp = problem.lp
    short = lp.b + lp.B @ (scenario - problem.nominal) - lp.A @ plan
    short = np.where(lp.equal, np.abs(short), short)
    terms = np.abs(lp.b) + abs(lp.A) @ np.abs(plan)
    terms += abs(lp.B) @ (np.abs(scenario) + np.abs(problem.nominal) + 1e-3 * problem.widths)
    shares = short / np.where(terms > 0, terms, 1.0)
    if shares.max(initial=0.0) <= FEASIBLE:
        return None
    row = int(np.argmax(shares))
    return f"'{problem.row_names[row]}' by {short[row]:.2g}"


def _culprit(scaled: ScaledProblem) -> str:
    lp, rows, columns = scaled.lp, scaled.presolved.rows, scaled.presolved.columns
    row_names, column_names = scaled.whole.row_names, scaled.whole.column_names
    A = abs(lp.A).tocoo()
    sizes = np.r_[np.abs(lp.b), np.abs(lp.c), A.data, 1 / A.data, 0.0]
    at = int(np.argmax(sizes))
    if sizes[at] < _EXTREME:
        return ""
    if at < len(rows):
        name = f"limit of '{row_names[rows[at]]}'"
    elif at < len(rows) + len(columns):
        name = f"cost of '{column_names[columns[at - len(rows)]]}'"
    else:
        entry = (at - len(rows) - len(columns)) % A.nnz
        row, column = row_names[rows[A.row[entry]]], column_names[columns[A.col[entry]]]
        name = f"coefficient of '{column}' in '{row}'"
    return (
        f"The {name} is too far from the other numbers to be sure of the arithmetic. If it "
        "stands for no limit or for a ban, remove it or bring it closer."
    )
