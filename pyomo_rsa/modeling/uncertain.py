"""The block that says what is uncertain."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.core.base.block import ScalarBlock
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression

from pyomo_rsa.errors import RSAError


class Uncertain(ScalarBlock):
    """Some numbers of a linear program, and the set within which they vary together.

    Each list takes whole components, single members or slices. The block's entries are ordered
    as the keywords below, then as listed, then by index.

    Args:
        params: Mutable Params and fixed Vars, wherever they are used. Up to three may enter
            through smooth formulas, and the others must enter affinely.
        rhs: Constraints whose right-hand side varies. Both sides of a range move together.
        lower: Vars or Constraints whose lower bound varies.
        upper: Vars or Constraints whose upper bound varies.
        costs: Vars whose objective coefficient varies.
        within: A set such as `Box(relative=0.1)`, or a convex PyROS set.
        coefficients: Pairs (constraint, variable) whose number in the matrix varies. A whole
            component stands for all its nonzeros.
        **block_options: As for any Pyomo Block. On an AbstractModel, `rule` can call `add`.

    Blocks vary independently, and `deactivate()` makes a block's entries certain again.
    """

    def __init__(
        self,
        params: Any = (),
        rhs: Any = (),
        lower: Any = (),
        upper: Any = (),
        costs: Any = (),
        within: Any = None,
        *,
        coefficients: Any = (),
        **block_options: Any,
    ) -> None:
        unknown = sorted(set(block_options) - {"rule", "name", "doc", "concrete"})
        if unknown:
            raise RSAError(
                f"Uncertain has no keyword '{unknown[0]}'. "
                "Use params=, rhs=, lower=, upper=, costs=, coefficients= and within=."
            )
        super().__init__(**block_options)
        # Plain lists, because clones and pickles follow them and no solver or writer sees them.
        given = {"params": params, "rhs": rhs, "lower": lower, "upper": upper, "costs": costs}
        self._uncertain_items = {keyword: _flatten(items) for keyword, items in given.items()}
        self._uncertain_items["coefficients"] = _pairs(coefficients)
        self._relations: list[Any] = []
        self.within = within

    def add(self, expr: Any) -> None:
        """Restrict the set by a linear or convex quadratic relation among uncertain Params.

        The Params may belong to other blocks. As for a Constraint, `expr` may be a tuple
        `(lower, body, upper)`.
        """
        if isinstance(expr, tuple) and len(expr) == 3:
            expr = RangedExpression(expr, (False, False))
        if not isinstance(expr, EqualityExpression | InequalityExpression | RangedExpression):
            raise RSAError(
                f"Block '{self.name}' was asked to add '{expr}', which is not a relation among "
                "uncertain Params. Write it with <=, >= or ==, and declare the Params with "
                "mutable=True."
            )
        self._relations.append(expr)

    def _pprint_blockdata_components(self, ostream: Any, *options: Any) -> None:
        for keyword, items in self._uncertain_items.items():
            if items:
                ostream.write(f"{keyword}: {', '.join(map(_shown, items))}\n")
        ostream.write(f"within: {self.within!r}\n")
        for relation in self._relations:
            ostream.write(f"subject to: {relation}\n")
        if self.component_map():
            super()._pprint_blockdata_components(ostream, *options)


def _flatten(items: Any) -> list[Any]:
    if items is None:
        return []
    whole = isinstance(items, ComponentBase | IndexedComponent_slice | str)
    if whole or not isinstance(items, Iterable):
        return [items]
    members = items.values() if isinstance(items, Mapping) else items
    return [member for item in members for member in _flatten(item)]


def _pairs(items: Any) -> list[Any]:
    """One pair may stand alone, and each side of a pair may be a list."""
    listed = [] if items is None else items
    if isinstance(listed, ComponentBase | str) or not isinstance(listed, Iterable):
        listed = [listed]
    listed = list(listed)
    if len(listed) == 2 and not isinstance(listed[0], tuple | list):
        listed = [listed]
    for pair in listed:
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise RSAError(
                f"Uncertain lists '{pair}' in coefficients=, which takes pairs. Write for example "
                "coefficients=[(m.blend, m.x)], with the constraint first."
            )
    return [[_flatten(rows), _flatten(columns)] for rows, columns in listed]


def _shown(item: Any) -> str:
    return f"({', '.join(map(_shown, item))})" if isinstance(item, list) else str(item)
