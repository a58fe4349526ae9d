"""Reading a plain model, with its right-hand sides and costs as the entries."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Var

from pyomo_rsa.modeling.entries import Entry, entries_of
from pyomo_rsa.modeling.messages import not_for_integers, notes_of, noting, relaxed_integers
from pyomo_rsa.modeling.structure import check_model, linear_blocks, the_objective
from pyomo_rsa.modeling.terms import Terms
from pyomo_rsa.modeling.to_lp import ProgramReader
from pyomo_rsa.modeling.uncertain import Uncertain
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.data_noise import without_round_off
from pyomo_rsa.problem.lp import ParametricLP


@dataclass(frozen=True)
class RangedLP:
    """A minimisation whose parameters are the changes of the `entries` from `nominal`."""

    lp: ParametricLP
    entries: list[Entry]
    nominal: Vector
    sense: int
    objective: str
    notes: tuple[str, ...]


def read_for_ranging(model: Any, rhs: Any, costs: Any) -> RangedLP:
    """None selects all. The model's Uncertain blocks play no part."""
    check_model(model)
    with noting() as warned, PauseGC():
        linear_blocks(model)
        objective = the_objective(model)
        lists = Uncertain(
            rhs=_limited_rows(model) if rhs is None else rhs,
            costs=_priced_variables(model) if costs is None else costs,
        )._uncertain_items
        entries = list({e.name: e for e in entries_of(lists, model, "ranging", "ranging")}.values())
        program = ProgramReader(model, objective, entries)
    if names := [program.column_names[j] for j in np.flatnonzero(program.integer)]:
        raise not_for_integers(names, "ranging takes")
    lp, _ = without_round_off(program.lp, program.nominal, np.zeros(len(entries)))
    notes = notes_of(model, [*relaxed_integers(model), *warned])
    return RangedLP(lp, entries, program.nominal, program.sense, objective.name, notes)


def _limited_rows(model: Any) -> Iterator[Any]:
    terms = Terms([])
    rows = model.component_data_objects(Constraint, active=True)
    return (row for row in rows if terms.row(row)[1])


def _priced_variables(model: Any) -> Iterator[Any]:
    """An integer that the model uses is refused later. One that it does not use is no obstacle."""
    variables = model.component_data_objects(Var, active=True)
    return (v for v in variables if (v.value is not None if v.fixed else v.is_continuous()))
