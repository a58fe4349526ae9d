"""Where a name's numbers end up in the LP, for the advice when --vary cannot follow it.

The file runs again with every number that it reads from that name a little larger. Since its
data are then false, it may write nothing.
"""

import ast
import copy
import io
import re
import warnings
from collections import defaultdict
from collections.abc import ItemsView, Iterable, Mapping, ValuesView
from contextlib import redirect_stdout
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from pyomo.common.log import LoggingIntercept

from pyomo_rsa.errors import RSAError
from pyomo_rsa.readers.access import read_only
from pyomo_rsa.readers.python.python_file import PythonFile
from pyomo_rsa.readers.python.script import parse
from pyomo_rsa.readers.ranges.limits import OPTIONS, Limit, Request
from pyomo_rsa.readers.ranges.nominal import Numbers

_STEP = 2.0**-10
_SHOWN = 30


def advice(file: PythonFile, model: Any, requests: Iterable[Request], pattern: str) -> str | None:
    """The options that reach what the numbers called `pattern` feed; None if that is unknown."""
    name, _, index = pattern.partition("[")
    name = name.strip().rpartition(".")[2]
    trial = _trial(file, name)
    if trial is None:
        return None
    before, after = Numbers(model), Numbers(trial)
    # A share carries over to other numbers, which an amount does not.
    asked = [r.interval for r in requests if r.pattern.partition("[")[0].endswith(name)]
    shares = [i.upper.amount for i in asked if i.lower == Limit(-i.upper.amount, "share")]
    width = f"{100 * shares[-1]:g}%" if shares and shares[-1] > 0 else "10%"
    options, exact = [], True
    for keyword in ("rhs", "costs", "lower", "upper"):
        old, new = before.values[keyword], after.values[keyword]
        moved = {key for key in old if new.get(key, old[key]) != old[key]}
        exact &= all(np.isclose(new[key], old[key] * (1 + _STEP), 1e-9, 0) for key in moved)
        found = _patterns(old, moved, index)
        options += [f"{OPTIONS[keyword]} '{text}={width}'" for text in found]
    rows = [row for row, size in before.sizes.items() if after.sizes.get(row, size) != size]
    if rows:
        return (
            f"The numbers of '{name}' multiply variables in the constraint '{rows[0]}'. To vary "
            f"those, use --coefficient '{rows[0].partition('[')[0]}:*={width}', with the "
            "variables' name in place of the star."
        )
    if not options:
        return None
    more = f" and {len(options) - _SHOWN} more like these" * (len(options) > _SHOWN)
    caveat = "" if exact else " Those hold other numbers too, so adapt the width."
    return f"To vary what '{name}' feeds, use {' '.join(options[:_SHOWN])}{more}.{caveat}"


def _trial(file: PythonFile, name: str) -> Any:
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        if not any(_names(n, name) for tree in parse(file.path).values() for n in ast.walk(tree)):
            return None
        try:
            with LoggingIntercept(module="pyomo"), read_only():
                return replace(file, edit=_Nudger(name).edit).build()
        except RSAError:  # as for a count or an index, which has to be whole
            return None
        finally:
            _stepped.clear()
            _copies.clear()


def _patterns(values: Mapping[Any, float], moved: set[Any], index: str) -> list[str]:
    """Few patterns that match the moved members, and no others but zeros."""
    members: dict[str, list[str]] = defaultdict(list)
    for (family, name), value in values.items():
        if value or (family, name) in moved:
            members[family].append(name)
    wanted, found = set(re.findall(r"[^\s,'\"\]]+", index)) - {"*"}, []
    for family, names in members.items():
        hits = [name for name in names if (family, name) in moved]
        hits = [name for name in hits if wanted <= set(_parts(name, family))] or hits
        if len(hits) == len(names):
            found.append(family)
        elif hits:
            found += _by_slice(family, names, hits) or _by_digits(names, hits)
    return [text.replace("'", "") for text in found]


