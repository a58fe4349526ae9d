"""Optional libraries, which are imported only when a feature needs them."""

from importlib import import_module
from types import ModuleType

from pyomo_rsa.errors import RSAError


class MissingExtraError(RSAError):
    """An optional library is not installed, or does not load."""


def require(module: str, purpose: str, *, package: str = "") -> ModuleType:
    """The module. `purpose` is the subject of the refusal, as in "A workbook needs openpyxl".

    `package` is what to install, if that is not the start of the module's name.
    """
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        absent = isinstance(error, ModuleNotFoundError) and f"{error.name}.".startswith(
            f"{package}."
        )
        state = "" if absent else f", which does not load ({error})"
        raise MissingExtraError(
            f"{purpose[:1].upper()}{purpose[1:]} needs {package}{state}. "
            f"Install it with: pip install {package}"
        ) from None
