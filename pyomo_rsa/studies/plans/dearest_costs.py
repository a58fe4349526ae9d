"""Costs of the decided variables that vary on their own, maximised out by LP duality.

Scenarios would describe their worst case one vertex at a time, in very many rounds.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.problem.matrices import beside, diagonal, sparse, stack, used_columns, widen, zeros
from pyomo_rsa.problem.pieces import restrict, split
from pyomo_rsa.problem.program import Program
from pyomo_rsa.problem.scaling import Scaling


@dataclass(frozen=True)
class DearestCosts:
    """The most of (gains @ x + constant)'v over K v <= limits, where v starts with u[at].

    That is the least of limits'p over p >= 0 with K'p = gains @ x + constant.
    """

    at: Indices
    gains: Sparse
    constant: Vector
    K: Sparse
    limits: Vector

    @classmethod
    def of(cls, problem: Problem, decided: Indices, scaling: Scaling) -> "DearestCosts | None":
        lp = scaling.apply(problem.over_region())
        later = np.setdiff1d(np.arange(len(lp.c)), decided)
        shared = used_columns(lp.B) | used_columns(lp.C[later])
        pieces = [
            piece.at[~shared[piece.at]]
            for piece in split(problem.region)
            if piece.kind == "box"
            or not (shared[piece.at].any() or any(n.order == 2 for n in piece.region.norms))
        ]
        if not len(at := np.sort(np.concatenate([np.zeros(0, int), *pieces]))):
            return None
        own = restrict(problem.region, at).program()
        rows, extra = stack(diagonal(np.ones(len(own.cost))), own.A), len(own.cost) - len(at)
        limits = np.r_[own.upper, own.row_upper, -own.lower, -own.row_lower]
        finite = np.flatnonzero(np.isfinite(limits))
        gains = stack(sparse(lp.C[decided][:, at].T), zeros(extra, len(decided)))
        return cls(
            at, gains, np.pad(lp.d[at], (0, extra)), stack(rows, -rows)[finite], limits[finite]
        )

    def added_to(self, program: Program) -> Program:
        """The program, which starts with x, with the multipliers p after its own columns."""
        size, count = len(program.cost), len(self.limits)
        rows = beside(widen(sparse(-self.gains), size), sparse(self.K.T))
        return replace(
            program,
            cost=np.r_[program.cost, self.limits],
            A=stack(widen(program.A, size + count), rows),
            row_lower=np.r_[program.row_lower, self.constant],
            row_upper=np.r_[program.row_upper, self.constant],
            lower=np.r_[program.lower, np.zeros(count)],
            upper=np.r_[program.upper, np.full(count, np.inf)],
        )
