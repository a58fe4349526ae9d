"""Building a Pyomo file's model again, with chosen Params free to vary wherever they lead."""

import io
import math
import operator
from collections import defaultdict
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.param import ParamData
from pyomo.core.expr import EqualityExpression, NotEqualExpression, replace_expressions
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.modeling.structure import drop_default
from pyomo_rsa.modeling.uncertain import Uncertain
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.readers.python.python_file import PythonFile
from pyomo_rsa.readers.python.tracing import UNKNOWN, Guard, Trace, pop_sources, source_of, sources
from pyomo_rsa.readers.ranges.limits import Interval
from pyomo_rsa.readers.ranges.patterns import Target, fixed_variables, param_values

_INSTEAD = "Leave it out, or vary the places where it is used with --rhs, --cost or --upper."


def rebuild(file: PythonFile, plain: Any, chosen: Mapping[Target, Interval]) -> Any:
    """The model `plain` of the file, in which the chosen Params are mutable and fully followed."""
    varied: dict[str, dict[Any, None]] = defaultdict(dict)
    for target in chosen:
        varied[target.component][target.index] = None
    trace = Trace(varied, _snapshot)
    try:
        with redirect_stdout(io.StringIO()), trace.installed():  # the first run has printed
            model = file.build()
    except RSAError as error:
        _refuse_leaks(trace)
        raise RSAError(
            f"The file needs {listing(list(varied))} as plain numbers, so use --rhs or --cost. "
            f"{error}"
        ) from error
    _refuse_leaks(trace)

    params = {param.name: param for param in model.component_objects(pyo.Param)}
    fixed = {variable.name: variable for variable in fixed_variables(model)}
    ranges = {}
    for target, interval in chosen.items():
        if target.name in fixed:
            if source_of(fixed[target.name]) is not None:
                raise RSAError(
                    f"'{target.name}' is fixed to a Param that is also varied. Vary only one."
                )
            continue
        member = (
            sources(params[target.component]).get(target.index)
            if target.component in params
            else None
        )
        if member is None:
            raise RSAError(
                f"'{target.name}' was built under another name or outside '{file.path}', so its "
                f"uses cannot be followed. {_INSTEAD}"
            )
        ends = (member.value, *interval.around(member.value))
        ranges[member.name] = min(ends), max(ends)

    snapshot = _snapshot(model)
    if trace.solved and not (trace.solved[0] is model and _same(trace.solved[1], snapshot)):
        raise RSAError(
            f"The file changes or builds the model after a solve ({trace.solved[2]}), so its data "
            "may depend on the varied Params in ways that cannot be followed. End the file at "
            "that solve, or use --rhs or --cost."
        )
    if not _same(_snapshot(plain), snapshot):
        raise RSAError(
            f"'{file.path}' built another model when it was run again with {listing(list(varied))} "
            "mutable. Seed any random data, and do not let the file depend on a Param's type."
        )
    for guard in trace.guards:
        _check(guard, ranges)
    _follow(model)
    return model


def _refuse_leaks(trace: Trace) -> None:
    if trace.leaks:
        name, what = trace.leaks[0]
        raise RSAError(f"'{name}' {what}, so it cannot vary. {_INSTEAD}")


def _check(guard: Guard, ranges: Mapping[str, tuple[float, float]]) -> None:
    """Refuse a condition unless it comes out the same over all the ranges."""
    relation = guard.relation
    params = list(identify_mutable_parameters(relation))
    proxies = {id(p): pyo.Var(bounds=ranges[p.name]) for p in params}
    for proxy in proxies.values():
        proxy.construct()
    strict = getattr(relation, "strict", False)
    pairs = zip(relation.args, relation.args[1:], strict=False)
    for i, (left, right) in enumerate(pairs):
        low, high = _span(replace_expressions(right - left, proxies))
        if isinstance(relation, EqualityExpression | NotEqualExpression):
            steady = low == high or not low <= 0 <= high
        else:
            is_strict = strict[i] if isinstance(strict, tuple) else strict
            holds = operator.gt if is_strict else operator.ge
            steady = holds(low, 0) == holds(high, 0)
        if not steady:
            raise RSAError(
                f"The condition '{str(relation)[:100]}' can come out either way within the range "
                f"of {listing([p.name for p in params])}, and the model's form depends on it "
                f"{guard.place}. Narrow the range, or remove the condition."
            )


