"""Reading a model from a file of any supported kind."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import pyomo.environ as pyo

from pyomo_rsa.cli.files import model_text
from pyomo_rsa.cli.matrix_file import looks_like_mps, read_lp, read_mps
from pyomo_rsa.cli.python_file import PythonFile
from pyomo_rsa.errors import RSAError


def read_model(
    path: str | os.PathLike[str],
    *data: str | os.PathLike[str],
    name: str | None = None,
    namespaces: Sequence[str] = (),
    encoding: str | None = None,
) -> pyo.ConcreteModel:
    """Read an MPS or LP file, gzipped or not, or run a Pyomo file as `pyomo solve` does.

    An MPS or LP file gives a model with `column[name]`, `row[name]` and `objective`:

        m = rsa.read_model("plan.mps")
        m.demand = rsa.Uncertain(rhs=[m.row["DEM1"]], within=rsa.Box(relative=0.05))

    Args:
        path: The model. A `.py` file is run as code.
        data: Data files for an abstract model.
        name: Which model of a Pyomo file to take, or the function that builds it.
        namespaces: The namespaces of the data files to use.
        encoding: The code page of an MPS, LP or data file that is not Unicode.
    """
    path = Path(path)
    if is_python(path):
        return PythonFile(path, [Path(file) for file in data], name, namespaces, encoding).build()
    text = model_text(path, encoding)
    if data or name or namespaces:
        raise RSAError(
            f"'{path}' is not a .py file, so it takes no data files, model name or namespace."
        )
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".mps" or looks_like_mps(text):
        return read_mps(path, text)
    if suffix == ".lp" or re.search(r"^[ \t]*(min|max)imi[sz]e[ \t]*$", text, re.M | re.I):
        return read_lp(path, text)
    raise RSAError(
        f"'{path}' is not a model that can be read. Give a Pyomo .py file, or an MPS or LP file."
    )


def is_python(path: Path) -> bool:
    return path.suffix.lower() == ".py"
