"""The sections of an MPS file, and the fields of their lines in free and in fixed format."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

_NOT_LINEAR = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QUADS"), "a quadratic objective"),
    "QCMATRIX": "a quadratic constraint",
    "CSECTION": "a cone",
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "INDICATORS": "indicator constraints",
    **dict.fromkeys(("GENCONS", "PWLCON", "PWLNAM"), "general constraints"),
    "PWLOBJ": "a piecewise-linear objective",
}
_SET_APART = ("LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS")
_ALONE = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", "OBJSENSE?", "OBJSEN", "OBJNAME")
# Rows and columns may be named like sections. Their lines differ in that they hold a number.
_HEADER = re.compile(
    rf"\n(?:[ \t]*+({'|'.join((*_ALONE, *_NOT_LINEAR, *_SET_APART))})"
    r"|[ \t]*+(OBJSEN(?:SE?)?|OBJNAME|QSECTION|QCMATRIX):?[ \t]+([^\s\d.+-]\S*)"
    r"|(RHS|RANGES|BOUNDS)[ \t]+([^\s\d.+-]\S*)"
    r"|(OBJNAME|QSECTION|QCMATRIX)[ \t]+(\S+)|(CSECTION)[ \t].*(?:CONE|QUAD))[ \t]*(?=\n)",
    re.I,
)
_FIELDS = [slice(*ends) for ends in ((0, 4), (4, 12), (14, 22), (22, 39), (39, 47), (47, 72))]
_GAPS = [slice(*ends) for ends in ((3, 4), (12, 14), (22, 23), (38, 39), (47, 48))]
_FORTRAN = str.maketrans("dD\u2212", "ee-")


class MPSFault(Exception):
    """What is wrong with a line."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__(reason)
        self.line = line


@dataclass(frozen=True)
class Section:
    """`line` is that of the header. The text before the first header is the section NAME."""

    name: str
    line: int
    argument: str
    body: str

    def records(self, fixed: bool = False) -> Iterator[tuple[int, list[str]]]:
        """The number and the fields of each line of data."""
        for line, text in enumerate(self.body.split("\n"), self.line):
            words = text.split()
            if words and (words[0][0] != "*" or (text[0] != "*" and self._is_data(words))):
                yield line, self._fixed_fields(line, text) if fixed else words

    def _is_data(self, words: list[str]) -> bool:
        """Whether an indented line that starts with a star holds a name, and is no comment."""
        named = self.name in ("COLUMNS", "RHS", "RANGES") and words[0].strip("*")
        return bool(named) and len(words) in (3, 5) and is_number(words[2])

    def _fixed_fields(self, line: int, text: str) -> list[str]:
        if self.name == "ROWS":
            kind, *name = text.split(None, 1)
            if len(text.split()) > 2 and len(name[0].rstrip()) > 8:
                raise MPSFault(line, "a name with spaces may have at most 8 characters")
            return [kind, *map(str.strip, name)]
        if "'MARKER'" in text:
            return ["", *text[text.index("'MARKER'") :].split()]
        # People count columns in letters, and programs often in bytes.
        if not "".join(text[at] for at in _GAPS).strip():
            fields = [text[at].strip() for at in _FIELDS]
        elif not b"".join(text.encode()[at] for at in _GAPS).strip():
            fields = [text.encode()[at].decode(errors="replace").strip() for at in _FIELDS]
        else:
            raise MPSFault(line, "with spaces in names, the fields must be in the fixed columns")
        if self.name == "COLUMNS" and not any(fields[:2]):  # the column of the line above
            return ["", *filter(None, fields)]
        return list(filter(None, fields))


def sections(text: str) -> list[Section]:
    """The sections up to ENDATA. One that takes the file beyond an LP is refused."""
    if not text.strip():
        raise MPSFault(0, "it is empty, so it ends before ENDATA")
    if "$" in text:
        text = re.sub(r"[ \t]\$(?:[ \t].*|$)", "", text, flags=re.M)  # a comment at a line's end
    text = f"\n{text}\n"
    found, name, argument, line, start = [], "NAME", "", 0, 0
    for header in _HEADER.finditer(text):
        word, *rest = filter(None, header.groups())
        if word.upper() == name and (header[4] or name == "ENDATA"):
            continue  # a line of a vector that is named like its section, or a second ENDATA
        found.append(Section(name, line, argument, text[start : header.start()]))
        line += text.count("\n", start, header.end())
        if name == "ENDATA":
            raise MPSFault(line, "a section follows ENDATA. Keep one model, with ENDATA at its end")
        name = "OBJSENSE" if word.upper().startswith("OBJSEN") else word.upper()
        argument, start = "".join(rest), header.end()
    if name != "ENDATA":
        raise MPSFault(0, "the file ends before ENDATA")
    for section in found:
        what = _NOT_LINEAR.get(section.name, "")
        ends = (words[-1] for _, words in section.records())
        if what and any("quadratic" not in what or _spelled(end) != 0 for end in ends):
            raise MPSFault(section.line, f"it has {what}. Only linear programs can be analysed")
        if section.name in _SET_APART and any(section.records()):
            raise MPSFault(section.line, f"a {section.name} section is not read. Move it to ROWS")
    return found


def number(line: int, word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = _spelled(word)
    if math.isnan(value):
        raise MPSFault(line, f"'{word}' is not a number. Write it as in -1234.5 or 1.2E+03")
    return value


def is_number(word: str) -> bool:
    return not math.isnan(_spelled(word))


def _spelled(word: str) -> float:
    try:
        return float(word.translate(_FORTRAN))
    except ValueError:
        return math.nan
