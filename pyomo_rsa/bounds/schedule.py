"""The schedule of method="auto": the cheapest step goes next, and what has paid is cheap."""

import logging
import math
from collections.abc import Callable
from typing import Any, TypeVar

from pyomo_rsa.bounds.aggregation import Aggregation
from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.bounds.bulk_vertices import BulkVertices
from pyomo_rsa.bounds.decomposition import Decomposition
from pyomo_rsa.bounds.enumeration import Enumeration
from pyomo_rsa.bounds.heuristic import Restarts
from pyomo_rsa.bounds.largest_cost import LargestCost
from pyomo_rsa.bounds.mccormick.marginals import FirstIntervals, Probing, Tightening
from pyomo_rsa.bounds.mccormick.milp import IntegerProgram
from pyomo_rsa.bounds.rules.affine import LearnedRule, LocalRule, SharperRule
from pyomo_rsa.bounds.rules.anchored import AnchoredRule
from pyomo_rsa.bounds.rules.quadratic import QuadraticRule
from pyomo_rsa.bounds.rules.reduced import ReducedRule
from pyomo_rsa.bounds.sdp.relaxation import Semidefinite
from pyomo_rsa.bounds.small_parts import SmallParts
from pyomo_rsa.errors import RSAError
from pyomo_rsa.search.subproblem import Plan, Subproblem
from pyomo_rsa.search.tripwire import CutOff

logger = logging.getLogger(__name__)
T = TypeVar("T")

# Of two that cost the same, the earlier goes first.
ARGUMENTS: tuple[type[Argument], ...] = (
    Enumeration,
    SmallParts,
    Decomposition,
    Restarts,
    AnchoredRule,
    LargestCost,
    ReducedRule,
    Aggregation,
    LocalRule,
    SharperRule,
    Probing,
    FirstIntervals,
    Tightening,
    IntegerProgram,
    LearnedRule,
    QuadraticRule,
    Semidefinite,
    BulkVertices,
)
_FAILURES = 3  # after which an argument is left out


class Schedule:
    """Each argument owes what its steps cost, less the share of the gap that each removed.

    The turn goes to the one that would owe least after it, unless that is over the `limit`.
    """

    def __init__(self, sub: Subproblem, limit: float = math.inf) -> None:
        self.sub, self.limit = sub, limit
        self._shared: dict[Any, Any] = {}
        self._debts = {kind(self): 0.0 for kind in ARGUMENTS}
        self._failures = dict.fromkeys(self._debts, 0)

    def shared(self, kind: Callable[[Subproblem], T]) -> T:
        if kind not in self._shared:
            self._shared[kind] = kind(self.sub)
        return self._shared[kind]

    def nested(self, sub: Subproblem) -> "Schedule":
        return Schedule(sub, self.limit)

    def choose(self) -> Argument | None:
        if self.sub.bracket.closed or self.sub.bracket.incumbent is None:
            return None
        chosen, least = None, math.inf
        for argument, debt in self._debts.items():
            if least > 0 and self._failures[argument] < _FAILURES and argument.applies():
                bid = debt + argument.cost()
                chosen, least = (argument, bid) if bid < least else (chosen, least)
        return chosen if least <= self.limit else None

    def advance(self) -> Plan[None]:
        if argument := self.choose():
            cost, before = argument.cost(), self._gap()
            argument.turns += 1
            self._failures[argument] += not (yield from attempt(argument.step()))
            self._debts[argument] += cost * (self._gap() / before if self._gap() < before else 1)

    def run(self) -> Plan[None]:
        """Take steps until the gap closes or no argument is left."""
        while self.choose():
            yield from self.advance()

    def _gap(self) -> float:
        bracket = self.sub.bracket
        return math.inf if bracket.crude else max(bracket.bound - bracket.floor, 0.0)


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
