"""A ranging report as a table."""

import math

from pyomo_rsa.report.labels import labels
from pyomo_rsa.report.numbers import number, shorten
from pyomo_rsa.report.study_text import Table
from pyomo_rsa.results.ranging_record import RangingLine, RangingRecord

_LEGEND = (
    "The optimum changes by 'down' for each unit between 'lower' and today's value, and by 'up' "
    "for each unit from there to 'upper'."
)
_WHY = {
    "time_limit": "Time ran out",
    "interrupted": "The run was interrupted",
    "gap": "The numbers are too far apart to be sure",
}


def ranging_table(found: RangingRecord, most: int | None = None) -> Table:
    """With at most this many lines of each kind: those whose slope times value is largest."""
    title = f"{shorten(found.objective, 30)} ({found.sense}) is {number(found.nominal)}."
    sentences, rows = [title, _LEGEND, *found.notes], []
    for kind, lines, blocked in (
        ("rhs", found.rhs, "infeasible"),
        ("cost", found.costs, "unbounded"),
    ):
        kept = set(sorted(lines, key=lambda name: -_weight(lines[name]))[:most])
        rows += [[f"{kind}({n})", *_cells(line, blocked)] for n, line in lines.items() if n in kept]
        if len(kept) < len(lines):
            rows.append([f"{len(lines) - len(kept):,} more; print() shows all", *[""] * 5])
    if found.missing:
        shown = ", ".join(labels(found.missing[:5], 30).values())
        rest = f" and {len(found.missing) - 5:,} more" if len(found.missing) > 5 else ""
        sentences.append(f"{_WHY[found.status]}, so these lines are missing: {shown}{rest}.")
    return Table(sentences, ["", "lower", "down", "value", "up", "upper"], rows, "<>>>>>")


def _cells(line: RangingLine, blocked: str) -> list[str]:
    down, up = (blocked if math.isinf(s) else number(s, 5) for s in (line.down, line.up))
    return [number(line.lower, 6), down, number(line.value, 6), up, number(line.upper, 6)]


def _weight(line: RangingLine) -> float:
    slopes = [abs(slope) for slope in (line.down, line.up) if math.isfinite(slope)]
    return max(slopes, default=0.0) * abs(line.value)
