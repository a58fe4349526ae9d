"""The checked settings of one analysis."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from pyomo_rsa.analysis.workers import Workers
from pyomo_rsa.errors import RSAError

CASES = ("best", "worst")
SOLVERS = {
    "auto": (),
    "sdp": ("mosek", "admm", "clarabel", "scs"),
    "global": ("gurobi", "scip"),
    "sample": (),
}


@dataclass(frozen=True)
class Options:
    cases: Any
    method: str
    solver: str | None
    gap: float
    time_limit: float | None
    seed: int
    samples: int
    executor: Any
    cores: int | None
    hints: tuple[Any, ...] = ()  # points of the region to try
    until_infeasible: bool = False  # whether an infeasible scenario is answer enough
    explain: bool = True  # whether plans, changes, drivers and a conflict are wanted
    nominal_solution: dict[str, float] | None = None  # to measure from, if one is already chosen

    def __post_init__(self) -> None:
        one = isinstance(self.cases, str) or not isinstance(self.cases, Iterable)
        cases = (self.cases,) if one else tuple(self.cases)
        valid = bool(cases) and all(case in CASES for case in cases)
        _require(valid, "cases", self.cases, "'best', 'worst' or both")
        object.__setattr__(self, "cases", cases)
        _require(self.method in tuple(SOLVERS), "method", self.method, _one_of(SOLVERS))
        solvers = SOLVERS[self.method]
        if self.solver is not None and self.solver not in solvers:
            owner = next((name for name in SOLVERS if self.solver in SOLVERS[name]), None)
            remedy = f"Pass method={owner!r} with it" if owner else "Leave it out"
            remedy += f", or choose {_one_of(solvers)}." if solvers else "."
            raise RSAError(f"Method {self.method!r} has no solver {self.solver!r}. {remedy}")
        _require(_is(self.gap, Real) and self.gap < math.inf, "gap", self.gap, "a share, as 1e-4")
        timed = self.time_limit is None or _is(self.time_limit, Real)
        _require(timed, "time_limit", self.time_limit, "a number of seconds, or None")
        for name in ("seed", "samples"):
            value = getattr(self, name)
            _require(_is(value, Integral), name, value, "a whole number, 0 or more")
        counted = self.cores is None or (_is(self.cores, Integral) and self.cores > 0)
        _require(counted, "cores", self.cores, "a whole number, 1 or more, or None")
        usable = self.executor is None or hasattr(self.executor, "submit")
        _require(usable, "executor", self.executor, "a concurrent.futures.Executor")
        if hasattr(self.executor, "get_executor"):  # a Dask client's own futures are different
            object.__setattr__(self, "executor", self.executor.get_executor())

    @contextmanager
    def pool(self) -> Iterator[Any]:
        """The executor that was given, or else workers of our own for as long as this lasts."""
        # The other methods are one long task, and a licence may allow only one solver at a time.
        if self.executor is not None or self.method not in ("auto", "sample"):
            yield self.executor
            return
        with Workers(self.cores) as workers:
            yield workers


def _is(value: Any, kind: type) -> bool:
    return not isinstance(value, bool) and isinstance(value, kind) and bool(value >= 0)  # type: ignore[operator]


def _one_of(names: Iterable[str]) -> str:
    return "one of " + ", ".join(map(repr, names))


def _require(holds: bool, name: str, value: Any, wanted: str) -> None:
    if not holds:
        raise RSAError(f"'{name}' must be {wanted}, not {value!r}.")
