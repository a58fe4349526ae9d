"""The entries that a set is laid over, and reading a user's numbers against them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core import value

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.entries import Entry, members
from pyomo_rsa.modeling.messages import listing, warn
from pyomo_rsa.modeling.sets.alignment import (
    LabelError,
    is_default,
    is_labelled,
    keys_of,
    positions,
)
from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.matrices import sparse


@dataclass(frozen=True)
class Scope:
    """Some entries of a block, or the factors behind them."""

    block: str
    entries: Sequence[Entry]
    nominal: Vector
    noun: str = "entries"
    labels: Sequence[Any] = ()  # of the factors, if their loadings came with any

    @property
    def size(self) -> int:
        return len(self.entries)

    def names(self, mask: Any) -> str:
        return listing([self.entries[i].name for i in np.flatnonzero(mask).tolist()])

    def refuse(self, message: str) -> RSAError:
        return RSAError(f"In block '{self.block}', {message}")

    def factors(self, count: int, labels: Sequence[Any] = ()) -> "Scope":
        entries = [Entry("", None, f"factor {i}", "", i, self.block) for i in range(count)]
        return Scope(self.block, entries, np.zeros(count), "factors", labels)

    def numbers(self, given: Any, what: str) -> Vector:
        """An array of any shape, from numbers, Params or expressions of them."""
        try:
            if hasattr(given, "is_indexed") and given.is_indexed():
                given = list(given.values())
            if hasattr(given, "is_expression_type"):
                given = value(given)
            array = np.asarray(given)
            if array.dtype == object:
                array = np.array([value(item) for item in array.flat]).reshape(array.shape)
            if array.dtype.kind not in "biuf":
                raise TypeError
        except (TypeError, ValueError):
            raise self.refuse(
                f"{what} is not made of numbers, or its rows differ in length. Give plain "
                "numbers, such as 0.1 for 10%."
            ) from None
        if np.isnan(array).any():
            raise self.refuse(f"{what} holds NaN. Give a number in its place.")
        return array.astype(float)

    def number(self, given: Any, what: str) -> float:
        """One nonnegative number."""
        array = self.numbers(given, what)
        if array.ndim or array < 0:
            raise self.refuse(f"{what} is {array}. Give one number that is not negative.")
        return float(array)

    def each(self, given: Any, what: str) -> Vector:
        """A value for each entry, from a number, a sequence or a mapping."""
        if is_labelled(given):
            if given.ndim == 2 and 1 in given.shape:
                given = given.iloc[:, 0] if given.shape[1] == 1 else given.iloc[0]
            if given.ndim == 1:
                given = self.aligned(given, what, 0, shared=True)
        elif is_mapping(given):
            given = self.look_up(given, what)
        array = self.numbers(given, what)
        if array.ndim and array.shape != (self.size,):
            found = f"{len(array)} values" if array.ndim == 1 else f"shape {array.shape}"
            raise self.refuse(
                f"{what} has {found} for {self.size} {self.noun}. Give one number, one for each "
                "in order, or a mapping by index or name."
            )
        return np.broadcast_to(array, self.size).copy()

    def widths(self, given: Any, what: str) -> Vector:
        widths = self.each(given, what)
        if (widths < 0).any():
            raise self.refuse(
                f"{what} is negative for {self.names(widths < 0)}. A width reaches to both sides "
                "of the nominal value; for an uneven range use Box(lower=, upper=)."
            )
        return widths

    def matrix(self, given: Any, what: str, axis: int) -> Sparse:
        """A finite matrix whose rows (axis 0) or columns (axis 1) are the entries."""
        if is_labelled(given):
            given = self.aligned(given, what, axis if given.ndim == 2 else 0)
        elif axis and isinstance(given, list | tuple):
            given = [self.aligned(row, what, 0) if is_labelled(row) else row for row in given]
        array = given if sp.issparse(given) else self.numbers(given, what)
        if array.ndim == 1:
            array = array.reshape((1, -1) if axis else (-1, 1))
        if array.ndim != 2 or array.shape[axis] != self.size:
            raise self.refuse(
                f"{what} has shape {array.shape}. Give it one {'column' if axis else 'row'} for "
                f"each of the {self.size} {self.noun}."
            )
        matrix = sparse(array)
        if not np.isfinite(matrix.data).all():
            raise self.refuse(f"{what} holds NaN or an infinite number. Give finite numbers.")
        return matrix

    def order(
        self, labels: Any, what: str = "the matrix's index", shared: bool = False, keys: Any = None
    ) -> list[int]:
        """Where each entry, or else each of `keys`, is among a table's labels."""
        keys = keys or [[*self.labels[i : i + 1], *keys_of(e)] for i, e in enumerate(self.entries)]
        try:
            return positions(labels, keys, shared)
        except LabelError as error:
            if shared or not (error.unmatched or is_default(labels)) or len(labels) != len(keys):
                raise self.refuse(f"{what} {error}") from None
        warn(
            f"In block '{self.block}', {what} does not name the entries, so it is read by "
            "position. Label them, or pass .to_numpy()."
        )
        return list(range(len(keys)))

    def aligned(self, table: Any, what: str, axis: int, **options: Any) -> Any:
        """A Series or frame with one axis put in `order`."""
        where = f"the {'column ' * axis}index of {what}"
        table = table.take(self.order(table.axes[axis], where, **options), axis=axis)
        for at in np.argwhere(table.isna().to_numpy())[:1]:
            cell = ", ".join(str(names[i]) for names, i in zip(table.axes, at, strict=True))
            raise self.refuse(f"{what} holds NaN at [{cell}]. Give a number in its place.")
        return table

    def look_up(self, given: Any, what: str) -> list[Any]:
        if hasattr(given, "is_indexed"):
            table = {index: member for index, member, _ in members(given)}
        else:
            table = {k.name if hasattr(k, "ctype") else k: item for k, item in given.items()}
        found, missing = [], []
        for i, entry in enumerate(self.entries):
            keys = [*self.labels[i : i + 1], *keys_of(entry)]
            matches = [table[key] for key in keys if key in table]
            found += matches[:1]
            missing.append(not matches)
        if len(found) < self.size:
            raise self.refuse(
                f"{what} has no value for {self.names(missing)}. Give one for each "
                f"of the {self.size} {self.noun}, by index or by name."
            )
        return found


def is_mapping(given: Any) -> bool:
    """Whether this is a dict, a pandas Series, an indexed Param or the like."""
    return given.is_indexed() if hasattr(given, "is_indexed") else hasattr(given, "items")
