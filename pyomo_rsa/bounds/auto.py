"""Choosing the cheapest argument that closes the gap, with more effort in each round."""

import itertools
import logging
from collections.abc import Callable, Iterator

from pyomo_rsa.bounds.enclosure import Enclosure
from pyomo_rsa.bounds.faces import Faces
from pyomo_rsa.bounds.tightening import Tree
from pyomo_rsa.bounds.vertices import bound_by_vertices, count_vertices
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.dual import dual_form
from pyomo_rsa.search.explore import restart
from pyomo_rsa.search.work import Plan, Work, run

logger = logging.getLogger(__name__)


def attempt(plan: Plan[object]) -> Plan[bool]:
    """Run a plan whose failure should leave a gap, and not end the analysis."""
    try:
        yield from plan
    except RSAError:
        raise
    except Exception as error:
        logger.warning("A bounding step failed and was skipped: %r", error, exc_info=True)
        return False
    return True


def bound_if_convex(work: Work) -> Plan[None]:
    """Solve directly if no right-hand side varies, or each one's worst end is known."""
    form = dual_form(work.lp, work.region)
    if form.outer.size == 0:
        yield from attempt(bound_by_vertices(work, form))


class Marginals:
    """The enclosure of the marginal values, and then the tree over them."""

    def __init__(self, work: Work) -> None:
        self.work, self.form = work, dual_form(work.lp, work.region)
        self.enclosure = Enclosure(self.form)
        self.tree: Tree | None = None

    @property
    def finished(self) -> bool:
        return not self.tree.nodes if self.tree else self.enclosure.failed

    @property
    def infeasible(self) -> Vector | None:
        """A scenario in or next to the region whose infeasibility is in the way."""
        if self.tree is None and self.work.bracket.infeasible is not None:
            return self.work.bracket.infeasible
        return self.enclosure.beyond if self.enclosure.failed else None

    def grow(self, budget: float) -> Plan[None]:
        if self.tree is None:
            yield from self.enclosure.extend(self.work, budget)
            if self.enclosure.marginals is not None:
                self.tree = Tree(self.work, self.form, self.enclosure.marginals)
        if self.tree and not self.work.bracket.closed:
            yield from self.tree.grow(budget)


def bound_automatically(
    work: Work, rounds: int | None = None, between: Callable[[], Plan[None]] | None = None
) -> Plan[None]:
    for step in _steps(work, rounds):
        if work.bracket.closed:
            return
        yield from attempt(step)
        if between:
            yield from between()


def _steps(work: Work, rounds: int | None) -> Iterator[Plan[object]]:
    bracket = work.bracket
    marginals = Marginals(work)
    vertices = count_vertices(marginals.form)
    if vertices <= 64:
        yield bound_by_vertices(work, marginals.form)
    yield run(work, restart, 0.3, 20)
    faces = None
    for number in itertools.islice(itertools.count(), rounds):
        budget = min(0.5 * 1.5**number, 4.0)
        if faces is None and marginals.infeasible is not None:
            faces = Faces(work, _close_face)
            yield faces.split(frozenset(), marginals.infeasible)
        if faces is not None:
            if faces.finished:
                return
            yield faces.grow(50)
        elif marginals.finished:
            return
        else:
            yield marginals.grow(budget)
        if number == 1 and 64 < vertices <= 5000 and bracket.infeasible is None:
            yield bound_by_vertices(work, marginals.form)


def _close_face(work: Work) -> Plan[Vector | None]:
    marginals = Marginals(work)
    if count_vertices(marginals.form) <= 64:
        yield from bound_by_vertices(work, marginals.form)
    while not (work.bracket.closed or marginals.finished or marginals.infeasible is not None):
        yield from marginals.grow(1.0)
    return marginals.infeasible
