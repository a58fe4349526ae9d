"""Reading one objective, row or bound, and saying why if it is not affine."""

import math
from typing import Any

from pyomo.core.expr import RangedExpression

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.entries import Entry
from pyomo_rsa.modeling.polynomial import Expander, NotAffine, Polynomial, difference
from pyomo_rsa.modeling.smooth import FormulaTable

NO_LIMIT = 1e20  # and beyond, as for LP solvers and in MPS files
SIDES = (("lower", 1), ("upper", -1))


def sides_of(constraint: Any) -> tuple[Any, Any, Any]:
    """The lower bound, body and upper bound, as Pyomo reports them but not evaluated."""
    if isinstance(constraint.expr, RangedExpression):
        return tuple(constraint.expr.args)
    return constraint.to_bounded_expression()


class Terms:
    """Expands expressions, and refuses those that an LP with these entries cannot hold."""

    def __init__(
        self, entries: list[Entry], unfixed: frozenset[int] = frozenset(), smooth: bool = False
    ) -> None:
        self.entries, self.formulas = entries, FormulaTable(len(entries))
        params = {id(e.member): i for i, e in enumerate(entries) if e.keyword == "params"}
        self.expander = Expander(params, unfixed, self.formulas if smooth and params else None)

    def affine(self, expr: Any, kind: str, owner: Any) -> Polynomial:
        """The expansion, in which a term is at most one entry times one variable."""
        self.formulas.owner = kind, owner
        terms = self.expander.expand(expr)
        if isinstance(terms, NotAffine):
            reason = terms.reason or self._nonlinear(terms.symbols)
            raise RSAError(f"{kind} '{owner.name}' {reason}.")
        for key, weight in terms.items():
            if weight != weight or (key and math.isinf(weight)):
                found = "NaN" if weight != weight else "an infinite coefficient"
                raise RSAError(f"{kind} '{owner.name}' holds {found}. Check the data that it uses.")
            if len(key) == 2 and weight and not key[0] < 0 <= key[1]:
                raise RSAError(f"{kind} '{owner.name}' {self._nonlinear(key)}.")
        return terms

    def limit(self, expr: Any, sign: int, kind: str, owner: Any) -> Polynomial | None:
        """A lower (sign 1) or upper (sign -1) bound; None if there is none."""
        if expr is None:
            return None
        if expr.__class__ in (int, float) and abs(expr) < NO_LIMIT:
            return {(): float(expr)}
        terms = self.affine(expr, kind, owner)
        constant = sign * terms.get((), 0.0)
        if constant == math.inf:
            raise RSAError(
                f"{kind} '{owner.name}' has {'a lower' if sign > 0 else 'an upper'} bound of "
                f"{sign * constant}, so every scenario is infeasible. Correct that bound."
            )
        return None if constant <= -NO_LIMIT else terms

    def row(self, constraint: Any) -> tuple[Polynomial, dict[str, Polynomial]]:
        """The body's terms, and the finite bounds less the body's constant."""
        lower, expr, upper = sides_of(constraint)
        body = dict(self.affine(expr, "Constraint", constraint))
        constant: Polynomial = {(): body.pop((), 0.0)}
        limits = {}
        for (side, sign), bound in zip(SIDES, (lower, upper), strict=True):
            limit = self.limit(bound, sign, "Constraint", constraint)
            if limit is not None and sign * constant[()] == -math.inf:
                raise RSAError(
                    f"Constraint '{constraint.name}' holds an infinite constant, so every "
                    "scenario is infeasible. Check the data that it uses."
                )
            if limit is not None and sign * constant[()] < NO_LIMIT:
                limits[side] = difference(limit, constant)
        return body, limits

    def _nonlinear(self, symbols: tuple[int, ...]) -> str:
        variables = [self.expander.columns[s].name for s in symbols if s >= 0]
        if variables:
            return (
                f"is nonlinear in the variable '{variables[0]}'. Only linear programs can be "
                "analysed: linearise the term, or fix the variable"
            )
        inputs = self.formulas.used({~s for s in symbols})[1].inputs.tolist()
        first = self.entries[min([*inputs, *(~s for s in symbols)])]
        return (
            f"is nonlinear in the uncertain Param '{first.name}'. Up to three Params may enter "
            "through products, quotients, powers, exp, log, sin and cos. Take "
            f"'{first.name}' out of the block '{first.block}', or make the whole term one "
            "uncertain Param"
        )


def rhs_side(limits: dict[str, Polynomial]) -> str:
    """The side whose value an `rhs` entry reports."""
    return "upper" if "upper" in limits else "lower"


def cost_coefficients(objective: Any, variables: list[Any]) -> list[float]:
    """Today's objective coefficients of the variables, fixed ones included."""
    terms = Terms([], frozenset(map(id, variables)))
    return _weights(terms, terms.affine(objective.expr, "Objective", objective), variables)


def row_coefficients(constraint: Any, variables: list[Any]) -> list[float]:
    """Today's coefficients of the variables in the constraint's body, fixed ones included."""
    terms = Terms([], frozenset(map(id, variables)))
    return _weights(
        terms, terms.affine(sides_of(constraint)[1], "Constraint", constraint), variables
    )


def _weights(terms: Terms, polynomial: Polynomial, variables: list[Any]) -> list[float]:
    found = {id(v): polynomial.get((j,), 0.0) for j, v in enumerate(terms.expander.columns)}
    return [found.get(id(variable), 0.0) for variable in variables]
