"""Local search between the proofs: a better incumbent lets each of them discard more."""

import math

from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.bounds.mccormick.marginals import Marginals
from pyomo_rsa.search.multistart import restart
from pyomo_rsa.search.subproblem import Plan, run


class Restarts(Argument):
    """It takes a quarter of the effort that tightening does, and ends when that does."""

    name = "restarts"
    seen = -1.0  # the effort of tightening by the last turn
    share = 1.0  # less after turns that found nothing

    def applies(self) -> bool:
        return self.seen < self.schedule.shared(Marginals).spent

    def cost(self) -> float:
        marginals = self.schedule.shared(Marginals)
        if self.turns and marginals.spent <= 0.2 and not marginals.finished:
            return math.inf
        return 0.0

    def step(self) -> Plan[None]:
        marginals = self.schedule.shared(Marginals)
        last, self.seen = marginals.spent - self.seen, marginals.spent
        effort, patience = (0.1, 10) if self.turns == 1 else (min(last, 5.0) / 4, 25 * self.turns)
        before = self.bracket.value
        yield from run(self.sub, restart, effort * self.share, patience)
        idle = self.turns > 1 and self.bracket.value <= before + 1e-9 * self.bracket.size
        self.share = max(self.share / 2, 0.25) if idle else 1.0
