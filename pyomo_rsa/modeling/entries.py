"""Turning what the Uncertain blocks list into single, checked entries."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pyomo.core import Constraint, Param, Var
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.repn import generate_standard_repn

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.uncertain import Uncertain

_TAKES = {
    "params": ((Param, Var), "mutable Params and fixed Vars"),
    "rhs": ((Constraint,), "Constraints"),
    "lower": ((Var, Constraint), "Vars and Constraints"),
    "upper": ((Var, Constraint), "Vars and Constraints"),
    "costs": ((Var,), "Vars"),
}
_PAIRED = {
    "row": ((Constraint,), "Constraints first in each pair"),
    "column": ((Var,), "Vars second in each pair"),
}
_MAKE_MUTABLE = (
    "Declare it with mutable=True, or name the places where it is used with rhs=, lower=, "
    "upper=, costs= or coefficients=."
)


@dataclass(frozen=True)
class Entry:
    """One uncertain number. `family` and `index` are the component as listed and the key in it."""

    keyword: str
    member: Any
    name: str
    family: str
    index: Any
    block: str


def entry_name(keyword: str, name: str) -> str:
    singular = keyword if keyword == "rhs" else keyword.removesuffix("s")
    return name if keyword == "params" else f"{singular}({name})"


def list_entries(blocks: list[Uncertain]) -> list[list[Entry]]:
    """The entries of each block, in order."""
    groups = [
        list(entries_of(b._uncertain_items, b.model(), b.name, f"Block '{b.name}'")) for b in blocks
    ]
    owners: dict[str, str] = {}
    for entry in (entry for group in groups for entry in group):
        if owners.get(entry.name) == entry.block:
            raise RSAError(f"Block '{entry.block}' lists '{entry.name}' twice. List it once.")
        if entry.name in owners:
            raise RSAError(
                f"'{entry.name}' is in two Uncertain blocks, '{owners[entry.name]}' and "
                f"'{entry.block}'. Keep it in one and intersect the sets with &, or deactivate "
                "one of the blocks."
            )
        owners[entry.name] = entry.block
    return groups


def current_value(member: Any) -> Any:
    """The value of a Param member or a Var, or None."""
    return member.value if member.is_variable_type() else member(exception=False)


def entries_of(lists: dict[str, list[Any]], model: Any, label: str, who: str) -> Iterator[Entry]:
    """Those of the components under each keyword. A refusal says that `who` lists them."""
    for keyword, items in lists.items():
        if keyword == "coefficients":
            for pair in items:
                yield from _coefficients(pair, model, label, who)
            continue
        for item in _checked(items, keyword, who, model):
            family = entry_name(keyword, item.parent_component().name)
            for index, member, name in members(item):
                entry = Entry(keyword, member, entry_name(keyword, name), family, index, label)
                if keyword == "params":
                    _check_parameter(entry)
                yield entry


def nonzeros(constraint: Any) -> list[Any]:
    """The free variables that have a coefficient in it today."""
    return list(generate_standard_repn(constraint.body, quadratic=False).linear_vars)


def coefficient_entry(constraint: Any, variable: Any, label: str) -> Entry:
    pair = constraint, variable
    name = entry_name("coefficients", f"{constraint.name},{variable.name}")
    family = entry_name("coefficients", ",".join(side.parent_component().name for side in pair))
    keys = (side.index() for side in pair if side.index() is not None)
    index = tuple(part for key in keys for part in (key if isinstance(key, tuple) else (key,)))
    return Entry("coefficients", pair, name, family, index[0] if len(index) == 1 else index, label)


def _coefficients(pair: list[Any], model: Any, label: str, who: str) -> Iterator[Entry]:
    """One constraint with one variable is taken as it is, also where the number is zero."""
    rows, columns = (
        [member for item in _checked(side, role, who, model) for _, member, _ in members(item)]
        for side, role in zip(pair, ("row", "column"), strict=True)
    )
    items = [item for side in pair for item in side]
    plain = not any(isinstance(i, IndexedComponent_slice) or i.is_indexed() for i in items)
    if plain and len(rows) == len(columns) == 1:
        yield coefficient_entry(rows[0], columns[0], label)
        return
    place = {id(variable): number for number, variable in enumerate(columns)}
    found = [
        coefficient_entry(row, columns[number], label)
        for row in rows
        for number in sorted(place[id(v)] for v in nonzeros(row) if id(v) in place)
    ]
    if rows and columns and not found:
        raise RSAError(
            f"{who} lists '{rows[0].parent_component().name}' with "
            f"'{columns[0].parent_component().name}' in coefficients=, but they share no nonzero. "
            "To vary a zero, pair one constraint with one variable."
        )
    yield from found


def _checked(items: list[Any], keyword: str, who: str, model: Any) -> Iterator[Any]:
    for listed in items:
        for item in listed if isinstance(listed, IndexedComponent_slice) else [listed]:
            reference = isinstance(item, IndexedComponent) and item.is_reference()
            for target in item.values() if reference else [item]:
                _check_item(target, keyword, who, model)
            yield item


def members(item: Any) -> Iterator[tuple[Any, Any, str]]:
    """The index, object and name of each member of a component, or of a single member."""
    if not item.is_indexed():
        if item.ctype is not Constraint or item.parent_component()._data:  # else it was skipped
            yield item.index(), item, item.name
        return
    for index in list(item.keys()):
        stored = index in item._data
        member = item[index]
        name = getattr(member, "name", "")
        if not stored and index in item._data:
            del item._data[index]  # asking for a default stores it, which would change the model
        yield index, member, name


def _check_item(item: Any, keyword: str, who: str, model: Any) -> None:
    kinds, described = (_TAKES | _PAIRED)[keyword]
    keyword = "coefficients" if keyword in _PAIRED else keyword
    where = f"{who} lists"
    if keyword == "params" and isinstance(item, Real):
        raise RSAError(
            f"{where} the plain number {item} in params=, which is what a member of an immutable "
            f"Param gives. {_MAKE_MUTABLE}"
        )
    if not isinstance(item, ComponentBase):
        raise RSAError(
            f"{where} '{item}' in {keyword}=, which is not a Pyomo component. Give {described} "
            "themselves, not names or expressions."
        )
    if item.ctype not in kinds:
        fits = [f"{other}=" for other, (takes, _) in _TAKES.items() if item.ctype in takes]
        remedy = f"List it in {' or '.join(fits)}." if fits else "List those instead."
        raise RSAError(
            f"{where} the {item.ctype.__name__} '{item.name}' in {keyword}=, which takes "
            f"{described}. {remedy}"
        )
    if item.ctype is Param and not item.parent_component().mutable:
        raise RSAError(
            f"{where} the immutable Param '{item.name}', which leaves only plain numbers in the "
            f"model. {_MAKE_MUTABLE}"
        )
    if item.model() is not model:
        raise RSAError(
            f"{where} '{item.name}', which is not part of this model: it was deleted or replaced, "
            "or belongs to another copy. List this model's own component."
        )


def _check_parameter(entry: Entry) -> None:
    member, where = entry.member, f"in params= of block '{entry.block}'"
    if member.is_variable_type() and not member.fixed:
        raise RSAError(
            f"Var '{entry.name}' {where} is not fixed. Fix it to use it as a parameter, or "
            "list it in costs=, lower= or upper=."
        )
    value = current_value(member)
    if value is None:
        raise RSAError(f"'{entry.name}' {where} has no value. Give it its nominal value.")
    if not isinstance(value, Real) or not math.isfinite(value):
        shown = "NaN" if value != value else repr(value)
        raise RSAError(f"'{entry.name}' {where} is {shown}. Give it a finite nominal value.")
