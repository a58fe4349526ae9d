"""Reading a model from a file of any supported kind."""

import os
from collections.abc import Sequence
from pathlib import Path

import pyomo.environ as pyo

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import add_notes, noting
from pyomo_rsa.readers.files import model_text
from pyomo_rsa.readers.matrix.linear_program import LinearProgram
from pyomo_rsa.readers.matrix.lp_file import looks_like_lp, read_lp
from pyomo_rsa.readers.matrix.mps_file import looks_like_mps, read_mps
from pyomo_rsa.readers.matrix.to_model import to_model
from pyomo_rsa.readers.python.python_file import PythonFile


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
        path: The model. A `.py` file or a notebook is run as code.
        data: Data files for an abstract model.
        name: Which model of a Pyomo file to take, the function that builds it, or a call.
        namespaces: The namespaces of the data files to use.
        encoding: The code page of an MPS, LP or data file that is not Unicode.
    """
    path = Path(path)
    with noting() as notes:
        if is_python(path):
            files = [Path(file) for file in data]
            model = PythonFile(path, files, name, namespaces, encoding).build()
        elif data or name or namespaces:
            raise RSAError(
                f"'{path}' is not a .py file, so it takes no data files, model name or namespace."
            )
        else:
            model = to_model(read_arrays(path, encoding), path.name)
    add_notes(model, notes)
    return model


def read_arrays(path: Path, encoding: str | None = None) -> LinearProgram:
    """The LP of an MPS or LP file, without the cost of a Pyomo model."""
    text = model_text(path, encoding)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".mps" or looks_like_mps(text):
        return read_mps(path, text)
    if suffix == ".lp" or looks_like_lp(text):
        return read_lp(path, text)
    raise RSAError(f"'{path}' is not a model that can be read. Give a .py, .ipynb, MPS or LP file.")


def is_python(path: Path) -> bool:
    return path.suffix.lower() in (".py", ".ipynb")
