"""Everything that was read from an annotated model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.region import Region


@dataclass(frozen=True)
class Problem:
    """A minimisation in the user's units, whose value times `sense` is the user's objective.

    The parameters of `lp` are the entries' changes from `nominal`. The set holds the changes
    `offset + basis @ u` for u in `region`.
    """

    lp: ParametricLP
    region: Region
    offset: Vector
    basis: Sparse
    nominal: Vector
    sense: int
    entry_names: tuple[str, ...]
    column_names: tuple[str, ...]
    row_names: Sequence[str]
    objective_name: str
    notes: tuple[str, ...] = ()  # for `Result.notes`

    @property
    def widths(self) -> Vector:
        """No less than how far each entry can move from `offset`."""
        return abs(self.basis).sum(axis=1)

    @property
    def sense_name(self) -> str:
        return "minimize" if self.sense > 0 else "maximize"

    def scenario(self, change: Vector | float = 0.0) -> dict[str, float]:
        return dict(zip(self.entry_names, (self.nominal + change).tolist(), strict=True))

    def change(self, u: Vector) -> Vector:
        return self.offset + self.basis @ u

    def over_region(self) -> ParametricLP:
        """The LP with the region's coordinates as its parameters."""
        return self.lp.substitute(self.offset, self.basis)

    def scaled(self, scale: float) -> "Problem":
        """The problem with its set scaled about the nominal point."""
        return replace(self, offset=scale * self.offset, basis=scale * self.basis)
