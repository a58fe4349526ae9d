"""Robust sensitivity analysis of linear programs.

Mark what is uncertain in a Pyomo LP with `Uncertain`, then call `analyze` for the best and the
worst optimum over every scenario. Importing the package registers the transformations `rsa.bqp`
and `rsa.sdp` and the solvers `rsa.clarabel` and `rsa.scs`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from pyomo_rsa import _registration
from pyomo_rsa.errors import RSAError, RSAWarning, SolverUnavailableError

# Each name loads on first use, so that `--help` and other `pyomo` commands do not wait for SciPy.
_MODULES = {
    "analysis.analyze": ("analyze",),
    "analysis.crosscheck": ("Crosscheck", "crosscheck"),
    "analysis.result": ("Case", "Result"),
    "analysis.sweep": ("Sweep", "sweep"),
    "analysis.tolerance": ("Tolerance", "tolerance"),
    "analysis.value_map": ("ValueMap", "value_map"),
    "cli.models": ("read_model",),
    "modeling.sets": ("Ball", "Box", "Budget", "Ellipsoid", "Factors", "Hull", "Polyhedron"),
    "modeling.uncertain": ("Uncertain",),
    "transforms.recover": ("recover",),
}

if TYPE_CHECKING:
    from pyomo_rsa.analysis.analyze import analyze
    from pyomo_rsa.analysis.crosscheck import Crosscheck, crosscheck
    from pyomo_rsa.analysis.result import Case, Result
    from pyomo_rsa.analysis.sweep import Sweep, sweep
    from pyomo_rsa.analysis.tolerance import Tolerance, tolerance
    from pyomo_rsa.analysis.value_map import ValueMap, value_map
    from pyomo_rsa.cli.models import read_model
    from pyomo_rsa.modeling.sets import Ball, Box, Budget, Ellipsoid, Factors, Hull, Polyhedron
    from pyomo_rsa.modeling.uncertain import Uncertain
    from pyomo_rsa.transforms.recover import recover
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(_import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})


__version__ = "0.1.0"
__all__ = [
    "Ball",
    "Box",
    "Budget",
    "Case",
    "Crosscheck",
    "Ellipsoid",
    "Factors",
    "Hull",
    "Polyhedron",
    "RSAError",
    "RSAWarning",
    "Result",
    "SolverUnavailableError",
    "Sweep",
    "Tolerance",
    "Uncertain",
    "ValueMap",
    "analyze",
    "crosscheck",
    "read_model",
    "recover",
    "sweep",
    "tolerance",
    "value_map",
]

_registration.register()
