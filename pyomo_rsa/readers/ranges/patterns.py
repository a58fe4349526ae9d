"""Finding a model's entries by name or pattern."""

import difflib
import fnmatch
import heapq
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component_namer import index_repr

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.entries import entry_name, nonzeros
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.readers.matrix.array_reader import array_members
from pyomo_rsa.readers.matrix.linear_program import LinearProgram
from pyomo_rsa.readers.ranges.limits import OPTIONS, Request

_NOUNS = {
    "params": "numeric Param",
    "rhs": "active constraint",
    "costs": "variable",
    "lower": "finite lower bound",
    "upper": "finite upper bound",
}
_UNTIDY = re.compile(r"[^!#-&(-~]")  # anything but ASCII without quotes and spaces
_Member = tuple[str, Any, str | None]  # the component, the index, and the name if that is known
Advise = Callable[[str], str | None]
_WRAPPED = re.compile(r"(rhs|cost|lower|upper|coefficient)\s*\((.*)\)", re.I | re.S)


@dataclass(frozen=True)
class Target:
    """One entry, by names that also hold in another build of the same model.

    A coefficient's index is the row's, then the variable's component and its index.
    """

    keyword: str  # of Uncertain
    component: str
    index: Any
    name: str


class NeedsModel(Exception):
    """Coefficients are found in a Pyomo model, and not in a file's arrays."""


