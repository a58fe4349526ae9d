"""Checking that the outputs can be written, and would destroy nothing that was read."""

import argparse
import os
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path

from pyomo_rsa._extras import require
from pyomo_rsa.cli.flags import OUTPUTS
from pyomo_rsa.errors import RSAError

# Python does not see every file that a model reads: a compiled library may open one by itself.
_INPUT_SUFFIXES = {
    *(".py", ".ipynb", ".dat", ".mps", ".lp", ".gz", ".zip", ".csv", ".tsv", ".tab"),
    *(".yaml", ".yml", ".toml", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".db", ".sqlite"),
    *(".sqlite3", ".duckdb", ".parquet", ".feather", ".h5", ".hdf5", ".nc", ".npy", ".npz", ".pkl"),
}
# How the main table of a result, a sweep, a tolerance, a ranging and a plan starts.
_HEADINGS = (
    '"name","best","nominal","worst","best_effect"',
    '"scale","best","nominal","worst","best_bound"',
    '"name","nominal","scenario"',
    '"name","value","down","up","lower","upper"',
    '"name","robust","nominal"',
)


def check_outputs(options: argparse.Namespace, opened: Iterable[str] = ()) -> None:
    """Refuse, before the long run, a path that cannot be written or would destroy an input."""
    taken = {Path(file): "a file that the model reads" for file in opened if os.path.isfile(file)}
    taken |= dict.fromkeys([options.model, *options.data, *options.ranges], "an input")
    if options.xlsx is not None:
        require("openpyxl", "--xlsx")
    for option, name in ((f"--{kind}", getattr(options, kind)) for kind in OUTPUTS):
        if name is None or name == "-":
            continue
        path = Path(name)
        try:
            for other, role in taken.items():
                if _same_file(path, other):
                    raise RSAError(
                        f"{option} '{name}' would overwrite {role}. Choose another path."
                    )
            if path.is_dir() or name.endswith(("/", os.sep)):
                raise RSAError(f"{option} '{name}' is a folder. Give the path of a file.")
            real = Path(os.path.realpath(path))
            suffixes = {path.suffix.lower(), real.suffix.lower()} & _INPUT_SUFFIXES
            if path.is_file() and suffixes and not _is_earlier_table(option, real):
                raise RSAError(
                    f"{option} '{name}' would overwrite what looks like a model or its data. "
                    "Choose another path."
                )
            if path.exists() and not os.access(path, os.W_OK):
                raise RSAError(f"{option} '{name}' is read-only. Choose another path.")
            if path.is_file() or not path.exists():
                tempfile.TemporaryFile(dir=real.parent).close()
        except OSError as error:
            missing = isinstance(error, FileNotFoundError)
            reason = "its folder does not exist" if missing else error.strerror
            raise RSAError(f"{option} '{name}' cannot be written: {reason}.") from None
        taken[path] = f"the output of {option}"


def _is_earlier_table(option: str, path: Path) -> bool:
    """Whether this option wrote the file, and no spreadsheet program has saved it since."""
    if option == "--csv":
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.readline(200).startswith(_HEADINGS)
    if option != "--xlsx":
        return False
    try:
        with path.open("rb") as data, warnings.catch_warnings(action="ignore"):
            book = require("openpyxl", option).load_workbook(data, read_only=True)
            firsts = [next(sheet.values, ()) for sheet in book.worksheets[:2]]
    except Exception:  # whatever it is, it is not ours
        return False
    lines = [",".join(f'"{cell}"' for cell in cells) for cells in firsts]
    return not book.properties.lastModifiedBy and any(line.startswith(_HEADINGS) for line in lines)


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() or second.exists():
        return first.exists() and second.exists() and first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)
