"""Sweeps, tolerances and cross-checks in words."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pyomo_rsa.report import markup, summary, text
from pyomo_rsa.report.numbers import number, per_cent, shorten
from pyomo_rsa.results.records import CrosscheckRecord, ResultRecord, SweepRecord, ToleranceRecord

_NOTES = 5


@dataclass(frozen=True)
class Table:
    sentences: list[str]
    header: list[str]
    rows: list[list[str]]
    alignment: str

    def text(self) -> str:
        lines = text.wrap(*self.sentences)
        return "\n".join(lines + text.table([self.header, *self.rows], self.alignment))

    def html(self) -> str:
        paragraphs = [markup.tag("p", sentence) for sentence in self.sentences]
        return markup.fragment(*paragraphs, markup.table(self.header, self.rows, self.alignment))


def sweep_table(sweep: SweepRecord[ResultRecord]) -> Table:
    names = [name for name in ("best", "worst") if any(name in r.cases for r in sweep)]
    rows = []
    for scale, result in sweep.items():
        row = [number(scale, 5)]
        for case in map(result.cases.get, names):
            row += [number(case.value), per_cent(case.value, result.nominal)] if case else ["", ""]
        notes = [f"can be {kind}" for kind, _ in summary.failures(result)]
        notes += [
            f"{name}: {summary.certainty(case)}"
            for name, case in result.cases.items()
            if case.status != "optimal"
        ]
        notes += ["no optimum found"] * (not result.cases)
        notes += ["feasibility undecided"] * (result.always_feasible is None)
        notes += ["boundedness undecided"] * (result.always_bounded is None and not notes)
        rows.append([*row, notes[0] if notes else "proven"])
        notes = notes[1:] + [
            f"{name}: {summary.estimate(case)}"
            for name, case in result.cases.items()
            if summary.estimate(case)
        ]
        rows += [[""] * len(row) + [note] for note in notes]
    first = sweep[0]
    nominal = "no nominal optimum" if first.nominal is None else f"nominal {number(first.nominal)}"
    title = f"{shorten(first.objective, 30)} ({first.sense}), {nominal}"
    header = ["scale", *(cell for name in names for cell in (name, "")), "how sure"]
    return Table(
        [title, *summary.notes(*sweep, most=_NOTES)], header, rows, ">" * (len(header) - 1) + "<"
    )


def crosscheck_table(check: CrosscheckRecord[ResultRecord]) -> Table:
    rows = [
        [f"{name}, {method}", number(case.value), number(case.bound), summary.certainty(case)]
        + [f"{case.seconds:.2f}"]
        for name in ("best", "worst")
        for method, result in check.results.items()
        if (case := result.cases.get(name))
    ]
    verdict = "The methods agree." if check.agree else "WARNING: the methods DISAGREE."
    closed = [f"{m} closed {' and '.join(ends) or 'no end'}" for m, ends in check.closed.items()]
    sentences = [verdict, *check.conflicts, f"{'; '.join(closed)}."]
    for method, result in check.results.items():
        sentences += [f"{method}: {sentence}" for sentence in summary.estimates(result)]
    sentences += summary.notes(*check.results.values(), most=_NOTES)
    return Table(sentences, ["", "value", "bound", "how sure", "seconds"], rows, "<>><>")


def tolerance_text(found: ToleranceRecord) -> str:
    name = shorten(found.objective, 30)
    within = "" if found.limit is None else f", with {name} no worse than {number(found.limit)}"
    lower, upper = _rounded(found.lower, math.floor), _rounded(found.upper, math.ceil)
    if found.lower > 0:
        lines = text.wrap(f"Safe up to scale {lower}: always feasible{within}.")
    else:
        lines = text.wrap(f"No scale above 0 is proven to be always feasible{within}.")
    if found.scenario is None:
        lines.append("No failing scenario was found.")
    else:
        what = "the model is infeasible"
        if found.value is not None:
            what = f"{name} reaches {number(found.value)}"
        lines += text.wrap(f"Fails at scale {upper}: {what} with")
        moves = summary.moves(found.nominal_scenario, found.scenario)
        lines.append(text.example(moves, found.nominal_scenario))
        lines += text.conflict_line(found.conflict)
    if found.status != "optimal":
        why = {"time_limit": "time ran out", "interrupted": "the search was interrupted"}
        lines.append(
            f"The bracket is still open: {why.get(found.status, 'the bounds are too weak')}."
        )
    return "\n".join(lines + text.wrap(*summary.notes(found, most=_NOTES)))


def _rounded(scale: float, outward: Callable[[float], int]) -> str:
    """To five digits, in the direction that keeps the statement true."""
    if not 0 < scale < math.inf:
        return number(scale)
    unit = 10.0 ** (math.floor(math.log10(scale)) - 4)
    return number(outward(round(scale / unit, 6)) * unit, 5)
