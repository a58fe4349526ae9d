"""From the command line's files and options to an annotated model."""

import argparse
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name

from pyomo_rsa.cli.to_set import to_set
from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.entries import Entry, list_entries
from pyomo_rsa.modeling.messages import add_notes, listing, noting
from pyomo_rsa.modeling.sets.base import shape_of
from pyomo_rsa.modeling.sets.scope import Scope
from pyomo_rsa.modeling.sets.shape import everything
from pyomo_rsa.modeling.structure import the_objective
from pyomo_rsa.modeling.to_lp import ProgramReader, reached
from pyomo_rsa.modeling.to_problem import assemble
from pyomo_rsa.modeling.uncertain import Uncertain
from pyomo_rsa.problem.arrays import Mask
from pyomo_rsa.problem.instance import AnyProblem
from pyomo_rsa.readers.matrix.array_reader import ArrayReader, is_plain
from pyomo_rsa.readers.matrix.linear_program import LinearProgram
from pyomo_rsa.readers.matrix.to_model import to_model
from pyomo_rsa.readers.models import is_python, read_arrays, read_model
from pyomo_rsa.readers.python.plain_data import advice
from pyomo_rsa.readers.python.python_file import PythonFile
from pyomo_rsa.readers.python.rebuild import rebuild
from pyomo_rsa.readers.ranges.limits import Interval
from pyomo_rsa.readers.ranges.patterns import Advise, Catalogue, NeedsModel, Target
from pyomo_rsa.readers.ranges.ranges_file import read_ranges

_BLOCK = "command_line"
_ORDER = ("params", "rhs", "lower", "upper", "costs", "coefficients")  # of the entries in a block


def plain_model(options: argparse.Namespace, arrays: bool = False) -> tuple[Any, bool]:
    """The model with nothing marked, or if allowed its arrays; and whether it is a matrix file."""
    source, notes = _read(options)
    bare = isinstance(source, LinearProgram)
    if bare and arrays:
        return source, bare
    model = _as_model(source, notes, options)
    _relax(model, options)
    return model, bare


def annotated(options: argparse.Namespace, arrays: bool = False) -> Any:
    """The annotated model; or if `arrays` are allowed, the `Problem` of an MPS or LP file."""
    source, notes = _read(options)
    direct = arrays and isinstance(source, LinearProgram) and (options.requests or options.ranges)
    if direct and is_plain(source):
        with suppress(NeedsModel), noting() as more, PauseGC():
            problem = _from_arrays(source, options)
            return replace(problem, notes=tuple(dict.fromkeys([*notes, *more, *problem.notes])))
    return _annotated_model(_as_model(source, notes, options), options)


def _read(options: argparse.Namespace) -> tuple[Any, list[str]]:
    path, data, name = options.model, options.data, options.model_name
    if is_python(path) or data or name or options.namespace:
        keywords = {"name": name, "namespaces": options.namespace, "encoding": options.encoding}
        return read_model(path, *data, **keywords), []
    with noting() as notes, PauseGC():
        return read_arrays(path, options.encoding), notes


def _as_model(source: Any, notes: list[str], options: argparse.Namespace) -> Any:
    model = to_model(source, options.model.name) if isinstance(source, LinearProgram) else source
    add_notes(model, notes)
    return model


def _relax(model: Any, options: argparse.Namespace) -> None:
    if options.relax_integers:
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)


def _from_arrays(source: LinearProgram, options: argparse.Namespace) -> AnyProblem:
    chosen = _in_order(_choose(Catalogue(source, bare=True), options))
    entries = [Entry(t.keyword, None, t.name, t.component, t.index, _BLOCK) for t in chosen]
    program = ArrayReader(source, entries)
    moves, within, notes = to_set(chosen, program.nominal, options.budget)
    if not moves.all():
        entries = [entries[i] for i in np.flatnonzero(moves)]
        program = ArrayReader(source, entries)
    shape = shape_of(within, Scope(_BLOCK, entries, program.nominal))
    problem = assemble(program, entries, shape, everything(len(entries)), "objective")
    return replace(problem, notes=(*notes, *problem.notes))


