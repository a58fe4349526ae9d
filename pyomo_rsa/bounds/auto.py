"""Choosing the cheapest argument that closes the gap, with more effort in each round."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator
from functools import partial

from pyomo_rsa.bounds.affine import bound_by_learned_rule, bound_by_rule
from pyomo_rsa.bounds.aggregation import bound_by_aggregation, shared_rows
from pyomo_rsa.bounds.marginals import Marginals
from pyomo_rsa.bounds.parts import bound_by_parts, find_parts
from pyomo_rsa.bounds.sdp import bound_by_sdp, lift_order
from pyomo_rsa.bounds.vertices import bound_by_vertices
from pyomo_rsa.errors import RSAError
from pyomo_rsa.search.explore import restart
from pyomo_rsa.search.tripwire import CutOff
from pyomo_rsa.search.work import Plan, Work, run

logger = logging.getLogger(__name__)

_SMALL_LIFT = 130  # the order up to which the relaxation takes seconds
_WIDE = 100  # coordinates from which an affine rule is sooner than a round of tightening


def attempt(plan: Plan[object]) -> Plan[bool]:
    """Run a plan whose failure should leave a gap, and not end the analysis."""
    try:
        yield from plan
    except (RSAError, CutOff):
        raise
    except Exception as error:
        logger.warning("A step failed and was skipped: %r", error)
        logger.debug("Its traceback:", exc_info=True)
        return False
    return True


def bound_if_convex(work: Work) -> Plan[None]:
    """Solve directly if no right-hand side varies, or each one's worst end is known."""
    form = work.forms.get()
    if form.outer.size == 0:
        yield from attempt(bound_by_vertices(work, form))


def bound_automatically(
    work: Work, rounds: int | None = None, between: Callable[[], Plan[None]] | None = None
) -> Plan[None]:
    """Take steps until the gap closes, the `rounds` are over, or no argument is left."""
    failures = 0
    steps = _steps(work, rounds)
    while not work.bracket.closed and failures < 8 and (step := next(steps, None)):
        failures += not (yield from attempt(step))
        if between:
            yield from between()


def _steps(work: Work, rounds: int | None = None) -> Iterator[Plan[object]]:
    """The job's own steps and, where it has few shared rows, those by rows in turn with them."""
    own, rows = _own_steps(work, rounds), shared_rows(work)
    yield from itertools.islice(own, 1 if len(rows) < work.region.size else 2)
    by_rows = bound_by_aggregation(work, rows, partial(_own_steps, rounds=rounds))
    # A step is chosen only once the one before it has run.
    while len(rows) and work.bracket.point and (step := next(by_rows, None)):
        yield step
        yield from itertools.islice(by_rows, 2)
        yield from itertools.islice(own, 1)
    yield from own


def _own_steps(work: Work, rounds: int | None = None) -> Iterator[Plan[object]]:
    bracket = work.bracket
    if bracket.point is None:
        return
    marginals = Marginals(work)
    if marginals.few_vertices:
        yield marginals.visit()
    elif bracket.threshold is None and (parts := find_parts(work)):
        yield from bound_by_parts(work, parts, _steps)
        return
    yield run(work, restart, 0.1, 10)
    rules, relaxation = _Rules(marginals), _relaxation(work)
    for _ in range(3 * (marginals.form.outer.size >= _WIDE)):
        if bracket.bound == math.inf:
            yield rules.widen()
    for number in itertools.islice(itertools.count(), rounds):
        budget = min(0.2 * 2**number, 5.0)
        if not marginals.finished:
            yield marginals.grow(budget)
            yield marginals.choose()
        stuck = marginals.finished
        if stuck or number:
            yield run(work, restart, budget / 4, 25 * (number + 1))
        # Rules are seldom the last word, so wider ones are tried only for want of any bound.
        if rules.radius == 1 or bracket.bound == math.inf or bracket.threshold is not None:
            yield rules.widen()
        # Tightening is slow at the edge of feasibility, where a rule is at its best.
        far = (0.02 if marginals.enclosure.rays else 0.2) * bracket.size
        lost = number >= 1 and bracket.bound - bracket.floor > far
        if bracket.threshold is None and (stuck or lost or number >= 3):
            yield rules.learn()
        if stuck or number >= (2 if marginals.form.whole else 0):
            yield from relaxation
        if stuck and (rules.finished or bracket.bound < math.inf):
            return


def _relaxation(work: Work) -> Iterator[Plan[object]]:
    if lift_order(work.lp, work.region) <= _SMALL_LIFT:
        yield run(work, bound_by_sdp, "admm", share=0.5)


class _Rules:
    """Affine rules of growing reach."""

    def __init__(self, marginals: Marginals) -> None:
        self.marginals, self.radius, self.finished = marginals, 1, False
        self.learned: list[tuple[bool, int]] = []  # each rule tried, and the cuts it knew

    def widen(self) -> Plan[None]:
        work, form = self.marginals.work, self.marginals.form
        # No rule is feasible until every infeasible scenario has been cut off.
        blocked = work.bracket.infeasible is not None and self.marginals.tree is None
        self.finished |= form.outer.size == 0 or (blocked and self.marginals.finished)
        if not (self.finished or blocked):
            self.finished, radius, self.radius = True, self.radius, 2 * self.radius
            # A rule that is cut short gives nothing, so a first bound may take from the other end.
            share = 1.4 if work.bracket.bound == math.inf else 1.0
            self.finished = not (yield from run(work, bound_by_rule, form, radius, share=share))

    def learn(self) -> Plan[None]:
        """Try the next rule whose shape comes from solved scenarios. Each takes seconds."""
        work, form = self.marginals.work, self.marginals.form
        cuts = len(self.marginals.enclosure.rays)
        blocked = work.bracket.infeasible is not None and cuts == 0
        for everything in (True,) if cuts else (False, True):
            tried = [before for kind, before in self.learned if kind == everything]
            fresh = not tried or (work.bracket.bound == math.inf and cuts >= 2 * max(*tried, 0.5))
            if fresh and form.outer.size and not blocked:
                self.learned.append((everything, cuts))
                yield from run(work, bound_by_learned_rule, form, everything, share=0.6)
                return
