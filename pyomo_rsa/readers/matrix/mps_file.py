"""MPS files, read whole or not at all.

HiGHS's reader is not used: it drops or changes without a word what it does not expect, and in
different ways for the free and the fixed format.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, warn
from pyomo_rsa.readers.matrix.linear_program import LinearProgram, checked
from pyomo_rsa.readers.matrix.mps_layout import MPSFault, Section, number, sections
from pyomo_rsa.readers.matrix.mps_limits import (
    Records,
    column_bounds,
    pairs,
    row_limits,
    row_values,
)

_SENSE = re.compile(r"(MAX|MIN)(?:IMI[SZ]E|IMUM)?", re.I)
_MISSPELT = re.compile(r"OBJ(?!ECT$)", re.I)  # OBJECT BOUND only gives a known bound


def looks_like_mps(text: str) -> bool:
    rows = r"^[ \t]*ROWS[ \t]*\n(?:[ \t]*\n|\*.*\n)*\s*[NLGE]\s"
    return re.search(rows, text[:1_000_000], re.M | re.I) is not None


def read_mps(path: Path, text: str) -> LinearProgram:
    try:
        with PauseGC():
            lp, doubts = _in_either_format(sections(text))
    except MPSFault as fault:
        where = ""
        if fault.line:
            shown = " ".join(text.split("\n", fault.line)[fault.line - 1].split())
            where = f", line {fault.line} ({shown[:60]!r})"
        reason = str(fault).rstrip(".")[:400]
        raise RSAError(f"Cannot read '{path}' as an MPS file{where}: {reason}.") from None
    for doubt in doubts:
        warn(f"'{path}' {doubt}")
    return checked(path, lp)


def _in_either_format(parts: list[Section]) -> tuple[LinearProgram, list[str]]:
    """A name with a space, or a blank one, makes the free reading fail."""
    readers = _MPSReader(parts, fixed=False), _MPSReader(parts, fixed=True)
    faults = []
    for reader in readers:
        try:
            return reader.read(), reader.doubts
        except MPSFault as fault:
            faults.append(fault)
    raise max(faults, key=lambda fault: fault.line or np.inf)  # the reading that got further


class _MPSReader:
    def __init__(self, parts: list[Section], fixed: bool) -> None:
        self._parts, self._fixed = parts, fixed
        self.doubts: list[str] = []
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._columns: dict[str, int] = {}
        self._marked: list[int] = []

    def read(self) -> LinearProgram:
        maximize = self._maximize()
        self._read_rows()
        objective = self._objective()
        at_rows, at_columns, values = self._read_columns()
        kinds = np.array(self._kinds)
        rhs = row_values("RHS", self._records("RHS"), self._rows)
        ranges = row_values("RANGES", self._records("RANGES"), self._rows)
        row_lower, row_upper = row_limits(kinds, rhs, ranges)
        lower, upper, integer, stated = column_bounds(self._records("BOUNDS"), self._columns)
        names = list(self._columns)
        if starred := [name for name in names if name[0] == "*"]:
            self.doubts.append(f"has {listing(starred)}, read as a column. Unindent a comment.")
        integer[self._marked] = True
        if binary := [j for j in self._marked if j not in stated]:
            upper[binary] = 1.0
            self.doubts.append(
                f"gives no bounds for the integer {listing([names[j] for j in binary])}, so 0 and "
                "1 are taken, as by most solvers. State the bounds if that is wrong."
            )
        matrix = sparse.csr_array((values, (at_rows, at_columns)), shape=(len(kinds), len(names)))
        kept = np.flatnonzero(kinds != "N")
        return LinearProgram(
            column_names=names,
            row_names=[name for name, i in self._rows.items() if self._kinds[i] != "N"],
            maximize=maximize,
            costs=matrix[[objective]].toarray()[0],
            offset=0.0 - rhs.get(objective, 0.0),
            matrix=matrix[kept],
            row_lower=row_lower[kept],
            row_upper=row_upper[kept],
            lower=lower,
            upper=upper,
            integer=integer,
        )

    def _records(self, name: str) -> Records:
        for part in self._parts:
            if part.name == name:
                yield from part.records(self._fixed)

    def _settings(self, name: str) -> Iterator[tuple[int, str]]:
        """The values of a section that holds just one, on the header's line or below it."""
        for part in self._parts:
            if part.name == name:
                given = [(part.line, part.argument)] if part.argument else []
                given += [(line, " ".join(w)) for line, w in part.records() if not _is_title(w)]
                if not given:
                    self.doubts.append(f"gives {name} no value in line {part.line}. Is one lost?")
                yield from given

    def _maximize(self) -> bool:
        stated = list(self._settings("OBJSENSE"))
        for line, words in self._parts[0].records():
            if _is_title(words):
                continue
            if (_SENSE.fullmatch(words[-1]) and len(words) <= 2) or _MISSPELT.match(words[0]):
                stated.append((line, " ".join(words)))
            else:
                self.doubts.append(f"has text in line {line}, before ROWS, which is passed over.")
        senses = set()
        for line, word in stated:
            if not (sense := _SENSE.fullmatch(word)):
                raise MPSFault(line, "the sense is not clear. Write OBJSENSE, then MAX or MIN")
            senses.add(sense[1].upper())
            if len(senses) > 1:
                raise MPSFault(line, "the sense is both MAX and MIN. Keep one")
        # PuLP writes only this comment.
        if not senses and re.search(r"^\* ?SENSE: ?Max", self._parts[0].body, re.M | re.I):
            self.doubts.append("gives its sense only in the comment '*SENSE:Maximize'. Maximising.")
            return True
        return "MAX" in senses

    def _read_rows(self) -> None:
        rows, kinds = self._rows, self._kinds
        for line, words in self._records("ROWS"):
            if len(words) > 2 and words[2][0] == "$":
                words = words[:2]
            kind = words[0].upper()
            if len(words) != 2 or kind not in ("N", "L", "G", "E"):
                raise MPSFault(line, "a line of ROWS needs N, L, G or E, and then one name")
            if rows.setdefault(words[1], len(kinds)) < len(kinds):
                raise MPSFault(line, f"there is more than one row named '{words[1]}'. Rename one")
            kinds.append(kind)

    def _objective(self) -> int:
        named = list(self._settings("OBJNAME"))
        for line, name in named:
            if name not in self._rows or self._kinds[self._rows[name]] != "N":
                raise MPSFault(
                    line,
                    f"the objective '{name}' is not an N row. Name one, or remove OBJNAME to take "
                    "the first N row",
                )
            if name != named[0][1]:
                raise MPSFault(line, "OBJNAME names two objectives. Keep one")
        if "N" not in self._kinds:
            raise MPSFault(0, "it has no objective. Add an N row to ROWS")
        return self._rows[named[0][1]] if named else self._kinds.index("N")

    def _read_columns(self) -> tuple[list[int], list[int], list[float]]:
        rows, columns = self._rows, self._columns
        at_rows, at_columns, values = [], [], []
        last_in = [-1] * len(rows)  # the last column with an entry in each row
        name, j, marking = "", -1, False
        for line, words in self._records("COLUMNS"):
            if len(words) == 3 and (i := rows.get(words[1])) is not None:
                entries = [(i, number(line, words[2]))]
            elif len(words) == 3 and words[1].strip("'\"").upper() == "MARKER":
                marking = _marking(line, words[2], marking)
                continue
            else:
                entries = pairs(line, words[1:], rows, "COLUMNS")
            if words[0] != name and words[0]:
                name, j = words[0], j + 1
                if columns.setdefault(name, j) < j:
                    raise MPSFault(
                        line,
                        f"there is more than one column named '{name}'. Rename one, or keep the "
                        "column's lines together",
                    )
                if marking:
                    self._marked.append(j)
            elif j < 0:
                raise MPSFault(line, "the column has no name")
            for i, value in entries:
                if not value:
                    continue
                if last_in[i] == j:
                    row = list(rows)[i]
                    raise MPSFault(line, f"'{name}' has a duplicate value in row '{row}'. Keep one")
                last_in[i] = j
                at_rows.append(i)
                at_columns.append(j)
                values.append(value)
        if not columns:
            raise MPSFault(0, "it defines no variables")
        return at_rows, at_columns, values


def _is_title(words: list[str]) -> bool:
    return words[0].upper() == "NAME" and len(words) > 1 or words == ["NAME"]


def _marking(line: int, word: str, before: bool) -> bool:
    """Whether the columns after a marker are integer."""
    expected = "INTEND" if before else "INTORG"
    if word.strip("'\"").upper() != expected:
        raise MPSFault(
            line, f"the marker should be '{expected}'. Others, such as SOS, are not read"
        )
    return not before
