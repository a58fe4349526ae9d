"""The former names of modules. A pickle names the module in which its class then stood."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "analysis.crosscheck": "studies.crosscheck",
    "analysis.sweep": "studies.sweep",
    "analysis.tolerance": "studies.tolerance",
    "analysis.value_map": "studies.value_map",
    "cli.models": "readers.models",
    "transforms.records": "transforms.provenance",
}


class _Alias(ModuleType):
    """It imports nothing until a name is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"pyomo_rsa.{_MOVED[self.__name__.split('.', 1)[1]]}"), name)


def register() -> None:
    for old in _MOVED:
        sys.modules[f"pyomo_rsa.{old}"] = _Alias(f"pyomo_rsa.{old}")
