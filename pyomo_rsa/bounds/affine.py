"""A bound from a rule that sets x as an affine function of the scenario.

A rule that is feasible over the whole region costs at least the optimum in every scenario, so
its highest cost is a bound. Each coordinate may move only some of the variables, which keeps
the program sparse. Outside a ball, its rise and its fall have rules of their own.
"""

import numpy as np

from pyomo_rsa.bounds.responses import nearby, nonzeros, observed, varying
from pyomo_rsa.bounds.rule_program import moves_of, rule_program
from pyomo_rsa.problem.arrays import Sparse
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold
from pyomo_rsa.problem.pieces import simplified
from pyomo_rsa.search.work import Work
from pyomo_rsa.solvers.interior import Interior
from pyomo_rsa.solvers.projection import projections

# The nonzeros of a rule and the work of its factorisation, for about a second and about ten.
_LOCAL, _LEARNED = (30_000, 5e6), (60_000, 5e8)


def bound_by_rule(work: Work, form: DualForm, radius: int) -> bool:
    """Try rules that reach this many rows away. False if no wider rule is worth trying."""
    rule = _Rule(work, form, _LOCAL)
    reach, whole = nearby(rule.lp, radius, rule.room)
    return reach is not None and rule.solve(reach) and not whole


def bound_by_learned_rule(work: Work, form: DualForm, everything: bool) -> None:
    """Try a rule over what each coordinate was seen to move, or over `everything` that moved."""
    rule = _Rule(work, form, _LEARNED)
    lp, best = rule.lp, rule.best[form.outer_at]
    # The rule has to hold over the simpler, larger region that its moves span.
    region = simplified(form.outer)[0].cut(form.outer.A, form.outer.row_lower, form.outer.row_upper)
    if everything:
        reach = varying(work, lp, region, best, rule.room)
    else:
        reach = observed(work, lp, region, best)
    if reach is not None and nonzeros(lp, np.diff(reach.indptr)) <= rule.room:
        rule.solve(reach)


class _Rule:
    def __init__(self, work: Work, form: DualForm, cap: tuple[int, float]) -> None:
        assert work.bracket.point is not None
        self.work, self.form, self.best = work, form, work.bracket.point.u
        self.lp, self.moves = fold(form, self.best), moves_of(form.outer)
        self.fill = cap[1]
        self.limit = cap[0] + 6 * self.lp.A.nnz  # so that memory grows with the LP's own
        self.room = self.limit * form.outer.size / max(len(self.moves.piece), 1)

    def solve(self, reach: Sparse) -> bool:
        """False if the program is too dense to try."""
        work, form, moves = self.work, self.form, self.moves
        rule = rule_program(self.lp, form.outer, moves, reach[:, moves.coordinate], self.limit)
        found = Interior(rule.program, work.clock).minimise(rule.program.cost, (1e-9,), self.fill)
        if found.x is None:
            return found.status != "failed"
        bracket, cost = work.bracket, rule.program.cost @ found.x
        news = cost < bracket.bound or (form.whole and not bracket.feasible)
        if news if bracket.threshold is None else cost <= bracket.threshold:
            costs = map(rule.highest_cost, projections(rule.program, found.x, work.clock))
            if (bound := next((cost for cost in costs if cost < np.inf), None)) is not None:
                work.bracket.feasible |= form.whole
                work.prove(bound, "affine rule")
        return True
