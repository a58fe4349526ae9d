"""What an analysis returns."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Case:
    value: float
    bound: float
    status: str
    scenario: dict[str, float]
    solution: dict[str, float]
    method: str
    seconds: float
    drivers: dict[str, float] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        return abs(self.bound - self.value) / max(abs(self.value), 1.0)


@dataclass(frozen=True)
class Result:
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
