"""The classical report: what one right-hand side or one cost is worth, and over which range."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from pyomo_rsa.analysis.analyze import as_options
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import NoOptimumError
from pyomo_rsa.modeling.for_ranging import RangedLP, read_for_ranging
from pyomo_rsa.problem.matrices import diagonal, stack, zeros
from pyomo_rsa.problem.scaling import largest
from pyomo_rsa.report.progress import Progress, display
from pyomo_rsa.report.ranging_text import ranging_table
from pyomo_rsa.results import storage
from pyomo_rsa.results.ranging_record import SCHEMA, RangingLine, RangingRecord, columns
from pyomo_rsa.results.spreadsheet import Columns
from pyomo_rsa.results.tabular import Tabular
from pyomo_rsa.search.evaluate import Evaluator
from pyomo_rsa.search.linear_piece import LinearPiece, SlopeFinder
from pyomo_rsa.search.units import solve_in_good_units
from pyomo_rsa.solvers.interrupts import noting_interrupts

_SCREEN = 20  # lines of each kind that a prompt or a notebook shows
_NO_OPTIMUM = {
    "infeasible": "is infeasible. Check its constraints and bounds",
    "unbounded": "is unbounded. Check its sense, and look for a variable that lacks a bound",
    "failed": "is numerically on the edge of being infeasible or unbounded. Rescale it",
}


class Ranging(RangingRecord, storage.Stored, Tabular):
    """Each right-hand side's and each cost's slopes and range. It prints and stores itself."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid as strict JSON: an infinite number becomes a string."""
        data = storage.fields_of(self)
        for kind in ("rhs", "costs"):
            data[kind] = {name: line._asdict() for name, line in data[kind].items()}
        return storage.encode("Ranging", data)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        return cls(**storage.decode("Ranging", data, SCHEMA))

    def _tables(self) -> dict[str, Columns]:
        tables = {"rhs": columns(self.rhs), "costs": columns(self.costs)}
        if self.missing:
            reasons = [self.status] * len(self.missing)
            tables["missing"] = {"name": list(self.missing), "status": reasons}
        return tables

    def _main_table(self) -> Columns:
        lines = {f"rhs({name})": line for name, line in self.rhs.items()}
        lines |= {f"cost({name})": line for name, line in self.costs.items()}
        return columns(lines | dict.fromkeys(self.missing, RangingLine(*[np.nan] * 5)))

    def __str__(self) -> str:
        return ranging_table(self).text()

    def __repr__(self) -> str:
        return ranging_table(self, _SCREEN).text()

    def _repr_html_(self) -> str:
        return ranging_table(self, _SCREEN).html()


def ranging(
    model: Any,
    *,
    rhs: Any = None,
    costs: Any = None,
    time_limit: float | None = 60,
    progress: Progress = None,
) -> Ranging:
    """The optimum's slope on each side of each number, and how far that slope holds.

    One number moves at a time. Unlike a solver's report, this one does not depend on the basis.

    Args:
        model: A Pyomo LP. It needs no `Uncertain` block, and is not changed.
        rhs: The Constraints to report; by default all. Both sides of a range move together.
        costs: The Vars whose objective coefficient to report; by default all.
        time_limit: Seconds for the whole call, or None. Ctrl-C also returns the lines so far.
        progress: As for `analyze`. A function is called with ("lines", done, total).
    """
    started, clock = time.time(), Clock.after(as_options(time_limit=time_limit).time_limit)
    ranged = read_for_ranging(model, rhs, costs)
    finder, lines, interrupted = _Finder(ranged, clock), {}, True
    with (
        display(progress) as show,
        contextlib.suppress(KeyboardInterrupt),
        noting_interrupts(clock.stop, patience=1) as marks,
    ):
        for k, line in finder.lines():
            lines[k] = line
            show("lines", len(lines), len(ranged.entries))
        interrupted = bool(marks)
    found: dict[str, dict[str, RangingLine]] = {"rhs": {}, "costs": {}}
    for k in sorted(lines):
        found[ranged.entries[k].keyword][ranged.entries[k].name.partition("(")[2][:-1]] = lines[k]
    missing = tuple(entry.name for k, entry in enumerate(ranged.entries) if k not in lines)
    stopped = "interrupted" if interrupted else "time_limit" if clock.expired else "gap"
    return Ranging(
        nominal=finder.nominal,
        rhs=found["rhs"],
        costs=found["costs"],
        missing=missing,
        status=stopped if missing else "optimal",
        sense="minimize" if ranged.sense > 0 else "maximize",
        objective=ranged.objective,
        seconds=time.time() - started,
        notes=ranged.notes,
    )


class _Finder:
    """Solves the LP in good units, and turns the pieces of its value into lines."""

    def __init__(self, ranged: RangedLP, clock: Clock) -> None:
        self.ranged, self.clock = ranged, clock
        count = len(ranged.entries)
        still = ranged.lp.substitute(np.zeros(count), zeros(count, 0))
        scaling, point = solve_in_good_units(still)
        if point.solved:
            again = Evaluator(scaling.apply(still)).start(point)
            point = again.with_basis(again.solve(point.u), always=True)
        if not point.solved:
            raise NoOptimumError(
                f"There is no optimum to range, since the model of Objective '{ranged.objective}' "
                f"{_NO_OPTIMUM[point.status]}."
            )
        lp = scaling.apply(ranged.lp)
        sizes = largest(abs(stack(lp.B, lp.C)).tocoo(), 1)
        self._units = 1 / np.where(sizes > 0, sizes, 1.0)
        lp = lp.substitute(np.zeros(count), diagonal(self._units))
        point = replace(point, u=np.zeros(count))
        self._pieces = {"rhs": SlopeFinder(lp, point, clock)}
        self._pieces["costs"] = SlopeFinder(lp.mirror(), point.mirror(), clock)
        self._objective = ranged.sense * scaling.objective
        self.nominal = self._objective * point.value + 0.0

    def lines(self) -> Iterator[tuple[int, RangingLine]]:
        """Those that the basis settles come first, since they take a small share of the time."""
        owners = [self._pieces[entry.keyword] for entry in self.ranged.entries]
        waiting = {}
        for k, pieces in enumerate(owners):
            if self.clock.expired:
                return
            down, up = pieces.by_basis(k, -1), pieces.by_basis(k, 1)
            if down and up:
                yield k, self._line(k, down, up)
            else:
                waiting[k] = down, up
        for k, (down, up) in waiting.items():
            if self.clock.expired:
                return
            down, up = down or owners[k].by_solving(k, -1), up or owners[k].by_solving(k, 1)
            if down and up:
                yield k, self._line(k, down, up)

    def _line(self, k: int, down: LinearPiece, up: LinearPiece) -> RangingLine:
        value, unit = float(self.ranged.nominal[k]), float(self._units[k])
        rate = self._objective / unit * (1 if self.ranged.entries[k].keyword == "rhs" else -1)
        ends = [value - unit * down.length, value + unit * up.length]
        lower, upper = (0.0 if abs(end) < 1e-12 * abs(value) else end for end in ends)
        return RangingLine(
            value + 0.0, 0.0 - rate * down.slope, rate * up.slope + 0.0, lower, upper
        )
