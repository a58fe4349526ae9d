"""The variables that `decide` and `hold` name."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

import numpy as np
from pyomo.core import Var
from pyomo.core.base.component import ComponentBase

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, noting, warn
from pyomo_rsa.problem.arrays import Indices
from pyomo_rsa.problem.instance import IntegerProblem, MixedProblem

_FORMS = {
    "decide": "Give a list of Vars, as in decide=[model.open, model.size].",
    "hold": "Give a list of Vars, or a mapping from their names to values.",
}


class VariableNames:
    """Looks up what the user gave as `argument`. The model is None if only its problem is known."""

    def __init__(self, model: Any, problem: MixedProblem, argument: str) -> None:
        self.model, self.argument = model, argument
        self.place = {name: j for j, name in enumerate(problem.column_names)}
        self.entries = set(problem.scenario())

    def of(self, item: Any) -> Iterator[str]:
        """The single variables in a Var, a member, a slice, a name, or a collection of those."""
        if isinstance(item, str):
            yield from [str(item)] if item in self.place else self.of(self._found(item))
        elif isinstance(item, ComponentBase) and item.ctype is Var:
            variable: Any = item
            for member in variable.values() if variable.is_indexed() else (variable,):
                if self.model is not None and member.model() is not self.model.model():
                    raise RSAError(
                        f"'{self.argument}' lists '{variable.name}', which is not part of this "
                        "model. After clone() or create_instance(), take the Vars from the new one."
                    )
                yield member.name
        elif isinstance(item, Iterable) and not isinstance(item, bytes | Mapping | ComponentBase):
            for member in item:
                yield from self.of(member)
        else:
            raise RSAError(
                f"'{self.argument}' lists {_shown(item)}, which is not a Var. "
                + _FORMS[self.argument]
            )

    def unused(self, names: Iterable[str]) -> list[str]:
        """Those that are neither columns nor data. The latter get a warning of their own."""
        absent = [name for name in names if name not in self.place]
        if data := [name for name in absent if name in self.entries]:
            warn(
                f"'{self.argument}' passes over {listing(data)}: a fixed Var that an Uncertain "
                "block lists is data, and still varies."
            )
        return [name for name in absent if name not in self.entries]

    def _found(self, name: str) -> Any:
        # Results give the full names, which differ from a Block's own if one is analysed alone.
        for block in () if self.model is None else (self.model, self.model.model()):
            with suppress(Exception):  # Pyomo's parser has many ways to refuse a name
                if (found := block.find_component(name)) is not None:
                    return found
        known = {*self.place, *(column.rpartition("[")[0] for column in self.place)}
        near = "".join(f" Did you mean {n!r}?" for n in get_close_matches(name, known, 1))
        raise RSAError(
            f"'{self.argument}' names {name!r}, which is no variable of the model.{near}"
        )


def _shown(item: Any) -> str:
    if isinstance(item, ComponentBase):
        return repr(item.name)
    text = str(item)
    return text if len(text) <= 60 else f"a {type(item).__name__}"


def decided_columns(
    model: Any, decide: Any, problem: MixedProblem
) -> tuple[Indices, tuple[str, ...]]:
    """The columns, in the order given, and notes. All integer columns must be among them."""
    lookup = VariableNames(model, problem, "decide")
    place, names = lookup.place, list(dict.fromkeys(lookup.of(decide)))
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
        if unused := lookup.unused(names):
            warn(
                f"The active model does not use {listing(unused)}, so the plan has no value there."
            )
    return columns, tuple(notes)
