"""The fields of each result. `report` renders these, and the public classes join the two."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Generic, TypeVar

import numpy as np

from pyomo_rsa.problem.arrays import Mask, Vector

_CONTRADICTION = 1e-6  # relative; anything less is solver tolerance


class _Growing:
    """A record whose pickles may lack the later fields. A `default_factory` is no class default."""

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        made = {
            f.name: f.default_factory() for f in fields(self) if f.default_factory is not MISSING
        }
        vars(self).update(made | state)


@dataclass(frozen=True, repr=False)
class Case(_Growing):
    """One end of the range: `scenario` attains `value`, and no scenario lies beyond `bound`.

    `drivers` splits `value - nominal` among the entries. It is empty if there is no nominal
    optimum or no time was left. `drivers_exact` is false if part of the split is an estimate.

    `estimate` is a relaxation's value that could not be turned into a proof, else None. It is
    printed as an estimate, and closes nothing.

    `changes` is `solution` less the nominal plan, for the variables that differ, largest first.
    """

    value: float
    bound: float
    status: str
    scenario: dict[str, float]
    solution: dict[str, float]
    method: str
    seconds: float
    drivers: dict[str, float] = field(default_factory=dict)
    drivers_exact: bool = True
    estimate: float | None = None
    changes: dict[str, float] = field(default_factory=dict)
    held: dict[str, float] = field(default_factory=dict, compare=False)  # its result's

    @property
    def gap(self) -> float:
        return abs(self.bound - self.value) / max(abs(self.value), 1.0)

    def realize(self, model: Any) -> Any:
        """A copy of the annotated model, set to this scenario, with the held variables fixed."""
        from pyomo_rsa.modeling.realize import realize

        return realize(model, self.scenario, self.held)

    def __repr__(self) -> str:
        return (
            f"Case(value={self.value:.10g}, bound={self.bound:.10g}, gap={self.gap:.2g}, "
            f"status={self.status!r}, method={self.method!r})"
        )


@dataclass(frozen=True, repr=False)
class ResultRecord(_Growing):
    """The range of an LP's optimum over its uncertainty set, in the user's units and sense.

    `notes` says what the range rests on: the warnings from reading the model, and any relaxation.
    `conflict` names the constraints and bounds that clash in `infeasible_scenario`.
    `held` gives the variables that keep one value in every scenario.
    """

    nominal: float | None
    best: Case | None
    worst: Case | None
    always_feasible: bool | None
    infeasible_scenario: dict[str, float] | None
    always_bounded: bool | None
    unbounded_scenario: dict[str, float] | None
    sense: str  # "minimize" or "maximize"
    objective: str
    nominal_scenario: dict[str, float]
    seconds: float
    notes: tuple[str, ...] = ()
    nominal_solution: dict[str, float] = field(default_factory=dict)
    conflict: tuple[str, ...] | None = None
    held: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, case in self.cases.items():
            if self.held and case.held != self.held:
                object.__setattr__(self, name, replace(case, held=self.held))

    @property
    def cases(self) -> dict[str, Case]:
        """The ends that were asked for, by name."""
        return {name: case for name in ("best", "worst") if (case := getattr(self, name))}


R = TypeVar("R", bound=ResultRecord, covariant=True)


@dataclass(frozen=True, repr=False)
class SweepRecord(Sequence[R]):
    """A sequence of results, one for each of `scales`."""

    scales: tuple[float, ...]
    results: tuple[R, ...]

    def __getitem__(self, index: Any) -> Any:
        return self.results[index]

    def __len__(self) -> int:
        return len(self.results)

    def items(self) -> list[tuple[float, R]]:
        return list(zip(self.scales, self.results, strict=True))


@dataclass(frozen=True, repr=False)
class ToleranceRecord(_Growing):
    """A bracket on the largest safe scale.

    Up to scale `lower`, every scenario is proven feasible and no worse than `limit`. At scale
    `upper`, `scenario` fails: its `cause` is "infeasible", or "limit" with the optimum `value`.
    If no failure was found, `upper` is infinite and these three are None. `status` is as in `Case`.
    `conflict`, `notes` and `held` are as in a result.
    """

    lower: float
    upper: float
    limit: float | None
    scenario: dict[str, float] | None
    cause: str | None
    value: float | None
    status: str
    objective: str
    nominal_scenario: dict[str, float]
    seconds: float
    conflict: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    held: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class ValueMapRecord:
    """`values[i, j]` is the optimum with the entries at `axes[0][i]` and `axes[1][j]`.

    It is infinitely bad where the LP is infeasible, and infinitely good where it is unbounded.
    The grid spans the set's bounding box: `inside` marks the points in the set, and `outline`
    holds the set's corners. A set that is a line gives one value for each i, with both entries
    at their i-th point. `whole` is false if further entries were held at their nominal values.
    """

    entries: tuple[str, ...]
    axes: tuple[Vector, ...]
    values: Vector
    inside: Mask
    outline: Vector
    whole: bool
    nominal: float | None
    nominal_scenario: dict[str, float]
    sense: str
    objective: str

    @property
    def infeasible(self) -> Mask:
        return self.values == (np.inf if self.sense == "minimize" else -np.inf)

    @property
    def unbounded(self) -> Mask:
        return np.isinf(self.values) & ~self.infeasible


@dataclass(frozen=True, repr=False)
class CrosscheckRecord(Generic[R]):
    """`results` holds a `Result` under "sdp" and another under "global"."""

    results: dict[str, R]

    @property
    def conflicts(self) -> list[str]:
        """A sentence for each attained value that lies beyond the other method's bound."""
        return [
            f"{finder} attains {found.value:.10g}, beyond the bound {bounded.bound:.10g} "
            f"that {prover} gives for the {name} case."
            for finder, findings in self.results.items()
            for prover, proofs in self.results.items()
            for found in findings.cases.values()
            for name, bounded in proofs.cases.items()
            if finder != prover and beyond(found.value, bounded.bound, outward(proofs, name))
        ]

    @property
    def agree(self) -> bool:
        """Whether each method's attained values lie within the other's bounds."""
        return not self.conflicts

    @property
    def closed(self) -> dict[str, tuple[str, ...]]:
        """The ends that each method closed to the gap."""
        return {
            method: tuple(name for name, case in result.cases.items() if case.status == "optimal")
            for method, result in self.results.items()
        }


def outward(result: ResultRecord, case: str) -> int:
    """The direction in which this end grows more extreme."""
    return 1 if (case == "worst") == (result.sense == "minimize") else -1


def beyond(value: float, bound: float, sign: int) -> bool:
    """Whether an attained value contradicts a bound on the end that lies in direction `sign`."""
    return sign * (value - bound) > _CONTRADICTION * max(abs(value), 1.0)
