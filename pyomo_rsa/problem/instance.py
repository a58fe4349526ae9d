"""Everything that was read from an annotated model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Sparse, Vector
from pyomo_rsa.problem.formulas import Formulas
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.ledger import Ledger, as_costs
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import zeros
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.varying import Coefficients, VaryingLP

NO_COEFFICIENTS = Coefficients(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True, kw_only=True)
class Scenarios:
    """The set of a minimisation in the user's units, whose value times `sense` is the user's.

    It holds the changes `offset + basis @ u` from `nominal`, for u in `region`.
    """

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
    held: dict[str, float] = field(default_factory=dict)  # columns decided before the data

    @property
    def widths(self) -> Vector:
        """No less than how far each entry can move from `offset`."""
        return abs(self.basis).sum(axis=1)

    @property
    def reach(self) -> Vector:
        """A box around the changes."""
        return self.offset + np.array(image(self.basis, self.region.lower, self.region.upper))

    @property
    def sense_name(self) -> str:
        return "minimize" if self.sense > 0 else "maximize"

    def scenario(self, change: Vector | float = 0.0) -> dict[str, float]:
        return dict(zip(self.entry_names, (self.nominal + change).tolist(), strict=True))

    def change(self, u: Vector) -> Vector:
        return self.offset + self.basis @ u

    def scaled(self, scale: float) -> Self:
        """The problem with its set scaled about the nominal point."""
        return replace(self, offset=scale * self.offset, basis=scale * self.basis)

    def shared_fields(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(Scenarios)}


@dataclass(frozen=True, kw_only=True)
class Problem(Scenarios):
    """One whose matrix is fixed. The parameters of `lp` are the entries' changes."""

    lp: ParametricLP

    def over_region(self) -> ParametricLP:
        """The LP with the region's coordinates as its parameters."""
        return self.lp.substitute(self.offset, self.basis)

    def less(self, constant: float) -> Self:
        return replace(self, lp=replace(self.lp, d0=self.lp.d0 - constant))


@dataclass(frozen=True, kw_only=True)
class VaryingProblem(Scenarios):
    """One with uncertain coefficients or formulas, which `rest` leaves out.

    The parameters are the entries' changes, and then the formulas'.
    """

    rest: ParametricLP
    coefficients: Coefficients
    formulas: Formulas

    @cached_property
    def lp(self) -> VaryingLP:
        return VaryingLP.of(self.rest, self.coefficients)

    def extended(self, change: Vector) -> Vector:
        return np.r_[change, self.formulas.at(change)[0]]

    def less(self, constant: float) -> Self:
        return replace(self, rest=replace(self.rest, d0=self.rest.d0 - constant))

    def frozen(self, change: Vector) -> Problem:
        """One scenario's LP, with no entries."""
        none = np.zeros(0)
        point = {"offset": none, "basis": zeros(0, 0), "nominal": none, "entry_names": ()}
        point["region"] = Region(none, none, zeros(0, 0), none, none)
        return Problem(lp=self.lp.at(self.extended(change)), **self.shared_fields() | point)

    def with_costs(self) -> tuple[Problem, Ledger] | None:
        """The same with a fixed matrix, if each coefficient is a price in a row of accounts."""
        found = None if self.formulas else as_costs(self.rest, self.coefficients, *self.reach)
        return found and (Problem(lp=found[0], **self.shared_fields()), found[1])


AnyProblem: TypeAlias = Problem | VaryingProblem


@dataclass(frozen=True, kw_only=True)
class IntegerProblem(Scenarios):
    """One whose `integer` columns take whole values. It has no `lp` for an argument to take."""

    rest: ParametricLP
    coefficients: Coefficients
    formulas: Formulas
    integer: Mask

    @cached_property
    def relaxation(self) -> AnyProblem:
        return continuous(self.rest, self.coefficients, self.formulas, self.shared_fields())

    @property
    def integer_names(self) -> list[str]:
        return [self.column_names[j] for j in np.flatnonzero(self.integer)]

    def less(self, constant: float) -> Self:
        return replace(self, rest=replace(self.rest, d0=self.rest.d0 - constant))

    def frozen(self, change: Vector) -> "IntegerProblem":
        """One scenario's program, with no entries."""
        parts: dict[str, Any] = {
            "rest": self.rest,
            "coefficients": self.coefficients,
            "formulas": self.formulas,
        }
        return self._around(VaryingProblem(**parts | self.shared_fields()).frozen(change))

    def with_costs(self) -> tuple["IntegerProblem", Ledger] | None:
        """As for a `VaryingProblem`, if no integer is defined by a row of accounts."""
        found = isinstance(self.relaxation, VaryingProblem) and self.relaxation.with_costs()
        if not found or self.integer[found[1].columns].any():
            return None
        return self._around(found[0]), found[1]

    def _around(self, problem: Problem) -> "IntegerProblem":
        plain: dict[str, Any] = {
            "rest": problem.lp,
            "coefficients": NO_COEFFICIENTS,
            "formulas": Formulas(),
        }
        return replace(self, **plain | problem.shared_fields())


MixedProblem: TypeAlias = Problem | VaryingProblem | IntegerProblem


def continuous(
    lp: ParametricLP, coefficients: Coefficients, formulas: Formulas, shared: dict[str, Any]
) -> AnyProblem:
    """The simplest kind of problem that holds these, with the `shared` fields of `Scenarios`."""
    if len(formulas) or len(coefficients.rows):
        return VaryingProblem(rest=lp, coefficients=coefficients, formulas=formulas, **shared)
    return Problem(lp=lp, **shared)
