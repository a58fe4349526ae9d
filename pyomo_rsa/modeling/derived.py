"""Noticing Params that were computed from uncertain ones, and so will not follow them."""

from contextlib import suppress
from dis import get_instructions
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any

from pyomo.core import Param
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_mutable_parameters

from pyomo_rsa.modeling.entries import Entry
from pyomo_rsa.modeling.messages import warn
from pyomo_rsa.modeling.structure import default_rule


def warn_of_derived(model: Any, entries: list[Entry], sets: list[Any]) -> None:
    """Look at how each certain Param was declared. Its rule is read, never run again."""
    sources = {
        id(entry.member.parent_component()): entry.member.parent_component()
        for entry in entries
        if entry.keyword == "params"
    }
    if not sources:
        return
    by_name = {source.local_name: source for source in sources.values()}
    # A width computed from the nominal values is meant to stay as it is.
    exempt = set(sources).union(*map(_params_of, sets))
    for param in model.component_objects(Param, active=True):
        if id(param) in exempt or param.is_reference():
            continue
        for initializer in (param._rule, default_rule(param) if param.mutable else None):
            used = [by_name[name] for name in _names(initializer) if name in by_name]
            used += [sources[key] for key in _components(initializer) if key in sources]
            if used:
                warn(
                    f"Param '{param.name}' appears to be computed from the uncertain "
                    f"'{used[0].name}'. A Param keeps only the number, so it will not vary. If it "
                    "should, declare it as an Expression."
                )
                break


def _params_of(given: Any) -> set[int]:
    if hasattr(given, "parent_component"):
        return {id(given.parent_component())}
    parts = vars(given).values() if hasattr(given, "_shape") else ()
    return set().union(*map(_params_of, parts))


def _names(initializer: Any) -> list[str]:
    """The attributes that a rule reads, except from outside objects such as a table of data."""
    rule = getattr(initializer, "_fcn", None)
    if not isinstance(rule, FunctionType):
        return []
    outside = dict(rule.__globals__)
    for name, cell in zip(rule.__code__.co_freevars, rule.__closure__ or (), strict=True):
        with suppress(ValueError):  # a variable that has since been deleted
            outside[name] = cell.cell_contents
    names, codes = [], [rule.__code__]
    while codes:
        code = codes.pop()
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        for owner, step in pairwise(get_instructions(code)):
            local = owner.opname not in ("LOAD_GLOBAL", "LOAD_DEREF") or (
                owner.argval in rule.__code__.co_cellvars
            )
            if step.opname == "LOAD_ATTR" and (
                local or isinstance(outside.get(owner.argval), BlockData)
            ):
                names.append(step.argval)
    return names


def _components(initializer: Any) -> list[int]:
    """The Params in the expressions that were given in place of a rule."""
    table = getattr(initializer, "_dict", None)
    given: Any = table.values() if isinstance(table, dict) else [getattr(initializer, "val", table)]
    found = []
    for item in given:
        if hasattr(item, "parent_component"):
            found.append(id(item.parent_component()))
        elif hasattr(item, "is_expression_type"):
            found += [id(p.parent_component()) for p in identify_mutable_parameters(item)]
    return found