def _span(expr: Any) -> tuple[float, float]:
    """An interval that holds the expression. Collecting terms makes it exact for a linear one."""
    terms = generate_standard_repn(expr, quadratic=False)
    if terms.nonlinear_expr is None:
        pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
        ends = [(weight * proxy.lb, weight * proxy.ub) for weight, proxy in pairs]
        return terms.constant + sum(map(min, ends)), terms.constant + sum(map(max, ends))
    try:
        low, high = compute_bounds_on_expr(expr)
    except PyomoException:
        low = high = None
    return -math.inf if low is None else low, math.inf if high is None else high


def _follow(model: Any) -> None:
    """Write each Param and fixed Var that was computed from varied Params in terms of them."""

    def followed(expr: Any) -> Any:
        replacements = {}
        for param in identify_mutable_parameters(expr):
            source = source_of(param) if isinstance(param, ParamData) else None
            if source is not None:
                _check_source(model, param, source)
                if source is not param:
                    replacements[id(param)] = source
        # Named expressions are expanded in the copy, so the order of the rewriting is free.
        return replace_expressions(expr, replacements) if replacements else expr

    for item in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        expr = followed(item.expr)
        if expr is not item.expr:
            item.set_value(expr)
    ties = []
    for variable in model.component_data_objects(pyo.Var):
        variable._lb, variable._ub = followed(variable._lb), followed(variable._ub)
        known = sources(variable.parent_component())
        source = known.get(variable.index(), UNKNOWN) if known and variable.fixed else None
        if source is not None:
            _check_source(model, variable, source)
            variable.unfix()
            ties.append(variable == source)
    if ties:
        rows = pyo.Constraint(range(len(ties)), rule=dict(enumerate(ties)))
        model.add_component(unique_component_name(model, "fixed_to_param"), rows)
    annotated = any(isinstance(b, Uncertain) for b in model.block_data_objects(active=True))
    for component in model.component_objects((pyo.Param, pyo.Var)):
        if pop_sources(component) and component.ctype is pyo.Param and not annotated:
            # The analysis warns of a rule that reads an uncertain Param, but this one is followed.
            param_values(component)  # stores the defaults
            component._rule = None
            drop_default(component)


def _check_source(model: Any, member: Any, source: Any) -> None:
    if source is UNKNOWN or any(
        p.model() is not model for p in identify_mutable_parameters(source)
    ):
        raise RSAError(
            f"'{member.name}' takes its value from a varied Param in a way that cannot be "
            "followed: through a nonlinear function, as an initial value, in other units, or from "
            f"another model. Vary '{member.name}' alone, or use the Param itself in its place."
        )


def _snapshot(model: Any) -> Vector:
    """Numbers that tell two models apart if their LPs differ."""
    numbers: list[Any] = []
    for item in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        is_row = item.ctype is pyo.Constraint
        try:
            terms = generate_standard_repn(item.body if is_row else item.expr, quadratic=False)
            limits = [item.lb, item.ub] if is_row else [0.0]
        except ValueError:  # a Param without a value, which the analysis will name
            continue
        numbers += [None if limit is None else limit - terms.constant for limit in limits]
        numbers += [sum(terms.linear_coefs), sum(map(abs, terms.linear_coefs))]
    for variable in model.component_data_objects(pyo.Var):
        numbers += [*variable.bounds, variable.value if variable.fixed else None]
    return np.array(numbers, dtype=float)


def _same(first: Vector, second: Vector) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, equal_nan=True)
