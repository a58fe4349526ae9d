"""Importing this module registers the transformations and the solvers with Pyomo."""

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import TransformationFactory

from pyomo_rsa.transforms.conic_solvers import SCS, Clarabel, LegacyClarabel, LegacySCS
from pyomo_rsa.transforms.to_bqp import BQPTransformation
from pyomo_rsa.transforms.to_sdp import SDPTransformation

TransformationFactory.register(
    "rsa.bqp", doc="Write the best or worst case of an uncertain LP as a bilinear program."
)(BQPTransformation)
TransformationFactory.register(
    "rsa.sdp", doc="Relax the best or worst case of an uncertain LP to a semidefinite program."
)(SDPTransformation)
SolverFactory.register("rsa.clarabel", doc="Clarabel, for the conic models that rsa.sdp writes.")(
    Clarabel, LegacyClarabel
)
SolverFactory.register("rsa.scs", doc="SCS, for the conic models that rsa.sdp writes.")(
    SCS, LegacySCS
)
