"""Wording shared by refusals and warnings."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from pyomo_rsa.errors import RSAWarning

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def listing(names: Sequence[str], most: int = 3) -> str:
    """The first few names, quoted, and a count of the rest."""
    shown = [f"'{name}'" for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RSAWarning, stacklevel=level)
