"""Results as plain text that fits a screen of 24 lines by 80 columns."""

import textwrap
from collections.abc import Iterable, Sequence

from pyomo_rsa.report import summary
from pyomo_rsa.report.labels import labels
from pyomo_rsa.report.numbers import printable, shorten, width
from pyomo_rsa.report.summary import Move
from pyomo_rsa.results.records import ResultRecord

LINES, COLUMNS = 24, 80
_TOP = 5


def result_text(result: ResultRecord) -> str:
    head = []
    for kind, moves in summary.failures(result):
        warning = f"WARNING: the model can become {kind}, for example with"
        head += [warning, example(moves, result.nominal_scenario), ""]
    tail = f" ({result.sense}) {summary.reach(result)}"
    head.append(shorten(result.objective, max(COLUMNS - len(tail), 12)) + tail)
    head += table([summary.RANGE_HEADER, *summary.range_rows(result)], "<>>>><")
    head += wrap(*summary.estimates(result))
    for most in range(_TOP, -1, -1):
        foot = ["", *wrap(*summary.notes(result, most=most), summary.solvability(result))]
        foot += wrap(f"{summary.entry_count(result)}. {summary.provenance(result)}")
        if len(head + foot) <= LINES:
            break
    found = {name: summary.telling_moves(result, case) for name, case in result.cases.items()}
    for top in range(_TOP, -1, -1):
        lines = head + _drivers(result, found, top) + foot
        if len(lines) <= LINES:
            break
    return "\n".join(lines)


def table(rows: Sequence[Sequence[str]], alignment: str, among: Iterable[str] = ()) -> list[str]:
    """Aligned lines, with an empty row left blank. Names in the first column give way."""
    widths = [max(width(printable(row[i])) for row in rows if row) for i in range(len(alignment))]
    room = COLUMNS - 2 - sum(size + 2 for size in widths[1:] if size)
    widths[0] = min(widths[0], max(room, 16))
    short = labels((row[0] for row in rows if row), widths[0], among)
    lines = []
    for row in rows:
        cells = [short[row[0]], *row[1:]] if row else []
        padded = [
            cell + " " * (size - width(cell)) if side == "<" else cell.rjust(size)
            for cell, size, side in zip(cells, widths, alignment, strict=False)
            if size
        ]
        lines.append("  ".join(["", *padded]).rstrip())
    return lines


def wrap(*sentences: str) -> list[str]:
    return [line for text in sentences for line in textwrap.wrap(printable(text), COLUMNS)]


def example(moves: list[Move], among: Iterable[str]) -> str:
    """One indented line with as many of a scenario's moves as fit."""
    if not moves:
        return "  every entry at its nominal value"
    short = labels((move.name for move in moves[:12]), 40, among)
    parts = [f"{short[move.name]} = {move.shown}" for move in moves[:12]]
    for count in range(len(parts), 0, -1):
        more = f" and {len(moves) - count:,} more" if count < len(moves) else ""
        line = "  " + ", ".join(parts[:count]) + more
        if width(line) <= COLUMNS:
            break
    return line


def _drivers(result: ResultRecord, found: dict[str, list[Move]], top: int) -> list[str]:
    rows: list[list[str]] = []
    for name, case in reversed(result.cases.items()):
        shown, rest = summary.leading(found[name], top)
        if shown:
            effect = "effect" if case.drivers else ""
            rows += [[], [summary.drivers_title(name, case), "nominal", "scenario", "", effect]]
            rows += [[move.name, *move.cells()] for move in shown]
            rows += [summary.rest_row(rest)] if rest else []
    return table(rows, "<>>>>", result.nominal_scenario) if rows else []
