"""What to say about a result, before it is set as text, as HTML or as a plot."""

import math
from dataclasses import dataclass

from pyomo_rsa.report.numbers import difference, number, per_cent, share
from pyomo_rsa.results.records import Case, ResultRecord, ToleranceRecord

RANGE_HEADER = ("", "value", "change", "", "bound", "how sure")
_STOPPED = {"time_limit": ", time limit", "interrupted": ", interrupted"}


@dataclass(frozen=True)
class Move:
    """An entry in a scenario. `effect` is its share of the change in the optimum, if known."""

    name: str
    nominal: float
    value: float
    effect: float | None

    @property
    def change(self) -> float:
        return difference(self.value, self.nominal)

    @property
    def shown(self) -> str:
        """The value, with enough digits to tell it from the nominal one."""
        digits = 6
        while digits < 12 and number(self.value, digits) == number(self.nominal, digits):
            digits += 1
        return number(self.value, digits)

    def cells(self) -> list[str]:
        effect = "" if self.effect is None else number(self.effect, 6, signed=True)
        change = per_cent(self.value, self.nominal)
        return [number(self.nominal, 6), self.shown, change, effect]


def moves(
    nominal: dict[str, float], scenario: dict[str, float], drivers: dict[str, float] | None = None
) -> list[Move]:
    """The entries that moved: largest effect first, or else largest relative change."""
    drivers = drivers or {}
    noise = 1e-9 * max(map(abs, drivers.values()), default=0.0)
    effects = {name: effect if abs(effect) > noise else 0.0 for name, effect in drivers.items()}
    found = [
        Move(name, nominal.get(name, math.nan), value, effects.get(name))
        for name, value in scenario.items()
    ]

    def rank(move: Move) -> tuple[float, float]:
        # Rounded, so that equal entries stay in the user's order whatever the solver's noise.
        relative = abs(move.change) / (abs(move.nominal) or 1.0)
        return -float(f"{abs(move.effect or 0.0):.8g}"), -float(f"{relative:.8g}")

    return sorted((move for move in found if move.change), key=rank)


def telling_moves(result: ResultRecord, case: Case) -> list[Move]:
    found = moves(result.nominal_scenario, case.scenario, case.drivers)
    return [move for move in found if move.effect != 0]


def leading(found: list[Move], top: int) -> tuple[list[Move], list[Move]]:
    """The moves to show, and the rest, which take one row."""
    cut = top if len(found) > top + 1 else len(found)
    return found[:cut], found[cut:]


def rest_row(rest: list[Move]) -> list[str]:
    effects = [move.effect for move in rest if move.effect is not None]
    total = number(math.fsum(effects), 6, signed=True) if effects else ""
    return [f"{len(rest):,} others", "", "", "", total]


def drivers_title(name: str, case: Case) -> str:
    if not case.drivers:
        return f"{name} case: largest moves"
    return f"{name} case: {'drivers' if case.drivers_exact else 'drivers (estimated)'}"


def failures(result: ResultRecord) -> list[tuple[str, list[Move]]]:
    """Each way in which the LP can lose its optimum, with the moves that show it."""
    kinds = [
        ("infeasible", result.always_feasible, result.infeasible_scenario),
        ("unbounded", result.always_bounded, result.unbounded_scenario),
    ]
    return [
        (kind, moves(result.nominal_scenario, scenario or {}))
        for kind, always, scenario in kinds
        if always is False
    ]


def reach(result: ResultRecord) -> str:
    """What the objective does, as the rest of a sentence that starts with its name."""
    cases = result.cases
    settled = all(case.status == "optimal" for case in cases.values())
    if not cases:
        return "has no range to report"
    if len(cases) == 1:
        ((name, case),) = cases.items()
        return f"is {number(case.value)} in the {name} case{'' if settled else ' found'}"
    low, high = sorted(case.value for case in cases.values())
    if settled and not difference(high, low):
        return f"stays at {number(low)}"
    return f"ranges {'' if settled else 'at least '}from {number(low)} to {number(high)}"


def entry_count(result: ResultRecord) -> str:
    count = len(result.nominal_scenario)
    return f"{count:,} uncertain {'entry' if count == 1 else 'entries'}"


def certainty(case: Case) -> str:
    if case.status == "optimal":
        return "proven" if case.gap < 1e-6 else f"proven to {share(case.gap)}"
    gap = f"gap {share(case.gap)}" if math.isfinite(case.bound) else "no bound"
    return gap + _STOPPED.get(case.status, "")


def estimate(case: Case) -> str:
    """The relaxation's unproven value in words, or nothing."""
    return "" if case.estimate is None else f"unproven estimate {number(case.estimate)}"


def estimates(result: ResultRecord) -> list[str]:
    return [
        f"The {name} case has an {estimate(case)}, which is no bound."
        for name, case in result.cases.items()
        if estimate(case)
    ]


def held(values: dict[str, float], most: int) -> str:
    """The held variables, with those that are zero last."""
    first = sorted(values.items(), key=lambda item: item[1] == 0)[:most]
    listed = ", ".join(f"{name[:60]} = {number(value, 6)}" for name, value in first)
    more = f" and {len(values) - most:,} more" * (len(values) > most)
    return f"Held in every scenario: {listed}{more}."


def notes(*results: ResultRecord | ToleranceRecord, most: int) -> list[str]:
    """What was held and what the results rest on, each said once."""
    found = list({note: None for result in results for note in result.notes})
    shown = [f"Note: {note[:600]}" for note in found[:most]]
    rest = len(found) - len(shown)
    shown = [held(results[0].held, 3 if most <= 5 else most), *shown] if results[0].held else shown
    return shown + [f"{rest:,} more in the result's notes; see its JSON."] * bool(rest)


def case_row(label: str, case: Case, nominal: float | None) -> list[str]:
    change = "" if nominal is None else number(difference(case.value, nominal), 6, signed=True)
    relative = per_cent(case.value, nominal)
    return [label, number(case.value), change, relative, number(case.bound), certainty(case)]


def range_rows(result: ResultRecord) -> list[list[str]]:
    """Best, nominal and worst, under `RANGE_HEADER`."""
    rows = [case_row(name, case, result.nominal) for name, case in result.cases.items()]
    nominal = "no optimum" if result.nominal is None else number(result.nominal)
    rows.insert(result.best is not None, ["nominal", nominal, "", "", "", ""])
    return rows


def solvability(result: ResultRecord) -> str:
    """What is known about scenarios with no optimum, besides the failures themselves."""
    verdicts = {"feasible": result.always_feasible, "bounded": result.always_bounded}
    if all(verdicts.values()):
        return "Every scenario is feasible and bounded."
    sentences = ["The range covers only scenarios with an optimum."] * (False in verdicts.values())
    if undecided := [word for word, verdict in verdicts.items() if verdict is None]:
        sentences.append(f"Undecided whether every scenario is {' and '.join(undecided)}.")
    return " ".join(sentences)


def provenance(result: ResultRecord) -> str:
    methods = {name: case.method for name, case in result.cases.items()}
    if len(set(methods.values())) == 1:
        return f"Method: {next(iter(methods.values()))}; {result.seconds:.2f} s."
    listed = ", ".join(f"{method} ({name})" for name, method in methods.items())
    return f"Methods: {listed or 'none'}; {result.seconds:.2f} s."
