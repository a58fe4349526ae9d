"""The parametric LP of an MPS or LP file, with no Pyomo model in between.

It is the very LP that `ProgramReader` gives for `to_model`, in a small share of the time.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core.base.component_namer import index_repr

from pyomo_rsa.modeling.entries import Entry
from pyomo_rsa.problem.arrays import Indices, Sparse, Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import diagonal, selection, sparse, stack
from pyomo_rsa.readers.matrix.linear_program import LinearProgram

_SIDES = {"rhs": (0, 1), "lower": (0,), "upper": (1,)}


def is_plain(lp: LinearProgram) -> bool:
    """Whether it has no integers and no empty row that fails, of which the Pyomo route speaks."""
    empty = np.diff(lp.matrix.indptr) == 0
    return not (lp.integer.any() or np.any(empty & ((lp.row_lower > 0) | (lp.row_upper < 0))))


def array_members(lp: LinearProgram, keyword: str) -> Iterator[tuple[str, Any, None]]:
    """What a `Catalogue` lists under this keyword."""
    for component, names, ends, keywords in (
        ("column", lp.column_names, [lp.lower, lp.upper], ("costs", "lower", "upper")),
        ("row", lp.row_names, [lp.row_lower, lp.row_upper], _SIDES),
    ):
        if keyword in keywords:
            finite = np.isfinite(ends)[list(_SIDES.get(keyword, ()))].any(axis=0)
            at = np.flatnonzero(finite | (keyword == "costs"))
            yield from ((component, names[i], None) for i in at.tolist())


class ArrayReader:
    """An entry's `family` is "row" or "column", and its `index` the name in the file."""

    def __init__(self, source: LinearProgram, entries: list[Entry]) -> None:
        (m, n), k = source.matrix.shape, len(entries)
        self._source, self.sense = source, -1 if source.maximize else 1
        # Rows and columns alike have two limits; the columns come second.
        ends = np.c_[[source.row_lower, source.row_upper], [source.lower, source.upper]]
        place, keyword = _places(source, entries), np.array([e.keyword for e in entries])
        moved = [np.isin(keyword, ("rhs", side)) for side in ("lower", "upper")]
        costs = keyword == "costs"
        shown = np.where(moved[1] & np.isfinite(ends[1, place]), ends[1, place], ends[0, place])
        self.nominal = np.where(costs, np.r_[np.zeros(m), source.costs][place], shown)
        below, above = (_marks(place, at, m + n) for at in moved)
        moving = np.array([np.diff(below.indptr), np.diff(above.indptr)]) > 0

        priced = place[costs] - m
        rows = source.matrix[np.flatnonzero(np.isfinite(ends[:, :m]).any(axis=0))]
        seen = np.r_[np.flatnonzero(source.costs), priced, rows.indices]
        columns = seen[np.sort(np.unique(seen, return_index=True)[1])]
        equal = (ends[0] == ends[1]) & (np.diff(sparse(below - above).indptr) == 0)
        nonneg = (ends[0] == 0) & ~moving[0] & ~equal
        nonneg[:m] = False
        wanted = np.isfinite(ends) & [~nonneg, ~equal]
        wanted[:, :m] &= moving[:, :m] | (np.diff(source.matrix.indptr) > 0)
        order = np.r_[np.arange(m), m + columns]
        position, side = np.nonzero(wanted[:, order].T)
        owner, sign = order[position], diagonal(1.0 - 2 * side)
        bodies = stack(source.matrix, diagonal(np.ones(n)))
        self.lp = ParametricLP(
            A=sparse(sign @ bodies[owner][:, columns]),
            b=sign @ ends[side, owner] + 0.0,
            B=sparse(sign @ stack(below, above)[side * (m + n) + owner]),
            equal=equal[owner],
            c=self.sense * source.costs[columns],
            C=sparse(self.sense * _marks(place, costs, m + n)[m + columns]),
            nonneg=nonneg[m + columns],
            d0=self.sense * source.offset,
            d=np.zeros(k),
        )
        self._columns = columns
        two_sided = np.isfinite(ends).all(axis=0) | (np.arange(m + n) >= m)
        kind = np.where(equal[owner], np.where(owner < m, 0, 3), (1 + side) * two_sided[owner])
        self.row_names = _RowNames(source, owner, kind)

    @property
    def column_names(self) -> list[str]:
        names = self._source.column_names
        return [_column(names[j]) for j in self._columns.tolist()]


def _column(name: str) -> str:
    """Pyomo's spelling, by a shortcut for the hundreds of thousands like `flow(a_1)`."""
    return f"column[{name!r}]" if "(" in name and name[0] != "|" else "column" + index_repr(name)


class _RowNames(Sequence[str]):
    """Spelt only when asked for, as a message needs one of several hundred thousand."""

    def __init__(self, source: LinearProgram, owner: Indices, kind: Indices) -> None:
        self._rows, self._columns = source.row_names, source.column_names
        self._owner, self._kind = owner, kind

    def __len__(self) -> int:
        return len(self._owner)

    def __getitem__(self, i: Any) -> Any:
        at, m = self._owner[i], len(self._rows)
        name = "row" + index_repr(self._rows[at]) if at < m else ""
        name = name or "column" + index_repr(self._columns[at - m])
        return ("{}", "lower({})", "upper({})", "fixed({})")[self._kind[i]].format(name)


def _places(source: LinearProgram, entries: list[Entry]) -> Indices:
    tables = {"row": (source.row_names, 0), "column": (source.column_names, len(source.row_names))}
    places = {
        family: dict(zip(names, range(start, start + len(names)), strict=True))
        for family, (names, start) in tables.items()
        if any(entry.family == family for entry in entries)
    }
    return np.array([places[entry.family][entry.index] for entry in entries], int)


def _marks(place: Indices, chosen: Vector, size: int) -> Sparse:
    """A one at the place of each chosen entry."""
    return sparse(selection(place, size).T @ diagonal(1.0 * chosen))
