"""What a transformation leaves on its block, for `rsa.sdp` and `rsa.recover` to read.

A record holds components directly, so that cloning and pickling carry it along with them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.instance import Problem, VaryingProblem
from pyomo_rsa.problem.lift import Lift
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.reduction import Reduction
from pyomo_rsa.problem.scaling import Scaling, largest
from pyomo_rsa.problem.varying import VaryingLP
from pyomo_rsa.search.units import solve_in_good_units


@dataclass(frozen=True)
class OrientedCase:
    """One case of a problem, as the high end of `lp`. Times `sign`, that is the user's value."""

    problem: Problem | VaryingProblem
    case: str

    @property
    def sign(self) -> int:
        return self.problem.sense if self.case == "worst" else -self.problem.sense

    @cached_property
    def row_scale(self) -> Vector:
        """A power of ten for each row whose slack or multiplier would drown in a tolerance."""
        problem = self.problem
        sizes = largest(
            abs((problem.lp if isinstance(problem, Problem) else problem.rest).A).tocoo(), 0
        )
        exponent = np.round(np.log10(np.where(sizes > 0, sizes, 1.0)))
        return 10.0 ** np.where(np.abs(exponent) > 2, -exponent, 0.0)

    @cached_property
    def lp(self) -> ParametricLP:
        assert isinstance(self.problem, Problem)
        lp = self._by_rows.apply(self.problem.over_region())
        return lp if self.case == "worst" else lp.mirror()

    @cached_property
    def varying(self) -> VaryingLP | None:
        """What stands for `lp` where coefficients are uncertain."""
        if isinstance(problem := self.problem, Problem):
            return None
        lp = problem.lp.substitute(problem.offset, problem.basis).scaled(self._by_rows)
        return lp if self.case == "worst" else lp.mirror()

    @property
    def _by_rows(self) -> Scaling:
        return Scaling(self.row_scale, np.ones(len(self.problem.column_names)), 1.0)

    @cached_property
    def scaling(self) -> Scaling:
        return solve_in_good_units(self.varying.typical() if self.varying else self.lp)[0]

    @cached_property
    def scaled_lp(self) -> ParametricLP:
        return self.scaling.apply(self.lp)

    def units(self, size: int) -> Vector:
        """The z of the BQP of `lp`, which has this size, over the z of that of `scaled_lp`."""
        pair = np.r_[self.scaling.columns, self.scaling.objective * self.scaling.rows]
        return np.r_[np.ones(size - len(pair)), pair]


@dataclass(frozen=True)
class Snapshot:
    """The parts of a BQP as they were written."""

    objective: tuple[Any, Any, Any]  # the component, its expression and its sense
    constraints: list[tuple[Any, Any]]  # each with its expression
    cuts: list[tuple[Any, Any]]
    pairs: list[tuple[Any, list[Any]]]  # each SOS constraint with its variables
    names: Any  # a ComponentMap, since a deleted component forgets its own
    bounds: list[tuple[float, float]]  # of the record's variables
    data: list[tuple[Any, Any]]  # each mutable Param and fixed Var with its value


@dataclass(frozen=True)
class BQPRecord:
    """`variables[i]` is `from_z[i] @ z` in the user's units, where that row is not empty."""

    end: OrientedCase
    complementarity: bool
    variables: list[Any]
    from_z: Sparse
    snapshot: Snapshot


@dataclass(frozen=True)
class SDPRecord:
    """`rows` holds the constraint for each row of `conic_form(lift)` before the semidefinite ones.

    A row with no terms has None. `doubt` says why the lift does not bound `end`, if it does not.
    """

    end: OrientedCase
    reduction: Reduction
    lift: Lift
    rows: list[Any]
    doubt: str | None


def find_block(model: Any) -> Any:
    """The model's active block that holds a record, as `_rsa_record`; None if there is none."""
    blocks = model.block_data_objects(active=True)
    return next((block for block in blocks if "_rsa_record" in vars(block)), None)
