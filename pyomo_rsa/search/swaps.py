"""Better assignments with no solver: steps of one in two integer columns at a time."""

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Vector
from pyomo_rsa.problem.program import Program

_WORK = 1e6  # pairs times rows, up to which it is far quicker than a solver
_STEPS = 20


def swapped(program: Program, whole: Indices, x: Vector) -> Vector:
    """A feasible plan after the best such steps. Its other columns stay as they are."""
    x, A = x.copy(), program.A[:, whole]
    rows = np.flatnonzero(np.diff(A.indptr))
    if len(whole) ** 2 * (len(rows) + 1) > _WORK:
        return x
    columns, signs = np.r_[whole, whole, whole[0]], np.repeat([1, -1, 0], [len(whole)] * 2 + [1])
    effects, costs = program.A[rows][:, columns].toarray() * signs, program.cost[columns] * signs
    for _ in range(_STEPS):
        ahead, level = x[columns] + signs, (program.A @ x)[rows, None]
        free = np.flatnonzero((program.lower[columns] <= ahead) & (ahead <= program.upper[columns]))
        gains = costs[free, None] + costs[free]
        first, second = (free[side] for side in np.nonzero(np.triu(gains < -1e-9, 1)))
        after = level + effects[:, first] + effects[:, second]
        met = (after >= program.row_lower[rows, None]) & (after <= program.row_upper[rows, None])
        gains = np.where(met.all(axis=0), costs[first] + costs[second], 0.0)
        if not gains.any():
            break
        for move in (first[gains.argmin()], second[gains.argmin()]):
            x[columns[move]] += signs[move]
    return x
