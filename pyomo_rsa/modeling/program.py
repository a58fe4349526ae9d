"""Reading the objective, rows and bounds of a model into a parametric LP."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core import Constraint
from pyomo.core.expr import RangedExpression

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.entries import Entry, current_value
from pyomo_rsa.modeling.polynomial import (
    Expander,
    Fault,
    Polynomial,
    difference,
    symbols_of,
    times,
    total,
)
from pyomo_rsa.problem.arrays import Sparse, sparse
from pyomo_rsa.problem.lp import ParametricLP

SIDES = (("lower", 1), ("upper", -1))
_ONLY = "Only right-hand sides, bounds and costs may be uncertain."


def sides_of(constraint: Any) -> tuple[Any, Any, Any]:
    """The lower bound, body and upper bound, as Pyomo reports them but not evaluated."""
    if isinstance(constraint.expr, RangedExpression):
        return tuple(constraint.expr.args)
    return constraint.to_bounded_expression()


class Terms:
    """Expands expressions, and refuses those that an LP with these entries cannot hold."""

    def __init__(self, entries: list[Entry], unfixed: frozenset[int] = frozenset()) -> None:
        self.entries = entries
        params = {id(e.member): i for i, e in enumerate(entries) if e.keyword == "params"}
        self.expander = Expander(params, unfixed)

    def affine(self, expr: Any, kind: str, owner: Any) -> Polynomial:
        """The expansion, in which only an objective may multiply an entry by a variable."""
        terms = self.expander.expand(expr)
        if isinstance(terms, Fault):
            reason = terms.reason or self._nonlinear(terms.symbols, product=False)
            raise RSAError(f"{kind} '{owner.name}' {reason}.")
        for key, weight in terms.items():
            if weight != weight or (key and math.isinf(weight)):
                found = "NaN" if weight != weight else "an infinite coefficient"
                raise RSAError(f"{kind} '{owner.name}' holds {found}. Check the data that it uses.")
            if len(key) == 2 and weight and not (kind == "Objective" and key[0] < 0 <= key[1]):
                raise RSAError(f"{kind} '{owner.name}' {self._nonlinear(key, product=True)}.")
        return terms

    def limit(self, expr: Any, sign: int, kind: str, owner: Any) -> Polynomial | None:
        """A lower (sign 1) or upper (sign -1) bound; None if there is none."""
        if expr is None:
            return None
        terms = self.affine(expr, kind, owner)
        constant = sign * terms.get((), 0.0)
        if constant == math.inf:
            raise RSAError(
                f"{kind} '{owner.name}' has {'a lower' if sign > 0 else 'an upper'} bound of "
                f"{sign * constant}, so every scenario is infeasible. Correct that bound."
            )
        return None if constant == -math.inf else terms

    def row(self, constraint: Any) -> tuple[Polynomial, dict[str, Polynomial]]:
        """The body's terms, and the finite bounds less the body's constant."""
        lower, expr, upper = sides_of(constraint)
        body = dict(self.affine(expr, "Constraint", constraint))
        constant = {(): body.pop((), 0.0)}
        limits = {}
        for (side, sign), bound in zip(SIDES, (lower, upper), strict=True):
            limit = self.limit(bound, sign, "Constraint", constraint)
            if limit is not None and sign * constant[()] == -math.inf:
                raise RSAError(
                    f"Constraint '{constraint.name}' holds an infinite constant, so every "
                    "scenario is infeasible. Check the data that it uses."
                )
            if limit is not None and math.isfinite(constant[()]):
                limits[side] = difference(limit, constant)
        return body, limits

    def _nonlinear(self, symbols: tuple[int, ...], product: bool) -> str:
        entries = [self.entries[~s] for s in symbols if s < 0]
        variables = [self.expander.columns[s].name for s in symbols if s >= 0]
        if not entries or len(variables) > 1:
            return (
                f"is nonlinear in the variable '{variables[0]}'. Only linear programs can be "
                "analysed: linearise the term, or fix the variable"
            )
        first = entries[0]
        remedy = f"Take '{first.name}' out of the block '{first.block}'"
        if product and variables:
            return (
                f"multiplies the uncertain Param '{first.name}' by the variable "
                f"'{variables[0]}'. {_ONLY} {remedy}"
            )
        what = f"is nonlinear in the uncertain Param '{first.name}'"
        if len(entries) > 1 and (product or variables):
            what = (
                f"holds a product of the uncertain entries '{first.name}' and '{entries[1].name}'"
            )
        return (
            f"{what}. Entries must enter affinely. {remedy}, or make the whole term one "
            "uncertain Param"
        )


def rhs_side(limits: dict[str, Polynomial]) -> str:
    """The side whose value an `rhs` entry reports."""
    return "upper" if "upper" in limits else "lower"


def cost_coefficients(objective: Any, variables: list[Any]) -> list[float]:
    """Today's objective coefficients of the variables, fixed ones included."""
    terms = Terms([], frozenset(map(id, variables)))
    polynomial = terms.affine(objective.expr, "Objective", objective)
    found = {id(v): polynomial.get((j,), 0.0) for j, v in enumerate(terms.expander.columns)}
    return [found.get(id(variable), 0.0) for variable in variables]


