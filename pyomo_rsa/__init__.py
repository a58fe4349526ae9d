"""Robust sensitivity analysis of linear programs.

Mark what is uncertain in a Pyomo LP with `Uncertain`, then call `analyze` for the best and the
worst optimum over every scenario. Importing the package registers the transformations `rsa.bqp`
and `rsa.sdp` and the solvers `rsa.clarabel` and `rsa.scs`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from pyomo_rsa import _moved, _registration
from pyomo_rsa._version import __version__ as __version__
from pyomo_rsa.errors import RSAError, RSAWarning, SolverUnavailableError

# Each name loads on first use, so that `--help` and other `pyomo` commands do not wait for SciPy.
_MODULES = {
    "analysis.analyze": ("analyze",),
    "studies.crosscheck": ("Crosscheck", "crosscheck"),
    "analysis.result": ("Case", "Result"),
    "studies.ranging": ("Ranging", "ranging"),
    "studies.plans.robust_plan": ("RobustPlan", "robust_plan"),
    "studies.sweep": ("Sweep", "sweep"),
    "studies.tolerance": ("Tolerance", "tolerance"),
    "studies.value_map": ("ValueMap", "value_map"),
    "readers.models": ("read_model",),
    "modeling.sets": ("Ball", "Box", "Budget", "Ellipsoid", "Factors", "Hull", "Polyhedron"),
    "modeling.uncertain": ("Uncertain",),
    "transforms.recover": ("recover",),
}

if TYPE_CHECKING:
    from pyomo_rsa.analysis.analyze import analyze
    from pyomo_rsa.analysis.result import Case, Result
    from pyomo_rsa.modeling.sets import Ball, Box, Budget, Ellipsoid, Factors, Hull, Polyhedron
    from pyomo_rsa.modeling.uncertain import Uncertain
    from pyomo_rsa.readers.models import read_model
    from pyomo_rsa.studies.crosscheck import Crosscheck, crosscheck
    from pyomo_rsa.studies.plans.robust_plan import RobustPlan, robust_plan
    from pyomo_rsa.studies.ranging import Ranging, ranging
    from pyomo_rsa.studies.sweep import Sweep, sweep
    from pyomo_rsa.studies.tolerance import Tolerance, tolerance
    from pyomo_rsa.studies.value_map import ValueMap, value_map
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
    "Ranging",
    "Result",
    "RobustPlan",
    "SolverUnavailableError",
    "Sweep",
    "Tolerance",
    "Uncertain",
    "ValueMap",
    "analyze",
    "crosscheck",
    "ranging",
    "read_model",
    "recover",
    "robust_plan",
    "sweep",
    "tolerance",
    "value_map",
]

_moved.register()
_registration.register()
