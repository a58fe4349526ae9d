"""The part of a lift that can grow for nothing, and so constrains nothing."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from pyomo_rsa.clock import UNLIMITED, Clock
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.bqp import BQP
from pyomo_rsa.problem.lift import Lift
from pyomo_rsa.solvers.convex import growing


def free_rays(bqp: BQP, lift: Lift, clock: Clock = UNLIMITED) -> tuple[Lift, Vector]:
    """The lift without the products that a ray makes slack, and a basis of the rays' span.

    If d is a ray of the primal or of the dual feasible set, W + t d d' is as feasible as W and
    as good. A mistake here can only weaken the relaxation.
    """
    nonneg = lift.nonneg.copy()
    spans = []
    for side in (bqp.x, bqp.y):
        rows = bqp.inequalities[:, side]
        limited = np.zeros((2, sum(rows.shape)), bool)
        limited[0, rows.shape[1] :] = True
        slack = growing(rows, limited, clock)[rows.shape[1] :]
        if slack.any():
            nonneg[1:, 1:] &= ~np.outer(slack, slack)
            directions = null_space(rows[~slack].toarray(), rcond=1e-10)
            spans.append(np.eye(bqp.size)[:, side] @ directions)
    return replace(lift, nonneg=nonneg), np.hstack([np.zeros((bqp.size, 0)), *spans])
