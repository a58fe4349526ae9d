"""Bounding one high end through its marginal values: first enclose them, then tighten them."""

import math

import numpy as np

from pyomo_rsa.bounds.argument import Argument, Scheduler
from pyomo_rsa.bounds.mccormick.enclosure import Enclosure, extend
from pyomo_rsa.bounds.mccormick.nodes import known_duals
from pyomo_rsa.bounds.mccormick.planes import Planes
from pyomo_rsa.bounds.mccormick.probing import probe
from pyomo_rsa.bounds.mccormick.propagation import implied_marginals, live
from pyomo_rsa.bounds.mccormick.tree import Tree
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.search.subproblem import Plan, Subproblem, run

_LARGE = 3000  # nonzeros from which probing is worth a try
_FIRST = 0.2  # the effort of the first round
_MANY = 300  # coordinates from which it would take too long


class Marginals:
    """What is proven about the marginal values. Its `form` gains a cut for each ray."""

    def __init__(self, sub: Subproblem) -> None:
        self.sub = sub
        self.spent, self.budget = 0.0, _FIRST  # the effort so far, and that of the next round
        self.begin(sub.forms.get())

    def begin(self, form: DualForm) -> None:
        self.enclosure = Enclosure(form, failed=form.outer.size == 0)
        self.tree: Tree | None = None

    def end_round(self) -> None:
        self.spent, self.budget = self.spent + self.budget, min(2 * self.budget, 5.0)

    @property
    def form(self) -> DualForm:
        return self.enclosure.form

    @property
    def finished(self) -> bool:
        if self.must_unfix:
            return False
        return self.enclosure.failed if self.tree is None else not self.tree.nodes

    @property
    def must_unfix(self) -> bool:
        """Whether right-hand sides are fixed at worst ends that may be infeasible."""
        forms, found = self.sub.forms, self.sub.bracket.infeasible is not None
        fixed = self.form.outer.size < forms.get("costs").outer.size
        return fixed and self.tree is None and (found or self.enclosure.failed)


class OnMarginals(Argument):
    """An argument that uses the intervals or the cuts."""

    def __init__(self, schedule: Scheduler) -> None:
        super().__init__(schedule)
        self.marginals = schedule.shared(Marginals)


class Probing(OnMarginals):
    name = "stretching"
    probed: DualForm | None = None

    def applies(self) -> bool:
        marginals = self.marginals
        waiting = not (marginals.enclosure.finished or marginals.must_unfix)
        return waiting and marginals.form.whole and marginals.form is not self.probed

    def cost(self) -> float:
        form = self.marginals.form
        large = form.inner.A.nnz > _LARGE and form.outer.size <= _MANY
        return 0.0 if large and self.marginals.enclosure.unknown.any() else math.inf

    def step(self) -> Plan[None]:
        self.probed = self.marginals.form
        self.marginals.enclosure.planes = yield from run(self.sub, probe, self.probed)


class FirstIntervals(OnMarginals):
    """It proves no bound itself, but plants the tree."""

    name = "first intervals"

    def applies(self) -> bool:
        return self.marginals.tree is None and not self.marginals.finished

    def cost(self) -> float:
        return 0.0 if self.marginals.must_unfix else self.marginals.budget

    def step(self) -> Plan[None]:
        sub, marginals = self.sub, self.marginals
        if marginals.must_unfix:
            return marginals.begin(sub.forms.get("costs"))
        enclosure = yield from run(sub, extend, marginals.enclosure, marginals.budget)
        marginals.enclosure, form = enclosure, enclosure.form
        if sub.tripwire:
            sub.tripwire.check_region("a ray's cut", form)
            sub.tripwire.check_fixing(form, sub.lp)
        if enclosure.marginals is None:
            return marginals.end_round()
        sub.bracket.feasible |= form.whole
        implied = implied_marginals(form, enclosure.rays)
        intervals = np.clip(implied, *enclosure.marginals)
        if sub.tripwire and (v := known_duals(sub, form, enclosure.rays)) is not None:
            g = form.marginals(v)
            sub.tripwire.check_inside("the enclosure", g, enclosure.marginals)
            sub.tripwire.check_inside("the rows' intervals", g, implied)
        planes = enclosure.planes or Planes.none(form.outer.size)
        marginals.tree = Tree(sub, form, live(form, enclosure.rays), intervals, planes)


class Tightening(OnMarginals):
    name = "tightening"

    def applies(self) -> bool:
        return self.marginals.tree is not None and not self.marginals.finished

    def cost(self) -> float:
        # The first round mostly closes the gap, however long the intervals took.
        return self.marginals.budget if self.turns else _FIRST

    def step(self) -> Plan[None]:
        assert self.marginals.tree is not None
        yield from self.marginals.tree.grow(self.marginals.budget)
        self.marginals.end_round()
