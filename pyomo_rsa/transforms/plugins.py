"""Importing this module registers the transformations and the solvers with Pyomo."""

from functools import partial
from typing import Any, NoReturn

from pyomo.core import TransformationFactory
from pyomo.opt import SolverFactory as LegacyFactory
from pyomo.version import version, version_info

from pyomo_rsa._registration import PLUGINS
from pyomo_rsa.errors import SolverUnavailableError
from pyomo_rsa.transforms.to_bqp import BQPTransformation
from pyomo_rsa.transforms.to_sdp import SDPTransformation


class _NeedsNewerPyomo:
    """Pyomo's factory would swallow an error that is raised any sooner than this."""

    def __init__(self, name: str, /, **_: Any) -> None:
        self.name = name
        self.options: dict[str, Any] = {}

    def available(self, exception_flag: bool = False) -> bool:
        return self.solve() if exception_flag else False

    def solve(self, *_: Any, **__: Any) -> NoReturn:
        raise SolverUnavailableError(
            f"'{self.name}' needs Pyomo 6.11 or later, and this is {version}. Upgrade Pyomo, or "
            f"call analyze(model, method='sdp', solver='{self.name.removeprefix('rsa.')}')."
        )


TransformationFactory.register("rsa.bqp", doc=PLUGINS["rsa.bqp"])(BQPTransformation)
TransformationFactory.register("rsa.sdp", doc=PLUGINS["rsa.sdp"])(SDPTransformation)
if version_info >= (6, 11):
    from pyomo.contrib.solver.common.factory import SolverFactory

    from pyomo_rsa.transforms.conic_solvers import SCS, Clarabel, LegacyClarabel, LegacySCS

    SolverFactory.register("rsa.clarabel", doc=PLUGINS["rsa.clarabel"])(Clarabel, LegacyClarabel)
    SolverFactory.register("rsa.scs", doc=PLUGINS["rsa.scs"])(SCS, LegacySCS)
else:
    for _name in ("rsa.clarabel", "rsa.scs"):
        LegacyFactory.register(_name, doc=PLUGINS[_name])(partial(_NeedsNewerPyomo, _name))