def _by_slice(family: str, names: list[str], hits: list[str]) -> list[str]:
    """One pattern such as `x[own,*]`, if it fits."""
    columns = zip(*(_parts(name, family) for name in hits), strict=False)
    starred = ["*" if len(set(column)) > 1 else column[0] for column in columns]
    fits = [
        name
        for name in names
        if all(own in ("*", part) for own, part in zip(starred, _parts(name, family), strict=False))
    ]
    return [f"{family}[{','.join(starred)}]"] if fits == hits else []


def _by_digits(names: list[str], hits: list[str]) -> list[str]:
    """Patterns such as `rows[2??]`, for a stretch of a ConstraintList."""

    def masks(name: str) -> list[str]:
        digits = len(name[:-1]) - len(name[:-1].rstrip("0123456789"))
        return [f"{name[: -1 - n]}{'?' * n}]" for n in range(digits, 0, -1)]

    spoilt = {mask for name in set(names) - set(hits) for mask in masks(name)}
    groups: dict[str, list[str]] = defaultdict(list)
    for name in hits:
        groups[next((mask for mask in masks(name) if mask not in spoilt), name)].append(name)
    return [mask if len(group) > 1 else group[0] for mask, group in groups.items()]


def _parts(name: str, family: str) -> list[str]:
    return name[len(family) + 1 : -1].replace("'", "").split(",")


def _names(node: ast.AST, name: str) -> bool:
    """Whether this is `name`, `x.name`, `x["name"]` or `x.loc[i, "name"]`."""
    if isinstance(node, ast.Subscript):
        keys = getattr(node.slice, "elts", [node.slice])
        return any(isinstance(key, ast.Constant) and key.value == name for key in keys)
    return name in (getattr(node, "id", None), getattr(node, "attr", None))


class _Nudger(ast.NodeTransformer):
    """Wraps each whole look-up that passes through the name, such as `data.demand[t]`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def edit(self, tree: ast.Module) -> ast.Module:
        return ast.fix_missing_locations(self.visit(tree))

    def visit(self, node: ast.AST) -> Any:
        chain = [node]
        while isinstance(link := chain[-1], ast.Subscript | ast.Attribute | ast.Call):
            chain.append(link.func if isinstance(link, ast.Call) else link.value)
        if not any(_names(link, self._name) for link in chain):
            return self.generic_visit(node)
        for call in chain:
            if isinstance(call, ast.Call):
                call.args = [self.visit(argument) for argument in call.args]
                call.keywords = [self.visit(keyword) for keyword in call.keywords]
        if not isinstance(node, ast.expr) or isinstance(
            getattr(node, "ctx", 0), ast.Store | ast.Del
        ):
            return node
        function: Any = ast.parse(f"__import__('sys').modules[{__name__!r}].nudged", mode="eval")
        return ast.copy_location(ast.Call(function.body, [node], []), node)


_stepped: set[float] = set()  # a number may be looked up under the same name again
_copies: dict[tuple[int, int], tuple[Any, Any]] = {}  # a table may be passed on for every row


def nudged(item: Any) -> Any:
    if isinstance(item, Real) and not isinstance(item, bool):
        number = float(item) if float(item) in _stepped else float(item) * (1 + _STEP)
        _stepped.add(number)
        return number
    if isinstance(item, ItemsView):
        return [(key, nudged(value)) for key, value in item]
    if isinstance(item, ValuesView):
        return list(map(nudged, item))
    if isinstance(item, dict | list | tuple | np.ndarray) or hasattr(type(item), "iloc"):
        key = id(item), len(item)
        if key not in _copies:
            _copies[key] = item, _nudged_table(item)
        return _copies[key][1]
    is_param = hasattr(item, "is_parameter_type") and item.is_parameter_type()
    return item * (1 + _STEP) if is_param else item


def _nudged_table(table: Any) -> Any:
    if isinstance(table, dict):
        table = copy.copy(table)
        for key, value in table.items():
            table[key] = nudged(value)
    elif isinstance(table, list | tuple):
        table = getattr(table, "_make", type(table))(map(nudged, table))
    elif not isinstance(table, np.ndarray):
        table = table.map(nudged)
    elif table.dtype.kind in "iuf":
        table = table * (1 + _STEP)
    return table
