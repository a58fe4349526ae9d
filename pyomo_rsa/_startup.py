"""Starting a process of our own quickly."""

import sys
from importlib import import_module
from types import ModuleType

_UNUSED = ("scipy.stats", "scipy.spatial", "scipy.integrate")


def import_scipy_alone() -> None:
    """Pyomo answers an import of SciPy by loading these too, which doubles the time to start.

    SciPy loads them by itself if anyone asks.
    """
    held = [name for name in _UNUSED if name not in sys.modules]
    sys.modules.update({name: ModuleType(name) for name in held})
    try:
        import_module("scipy")
    finally:
        for name in held:
            del sys.modules[name]
