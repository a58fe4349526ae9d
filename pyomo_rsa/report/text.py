"""Results as plain text that fits a screen of 24 lines by 80 columns."""

import textwrap
from collections.abc import Iterable, Sequence

from pyomo_rsa.report import components, decisions, summary
from pyomo_rsa.report.labels import labels
from pyomo_rsa.report.numbers import number, printable, shorten, width
from pyomo_rsa.report.summary import Move
from pyomo_rsa.results.records import Case, ResultRecord

LINES, COLUMNS = 24, 80
_TOP = 5


def result_text(result: ResultRecord) -> str:
    head = []
    for kind, moves in summary.failures(result):
        warning = f"WARNING: the model can become {kind}, for example with"
        head += [warning, example(moves, result.nominal_scenario)]
        head += [*(conflict_line(result.conflict) if kind == "infeasible" else ()), ""]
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
    totals = components.leading_effects(result)
    around = {
        name: (_totals_line(totals, name), _plan_lines(result, case))
        for name, case in result.cases.items()
    }
    for top in range(_TOP, -1, -1):
        lines = head + _drivers(result, found, around, top) + foot
        if top <= 2 and len(lines) > LINES:  # the blank lines go before the last drivers do
            blank = [i for i, line in enumerate(lines) if not line]
            spared = blank[LINES - len(lines) :]
            lines = [line for i, line in enumerate(lines) if i not in spared]
        if len(lines) <= LINES:
            return "\n".join(lines)
    return "\n".join(head + foot)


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
    return _listing("", parts, len(moves))


def conflict_line(conflict: tuple[str, ...] | None) -> list[str]:
    if not conflict:
        return []
    whole = f"  conflict: {printable(', '.join(conflict[:COLUMNS]))}"
    if width(whole) <= COLUMNS:
        return [whole]
    names = decisions.clashing(conflict, 6)
    short = labels(names[:12], 50)
    return [_listing("conflict: ", list(short.values()), len(names))]


def _listing(title: str, parts: list[str], total: int) -> str:
    """One indented line with as many parts as fit, out of `total`."""
    for count in range(len(parts), 0, -1):
        more = f" and {total - count:,} more" if count < total else ""
        line = f"  {title}{', '.join(parts[:count])}{more}"
        if width(line) <= COLUMNS:
            break
    return line


def _named(title: str, figures: dict[str, str], total: int, among: Iterable[str] = ()) -> str:
    """A listing of names with a figure each. The names give way, so that at least one fits."""
    first = dict(list(figures.items())[:12])
    room = COLUMNS - len(f"  {title} {next(iter(first.values()))} and {total:,} more")
    short = labels(first, max(room, 12), among)
    return _listing(title, [f"{short[name]} {figure}" for name, figure in first.items()], total)


def _totals_line(totals: dict[str, dict[str, float]], case: str) -> list[str]:
    figures = {group: number(t[case], 6, signed=True) for group, t in totals.items() if case in t}
    return [_named("by component: ", figures, len(figures))] if figures else []


def _plan_lines(result: ResultRecord, case: Case) -> list[str]:
    if not case.changes:
        return ["  plan: as nominal"] * bool(result.nominal_solution)
    totals = {row[0]: f"net {row[-1]}" for row in decisions.component_rows(case)}
    moves = decisions.largest(result, case, 12)
    steps = {move.name: f"{number(move.nominal, 6)} -> {move.shown}" for move in moves}
    lines = [_named("plan by component: ", totals, len(totals))] if totals else []
    return [*lines, _named("plan: ", steps, len(case.changes), case.changes)]


def _drivers(
    result: ResultRecord,
    found: dict[str, list[Move]],
    around: dict[str, tuple[list[str], list[str]]],
    top: int,
) -> list[str]:
    """Each end's table, with the lines `around` its rows. The tables share their columns."""
    blocks: dict[str, list[list[str]]] = {}
    for name, case in reversed(result.cases.items()):
        shown, rest = summary.leading(found[name], top)
        if shown:
            effect = "effect" if case.drivers else ""
            blocks[name] = [[summary.drivers_title(name, case), "nominal", "scenario", "", effect]]
            blocks[name] += [[move.name, *move.cells()] for move in shown]
            blocks[name] += [summary.rest_row(rest)] if rest else []
    rows = [row for block in blocks.values() for row in block]
    aligned, lines = iter(table(rows, "<>>>>", result.nominal_scenario) if rows else ()), []
    for name, case in reversed(result.cases.items()):
        if name in blocks or case.changes:
            title, *body = [next(aligned) for _ in blocks.get(name, ())] or [f"  {name} case"]
            lines += ["", title, *around[name][0], *body, *around[name][1]]
    return lines
