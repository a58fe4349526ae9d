"""`hold`: the variables that are decided before the data are known."""

import math
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base.component import ComponentBase

from pyomo_rsa.analysis.integer_plans import nominal_optimum
from pyomo_rsa.analysis.nearest_plan import nominal_plan
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.errors import NoOptimumError, RSAError
from pyomo_rsa.modeling.decided import VariableNames
from pyomo_rsa.modeling.messages import listing, warn
from pyomo_rsa.modeling.to_problem import read_mixed
from pyomo_rsa.problem.holding import BrokenRow, hold_columns
from pyomo_rsa.problem.instance import IntegerProblem, MixedProblem, Problem, VaryingProblem

_WHOLE = 1e-5  # how far a solver may leave an integer from a whole number


def read_held(model: Any, hold: Any, time_limit: float | None = None) -> MixedProblem:
    """The problem of a model, or one that is already read, with the variables of `hold` held."""
    is_read = isinstance(model, Problem | VaryingProblem | IntegerProblem)
    problem: MixedProblem = model if is_read else read_mixed(model)
    if hold is None:
        return problem
    names = VariableNames(None if is_read else model, problem, "hold")
    # A pandas Series has items, and is no Mapping.
    valued = hasattr(type(hold), "items") and not isinstance(hold, ComponentBase)
    pairs = list(hold.items()) if valued else [(hold, None)]
    given = {name: value for key, value in pairs for name in names.of(key)}
    place, unused = names.place, names.unused(given)
    values = {name: value for name, value in given.items() if name in place}
    if unused and not values:
        warn(f"Holding {listing(unused)} has no effect: the active model uses none of it.")
    if values and not valued:
        plan = _nominal(problem, time_limit)
        values = {name: plan[name] for name in values}
    integers = set(problem.integer_names if isinstance(problem, IntegerProblem) else ())
    levels = [_checked(name, value, name in integers) for name, value in values.items()]
    try:
        return hold_columns(problem, np.array([place[n] for n in values], int), np.array(levels))
    except BrokenRow as broken:
        raise _refusal(broken, values) from None


def blame_held(error: NoOptimumError, problem: MixedProblem) -> NoOptimumError:
    if not problem.held:
        return error
    return NoOptimumError(f"{error} It has {listing(list(problem.held))} held: try other values.")


def _nominal(problem: MixedProblem, time_limit: float | None) -> dict[str, float]:
    if isinstance(problem, IntegerProblem):
        plan = nominal_optimum(problem, time_limit)
    else:
        today = problem if isinstance(problem, Problem) else problem.frozen(0 * problem.nominal)
        plan = nominal_plan(ScaledProblem(today))
    if not plan:
        raise RSAError(
            f"Objective '{problem.objective_name}' has no optimum at the nominal values, so there "
            "is none to hold variables at. Give 'hold' as a mapping from names to values."
        )
    return plan


def _checked(name: str, value: Any, integer: bool) -> float:
    if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
        raise RSAError(f"'hold' gives '{name}' the value {value!r}. Give it a finite number.")
    if integer and abs(math.remainder(value, 1)) > _WHOLE:
        raise RSAError(
            f"'hold' gives the integer variable '{name}' the value {value}. Give it a whole number."
        )
    return float(round(float(value)) if integer else value)


def _refusal(broken: BrokenRow, values: dict[str, Any]) -> RSAError:
    kind, _, name = broken.name.removesuffix(")").partition("(")
    if name in values:
        side = kind.removeprefix("domain_")
        fault = "it is fixed at another" if side == "fixed" else f"that is beyond its {side} bound"
        return RSAError(
            f"'hold' gives '{name}' the value {values[name]:g}, but {fault}, by {broken.amount:g}. "
            "Change the value, or the variable."
        )
    return RSAError(
        f"The held values break Constraint '{broken.name}' by {broken.amount:g}, in every "
        "scenario. Change them, or hold fewer variables."
    )