class ProgramReader:
    """Reads the LP on construction. `nominal` holds today's value of each entry."""

    def __init__(self, model: Any, objective: Any, entries: list[Entry]) -> None:
        self.terms = Terms(entries)
        self.sense = 1 if objective.is_minimizing() else -1
        self.nominal = np.full(len(entries), np.nan)
        self.row_names: list[str] = []
        self._entries = entries
        self._position = {(e.keyword, id(e.member)): i for i, e in enumerate(entries)}
        self._rows: list[Polynomial] = []  # each is >= 0, or == 0
        self._equal: list[bool] = []

        cost = times(self._objective(objective), self.sense)
        for constraint in model.component_data_objects(Constraint, active=True):
            self._constraint(constraint)
        columns = list(self.terms.expander.columns)
        nonneg = [self._variable(j, variable) for j, variable in enumerate(columns)]
        # Fixed variables are constants by now. A column each puts them in the solution.
        for variable in self.terms.expander.fixed.values():
            pinned = {(len(columns),): 1.0, (): -float(variable.value)}
            self._add(f"fixed({variable.name})", pinned, equal=True)
            columns.append(variable)
            nonneg.append(False)
        self.column_names = [variable.name for variable in columns]
        self._remaining_nominals()
        self.lp = self._assemble(cost, nonneg)

    def _objective(self, objective: Any) -> Polynomial:
        parts = [self.terms.affine(objective.expr, "Objective", objective)]
        if math.isinf(parts[0].get((), 0.0)):
            raise RSAError(
                f"Objective '{objective.name}' is infinite. Check the data that it uses."
            )
        costs = {i: e.member for i, e in enumerate(self._entries) if e.keyword == "costs"}
        if costs:
            self.nominal[list(costs)] = cost_coefficients(objective, list(costs.values()))
        for i, variable in costs.items():
            if ("params", id(variable)) in self._position:
                raise RSAError(
                    f"Both the value and the cost of '{variable.name}' are uncertain, which makes "
                    "a product of uncertain entries. Keep only one of them."
                )
            level = self.terms.affine(variable, "Objective", objective)
            parts.append({(~i, *key): weight for key, weight in level.items()})
        return total(parts)

    def _constraint(self, constraint: Any) -> None:
        body, limits = self.terms.row(constraint)
        limits = self._vary(constraint, limits)
        name = constraint.name
        if len(limits) == 2 and limits["lower"] == limits["upper"]:
            rows = [(name, difference(body, limits["lower"]), True)]
        else:
            rows = [
                (
                    name if len(limits) == 1 else f"{side}({name})",
                    times(difference(body, limits[side]), sign),
                    False,
                )
                for side, sign in SIDES
                if side in limits
            ]
        for label, row, equal in rows:
            if any(key and weight for key, weight in row.items()):
                self._add(label, row, equal)
                continue
            slack = row.get((), 0.0)
            if (abs(slack) if equal else -slack) > 1e-7:  # the tolerance of LP solvers
                raise RSAError(
                    f"Constraint '{name}' has no free variable and does not hold, so every "
                    "scenario is infeasible. Correct or deactivate it."
                )

    def _variable(self, j: int, variable: Any) -> bool:
        """Add the rows for the variable's bounds, and say whether it is nonnegative."""
        if not variable.is_continuous():
            raise RSAError(
                f"Variable '{variable.name}' is integer or discrete (its domain is "
                f"{variable.domain}). Only linear programs can be analysed: fix it, or apply "
                "TransformationFactory('core.relax_integer_vars')."
            )
        limits, domain = self._bounds(variable)
        name, column = variable.name, {(j,): 1.0}
        if len(limits) == 2 and limits["lower"] == limits["upper"] and not domain:
            self._add(f"fixed({name})", difference(column, limits["lower"]), equal=True)
            return False
        nonneg = False
        for prefix, found in (("", limits), ("domain_", domain)):
            for side, sign in SIDES:
                if side not in found:
                    continue
                if sign > 0 and not any(found[side].values()):
                    nonneg = True
                else:
                    self._add(
                        f"{prefix}{side}({name})", times(difference(column, found[side]), sign)
                    )
        return nonneg

    def _bounds(self, variable: Any) -> tuple[dict[str, Polynomial], dict[str, Polynomial]]:
        """The variable's bounds, and those of its domain that stand beside an uncertain one."""
        limits: dict[str, Polynomial] = {}
        domain: dict[str, Polynomial] = {}
        # The public attributes merge the two into a max(), which is not affine.
        declared = (variable._lb, variable._ub)
        for (side, sign), expr, edge in zip(SIDES, declared, variable.domain.bounds(), strict=True):
            limit = self.terms.limit(expr, sign, "Variable", variable)
            if edge is not None:
                moving = limit is not None and symbols_of(limit)
                if moving or (side, id(variable)) in self._position:
                    domain[side] = {(): float(edge)}
                if not moving and (limit is None or sign * limit.get((), 0.0) < sign * edge):
                    limit = {(): float(edge)}
            if limit is not None:
                limits[side] = limit
        return self._vary(variable, limits), domain

    def _vary(self, member: Any, limits: dict[str, Polynomial]) -> dict[str, Polynomial]:
        """The limits with the changes of the member's own entries added."""
        for keyword in ("rhs", "lower", "upper"):
            i = self._position.get((keyword, id(member)))
            if i is None:
                continue
            side = rhs_side(limits) if keyword == "rhs" else keyword
            if side not in limits:
                entry = self._entries[i]
                raise RSAError(
                    f"'{member.name}' has no finite {'' if keyword == 'rhs' else side + ' '}bound "
                    f"to vary. Give it one, or take '{entry.name}' out of the block "
                    f"'{entry.block}'."
                )
            self.nominal[i] = limits[side].get((), 0.0)
            moved = list(limits) if keyword == "rhs" else [side]
            limits = limits | {name: limits[name] | {(~i,): 1.0} for name in moved}
        return limits

    def _remaining_nominals(self) -> None:
        """Those of Params, and of entries on rows and variables that are not in the LP."""
        for i in np.flatnonzero(np.isnan(self.nominal)):
            member = self._entries[i].member
            if self._entries[i].keyword == "params":
                self.nominal[i] = current_value(member)
            elif member.ctype is Constraint:
                self._vary(member, Terms([]).row(member)[1])
            else:
                self._bounds(member)

    def _add(self, name: str, row: Polynomial, equal: bool = False) -> None:
        self.row_names.append(name)
        self._rows.append(row)
        self._equal.append(equal)

    def _assemble(self, cost: Polynomial, nonneg: list[bool]) -> ParametricLP:
        m, n, k = len(self._rows), len(nonneg), len(self._entries)
        linear = [
            (i, key[0], weight)
            for i, row in enumerate([*self._rows, cost])
            for key, weight in row.items()
            if len(key) == 1
        ]
        columns = _matrix([term for term in linear if term[1] >= 0], m + 1, n)
        entries = _matrix([(i, ~s, weight) for i, s, weight in linear if s < 0], m + 1, k)
        mixed = [(key[1], ~key[0], w) for key, w in cost.items() if len(key) == 2 and w]
        return ParametricLP(
            A=columns[:m],
            b=0.0 - np.array([row.get((), 0.0) for row in self._rows]),
            B=-entries[:m],
            equal=np.array(self._equal, dtype=bool),
            c=columns[m:].toarray()[0],
            C=_matrix(mixed, n, k),
            nonneg=np.array(nonneg, dtype=bool),
            d0=cost.get((), 0.0),
            d=entries[m:].toarray()[0],
        )


def _matrix(triples: list[tuple[int, int, float]], rows: int, columns: int) -> Sparse:
    i, j, weights = np.array(triples, dtype=float).reshape(-1, 3).T
    return sparse(
        sp.coo_array((weights, (i.astype(np.int32), j.astype(np.int32))), (rows, columns))
    )
