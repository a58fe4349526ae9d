"""The McCormick relaxation over the first proven intervals, before any tightening."""

import numpy as np

from pyomo_rsa.bounds.mccormick.enclosure import Enclosure, extend
from pyomo_rsa.bounds.mccormick.envelope import Envelope
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.subproblem import Subproblem

_EFFORT = 2.0


def root_envelope(sub: Subproblem, required: float = np.inf) -> Envelope | None:
    """It holds minimal optimal duals of the high end, and of each scenario that is `required`."""
    form, marginals = sub.forms.get("nothing"), np.zeros((2, 0))
    if form.outer.size:
        enclosure = extend(sub, Enclosure(form, required=required), _EFFORT)
        if enclosure.marginals is None:
            return None
        form, marginals = enclosure.form, enclosure.marginals
    envelope = Envelope(form, np.abs(marginals).max(axis=0), sub.clock)
    envelope.load(np.array([form.outer.lower, form.outer.upper]), marginals)
    return envelope


def ceiling(sub: Subproblem) -> float:
    """A rough bound on the high end."""
    envelope = None if sub.bracket.bound < np.inf else root_envelope(sub)
    bound = sub.bracket.bound if envelope is None else envelope.maximise(-np.inf, np.inf)[1]
    return sub.bracket.widened(bound)


def mirrored(sub: Subproblem) -> Subproblem:
    """The subproblem of the other end."""
    best = sub.bracket.incumbent
    return sub.spawn(sub.lp.mirror(), sub.region, Bracket(incumbent=best and best.mirror()))
