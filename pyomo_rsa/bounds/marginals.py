"""Bounding one high end through its marginal values: first enclose them, then tighten them."""

import math

import numpy as np

from pyomo_rsa.bounds.choices import bound_by_choices, ladders
from pyomo_rsa.bounds.enclosure import Enclosure, extend
from pyomo_rsa.bounds.implied import implied_marginals, live
from pyomo_rsa.bounds.nodes import known_duals
from pyomo_rsa.bounds.stretch import stretch
from pyomo_rsa.bounds.tightening import Tree
from pyomo_rsa.bounds.vertices import bound_by_vertices, count_vertices
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.search.work import Plan, Work, run

_FEW = 128  # vertices that are visited sooner than anything else is set up
_LARGE = 3000  # nonzeros from which stretching is worth a try
_MANY = 300  # coordinates from which it would take too long
_ROOT = 300  # a MILP's first node takes as long as this many others


class Marginals:
    """A bound that can be worked on a little at a time."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self._begin(work.forms.get())

    def _begin(self, form: DualForm) -> None:
        self.enclosure = Enclosure(form, failed=form.outer.size == 0)
        self.tree: Tree | None = None
        self.vertices, self.spent = count_vertices(form), 0.0
        self.branchings = 0  # allowed to the last MILP

    @property
    def form(self) -> DualForm:
        return self.enclosure.form

    @property
    def few_vertices(self) -> bool:
        return self.vertices <= _FEW

    @property
    def finished(self) -> bool:
        if self._must_unfix:
            return False
        return self.enclosure.failed if self.tree is None else not self.tree.nodes

    @property
    def _must_unfix(self) -> bool:
        """Whether right-hand sides are fixed at worst ends that may be infeasible."""
        forms, found = self.work.forms, self.work.bracket.infeasible is not None
        fixed = self.form.outer.size < forms.get("costs").outer.size
        return fixed and self.tree is None and (found or self.enclosure.failed)

    def visit(self) -> Plan[None]:
        """Visit the vertices, if that is no more work than has been spent on other means."""
        each = 3e-4 + 1e-6 * sum(self.form.inner.A.shape)
        if self.few_vertices or self.vertices * each <= self.spent:
            self.vertices = math.inf
            yield from bound_by_vertices(self.work, self.form)

    def grow(self, budget: float) -> Plan[None]:
        """Spend about this much effort."""
        bracket = self.work.bracket
        if self.tree is None:
            yield from self.enclose(budget)
        self.spent += budget
        if not bracket.closed and (self.tree or bracket.infeasible is None):
            yield from self.visit()
        if self.tree is not None and not bracket.closed:
            yield from self.tree.grow(budget)

    def choose(self) -> Plan[None]:
        """Once tightening has stalled, give a MILP solver about the effort spent so far."""
        tree, bracket = self.tree, self.work.bracket
        if not (tree and tree.split and tree.nodes and ladders(self.form)) or bracket.threshold:
            return
        A = self.form.inner.A
        each = 1e-6 * (sum(A.shape) + A.nnz / 10 + 10 * self.form.outer.size)
        nodes = int(self.spent / each)
        if nodes >= max(_ROOT, 4 * self.branchings):
            self.branchings = nodes
            arguments = (self.form, tree.hull, max(tree.retired, bracket.floor), nodes)
            yield from run(self.work, bound_by_choices, *arguments, share=0.5)

    def enclose(self, budget: float) -> Plan[None]:
        """Work on the first intervals. The tree is planted once they are proven."""
        if self._must_unfix:
            self._begin(self.work.forms.get("costs"))
        work, form, enclosure = self.work, self.form, self.enclosure
        large = form.inner.A.nnz > _LARGE and form.outer.size <= _MANY
        if self.spent == 0 and large and enclosure.unknown.any() and not enclosure.failed:
            enclosure.stretches = yield from run(work, stretch, form)
        if not (enclosure.finished or work.bracket.closed):
            self.enclosure = enclosure = yield from run(work, extend, enclosure, budget)
        if work.tripwire:
            work.tripwire.check_region("a ray's cut", self.form)
            work.tripwire.check_fixing(self.form, work.lp)
        if enclosure.marginals is None:
            return
        work.bracket.feasible |= self.form.whole
        implied = implied_marginals(self.form, enclosure.rays)
        marginals = np.clip(implied, *enclosure.marginals)
        if work.tripwire and (v := known_duals(work, self.form, enclosure.rays)) is not None:
            g = self.form.marginals(v)
            work.tripwire.check_inside("the enclosure", g, enclosure.marginals)
            work.tripwire.check_inside("the rows' intervals", g, implied)
        if enclosure.stretches:
            enclosure.stretches.narrow(marginals, work.bracket.floor)
        self.tree = Tree(work, self.form, live(self.form, enclosure.rays), marginals)
        if not self.form.whole:
            self.vertices = count_vertices(self.form)
