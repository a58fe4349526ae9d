"""`--list`: what could vary in a model, and the option that reaches it."""

import argparse
import bisect
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.modeling.terms import row_coefficients
from pyomo_rsa.modeling.uncertain import Uncertain
from pyomo_rsa.readers.matrix.linear_program import LinearProgram
from pyomo_rsa.readers.matrix.to_model import to_model
from pyomo_rsa.readers.ranges.limits import OPTIONS
from pyomo_rsa.readers.ranges.nominal import Key, Numbers, array_numbers, param_numbers
from pyomo_rsa.readers.ranges.patterns import Catalogue
from pyomo_rsa.report.numbers import number, printable, width
from pyomo_rsa.report.text import wrap

_MOST = 40  # patterns of one kind
_TITLES = {
    "params": "Params and fixed variables",
    "rhs": "Right-hand sides",
    "costs": "Objective coefficients",
    "lower": "Lower bounds",
    "upper": "Upper bounds",
    "coefficients": "Numbers in the matrix",
}
_Groups = dict[str, list[float]]  # today's values, by the pattern that matches them


def inventory(model: Any, options: argparse.Namespace) -> str:
    """A line for each component; or with patterns among the options, for each member they match."""
    bare = isinstance(model, LinearProgram)
    if bare:
        values, remarks, integers = array_numbers(model), [], int(model.integer.sum())
    else:
        numbers = Numbers(model)
        values = {"params": param_numbers(model)} | numbers.values
        remarks = list(_remarks(model, numbers))
        variables = model.component_data_objects(pyo.Var, active=True)
        integers = sum(not (v.fixed or v.is_continuous()) for v in variables)
    if options.requests:
        paired = bare and any(request.keyword == "coefficients" for request in options.requests)
        model = to_model(model, "model") if paired else model
        kinds = _selected(Catalogue(model, bare), values, options, bare)
    else:
        kinds = {key: (_by_prefix if bare else _by_component)(values[key]) for key in values}
        for key in ("rhs", "costs") if bare else ():  # among bounds, * would take the rows too
            kinds[key] = {"*": list(values[key].values())} | kinds[key] if values[key] else {}
    rows = [row for key, groups in kinds.items() for row in _rows(key, groups, options)]
    remarks.append("For numbers in the matrix, use --coefficient 'ROWS:COLUMNS'.")
    if integers:
        remarks.append(
            f"Integer variables: {integers:,}. They are chosen again in each scenario, unless "
            "--relax-integers makes them continuous."
        )
    remarks.append("The patterns of --cost also name variables for --hold and --decide.")
    first = next(
        (
            row[0]
            for row in rows
            if row[0].endswith("'") and row[1] and row[2] not in ("0", "all 0")
        ),
        "--rhs '*'",
    )
    remarks.append(
        f"Add a width to vary one, as in {first[:-1]}=10%'. Give a pattern together with --list to "
        "see its members."
    )
    room = min(max((width(row[0]) for row in rows), default=0), 48)
    lines = [f"{a}{' ' * (room - width(a))}  {b:>7}  {c}".rstrip() for a, b, c in rows]
    return "\n".join([*lines, "", *wrap(*(" ".join(text.split()) for text in remarks))]).lstrip()


def _rows(keyword: str, groups: _Groups, options: argparse.Namespace) -> Iterator[list[str]]:
    if not groups:
        return
    yield from (["", "", ""], [_TITLES[keyword], "entries", "today"])
    largest = sorted(groups, key=lambda pattern: -len(groups[pattern]))
    shown = set(largest if options.requests else largest[:_MOST])
    for pattern, values in groups.items():
        if pattern in shown:
            spelt = printable(pattern.replace("'", ""))
            yield [f"  {OPTIONS[keyword]} '{spelt}'", f"{len(values):,}", _summary(values)]
    if len(shown) < len(groups):
        yield [f"  {len(groups) - len(shown):,} more: --list {OPTIONS[keyword]} '*'", "", ""]


def _summary(values: list[float]) -> str:
    low, high = number(min(values), 6), number(max(values), 6)
    if low == high:
        return "all " * (len(values) > 1) + low
    zeros = values.count(0)
    return f"{low} to {high}" + f", {zeros:,} at zero" * bool(zeros)


def _by_component(values: dict[Key, float]) -> _Groups:
    families: _Groups = defaultdict(list)
    for (family, _), value in values.items():
        families[family].append(value)
    groups: _Groups = defaultdict(list)
    for family, found in families.items():
        groups[re.sub(r"\[[^\]]*\]\.", "[*].", family)] += found
    return groups


def _by_prefix(values: dict[Key, float]) -> _Groups:
    """The names of an MPS or LP file, by what comes before a bracket or else a digit."""
    pairs = sorted((name, value) for (_, name), value in values.items())
    names = [name for name, _ in pairs]
    groups = {}
    stems = (re.match(r"[^(\[]*[(\[]|\D*", name) for _, name in values)
    for stem in dict.fromkeys(match[0] for match in stems if match):
        start, end = (bisect.bisect_left(names, stem + tail) for tail in ("", "\U0010ffff"))
        pattern = names[start] if end - start == 1 else stem + "*"
        groups[pattern] = [value for _, value in pairs[start:end]]
    return groups


def _selected(
    catalogue: Catalogue,
    values: dict[str, dict[Key, float]],
    options: argparse.Namespace,
    bare: bool,
) -> dict[str, _Groups]:
    kinds: dict[str, _Groups] = defaultdict(dict)
    for request in options.requests:
        keyword = request.keyword
        for target in catalogue.requested(request):
            if keyword == "coefficients":
                row, column = catalogue.member(target)
                spelt = (s.index() if bare else s.name for s in (row, column))
                kinds[keyword]["{}:{}".format(*spelt)] = row_coefficients(row, [column])
                continue
            name = target.name if keyword == "params" else target.name.partition("(")[2][:-1]
            key = target.component, target.index if bare else name
            # A row with one limit is listed by its right-hand side alone.
            if (value := values[keyword].get(key, values["rhs"].get(key))) is not None:
                kinds[keyword][key[1]] = [value]
    return kinds


def _remarks(model: Any, numbers: Numbers) -> Iterator[str]:
    blocks = [b.name for b in model.block_data_objects(active=True) if isinstance(b, Uncertain)]
    if blocks:
        yield f"The file already says what is uncertain, in {listing(blocks)}."
    if numbers.faults:
        more = len(numbers.faults) - 1
        yield f"Left out{f', with {more:,} more' * bool(more)}: {numbers.faults[0]}"