class Catalogue:
    """The entries that a model offers. `bare` goes by the names of an MPS or LP file.

    `advise` may know what to do about a name that is not a Param.
    """

    def __init__(self, model: Any, bare: bool, advise: Advise = lambda _: None) -> None:
        arrays = isinstance(model, LinearProgram)
        self._members = partial(array_members if arrays else _members, model)
        self._model, self._bare, self._advise = model, bare, cache(advise)
        self._tables: dict[str, _NameIndex] = {}

    def match(self, keyword: str, pattern: str) -> list[Target]:
        if keyword == "coefficients":
            return self._coefficients(pattern)
        found = self._find(keyword, pattern)
        if found:
            return found
        raise RSAError(f"No {_NOUNS[keyword]} matches {pattern!r}. {self._hint(keyword, pattern)}")

    def requested(self, request: Request) -> list[Target]:
        try:
            return self.match(request.keyword, request.pattern)
        except RSAError as error:
            raise RSAError(f"{request.interval.source}: {error}") from None

    def entries(self, name: str) -> list[Target]:
        """What an entry name such as `demand[3]` or `rhs(meet[3])` stands for."""
        wrapped = _WRAPPED.fullmatch(name)
        if wrapped and wrapped[1].lower() == "coefficient":
            return self._find("params", name) or self._coefficients(wrapped[2], ",")
        if wrapped:
            keyword = wrapped[1].lower().replace("cost", "costs")
            inner = wrapped[2].strip()
            # cost(a) may also be a member of a Param called cost.
            found = self._find(keyword, inner) or self._find("params", name)
            return found or self.match(keyword, inner)
        found = self._find("params", name)
        if found:
            return found
        kinds = [keyword for keyword in ("rhs", "costs") if self._find(keyword, name)]
        if kinds or self._bare:
            spellings = [entry_name(keyword, name) for keyword in kinds or ("rhs", "costs")]
            raise RSAError(
                f"'{name}' does not say what varies. Write {' or '.join(spellings)}; a bound is "
                "lower(...) or upper(...)."
            )
        return self.match("params", name)

    def member(self, target: Target) -> Any:
        """What the target stands for in this model, as an `Entry` holds it."""
        if target.keyword != "coefficients":
            return self._components[target.component][target.index]
        row, variable, column = target.index
        return self._components[target.component][row], self._components[variable][column]

    @cached_property
    def _components(self) -> dict[str, Any]:
        kinds = pyo.Param, pyo.Var, pyo.Constraint
        return {component.name: component for component in self._model.component_objects(kinds)}

    def _coefficients(self, pattern: str, mark: str = ":") -> list[Target]:
        """The nonzeros of ROWS:COLUMNS. A name may hold the mark itself, so each place is tried."""
        halves = [
            (pattern[:at].strip(), pattern[at + 1 :].strip())
            for at, c in enumerate(pattern)
            if c == mark
        ]
        if not halves:
            raise RSAError(
                f"{pattern!r} is not ROWS{mark}COLUMNS. Write for example 'blend{mark}x', or "
                f"'*{mark}x[3]' for all of one column."
            )
        fitting = [h for h in halves if self._find("rhs", h[0]) and self._find("costs", h[1])]
        rows, columns = map(self.match, ("rhs", "costs"), (fitting or halves)[0])
        if isinstance(self._model, LinearProgram):
            raise NeedsModel
        wanted = {id(v): v for v in map(self.member, columns)}
        found = []
        for target in rows:
            row = self.member(target)
            alone = len(rows) == len(columns) == 1  # which may vary a zero
            for v in wanted.values() if alone else (v for v in nonzeros(row) if id(v) in wanted):
                index = target.index, v.parent_component().name, v.index()
                name = entry_name("coefficients", f"{row.name},{v.name}")
                found.append(Target("coefficients", target.component, index, name))
        if not found:
            raise RSAError(f"The rows and the columns of {pattern!r} share no nonzero.")
        return found

    def _find(self, keyword: str, pattern: str) -> list[Target]:
        found = self._table(keyword).find(pattern)
        if not found and keyword == "params" and not self._bare:
            return self._table("fixed").find(pattern)  # second, so that * stays with the Params
        inner = re.fullmatch(r"(?:row|column)(?:\[(.*)\])?", pattern, re.I | re.S)
        if not found and self._bare and inner and inner[1]:  # the spelling of results
            return self._table(keyword).find(inner[1])
        return found

    def _hint(self, keyword: str, pattern: str) -> str:
        if keyword == "params" and (advice := self._advise(pattern)):
            return f"It is plain Python data, which cannot be followed. {advice}"
        for other in ("params", "rhs", "costs"):
            if other != keyword and pattern.strip("*?") and self._find(other, pattern):
                if keyword in ("lower", "upper") and other != "params":
                    return "It names something that has no such bound to vary."
                return f"It matches a {_NOUNS[other].split()[-1]}, which takes {OPTIONS[other]}."
        names = self._table(keyword).names
        if keyword == "params" and not self._bare:
            names = names | self._table("fixed").names
        if not names:
            return "The model has none." + " Use --rhs or --cost; see --list." * (
                keyword == "params"
            )
        nearest = _nearest(pattern, list(names))
        if nearest:
            return f"Did you mean '{nearest}'?"
        families = [name for name in names if self._bare or not name.endswith("]")]
        return f"The model has {listing(families, 6)}."

    def _table(self, keyword: str) -> "_NameIndex":
        if keyword not in self._tables:
            names: dict[str, list[_Member]] = {}
            for member in self._members(keyword):
                component, index, name = member
                for alias in (index,) if self._bare else dict.fromkeys([component, str(name)]):
                    names.setdefault(alias, []).append(member)
            self._tables[keyword] = _NameIndex(keyword.replace("fixed", "params"), names)
        return self._tables[keyword]


class _NameIndex:
    """Tries a name as typed, and then in ever looser spellings."""

    def __init__(self, keyword: str, names: dict[str, list[_Member]]) -> None:
        self.keyword, self.names = keyword, names
        self._all_tidy = not _UNTIDY.search("".join(names))
        self._spelt: dict[Callable[[str], str], dict[str, list[str]]] = {}

    def find(self, pattern: str) -> list[Target]:
        members = dict.fromkeys(item for name in self._match(pattern) for item in self.names[name])
        named = ((family, at, name or family + index_repr(at)) for family, at, name in members)
        return [
            Target(self.keyword, f, at, entry_name(self.keyword, name)) for f, at, name in named
        ]

    def _match(self, pattern: str) -> list[str]:
        if pattern in self.names:
            return [pattern]
        spellings = [(_tidy, _tidy), (_folded, _folded)]
        if "(" in pattern or "[" in pattern:
            spellings += [(_square, _square), (_any_case, _any_case), (_square, _label)]
        for of_pattern, of_name in spellings:
            key = of_pattern(pattern)
            if of_name is _tidy and self._all_tidy:  # as in a large file, which needs no table
                if key in self.names:
                    return [key]
                if names := list(filter(_glob(key).match, self.names)):
                    return names
                continue
            table = self._table(of_name)
            names = table.get(key, [])
            if len(names) > 1:
                raise RSAError(f"'{pattern}' could be any of {listing(names)}. Spell it exactly.")
            if not names and ("*" in key or "?" in key):
                glob = _glob(key)
                names = [name for alias in table if glob.match(alias) for name in table[alias]]
            if names:
                return names
        return []

    def _table(self, spell: Callable[[str], str]) -> dict[str, list[str]]:
        if spell not in self._spelt:
            table = self._spelt[spell] = defaultdict(list)
            for name in self.names:
                table[spell(name)].append(name)
        return self._spelt[spell]


