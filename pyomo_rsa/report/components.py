"""Totals over names that differ only in their indices, where there are too many to read each."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from pyomo_rsa.results.records import ResultRecord

MANY = 100  # names, from which totals come first

_INDEX = re.compile(r"\[[^\]]*\]")
# An MPS or LP file has only `row` and `column`. The writer's own components are inside the index.
_FROM_FILE = re.compile(r"""((?:\w+\()?(?:row|column)\[)['"]([^'"(\[]+)[(\[].*['"]\](\)?)$""")


def component(name: str) -> str:
    """`cost(ship[*])` for `cost(ship[1,2])`."""
    found = _FROM_FILE.match(name)
    return f"{found[1]}{found[2]}(*)]{found[3]}" if found else _INDEX.sub("[*]", name)


def members(names: Iterable[str]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for name in names:
        found[component(name)].append(name)
    return dict(found)


def by_component(values: Mapping[str, float]) -> dict[str, list[float]]:
    """Each component's values. The one with the largest sizes in all is first."""
    groups = {group: [values[name] for name in names] for group, names in members(values).items()}
    return dict(sorted(groups.items(), key=lambda item: -sum(map(abs, item[1]))))


def total(values: list[float]) -> float:
    """The sum, which is zero if only rounding is left of it."""
    found = math.fsum(values)
    return found if abs(found) > 1e-9 * sum(map(abs, values)) else 0.0


def effects(result: ResultRecord) -> dict[str, dict[str, float]]:
    """Each component's effect in each case, largest first; nothing if totals would say no more."""
    groups = members(result.nominal_scenario)
    if not 1 < len(groups) <= len(result.nominal_scenario) / 2:
        return {}
    cases = {name: case.drivers for name, case in result.cases.items() if case.drivers}
    found = {
        group: {case: total([shares.get(n, 0.0) for n in names]) for case, shares in cases.items()}
        for group, names in groups.items()
        if cases
    }
    return dict(sorted(found.items(), key=lambda item: -sum(map(abs, item[1].values()))))


def leading_effects(result: ResultRecord) -> dict[str, dict[str, float]]:
    """`effects`, if there are so many entries that they should come before the single ones."""
    return effects(result) if len(result.nominal_scenario) >= MANY else {}


def changes(changed: Mapping[str, float]) -> dict[str, list[float]]:
    """The changes by component, if there are so many that totals should come first."""
    groups = by_component(changed) if len(changed) >= MANY else {}
    return groups if len(groups) <= len(changed) / 2 else {}
