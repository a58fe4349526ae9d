"""Putting a scenario back into a copy of the model."""

import math
from collections import defaultdict
from collections.abc import Mapping
from numbers import Real
from typing import Any

from pyomo.core import Constraint, Param, Reals, Var, quicksum, value
from pyomo.core.expr import RangedExpression

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.entries import entry_name
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.modeling.structure import check_model, the_objective
from pyomo_rsa.modeling.terms import Terms, cost_coefficients, rhs_side, row_coefficients, sides_of

_KEYWORDS = {
    Param: ("params",),
    Var: ("params", "lower", "upper", "costs"),
    Constraint: ("rhs", "lower", "upper"),
}


def realize(
    model: Any, scenario: Mapping[str, float], held: Mapping[str, float] | None = None
) -> Any:
    """A copy of the model in which each entry named in `scenario` has that value.

    Entries are found by name, so the model need not be annotated.
    """
    check_model(model)
    whole = model.model().clone()  # a block's own clone would share the Params outside it
    copy = whole if model.parent_block() is None else whole.find_component(model)
    if copy is not whole:
        copy._whole_model = [whole]  # Pyomo holds parents weakly
    found = _find(whole, scenario)
    # Other entries are changes on top of what the Params do, so they are measured first.
    _set_costs(copy, found["costs"])
    _set_coefficients(found["coefficients"])
    rows: dict[int, tuple[Any, dict[str, float]]] = {}
    for keyword in ("rhs", "lower", "upper"):
        for member, number in found[keyword]:
            if member.ctype is Constraint:
                rows.setdefault(id(member), (member, {}))[1][keyword] = number
            else:
                _set_bound(member, keyword, number)
    terms = Terms([])
    for constraint, numbers in rows.values():
        _set_row(constraint, numbers, terms)
    for member, number in found["params"]:
        _set_parameter(member, number)
    if held:
        _fix(whole, held)
    return copy


def _fix(model: Any, held: Mapping[str, float]) -> None:
    variables = {member.name: member for member in model.component_data_objects(Var)}
    if missing := [name for name in held if name not in variables]:
        raise RSAError(
            f"The model has no variable {listing(missing)} to hold. Give the one that was analysed."
        )
    for name, number in held.items():
        variables[name].fix(number, skip_validation=True)


def _find(model: Any, scenario: Mapping[str, float]) -> dict[str, list[tuple[Any, float]]]:
    for name, number in scenario.items():
        if not isinstance(number, Real) or not math.isfinite(number):
            raise RSAError(f"The scenario sets '{name}' to {number!r}. Give a finite number.")
    found = defaultdict(list)
    left = dict(scenario)
    for component in model.component_objects(tuple(_KEYWORDS)):
        if component.is_reference() or (component.ctype is Param and not component.mutable):
            continue
        for member in component.values():
            name = member.name
            for keyword in _KEYWORDS[component.ctype]:
                if entry_name(keyword, name) in left:
                    found[keyword].append((member, float(left.pop(entry_name(keyword, name)))))
    paired = [name for name in left if name.startswith("coefficient(")]
    rows, columns = (
        {member.name: member for member in model.component_data_objects(kind)} if paired else {}
        for kind in (Constraint, Var)
    )
    for name in paired:
        inner = name.removeprefix("coefficient(")[:-1]
        halves = ((inner[:at], inner[at + 1 :]) for at, mark in enumerate(inner) if mark == ",")
        for row, column in [h for h in halves if h[0] in rows and h[1] in columns][:1]:
            found["coefficients"].append(((rows[row], columns[column]), float(left.pop(name))))
    if left:
        raise RSAError(
            f"The scenario sets {listing(list(left))}, which model '{model.name}' does not have, "
            "or has only as an immutable Param. Pass the model that was analysed."
        )
    return found


def _set_costs(model: Any, costs: list[tuple[Any, float]]) -> None:
    if costs:
        objective = the_objective(model)
        today = cost_coefficients(objective, [variable for variable, _ in costs])
        changes = ((new - old) * x for (x, new), old in zip(costs, today, strict=True))
        objective.expr = objective.expr + quicksum(changes)


def _set_coefficients(numbers: list[tuple[Any, float]]) -> None:
    rows: dict[int, list[Any]] = defaultdict(list)
    for (constraint, variable), number in numbers:
        rows[id(constraint)].append((constraint, variable, number))
    for items in rows.values():
        constraint = items[0][0]
        today = row_coefficients(constraint, [variable for _, variable, _ in items])
        changes = ((new - old) * x for (_, x, new), old in zip(items, today, strict=True))
        lower, body, upper = sides_of(constraint)
        body = body + quicksum(changes)
        constraint.set_value((body, upper) if constraint.equality else (lower, body, upper))


def _set_bound(variable: Any, side: str, number: float) -> None:
    slot = "_lb" if side == "lower" else "_ub"  # the public setters would convert units again
    declared = getattr(variable, slot)
    follows = declared is not None and not isinstance(declared, Real)
    if follows and math.isfinite(value(declared)):
        setattr(variable, slot, declared + (number - value(declared)))
    else:
        setattr(variable, slot, number)


def _set_row(constraint: Any, numbers: dict[str, float], terms: Terms) -> None:
    limits = terms.row(constraint)[1]
    shifts = {"lower": 0.0, "upper": 0.0}
    for keyword, number in numbers.items():
        side = rhs_side(limits) if keyword == "rhs" else keyword
        if side not in limits:
            raise RSAError(
                f"The scenario sets '{keyword}({constraint.name})', but that bound is not finite. "
                "Pass the model that was analysed."
            )
        for moved in shifts if keyword == "rhs" else [side]:
            shifts[moved] += number - limits[side].get((), 0.0)
    lower, body, upper = sides_of(constraint)
    if constraint.equality and shifts["lower"] == shifts["upper"]:
        constraint.set_value((body, upper + shifts["upper"]))
    else:
        lower = lower + shifts["lower"] if "lower" in limits else None
        upper = upper + shifts["upper"] if "upper" in limits else None
        if lower is None or upper is None:
            constraint.set_value((lower, body, upper))
        else:  # sides that cross would be folded into a plain False, which Pyomo refuses
            constraint.set_value(RangedExpression((lower, body, upper), (False, False)))


def _set_parameter(member: Any, number: float) -> None:
    """The set alone says what values an entry takes, so domains and bounds give way."""
    if member.ctype is Param:
        member._value = number
        return
    lower, upper = member.bounds
    outside = (lower is not None and number < lower) or (upper is not None and number > upper)
    if outside or not member.is_continuous():
        member.domain, member.bounds = Reals, (None, None)
    member._value, member.fixed = number, True  # fix() would mark every other Var as stale
