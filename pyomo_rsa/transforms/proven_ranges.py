"""The ranges that keep a quadratic program's products bounded, where coefficients vary."""

import math

import numpy as np

from pyomo_rsa.analysis.analyze import as_options
from pyomo_rsa.analysis.varying_ends import VaryingAnalysis
from pyomo_rsa.bounds.bilinear.formulation import safe_floor
from pyomo_rsa.bounds.coefficients.outside_solvers import pair_limits
from pyomo_rsa.clock import Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import VaryingProblem
from pyomo_rsa.search.climbing import restart, start
from pyomo_rsa.transforms.provenance import OrientedCase


def ranges_of(end: OrientedCase, cuts: bool | str, seconds: float) -> Vector:
    """Those of the optimal (x, y) of `end.varying`, in every scenario or in "extreme" ones."""
    assert isinstance(end.problem, VaryingProblem) and end.varying
    analysis = VaryingAnalysis(end.problem, as_options())  # which refuses if nothing is solvable
    if not cuts:
        return np.full((2, sum(end.varying.shape)), np.inf) * [[-1], [1]]
    own, scaling, floor = analysis.ends[end.case], analysis.scaling, -math.inf
    own.clock = Clock.after(seconds)
    if cuts == "extreme":
        start(own)
        restart(own, 0.1, 10)
        floor = safe_floor(own.bracket)
    units = scaling.columns, scaling.objective * scaling.rows / end.row_scale
    return pair_limits(own, floor) * np.concatenate(units if end.case == "worst" else units[::-1])
