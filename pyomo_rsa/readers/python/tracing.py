"""Watching a Pyomo file run, so that every use of the varied Params is followed or refused.

Pyomo turns a Param into a plain number wherever it is immutable, copied to another Param, passed
through value(), or tested in a condition. While a `Trace` is installed:

- the varied Params are built mutable, and value() of one gives the Param itself;
- a Param or Var that is set from one keeps that expression as its *source*;
- a condition is decided at the nominal values and kept as a `Guard`, to be checked later;
- any other way of taking the number is recorded as a *leak*.

Sources live on the components, so that they follow a clone. A varied member is its own source.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import Param, ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.base import ExpressionBase
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.expr.visitor import _EvaluationVisitor, identify_mutable_parameters

from pyomo_rsa.modeling.structure import default_rule
from pyomo_rsa.readers.python.hooks import Method, caller, make_mutable, patched

# The source of a value that depends on varied Params in a way that was not followed.
UNKNOWN = "unknown"
_SOURCES = "_rsa_sources"
_READERS = {"value", "__call__", "extract_values", "extract_values_sparse"}
_PRINTERS = {"pprint", "display", "write", "to_string", "__str__"}
_HARMLESS_LINE = re.compile(r"(print|assert|(log|logger|logging)\.\w+)[ (]")


@dataclass(frozen=True)
class Guard:
    """A comparison of varied Params on whose outcome the model's form depends."""

    relation: Any
    place: str


def sources(component: Any) -> dict[Any, Any]:
    """By index, the expression in varied Params that each member was set from, or None."""
    return vars(component).get(_SOURCES, {})


def source_of(member: Any) -> Any:
    return sources(member.parent_component()).get(member.index())


def pop_sources(component: Any) -> dict[Any, Any]:
    return vars(component).pop(_SOURCES, {})


