"""Reading the objective, rows and bounds of a model into a parametric LP."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core import Constraint

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.entries import Entry, current_value
from pyomo_rsa.modeling.polynomial import Polynomial, difference, symbols_of, times, total
from pyomo_rsa.modeling.terms import (
    SIDES,
    Terms,
    cost_coefficients,
    rhs_side,
    row_coefficients,
    sides_of,
)
from pyomo_rsa.problem.arrays import Mask, Sparse
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import sparse, used_columns
from pyomo_rsa.problem.varying import Coefficients


class ProgramReader:
    """Reads the LP on construction. `nominal` holds today's value of each entry.

    The parameters of `lp` are the entries and then the `formulas`. It lacks the `coefficients`.
    """

    def __init__(self, model: Any, objective: Any, entries: list[Entry]) -> None:
        self.terms = Terms(entries, smooth=True)
        self.sense = 1 if objective.is_minimizing() else -1
        self.nominal = np.full(len(entries), np.nan)
        self._names: list[str] = []
        self._entries = entries
        self._position = {(e.keyword, id(e.member)): i for i, e in enumerate(entries)}
        self._in_rows: dict[int, list[int]] = {}
        for i, entry in enumerate(entries):
            if entry.keyword == "coefficients":
                self._in_rows.setdefault(id(entry.member[0]), []).append(i)
        self._rows: list[Polynomial] = []  # each is >= 0, or == 0
        self._equal: list[bool] = []

        cost = times(self._objective(objective), self.sense)
        for constraint in model.component_data_objects(Constraint, active=True):
            self._constraint(constraint)
        columns = list(self.terms.expander.columns)
        self.column_names = [variable.name for variable in columns]
        integer = [_is_integer(variable) for variable in columns]
        nonneg = [self._variable(j, variable) for j, variable in enumerate(columns)]
        # Fixed variables are constants by now. A column each puts them in the solution.
        for variable in self.terms.expander.fixed.values():
            pinned = {(len(nonneg),): 1.0, (): -float(variable.value)}
            self._add(f"fixed({variable.name})", pinned, equal=True)
            self.column_names.append(variable.name)
            nonneg.append(False)
        self.integer: Mask = np.pad(np.array(integer, bool), (0, len(nonneg) - len(integer)))
        self._remaining_nominals()
        self.lp, self.row_names = self._assemble(cost, nonneg), tuple(self._names)

    def _objective(self, objective: Any) -> Polynomial:
        parts = [self.terms.affine(objective.expr, "Objective", objective)]
        if math.isinf(parts[0].get((), 0.0)):
            raise RSAError(
                f"Objective '{objective.name}' is infinite. Check the data that it uses."
            )
        costs = {i: e.member for i, e in enumerate(self._entries) if e.keyword == "costs"}
        if costs:
            self.nominal[list(costs)] = cost_coefficients(objective, list(costs.values()))
        return total(parts + [self._times(i, variable, "cost") for i, variable in costs.items()])

    def _times(self, i: int, variable: Any, noun: str) -> Polynomial:
        """The variable times the change of entry i."""
        if ("params", id(variable)) in self._position:
            raise RSAError(
                f"Both the value and the {noun} of '{variable.name}' are uncertain, which makes "
                "a product of uncertain entries. Keep only one of them."
            )
        level = self.terms.affine(variable, "Variable", variable)
        return {(~i, *key): weight for key, weight in level.items()}

    def _own_coefficients(self, constraint: Any) -> dict[int, Any]:
        """The variables of the constraint's entries, whose nominal values are noted."""
        own = {i: self._entries[i].member[1] for i in self._in_rows.get(id(constraint), ())}
        if own:
            self.nominal[list(own)] = row_coefficients(constraint, list(own.values()))
        return own

    def _constraint(self, constraint: Any) -> None:
        body, limits = self.terms.row(constraint)
        if own := self._own_coefficients(constraint):
            body = total([body, *(self._times(i, x, "coefficient") for i, x in own.items())])
        limits = self._vary(constraint, limits)
        name = constraint.name
        if _coincide(limits):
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
            if (abs(slack) if equal else -slack) > self._tolerance(constraint):
                raise RSAError(
                    f"Constraint '{name}' has no free variable and does not hold, so every "
                    "scenario is infeasible. Correct or deactivate it."
                )

    def _tolerance(self, constraint: Any) -> float:
        """That of LP solvers, or less for a limit in small units."""
        sides = (side for side in sides_of(constraint)[::2] if side is not None)
        limits = [abs(self.terms.affine(s, "Constraint", constraint).get((), 0.0)) for s in sides]
        return max(1e-7 * min(limit for limit in [*limits, 1.0] if limit), 1e-14)

    def _variable(self, j: int, variable: Any) -> bool:
        """Add the rows for the variable's bounds, and say whether it is nonnegative."""
        limits, domain = self._bounds(variable)
        name = self.column_names[j]
        column: Polynomial = {(j,): 1.0}
        if _coincide(limits):
            self._add(f"fixed({name})", difference(column, limits["lower"]), equal=True)
            limits = {}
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
            elif self._entries[i].keyword == "coefficients":
                self._own_coefficients(member[0])
            elif member.ctype is Constraint:
                self._vary(member, Terms([]).row(member)[1])
            else:
                self._bounds(member)

    def _add(self, name: str, row: Polynomial, equal: bool = False) -> None:
        self._names.append(name)
        self._rows.append(row)
        self._equal.append(equal)

    def _assemble(self, cost: Polynomial, nonneg: list[bool]) -> ParametricLP:
        m, n, count = len(self._rows), len(nonneg), len(self._entries)
        k = count + len(self.terms.formulas.items)
        linear = [
            (i, key[0], weight)
            for i, row in enumerate([*self._rows, cost])
            for key, weight in row.items()
            if len(key) == 1
        ]
        columns = _matrix([term for term in linear if term[1] >= 0], m + 1, n)
        entries = _matrix([(i, ~s, weight) for i, s, weight in linear if s < 0], m + 1, k)
        mixed = [
            (i, key[1], ~key[0], weight)
            for i, row in enumerate([*self._rows, cost])
            for key, weight in row.items()
            if len(key) == 2 and weight
        ]
        prices = _matrix([term[1:] for term in mixed if term[0] == m], n, k)
        *places, weights = np.array([t for t in mixed if t[0] < m], float).reshape(-1, 4).T
        rows, variables, moving = (axis.astype(int) for axis in places)
        used = np.r_[entries.indices, prices.indices, moving]
        formulas, self.formulas = self.terms.formulas.used(set(used[used >= count].tolist()))
        if k > count:  # a formula in a branch that is not taken plays no part
            kept = np.r_[np.arange(count), formulas].astype(int)
            entries, prices, moving = entries[:, kept], prices[:, kept], kept.searchsorted(moving)
        self.coefficients = Coefficients(rows, variables, moving, weights)
        return ParametricLP(
            A=columns[:m],
            b=0.0 - np.array([row.get((), 0.0) for row in self._rows]),
            B=-entries[:m],
            equal=np.array(self._equal, dtype=bool),
            c=columns[m:].toarray()[0],
            C=prices,
            nonneg=np.array(nonneg, dtype=bool),
            d0=cost.get((), 0.0),
            d=entries[m:].toarray()[0],
        )


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    *ends, step = variable.domain.get_interval() or (None, None, None)
    if step == 1 and not any(end and end % 1 for end in ends):
        return True
    raise RSAError(
        f"Variable '{variable.name}' has the domain {variable.domain}, which is neither an "
        "interval nor a run of whole numbers. Fix it, or write it with integer or binary variables."
    )


def _coincide(limits: dict[str, Polynomial]) -> bool:
    return len(limits) == 2 and not any(difference(limits["lower"], limits["upper"]).values())


def _matrix(triples: list[tuple[int, int, float]], rows: int, columns: int) -> Sparse:
    i, j, weights = np.array(triples, dtype=float).reshape(-1, 3).T
    return sparse(
        sp.coo_array((weights, (i.astype(np.int32), j.astype(np.int32))), (rows, columns))
    )


def reached(program: Any) -> Mask:
    """The entries that the LP of a `ProgramReader`, or of its like, depends on."""
    lp = program.lp
    found = used_columns(lp.B) | used_columns(lp.C) | (lp.d != 0)
    if isinstance(program, ProgramReader):
        found[program.coefficients.entries] = found[program.formulas.inputs] = True
    return found[: len(program.nominal)]
