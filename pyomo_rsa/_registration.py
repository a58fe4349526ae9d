"""Enters our plugins in Pyomo's factories without loading either the factories or the plugins.

Each name gets a placeholder as soon as its factory exists. The first call of a placeholder imports
`transforms.plugins`, whose classes then replace them all.
"""

from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from pyomo.common.dependencies import attempt_import

PLUGINS = {
    "rsa.bqp": "Write the best or worst case of an uncertain LP as a bilinear program.",
    "rsa.sdp": "Relax the best or worst case of an uncertain LP to a semidefinite program.",
    "rsa.clarabel": "Clarabel, for the conic models that rsa.sdp writes.",
    "rsa.scs": "SCS, for the conic models that rsa.sdp writes.",
}
_FACTORIES = {
    ("pyomo.core.base.transformation", "TransformationFactory"): ("rsa.bqp", "rsa.sdp"),
    ("pyomo.opt.base.solvers", "SolverFactory"): ("rsa.clarabel", "rsa.scs"),
}


def register() -> None:
    for (module, factory), names in _FACTORIES.items():
        # Pyomo calls back now if the module is loaded, and otherwise when anyone imports it.
        attempt_import(module, callback=partial(_reserve, factory, names))


def _reserve(factory_name: str, names: tuple[str, ...], module: ModuleType, found: bool) -> None:
    if found:
        factory = getattr(module, factory_name)
        for name in names:
            if name not in factory:
                factory.register(name, doc=PLUGINS[name])(partial(_create, factory, name))


def _create(factory: Any, name: str, /, **options: Any) -> Any:
    import_module("pyomo_rsa.transforms.plugins")
    return factory.get_class(name)(**options)