class Trace:
    """`varied` holds the indices to vary under the name of each Param or fixed Var."""

    def __init__(self, varied: Mapping[str, Collection[Any]], snapshot: Method) -> None:
        self.guards: list[Guard] = []
        self.leaks: list[tuple[str, str]] = []  # the member's name, and what was done with it
        self.solved: tuple[Any, Any, str] | None = None  # the model, its snapshot and the place
        self._varied, self._snapshot = varied, snapshot
        self._mode = "watch"  # or "numeric" or "symbolic", while we evaluate something ourselves
        self._used: set[int] = set()

    @contextmanager
    def installed(self) -> Iterator[None]:
        hooks: list[tuple[type, str, Method]] = [
            (Param, "construct", self._construct),
            (Param, "_setitem_impl", self._assign),
            (Param, "_setitem_when_not_present", self._assign),
            (Param, "store_values", self._store),
            (Param, "__delitem__", self._forget),
            (Param, "clear", self._forget),
            (Param, "_validate_value", self._validate),
            (ParamData, "set_value", self._set),
            (ParamData, "__call__", self._read),
            (VarData, "set_value", self._set),
            (VarData, "__call__", self._read),
            (VarData, "value", self._read),
            (ExpressionBase, "__call__", self._evaluate),
            (pyo.BuildCheck, "construct", self._unwatched),
            (RelationalExpression, "__bool__", self._decide),
            (NumericValue, "__bool__", self._decide),
            (NumericValue, "__format__", self._format),
        ]
        for name in ("float", "int", "index", "round", "floor", "ceil", "trunc"):
            hooks.append((NumericValue, f"__{name}__", self._converter(name)))
        with ExitStack() as stack:
            for owner, name, hook in hooks:
                stack.enter_context(patched(owner, name, hook))
            yield

    @contextmanager
    def _evaluating(self, mode: str) -> Iterator[None]:
        before, self._mode = self._mode, mode
        try:
            yield
        finally:
            self._mode = before

    def _number(self, item: Any) -> Any:
        with self._evaluating("numeric"):
            return pyo.value(item)

    def _symbol(self, item: Any) -> Any:
        """The item's present value as an expression in varied Params; None if it has none."""
        if self._mode == "numeric" or self.solved or not isinstance(item, NumericValue):
            return None
        try:
            with self._evaluating("symbolic"):
                found = pyo.value(item)
        except (TypeError, ValueError):  # a function such as sqrt wants a number
            return UNKNOWN
        return found if isinstance(found, NumericValue) else None

    def _construct(self, original: Method, param: Any, *args: Any, **options: Any) -> None:
        indices = () if param._constructed else self._varied.get(param.name, ())
        param._mutable = param._mutable or bool(indices)
        original(param, *args, **options)
        if not param.is_indexed() and not param._data and default_rule(param) is not None:
            # A scalar would take its default only when first evaluated, perhaps after the trace.
            default = default_rule(param)(param.parent_block(), None)
            if self._symbol(default) is not None:
                param._mutable = True
                param[None] = default
        for index in indices:
            member = param[index]
            if source_of(member) is not None:
                self._computed_from(member, source_of(member))
            vars(param).setdefault(_SOURCES, {})[index] = member

    def _assign(self, original: Method, param: Any, index: Any, *args: Any) -> Any:
        at = 1 if original.__name__ == "_setitem_impl" else 0  # of the value among the arguments
        source = self._symbol(args[at])
        if source is not None and not param._mutable and not param._constructed:
            make_mutable(param)
            if at:
                args = (param._data[index], args[1])
        if isinstance(args[at], NumericValue):
            args = (*args[:at], self._number(args[at]), *args[at + 1 :])
        with self._evaluating("numeric"):
            member = original(param, index, *args)
        if param._mutable:
            self._record(member, source)
        return member

    def _set(self, original: Method, member: Any, value: Any, *args: Any, **options: Any) -> None:
        source = self._symbol(value)
        if member.parent_component()._units is None:
            value = self._number(value) if isinstance(value, NumericValue) else value
        elif source is not None:
            source = UNKNOWN  # set_value converts units, which the source would not
        with self._evaluating("numeric"):
            original(member, value, *args, **options)
        self._record(member, source)

    def _store(self, original: Method, param: Any, new_values: Any, check: bool = True) -> None:
        if check or not param.is_indexed() or not param.mutable:
            return original(param, new_values, check)
        # Unchecked, Pyomo writes past every other hook.
        by_index = hasattr(new_values, "items") and not isinstance(new_values, NumericValue)
        given = new_values if by_index else dict.fromkeys(param.index_set(), new_values)
        for index, value in given.items():
            source = self._symbol(value)
            number = self._number(value) if isinstance(value, NumericValue) else value
            original(param, {index: number}, False)
            param._data[index]._index = index
            self._record(param._data[index], source)
        return None

    def _forget(self, original: Method, param: Any, *index: Any) -> None:
        original(param, *index)
        for gone in sources(param).keys() - param._data.keys():
            del sources(param)[gone]

    def _record(self, member: Any, source: Any) -> None:
        component = member.parent_component()
        if self._mode != "watch" or self.solved or (source is None and not sources(component)):
            return
        if source_of(member) is not member:
            vars(component).setdefault(_SOURCES, {})[member.index()] = source
        elif source is not None:
            self._computed_from(member, source)
        elif id(member) in self._used:
            self.leaks.append((member.name, f"is changed after it was used, {caller()[1]}"))

    def _computed_from(self, member: Any, source: Any) -> None:
        other = "a Param" if source is UNKNOWN else next(identify_mutable_parameters(source)).name
        self.leaks.append((member.name, f"is computed from {other}, which is also varied"))

    def _read(self, original: Method, member: Any, *args: Any, **options: Any) -> Any:
        number = original(member, *args, **options)
        if self._mode == "numeric" or self.solved or number is None:
            return number
        if member.ctype is pyo.Var and member.fixed and self._is_varied(member):
            # Expressions keep a fixed Var as it is, so any number that is taken from it is lost.
            self._take(member, *caller())
            return number
        known = sources(member.parent_component())
        # Pyomo copies a constant initial value to a Var's other members behind our back.
        source = known.get(member.index(), UNKNOWN if known and member.ctype is pyo.Var else None)
        if source is None:
            return number
        entry, place = ("value", "") if self._mode == "symbolic" else caller()
        if entry in _READERS and source is not UNKNOWN:
            self._used.add(id(source))
            return source
        if self._mode == "symbolic":
            raise TypeError(f"'{member.name}' has no known source")
        self._take(member, entry, place)
        return number

    def _is_varied(self, member: Any) -> bool:
        return member.index() in self._varied.get(member.parent_component().name, ())

    def _take(self, member: Any, entry: str | None, place: str) -> None:
        """Note that the Pyomo function `entry`, or the user's own code, took the plain number."""
        if entry == "solve":
            with self._evaluating("numeric"):
                self.solved = member.model(), self._snapshot(member.model()), place
        elif entry not in _PRINTERS:
            self._leak(member)

    def _evaluate(self, original: Method, expr: Any, *args: Any, **options: Any) -> Any:
        number = self._unwatched(original, expr, *args, **options)
        if self._mode == "numeric" or self.solved or number is None:
            return number
        # The original would go on evaluating for as long as its result is an expression.
        return _EvaluationVisitor(True).dfs_postorder_stack(expr)

    def _leak(self, item: Any) -> None:
        place = caller()[1]
        if not _HARMLESS_LINE.match(place.partition("`")[2]):
            name = item.name if item.is_component_type() else str(item)[:60]
            self.leaks.append((name, f"is turned into a plain number {place}"))

    def _decide(self, original: Method, item: Any) -> bool:
        if item.is_potentially_variable() or item.is_constant():
            return original(item)
        relation = item if isinstance(item, RelationalExpression) else item == 0
        symbols = [self._symbol(side) for side in relation.args]
        outcome = bool(self._number(relation))
        if any(symbol is UNKNOWN for symbol in symbols):
            self._leak(relation)
        elif any(symbol is not None for symbol in symbols):
            pairs = zip(relation.args, symbols, strict=True)
            sides = tuple(self._number(side) if s is None else s for side, s in pairs)
            place = caller()[1]
            if not place.partition("`")[2].startswith("assert"):
                self.guards.append(Guard(relation.create_node_with_local_data(sides), place))
        return outcome if relation is item else not outcome

    def _converter(self, name: str) -> Method:
        def convert(original: Method | None, item: Any, *args: Any) -> Any:
            # Pyomo's own code counts on these conversions failing.
            if item.is_potentially_variable() or caller()[0] is not None:
                if original is None:
                    raise TypeError(f"{type(item).__name__} does not define __{name}__")
                return original(item, *args)
            if self._symbol(item) is not None:
                self._leak(item)
            return getattr(self._number(item), f"__{name}__")(*args)

        return convert

    def _format(self, original: Method, item: Any, spec: str) -> str:
        if item.is_potentially_variable() or caller()[0] is not None:
            return original(item, spec)
        return format(self._number(item), spec)

    def _validate(
        self, original: Method, param: Any, index: Any, value: Any, *args: Any, **options: Any
    ) -> None:
        with self._evaluating("numeric"):
            plain = pyo.value(value) if isinstance(value, NumericValue) else value
            original(param, index, plain, *args, **options)

    def _unwatched(self, original: Method, *args: Any, **options: Any) -> Any:
        with self._evaluating("numeric"):
            return original(*args, **options)