def _glob(pattern: str) -> re.Pattern[str]:
    """Only * and ? are special: brackets belong to the names."""
    return re.compile(fnmatch.translate(pattern.replace("[", "[[]")))


def _folded(name: str) -> str:
    return _tidy(name).casefold()


def _square(name: str) -> str:
    return _tidy(name.replace("(", "[").replace(")", "]"))


def _any_case(name: str) -> str:
    return _square(name).casefold()


def _label(name: str) -> str:
    """As Pyomo's LP files write it: ship[New York,2] is ship(New_York_2)."""
    return re.sub(r"[^\w\[\]]", "_", _square(name))


def _tidy(name: str) -> str:
    name = re.sub("['\"\u2018\u2019\u201c\u201d\u200b]", "", unicodedata.normalize("NFC", name))
    return re.sub(r" ?([\[\],]) ?", r"\1", " ".join(name.split()))


def _nearest(pattern: str, names: list[str]) -> str | None:
    stem = _tidy(pattern).casefold().strip("*")
    folded = {name.casefold(): name for name in names}
    # The full comparison is slow on thousands of names, so a cheap measure picks the finalists.
    matcher = difflib.SequenceMatcher(b=stem)

    def likeness(name: str) -> float:
        matcher.set_seq1(name)
        return matcher.quick_ratio()

    finalists = heapq.nlargest(200, folded, key=likeness)
    close = difflib.get_close_matches(stem, finalists, n=1, cutoff=0.5)
    return folded[close[0]] if close else None


def _members(model: Any, keyword: str) -> Iterator[tuple[str, Any, str]]:
    """The component's name, the index and the member's name of everything of one kind."""
    if keyword == "params":
        for param in model.component_objects(pyo.Param, active=True):
            if not param.is_reference():
                family = param.name
                for index in param_values(param):
                    yield family, index, member_name(param, index)
        return
    if keyword == "fixed":
        yield from ((v.parent_component().name, v.index(), v.name) for v in fixed_variables(model))
        return
    kinds = {"rhs": [pyo.Constraint], "costs": [pyo.Var]}.get(keyword, [pyo.Var, pyo.Constraint])
    for kind in kinds:
        for member in model.component_data_objects(kind, active=True):
            lower, upper = member.has_lb(), member.has_ub()
            if {"rhs": lower or upper, "lower": lower, "upper": upper}.get(keyword, True):
                yield member.parent_component().name, member.index(), member.name


def fixed_variables(model: Any) -> list[Any]:
    variables = model.component_data_objects(pyo.Var, active=True)
    return [variable for variable in variables if variable.fixed and variable.value is not None]


def member_name(param: Any, index: Any) -> str:
    """The members of an immutable Param are plain numbers, which do not know their names."""
    return param.name + index_repr(index) if param.is_indexed() else param.name


def param_values(param: Any) -> dict[Any, float]:
    """The finite numbers that a Param holds, defaults included."""
    values = {}
    for index in list(param.keys() if param.index_set().isfinite() else param.sparse_keys()):
        try:
            member = param[index]
            value = member(exception=False) if callable(member) else member
        except (ValueError, KeyError):  # a rule that has no value for this index
            continue
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            values[index] = float(value)
    return values
