"""The columns that `decide` names."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core import Var
from pyomo.core.base.component import Component, ComponentData

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, noting, warn
from pyomo_rsa.problem.arrays import Indices
from pyomo_rsa.problem.instance import IntegerProblem, MixedProblem


def decided_columns(
    model: Any, decide: Any, problem: MixedProblem
) -> tuple[Indices, tuple[str, ...]]:
    """The columns, in the order given, and notes. All integer columns must be among them."""
    place = {name: j for j, name in enumerate(problem.column_names)}
    names = list(dict.fromkeys(_names(model, decide)))
    columns = np.array([place[name] for name in names if name in place], int)
    if not len(columns):
        raise RSAError(
            "'decide' names no variable that the active model uses. List the Vars that are chosen "
            "before the data are known, as in decide=[model.open, model.size]."
        )
    integer = problem.integer_names if isinstance(problem, IntegerProblem) else []
    if later := sorted(set(integer) - set(names), key=place.__getitem__):
        subject, it = ("Variable {} is", "it") if len(later) == 1 else ("Variables {} are", "them")
        raise RSAError(
            f"{subject.format(listing(later))} integer, and what is chosen after the data are "
            f"known must be continuous. Add {it} to 'decide', fix {it}, or apply "
            "TransformationFactory('core.relax_integer_vars')."
        )
    with noting() as notes:
        if unused := [name for name in names if name not in place]:
            warn(
                f"The active model does not use {listing(unused)}, so the plan has no value there."
            )
    return columns, tuple(notes)


def _names(model: Any, item: Any) -> Iterator[str]:
    if isinstance(item, str):
        with suppress(Exception):  # Pyomo's parser has many ways to refuse a name
            item = item if (found := model.find_component(item)) is None else found
    if isinstance(item, Component | ComponentData) and item.ctype is Var:
        for variable in item.values() if item.is_indexed() else (item,):
            if variable.model() is not model.model():
                raise RSAError(
                    f"Variable '{variable.name}' in 'decide' belongs to another model. After "
                    "clone() or create_instance(), take the Vars from the new model."
                )
            yield variable.name
    elif isinstance(item, Iterable) and not isinstance(item, str | Mapping | Component):
        for member in item:
            yield from _names(model, member)
    else:
        name = item.name if isinstance(item, Component | ComponentData) else item
        raise RSAError(
            f"'decide' takes Vars, as in decide=[model.open, model.size], and {name!r:.60} is "
            "not one."
        )
