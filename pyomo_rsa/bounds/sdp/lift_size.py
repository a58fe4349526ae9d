"""How large a lift would be, from counts alone."""

from dataclasses import dataclass

import numpy as np

from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.region import Region


@dataclass(frozen=True)
class LiftSize:
    """The BQP's `columns` and `equalities`, and the lift's `order` and `forms`."""

    columns: int
    equalities: int
    order: int
    forms: int

    def memory(self, solver: str) -> float:
        """Roughly the peak, in bytes."""
        elimination = 32.0 * self.columns * (self.equalities + self.forms)
        triangle, products = self.order**2 / 2, self.forms**2 / 2
        solving = {
            "admm": 8.0 * 40 * self.forms**2,
            "scs": 8.0 * 1000 * (triangle + products),
            "clarabel": 8.0 * (8 * triangle**2 + 1000 * products),
            "mosek": 8.0 * (triangle + products) ** 2,
        }
        return max(elimination, solving[solver])

    @property
    def setup_seconds(self) -> float:
        """Roughly the dense work before a first bound, which no clock can interrupt."""
        return 3e-9 * self.forms * self.order**2


def lift_size(lp: ParametricLP, region: Region) -> LiftSize:
    """The sizes if no equality depends on the others."""
    program = region.program()
    lower, upper = np.r_[program.row_lower, program.lower], np.r_[program.row_upper, program.upper]
    fixed = lower == upper
    limits = np.isfinite(lower[~fixed]).sum() + np.isfinite(upper[~fixed]).sum()
    cones = sum(len(cone.constant) for cone in program.cones)
    pairs = (~lp.equal).sum() + lp.nonneg.sum()
    return LiftSize(
        columns=1 + len(program.cost) + sum(lp.A.shape),
        equalities=int(fixed.sum() + lp.equal.sum() + (~lp.nonneg).sum()),
        order=int(1 + max(len(program.cost) - fixed.sum(), 0) + pairs),
        forms=int(1 + limits + 2 * pairs + cones),
    )
