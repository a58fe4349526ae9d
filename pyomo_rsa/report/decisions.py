"""What to say about the plans and the conflict, before it is set as text, as HTML or as a plot."""

import re
from itertools import islice

from pyomo_rsa.report import components
from pyomo_rsa.report.numbers import number
from pyomo_rsa.report.summary import Move
from pyomo_rsa.results.records import Case, ResultRecord

_MEANINGS = {"lower": "lower limit on", "upper": "upper limit on"}


def largest(result: ResultRecord, case: Case, top: int) -> list[Move]:
    """The decisions that change most. Equal ones go by name, whatever the solver's noise."""
    first = dict(islice(case.changes.items(), top + 100))
    names = sorted(first, key=lambda name: (-float(f"{abs(first[name]):.8g}"), name))[:top]
    before = result.nominal_solution
    return [Move(n, before.get(n, 0.0), before.get(n, 0.0) + first[n], first[n]) for n in names]


def component_rows(case: Case) -> list[list[str]]:
    """Each component, how many of its decisions change, and their rise, fall and net change."""
    rows = []
    for group, steps in components.changes(case.changes).items():
        rise, fall = (sum(step for step in steps if sign * step > 0) for sign in (1, -1))
        totals = (number(t, 6, signed=True) for t in (rise, fall, components.total(steps)))
        rows.append([group, f"{len(steps):,}", *totals])
    return rows


def clashing(conflict: tuple[str, ...], most: int) -> list[str]:
    """The names, or if they are more than `most`, each component once with its count."""
    if len(conflict) <= most:
        return list(conflict)
    # The few limits that stand alone say more than the many rows of one kind.
    groups = sorted(components.members(conflict).items(), key=lambda item: len(item[1]))
    return [names[0] if len(names) == 1 else f"{len(names):,} of {g}" for g, names in groups]


def in_words(name: str) -> str:
    """An item of `clashing` for a reader who does not know `upper(...)`."""
    count, side, inner = re.fullmatch(  # type: ignore[union-attr]
        r"(?:([\d,]+) of )?(?:(lower|upper)\((?=.*\)$))?(.*)", name, re.DOTALL
    ).groups()
    words = f"the {_MEANINGS[side]} {inner[:-1]}" if side else f"the requirement {inner}"
    return f"{words} ({count} of them)" if count else words
