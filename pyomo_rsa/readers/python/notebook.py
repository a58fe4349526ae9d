"""The code of a Jupyter notebook as plain Python. Shell commands are never run."""

import ast
import json
import re
from pathlib import Path

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import warn
from pyomo_rsa.readers.files import model_text

_AROUND_PYTHON = ("time", "timeit", "capture", "prun")
_MAY_MATTER = ("run", "cd", "load", "store", "writefile", "file")
_MAGIC = re.compile(r"(\s*)(?:[\w, ]+=\s*)?(?:%(\w+)\s*(.*)|!.*|\?.*|[\w.]+\?\??|(?:pip|conda) .*)")


def read_cells(path: Path) -> dict[str, str]:
    """The source of each code cell, under a label such as "cell 3". All cells are counted."""
    try:
        cells = {
            f"cell {number}": "".join(cell["source"])
            for number, cell in enumerate(json.loads(model_text(path, None))["cells"], 1)
            if cell["cell_type"] == "code"
        }
    except (ValueError, KeyError, TypeError):
        raise RSAError(
            f"'{path}' is not a notebook in format 4. Save it again from Jupyter, or as a .py file."
        ) from None
    return {label: _python(text, f"'{path}', {label}") for label, text in cells.items()}


def _python(text: str, place: str) -> str:
    """The cell with its lines where they were."""
    if whole := re.match(r"\s*%%(\w+).*", text):
        if whole[1] not in _AROUND_PYTHON:
            _skip(f"%%{whole[1]}", place)
            return ""
        text = "\n" * whole[0].count("\n") + text[whole.end() :]
    lines = text.split("\n")
    if lines[0][:1].isspace():  # IPython allows an indented cell
        indent = lines[0][: len(lines[0]) - len(lines[0].lstrip())]
        lines = [line.removeprefix(indent) for line in lines]
    # Only the parser can tell a magic from a line of a string, or of a formula with % or !=.
    while (at := _first_fault(lines)) is not None and (magic := _MAGIC.fullmatch(lines[at])):
        if magic[2] in _AROUND_PYTHON:
            lines[at] = re.sub(r"%\w+\s*(-\w\s*\d*\s+)*", "", lines[at], count=1)
            continue
        _skip(f"%{magic[2]}", place)
        if magic[2] is None and re.search("install|apt|wget", lines[at]):
            # What follows an installation asserts that it worked.
            lines = [re.sub(r"^(\s*)assert\b", r"\1_ = lambda:", line) for line in lines]
        end = at
        while lines[end].endswith("\\") and end + 1 < len(lines):
            end += 1
        lines[at : end + 1] = [magic[1] + "pass"] + [""] * (end - at)
    return "\n".join(lines)


def _first_fault(lines: list[str]) -> int | None:
    try:
        ast.parse("\n".join(lines))
    except SyntaxError as error:
        last = min(error.lineno or 1, len(lines)) - 1
        # The tokenizer may stumble further down, on a quote or a bracket in a shell command.
        for at in range(last):
            if _MAGIC.fullmatch(lines[at]) and _starts_statement(lines, at):
                return at
        return last
    return None


def _starts_statement(lines: list[str], at: int) -> bool:
    indent = lines[at][: len(lines[at]) - len(lines[at].lstrip())]
    try:
        ast.parse("\n".join([*lines[:at], indent + "pass"]))
    except SyntaxError:
        return False
    return True


def _skip(magic: str, place: str) -> None:
    if magic.lstrip("%") in _MAY_MATTER:
        warn(f"{place}: {magic} is not run. If the model needs it, write it in plain Python.")
