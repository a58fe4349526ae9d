"""Expanding a Pyomo expression in its variables and uncertain Params.

Pyomo's own visitors evaluate Params. They could be used on a copy of each expression with
stand-in Vars, but that doubles the work and loses the cause of a refusal.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from pyomo_rsa.modeling.entries import current_value
from pyomo_rsa.modeling.smooth import FormulaTable, function_name

# Sorted tuples of at most two symbols, to coefficients. Column j is the symbol j, and the change
# in entry i is the negative symbol ~i. Values are shared, so they are never changed in place.
Polynomial: TypeAlias = dict[tuple[int, ...], float]

# What most rows are made of. These cannot nest, so plain recursion is safe, and it is quicker.
_SHALLOW = (nodes.LinearExpression, nodes.MonomialTermExpression)


@dataclass(frozen=True)
class NotAffine:
    """Why there is no polynomial: `symbols` enter nonlinearly, or else `reason`.

    It is a value and not an exception, since it may lie in a branch that is not taken.
    """

    symbols: tuple[int, ...] = ()
    reason: str = ""


class Expander(StreamBasedExpressionVisitor):
    """Numbers the variables as it meets them. Fixed ones are constants, unless in `unfixed`.

    With a table of `formulas`, no term holds two entries.
    """

    def __init__(
        self,
        entry_of: Mapping[int, int],
        unfixed: Collection[int] = (),
        formulas: FormulaTable | None = None,
    ) -> None:
        super().__init__()
        self.formulas = formulas
        self.columns: list[Any] = []
        self.fixed: dict[int, Any] = {}
        self._entry_of = entry_of
        self._unfixed = unfixed
        self._known: dict[int, Polynomial | NotAffine] = {}

    def expand(self, expr: Any) -> Polynomial | NotAffine:
        if expr.__class__ in _SHALLOW:
            return self.exitNode(expr, [self.expand(arg) for arg in expr.args])
        descend, result = self.beforeChild(None, expr, 0)
        return self.walk_expression(expr) if descend else result

    def beforeChild(self, node: Any, child: Any, position: int) -> tuple[bool, Any]:
        if child.__class__ in native_types or not hasattr(child, "is_expression_type"):
            return False, _constant(child)
        known = self._known.get(id(child))
        if known is not None:
            return False, known
        if not child.is_expression_type():
            return False, self._leaf(child)
        if child.is_named_expression_type() and child.expr is None:
            return False, NotAffine(reason=f"uses '{child.name}', which is empty. Give it a value")
        return True, None

    def enterNode(self, node: Any) -> tuple[Any, list[Any]]:
        if not isinstance(node, nodes.SumExpression):
            return node.args, []
        # Pyomo nests a sum of Params two by two, which would take quadratic time to expand.
        args, pending = [], [node]
        while pending:
            item = pending.pop()
            if isinstance(item, nodes.SumExpression):
                pending += reversed(item.args)
            else:
                args.append(item)
        return args, []

    def exitNode(self, node: Any, args: list[Any]) -> Polynomial | NotAffine:
        if node.is_named_expression_type():
            self._known[id(node)] = args[0]
            return args[0]
        if isinstance(node, nodes.Expr_ifExpression) and _is_constant(args[0]):
            return args[1] if args[0].get((), 0.0) else args[2]
        for arg in args:
            if arg.__class__ is NotAffine:
                switched_off = isinstance(node, nodes.ProductExpression) and {} in args
                return {} if switched_off and arg.symbols else arg
        if isinstance(node, nodes.SumExpression):
            return total(args)
        if isinstance(node, nodes.ProductExpression):
            return _product(args[0], args[1], self.formulas)
        if isinstance(node, nodes.NegationExpression):
            return times(args[0], -1.0)
        return _other(node, args, self.formulas)

    def _leaf(self, leaf: Any) -> Polynomial | NotAffine:
        key, variable = id(leaf), leaf.is_variable_type()
        result: Polynomial | NotAffine
        if key in self._entry_of:
            result = {(): float(current_value(leaf)), (~self._entry_of[key],): 1.0}
        elif variable and (not leaf.fixed or key in self._unfixed):
            result = {(len(self.columns),): 1.0}
            self.columns.append(leaf)
        elif variable or leaf.is_parameter_type():
            held = current_value(leaf)
            if hasattr(held, "is_potentially_variable") and not held.is_potentially_variable():
                result = Expander(self._entry_of, (), self.formulas).expand(held)  # an expression
            else:
                result = _constant(held, leaf)
            if variable and not isinstance(result, NotAffine):
                self.fixed[key] = leaf
        else:  # a unit or a wrapped number, whose id may be reused
            return _constant(leaf())
        self._known[key] = result
        return result


def total(parts: list[Polynomial]) -> Polynomial:
    result: Polynomial = {}
    for part in parts:
        for key, weight in part.items():
            result[key] = result.get(key, 0.0) + weight
    return result


def times(polynomial: Polynomial, factor: float) -> Polynomial:
    return {key: weight * factor for key, weight in polynomial.items()}


def difference(left: Polynomial, right: Polynomial) -> Polynomial:
    result = dict(left)
    for key, weight in right.items():
        result[key] = result.get(key, 0.0) - weight
    return result


def symbols_of(*polynomials: Polynomial) -> tuple[int, ...]:
    found = (s for terms in polynomials for key, weight in terms.items() if weight for s in key)
    return tuple(dict.fromkeys(found))


def _is_constant(polynomial: Polynomial | NotAffine) -> bool:
    return not isinstance(polynomial, NotAffine) and not symbols_of(polynomial)


def _constant(value: Any, source: Any = None) -> Polynomial | NotAffine:
    if isinstance(value, str):
        return NotAffine(reason=f"uses the text {value!r} as a number. Give a number")
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = None
    if number is not None and number == number:
        return {(): number} if number else {}
    if source is None:
        return NotAffine(
            reason=f"holds {'NaN' if number else value}. Give a real number in its place"
        )
    state = "is NaN" if number else "has no value" if value is None else "is not a number"
    return NotAffine(reason=f"uses '{source.name}', which {state}. Give it a numeric value")


def _product(
    left: Polynomial, right: Polynomial, formulas: FormulaTable | None = None
) -> Polynomial | NotAffine:
    if len(left) == 1 and () in left:
        return times(right, left[()])
    if formulas and math.prod(sum(s < 0 for s in symbols_of(p)) for p in (left, right)) > 10**4:
        return NotAffine(symbols_of(left, right))  # far more Params than formulas may have
    if symbols_of(left) and len(left) * len(right) > 10**7:
        return NotAffine(symbols_of(left, right))  # too large to be any use as a quadratic
    result: Polynomial = {}
    for first, a in left.items():
        for second, b in right.items():
            if a and b:
                key = tuple(sorted(first + second))
                if formulas and len(key) > 1 and key[1] < 0:
                    key = (formulas.product(*key[:2]), *key[2:])
                if len(key) > 2:
                    return NotAffine(key)
                result[key] = result.get(key, 0.0) + a * b
    return result


def _other(
    node: Any, args: list[Polynomial], formulas: FormulaTable | None
) -> Polynomial | NotAffine:
    try:
        if all(map(_is_constant, args)):
            return _constant(node._apply_operation([arg.get((), 0.0) for arg in args]))
        if isinstance(node, nodes.DivisionExpression) and _is_constant(args[1]):
            return times(args[0], 1 / args[1].get((), 0.0))
        if formulas and (smooth := _smooth(node, args, formulas)) is not None:
            return smooth
    except (ArithmeticError, ValueError) as error:
        return NotAffine(reason=f"cannot be evaluated ({error}). Check the data that it uses")
    if isinstance(node, nodes.PowExpression) and _is_constant(args[1]):
        power = args[1].get((), 0.0)
        if power in (0, 1, 2):
            one: Polynomial = {(): 1.0}
            return _product(args[0] if power else one, args[0] if power == 2 else one, formulas)
    if isinstance(node, nodes.DivisionExpression):
        return NotAffine(symbols_of(args[1]))
    return NotAffine(symbols_of(*args))


def _smooth(
    node: Any, args: list[Polynomial], formulas: FormulaTable
) -> Polynomial | NotAffine | None:
    """The node as a formula of entries; None if it is not one."""
    dividing = isinstance(node, nodes.DivisionExpression)
    if max(symbols_of(*args[dividing:]), default=0) >= 0:
        return None
    if dividing:
        return _product(args[0], formulas.power(args[1], -1.0), formulas)
    if not isinstance(node, nodes.PowExpression):
        return formulas.function(function_name(node), args[0])
    base, exponent = args
    if _is_constant(exponent):
        power = exponent.get((), 0.0)
        return None if power in (0, 1) else formulas.power(base, power)
    logarithm: Polynomial | None = {(): math.log(base.get((), 0.0))}
    if not _is_constant(base):
        logarithm = formulas.function("log", base)
    inner = _product(logarithm or {}, exponent, formulas)
    if isinstance(inner, NotAffine):
        return inner
    return formulas.function("exp", inner) if symbols_of(inner) else {(): 1.0}
