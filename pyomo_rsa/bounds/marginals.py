"""Bounding one high end through its marginal values: first enclose them, then tighten them."""

from pyomo_rsa.bounds.enclosure import Enclosure
from pyomo_rsa.bounds.stretch import bound_by_stretching
from pyomo_rsa.bounds.tightening import Tree
from pyomo_rsa.bounds.vertices import bound_by_vertices, count_vertices
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.search.work import Plan, Work, run

_FEW = 128  # vertices that are visited sooner than anything else is set up
_LARGE = 3000  # nonzeros from which stretching is worth a try
_MANY = 300  # coordinates from which it would take too long


class Marginals:
    """A resumable bound, for a region in which every scenario is feasible."""

    def __init__(self, work: Work) -> None:
        self.work, self.form = work, work.forms.get()
        self.vertices = count_vertices(self.form)
        self.enclosure = Enclosure(self.form)
        self.tree: Tree | None = None
        self.spent = 0.0

    @property
    def few_vertices(self) -> bool:
        return self.vertices <= _FEW

    @property
    def finished(self) -> bool:
        if self.tree is not None:
            return not self.tree.nodes
        return self.enclosure.failed or self.work.bracket.infeasible is not None

    @property
    def obstacle(self) -> Vector | None:
        """A scenario in or next to the region whose infeasibility is in the way."""
        if self.tree is not None or not self.finished:
            return None
        found = self.work.bracket.infeasible
        return self.enclosure.beyond if found is None else found

    def grow(self, budget: float) -> Plan[None]:
        """Spend about this much effort."""
        work, form = self.work, self.form
        first, self.spent = self.spent == 0, self.spent + budget
        if self.vertices <= _FEW or self.vertices * self._solve_effort <= self.spent - budget:
            self.vertices = float("inf")
            yield from bound_by_vertices(work, form)
        if work.bracket.closed or self.finished or form.outer.size == 0:
            self.enclosure.failed |= form.outer.size == 0
            return
        large = form.inner.A.nnz > _LARGE and form.outer.size <= _MANY
        if first and large and not self.enclosure.finished:
            self.enclosure.marginals = yield from run(work, bound_by_stretching, form)
        if self.tree is None and not work.bracket.closed:
            yield from self.enclosure.extend(work, budget)
            if self.enclosure.marginals is not None:
                self.tree = Tree(work, form, self.enclosure.marginals)
        if self.tree is not None and not work.bracket.closed:
            yield from self.tree.grow(budget)

    @property
    def _solve_effort(self) -> float:
        return 3e-4 + 1e-6 * sum(self.form.inner.A.shape)
