"""Reading a model from a file of any supported kind."""

import os
from pathlib import Path

import pyomo.environ as pyo

from pyomo_rsa.cli.matrix_file import read_matrix_file


def read_model(path: str | os.PathLike[str]) -> pyo.ConcreteModel:
    """Read an MPS or LP file as a model with `column[name]`, `row[name]` and `objective`."""
    path = Path(path)
    return read_matrix_file(path, Path(path.name.lower().removesuffix(".gz")).suffix)