def _annotated_model(model: Any, options: argparse.Namespace) -> Any:
    path, data, name = options.model, options.data, options.model_name
    file = PythonFile(path, data, name, options.namespace, options.encoding)
    advise = partial(advice, file, model, options.requests) if is_python(path) else lambda _: None
    chosen = _choose(Catalogue(model, not is_python(path), advise), options)
    params = {target: span for target, span in chosen.items() if target.keyword == "params"}
    if params:
        with _advising(advise, params):
            model = rebuild(file, model, params)
    _relax(model, options)

    blocks = [b for b in model.block_data_objects(active=True) if isinstance(b, Uncertain)]
    if options.ignore_blocks:
        if blocks:
            names = listing([block.name for block in blocks])
            add_notes(model, [f"The file's own uncertainty, in {names}, was set aside."])
        while blocks:
            blocks.pop().deactivate()
    if not chosen and not blocks:
        example = "--vary 'NAME=10%'" if is_python(path) else "--rhs '*=5%'"
        raise RSAError(
            f"Nothing in '{path}' is marked as uncertain. Say what varies with --vary, --rhs, "
            f"--cost or --ranges, for example {example}. --list shows what could."
        )
    taken = {target.name for target in chosen}
    for entry in (entry for group in list_entries(blocks) for entry in group):
        if entry.name in taken:
            raise RSAError(
                f"'{entry.name}' already varies in the file's block '{entry.block}'. Leave it out, "
                "or set the file's blocks aside with --ignore-blocks."
            )
    if chosen:
        _add_block(model, _in_order(chosen), options.budget, advise)
    return model


@contextmanager
def _advising(advise: Advise, params: Iterable[Target]) -> Iterator[None]:
    """Add to a refusal of these Params the options that would do instead."""
    try:
        yield
    except RSAError as error:
        names = list(dict.fromkeys(target.component for target in params))
        blamed = [name for name in names if re.search(rf"'{re.escape(name)}['\[]", str(error))]
        found = advise((blamed or names)[0]) if blamed or len(names) == 1 else None
        if found is None:
            raise
        raise RSAError(f"{error} {found}") from error


def _choose(catalogue: Catalogue, options: argparse.Namespace) -> dict[Target, Interval]:
    """A later option overrides an earlier one, and the ranges file overrides them all."""
    chosen: dict[Target, Interval] = {}
    for request in options.requests:
        chosen |= dict.fromkeys(catalogue.requested(request), request.interval)
    for path in options.ranges:
        chosen |= read_ranges(
            path, catalogue.entries, options.encoding, options.decimal, options.sheet
        )
    return chosen


def _in_order(chosen: dict[Target, Interval]) -> dict[Target, Interval]:
    return dict(sorted(chosen.items(), key=lambda item: _ORDER.index(item[0].keyword)))


def _add_block(
    model: Any, chosen: Mapping[Target, Interval], budget: float | None, advise: Advise
) -> None:
    member = Catalogue(model, bare=False).member
    entries = [Entry(t.keyword, member(t), t.name, t.component, t.index, _BLOCK) for t in chosen]
    program = ProgramReader(model, the_objective(model), entries)
    with _advising(advise, [t for t in chosen if t.keyword == "params"]):
        _check_reached(entries, reached(program))
    moves, within, notes = to_set(chosen, program.nominal, budget)
    add_notes(model, notes)
    members: dict[str, list[Any]] = {keyword: [] for keyword in _ORDER}
    for i in np.flatnonzero(moves):
        members[entries[i].keyword].append(entries[i].member)
    model.add_component(unique_component_name(model, _BLOCK), Uncertain(**members, within=within))


def _check_reached(entries: list[Entry], used: Mask) -> None:
    params = [i for i, entry in enumerate(entries) if entry.keyword == "params"]
    if params and not used[params].any():
        names = listing(list(dict.fromkeys(entries[i].family for i in params)))
        raise RSAError(
            f"No active constraint, bound or cost uses the varied values of {names}. If the file "
            "takes those numbers from Python data instead, use --rhs or --cost."
        )
