"""Reading an annotated model into a `Problem`."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.derived import warn_of_derived
from pyomo_rsa.modeling.entries import Entry, list_entries
from pyomo_rsa.modeling.messages import (
    listing,
    not_for_integers,
    notes_of,
    noting,
    relaxed_integers,
    warn,
    warn_of_points,
)
from pyomo_rsa.modeling.sets.base import shape_of
from pyomo_rsa.modeling.sets.normalise import normalise
from pyomo_rsa.modeling.sets.relations import read_relations
from pyomo_rsa.modeling.sets.scope import Scope
from pyomo_rsa.modeling.sets.shape import Shape, box, direct, intersect, product
from pyomo_rsa.modeling.sets.simplify import BadSet
from pyomo_rsa.modeling.structure import check_model, the_objective, uncertain_blocks
from pyomo_rsa.modeling.terms import Terms
from pyomo_rsa.modeling.to_lp import ProgramReader, reached
from pyomo_rsa.modeling.uncertain import Uncertain
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.data_noise import without_round_off
from pyomo_rsa.problem.formulas import MOST, Formulas
from pyomo_rsa.problem.instance import (
    AnyProblem,
    IntegerProblem,
    MixedProblem,
    Problem,
    Scenarios,
    continuous,
)
from pyomo_rsa.problem.intervals import image
from pyomo_rsa.problem.matrices import stack, used_columns
from pyomo_rsa.problem.region import Region

_ROUND_OFF = "Round-off in the data was read as zero: {:,} of its numbers, none above {:.0e}."


def read(model: Any) -> AnyProblem:
    """`read_mixed` for callers that need an LP."""
    problem = read_mixed(model)
    if isinstance(problem, IntegerProblem):
        raise not_for_integers(problem.integer_names, "the transformations take")
    return problem


def read_mixed(model: Any) -> MixedProblem:
    """The model's program and set as arrays. The model is left as it was."""
    with noting() as warned:
        problem = _read(model)
    return replace(
        problem, notes=notes_of(model, [*relaxed_integers(model), *warned, *problem.notes])
    )


def _read(model: Any) -> MixedProblem:
    check_model(model)
    with PauseGC():  # collections over a large model would make the time superlinear
        blocks = uncertain_blocks(model)
        objective = the_objective(model)
        groups = list_entries(blocks)
        entries = [entry for group in groups for entry in group]
        _check_not_idle(blocks, groups)
        program = ProgramReader(model, objective, entries)
        relations = [(block.name, relation) for block in blocks for relation in block._relations]
        shape = _product(blocks, groups, program.nominal)
        around = box(*(shape.offset + image(shape.basis, shape.region.lower, shape.region.upper)))
        ties = read_relations(relations, Terms(entries).expander, program.nominal, around)
        shape = intersect(shape, direct(ties))
    problem = assemble(program, entries, shape, ties, objective.name)
    warn_of_derived(model, entries, [block.within for block in blocks])
    if not program.integer.any():
        return problem
    return IntegerProblem(
        rest=problem.lp if isinstance(problem, Problem) else problem.rest,
        coefficients=program.coefficients,
        formulas=program.formulas,
        integer=program.integer,
        **problem.shared_fields(),
    )


def assemble(
    program: Any, entries: list[Entry], shape: Shape, ties: Region, name: str
) -> AnyProblem:
    """The problem of a `ProgramReader` or its like, whose objective has this name."""
    try:
        shape = normalise(shape, program.nominal)
    except BadSet as unusable:
        raise _refusal(unusable, entries) from None
    warn_of_points(entries, shape.basis)
    _warn_of_unreached(entries, reached(program), ties)
    # Formulas have no widths yet. With their own sizes in place, less is taken for round-off.
    derived = np.array([f.nominal or 1.0 for f in getattr(program, "formulas", Formulas()).items])
    widths = np.r_[abs(shape.basis).sum(axis=1), np.abs(derived)]
    lp, dropped = without_round_off(program.lp, np.r_[program.nominal, derived], widths)
    scenarios = Scenarios(
        region=shape.region,
        offset=shape.offset,
        basis=shape.basis,
        nominal=program.nominal,
        sense=program.sense,
        entry_names=tuple(entry.name for entry in entries),
        column_names=tuple(program.column_names),
        row_names=program.row_names,
        objective_name=name,
        notes=(_ROUND_OFF.format(len(dropped), dropped.max()),) if len(dropped) else (),
    ).shared_fields()
    if not isinstance(program, ProgramReader):
        return Problem(lp=lp, **scenarios)
    _check_formulas(program.formulas, entries)
    return continuous(lp, program.coefficients, program.formulas, scenarios)


def _check_formulas(formulas: Formulas, entries: list[Entry]) -> None:
    if len(formulas.inputs) <= MOST:
        return
    seen: dict[int, None] = {}
    for formula in formulas.items:
        seen |= {i: None for _, terms in formula.operands for i, _ in terms if i < len(entries)}
        if len(seen) > MOST:
            names = [entries[i].name for i in seen]
            raise RSAError(
                f"{formula.owner} is nonlinear in the uncertain Param '{names[-1]}'. At most three "
                f"Params may enter through formulas, and {listing(names[:MOST])} do already. Make "
                "each such term one uncertain Param, or take some out of their blocks."
            )


def _check_not_idle(blocks: list[Uncertain], groups: list[list[Entry]]) -> None:
    remedy = "List components that have members in params=, rhs=, lower=, upper= or costs=."
    if not any(groups):
        names = listing([block.name for block in blocks])
        raise RSAError(f"Nothing is uncertain: there are no entries in {names}. {remedy}")
    idle = [b.name for b, g in zip(blocks, groups, strict=True) if not g and not b._relations]
    if idle:
        warn(f"There are no entries in {listing(idle)}. {remedy}")


def _product(blocks: list[Uncertain], groups: list[list[Entry]], nominal: Vector) -> Shape:
    shapes, start = [], 0
    for block, group in zip(blocks, groups, strict=True):
        if group:
            scope = Scope(block.name, group, nominal[start : start + len(group)])
            shapes.append(shape_of(block.within, scope))
            start += len(group)
    return product(shapes)


def _refusal(unusable: BadSet, entries: list[Entry]) -> RSAError:
    culprits = [entries[i] for i in unusable.at] or entries
    blocks = listing(list(dict.fromkeys(entry.block for entry in culprits)))
    names = listing([entry.name for entry in culprits])
    if unusable.fault == "empty":
        return RSAError(
            f"The set of {blocks} is empty: no values of {names} meet all its conditions. Loosen "
            "them, and note that limits, polyhedra and relations are in actual values, not changes."
        )
    return RSAError(
        f"The set of {blocks} is unbounded in {names}. Give within= a bounded set, intersect it "
        "with a Box, or add() limits on both sides."
    )


def _warn_of_unreached(entries: list[Entry], used: Mask, ties: Region) -> None:
    tied = ties.A[np.flatnonzero(np.diff(ties.A.indptr) > 1)]
    used = used | used_columns(stack(tied, *(norm.matrix for norm in ties.norms)))
    unreached = [entries[i] for i in np.flatnonzero(~used)]
    if unreached:
        cause = (
            "A Param computed from another, or passed through value(), keeps only the number: "
            "use an Expression."
            if unreached[0].keyword == "params"
            else "Deactivated rows, and bounds of fixed or unused variables, have no effect."
        )
        verb = "reaches" if len(unreached) == 1 else "reach"
        names = listing([entry.name for entry in unreached])
        warn(f"The uncertain {names} {verb} nothing in the active model. {cause}")
