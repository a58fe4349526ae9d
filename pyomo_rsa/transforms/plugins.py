"""Importing this module registers the transformations and the solvers with Pyomo."""

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import TransformationFactory

from pyomo_rsa._registration import PLUGINS
from pyomo_rsa.transforms.conic_solvers import SCS, Clarabel, LegacyClarabel, LegacySCS
from pyomo_rsa.transforms.to_bqp import BQPTransformation
from pyomo_rsa.transforms.to_sdp import SDPTransformation

TransformationFactory.register("rsa.bqp", doc=PLUGINS["rsa.bqp"])(BQPTransformation)
TransformationFactory.register("rsa.sdp", doc=PLUGINS["rsa.sdp"])(SDPTransformation)
SolverFactory.register("rsa.clarabel", doc=PLUGINS["rsa.clarabel"])(Clarabel, LegacyClarabel)
SolverFactory.register("rsa.scs", doc=PLUGINS["rsa.scs"])(SCS, LegacySCS)
