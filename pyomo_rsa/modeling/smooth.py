"""Giving each smooth formula of uncertain Params a symbol, in which the model is affine again."""

import math
from dataclasses import replace
from typing import Any, TypeAlias

from pyomo.core import expr as nodes

from pyomo_rsa.problem.formulas import Formulas, Kind, Operation, value_of

_Affine: TypeAlias = dict[tuple[int, ...], float]  # a polynomial in the entries alone


class FormulaTable:
    """Formula f has the symbol of the entry `count + f`. `owner` is what is being read, by kind."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.owner: tuple[str, Any] = ("", None)
        self.items: list[Operation] = []
        self._symbols: dict[Operation, int] = {}

    def product(self, first: int, second: int) -> int:
        """The symbol for the product of two changes."""
        one: _Affine = {(first,): 1.0}
        other: _Affine = {(second,): 1.0}
        made = (
            self._add("power", 2.0, one) if first == second else self._add("product", 0, one, other)
        )
        return next(key[0] for key in made if key)

    def power(self, base: _Affine, exponent: float) -> _Affine:
        return self._add("power", exponent, base)

    def function(self, name: str, x: _Affine) -> _Affine | None:
        """None for a function that is not known to be smooth."""
        if name == "sqrt":
            return self.power(x, 0.5)
        if name == "log10":
            return {key: weight / math.log(10) for key, weight in self._add("log", 0, x).items()}
        if name == "cos":
            return self._add("sin", 0, x | {(): x.get((), 0.0) + math.pi / 2})
        kinds: dict[str, Kind] = {"exp": "exp", "log": "log", "sin": "sin"}
        return self._add(kinds[name], 0, x) if name in kinds else None

    def used(self, symbols: set[int]) -> tuple[list[int], Formulas]:
        """The formulas that these entries rest on, by their old numbers and numbered anew."""
        needed = set(symbols)
        for number in reversed(range(len(self.items))):
            if self.count + number in needed:
                needed |= {i for _, terms in self.items[number].operands for i, _ in terms}
        kept = sorted(i for i in needed if i >= self.count)
        new = {old: self.count + place for place, old in enumerate(kept)}

        def renumbered(formula: Operation) -> Operation:
            operands = tuple(
                (constant, tuple((new.get(i, i), weight) for i, weight in terms))
                for constant, terms in formula.operands
            )
            return replace(formula, operands=operands)

        items = tuple(renumbered(self.items[i - self.count]) for i in kept)
        return kept, Formulas(self.count, items)

    def _add(self, kind: Kind, exponent: float, *arguments: _Affine) -> _Affine:
        operands = tuple(
            (x.get((), 0.0), tuple(sorted((~key[0], w) for key, w in x.items() if key and w)))
            for x in arguments
        )
        nominal = value_of(kind, exponent, *(constant for constant, _ in operands))
        if not math.isfinite(nominal):
            raise ValueError("a formula has no value at today's data")
        formula = Operation(kind, operands, exponent, nominal)
        if formula not in self._symbols:
            self._symbols[formula] = ~(self.count + len(self.items))
            self.items.append(replace(formula, owner=f"{self.owner[0]} '{self.owner[1].name}'"))
        return {(): nominal, (self._symbols[formula],): 1.0}


def function_name(node: Any) -> str:
    return node.getname() if isinstance(node, nodes.UnaryFunctionExpression) else ""
