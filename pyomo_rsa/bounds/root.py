"""The McCormick relaxation over the first proven intervals, before any tightening."""

import numpy as np

from pyomo_rsa.bounds.enclosure import Enclosure, extend
from pyomo_rsa.bounds.envelope import Envelope
from pyomo_rsa.search.bracket import Bracket
from pyomo_rsa.search.work import Work

_EFFORT = 2.0


def root_envelope(work: Work, required: float = np.inf) -> Envelope | None:
    """It holds minimal optimal duals of the high end, and of each scenario that is `required`."""
    form, marginals = work.forms.get("nothing"), np.zeros((2, 0))
    if form.outer.size:
        enclosure = extend(work, Enclosure(form, required=required), _EFFORT)
        if enclosure.marginals is None:
            return None
        form, marginals = enclosure.form, enclosure.marginals
    envelope = Envelope(form, np.abs(marginals).max(axis=0), work.clock)
    envelope.load(np.array([form.outer.lower, form.outer.upper]), marginals)
    return envelope


def ceiling(work: Work) -> float:
    """A rough bound on the high end."""
    envelope = None if work.bracket.bound < np.inf else root_envelope(work)
    bound = work.bracket.bound if envelope is None else envelope.maximise(-np.inf, np.inf)[1]
    return work.bracket.widened(bound)


def mirrored(work: Work) -> Work:
    """The job of the other end."""
    best = work.bracket.point
    return work.spawn(work.lp.mirror(), work.region, Bracket(point=best and best.mirror()))
