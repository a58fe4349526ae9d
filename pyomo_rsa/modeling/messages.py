"""Wording shared by refusals and warnings, and keeping the warnings for the report."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from pyomo_rsa.errors import RSAError, RSAWarning

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_NOTES = "_rsa_notes"
_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def listing(names: Sequence[str], most: int = 3) -> str:
    """The first few names, quoted, and a count of the rest."""
    shown = [f"'{name}'" for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    for notes in _listeners.get():
        notes.append(message)
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RSAWarning, stacklevel=level)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Collect what `warn` says, whether or not the user's filters let it show."""
    notes: list[str] = []
    token = _listeners.set((*_listeners.get(), notes))
    try:
        yield notes
    finally:
        _listeners.reset(token)


def add_notes(model: Any, notes: Iterable[str]) -> None:
    """Keep on a model that we built what every result of it, or of a clone, has to say."""
    if kept := notes_of(model, notes):
        setattr(model, _NOTES, kept)


def notes_of(model: Any, more: Iterable[str] = ()) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*getattr(model, _NOTES, ()), *more]))


def relaxed_integers(model: Any) -> list[str]:
    """A note on the variables that `core.relax_integer_vars` has left continuous, if any."""
    record = getattr(model, "_relaxed_integer_vars", None)
    relaxed = record.get(None, {}).values() if record is not None else ()
    names = [v.name for v, _ in relaxed if v.is_continuous() and not v.fixed]
    note = (
        f"Integer variables were relaxed to continuous ones: {listing(names)}. The range holds "
        "for the relaxed model only; with whole numbers the optimum can be worse."
    )
    return [note] if names else []


def not_for_integers(names: Sequence[str], what: str, verb: str = "Fix") -> RSAError:
    """The refusal of these integer variables by `what`, which is a subject and its verb."""
    subject, it = ("Variable {} is", "it") if len(names) == 1 else ("Variables {} are", "them")
    return RSAError(
        f"{subject.format(listing(names))} integer, and {what} continuous variables only. {verb} "
        f"{it}, or apply TransformationFactory('core.relax_integer_vars')."
    )


def warn_of_points(entries: Sequence[Any], basis: Any) -> None:
    """Warn of the blocks in which no entry moves: a row of `basis` is an entry's reach."""
    moving = {
        entry.block for entry, reach in zip(entries, abs(basis).sum(axis=1), strict=True) if reach
    }
    if still := list({entry.block: None for entry in entries if entry.block not in moving}):
        warn(
            f"Nothing can move in {listing(still)}: the set is a single point, as it is when a "
            "budget, radius or width is zero. Widen it to learn how sensitive the optimum is."
        )
