"""A bound from a rule that sets x as an affine function of the scenario.

A rule that is feasible over the whole region costs at least the optimum in every scenario, so
its highest cost is a bound. Each coordinate may move only some of the variables, which keeps
the program sparse. Outside a ball, its rise and its fall have rules of their own.
"""

import math

import numpy as np

from pyomo_rsa.bounds.mccormick.marginals import OnMarginals
from pyomo_rsa.bounds.rules.counterpart import Counterpart, counterpart, moves_of
from pyomo_rsa.bounds.rules.sparsity import nearby, nonzeros, observed, varying
from pyomo_rsa.problem.arrays import Sparse, Vector
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.folding import fold
from pyomo_rsa.problem.pieces import simplified
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.solvers.interior import Interior
from pyomo_rsa.solvers.projection import projections

# The nonzeros of a rule and the work of its factorisation, for about a second and about ten.
_LOCAL, _LEARNED = (30_000, 5e6), (60_000, 5e8)
_BALL = 5000  # coordinates from which the solver's set-up, which no clock can stop, takes too long
_WIDE = 100  # coordinates from which a rule is sooner than a round of tightening


class LocalRule(OnMarginals):
    """Each turn doubles the number of rows over which a coordinate may move variables."""

    name = "local rule"
    widens = True

    def applies(self) -> bool:
        # No rule is feasible until every infeasible scenario has been cut off.
        blocked = self.bracket.infeasible is not None and self.marginals.tree is None
        return self.widens and self.marginals.form.outer.size > 0 and not blocked

    def cost(self) -> float:
        unbounded = self.bracket.crude
        if unbounded and self.turns < 3 and self.marginals.form.outer.size >= _WIDE:
            return 0.0
        # Rules are seldom the last word, so wider ones are tried only for want of any bound.
        wanted = self.turns == 0 or unbounded or self.bracket.threshold is not None
        return 0.3 * 1.5**self.turns if wanted else math.inf

    def step(self) -> Plan[None]:
        # A rule that is cut short gives nothing, so a first bound may take from the other end.
        share = 1.4 if self.bracket.crude else 1.0
        form, radius = self.marginals.form, 2 ** (self.turns - 1)
        self.widens = yield from run(self.sub, bound_by_rule, form, radius, share=share)


class LearnedRule(OnMarginals):
    """Rules whose shape comes from solved scenarios: first a sparse one, then a full one."""

    name = "learned rule"
    full_at = -1  # the cuts that the last full rule knew

    def applies(self) -> bool:
        cuts, bracket = len(self.marginals.enclosure.rays), self.bracket
        blocked = bracket.threshold is not None or (bracket.infeasible is not None and cuts == 0)
        fresh = self.full_at < 0 or (bracket.crude and cuts >= max(2 * self.full_at, 1))
        return fresh and self.marginals.form.outer.size > 0 and not blocked

    def cost(self) -> float:
        # Tightening is slow at the edge of feasibility, where a rule is at its best.
        far, early = (0.02, 0.7) if self.marginals.enclosure.rays else (0.2, 1.5)
        return early if self.bracket.bound - self.bracket.floor > far * self.bracket.size else 3.1

    def step(self) -> Plan[None]:
        cuts = len(self.marginals.enclosure.rays)
        full = cuts > 0 or self.turns > 1
        self.full_at = cuts if full else -1
        yield from run(self.sub, bound_by_learned_rule, self.marginals.form, full, share=0.6)


def bound_by_rule(sub: Subproblem, form: DualForm, radius: int) -> bool:
    """Try rules that reach this many rows away. False if no wider rule is worth trying."""
    rule = _RuleSolver(sub, form, _LOCAL)
    reach, whole = nearby(rule.lp, radius, rule.room)
    return reach is not None and rule.solve(reach) and not whole


def bound_by_learned_rule(sub: Subproblem, form: DualForm, everything: bool) -> None:
    """Try a rule over what each coordinate was seen to move, or over `everything` that moved."""
    rule = _RuleSolver(sub, form, _LEARNED)
    lp, best = rule.lp, rule.best[form.outer_at]
    # The rule has to hold over the simpler, larger region that its moves span.
    region = simplified(form.outer)[0].cut(form.outer.A, form.outer.row_lower, form.outer.row_upper)
    if everything:
        reach = varying(sub, lp, region, best, rule.room)
    else:
        reach = observed(sub, lp, region, best)
    if reach is not None and nonzeros(lp, np.diff(reach.indptr)) <= rule.room:
        rule.solve(reach)


class _RuleSolver:
    def __init__(self, sub: Subproblem, form: DualForm, cap: tuple[int, float]) -> None:
        assert sub.bracket.incumbent is not None
        self.sub, self.form, self.best = sub, form, sub.bracket.incumbent.u
        self.lp, self.moves = fold(form, self.best), moves_of(form.outer)
        self.fill = cap[1]
        self.limit = cap[0] + 6 * self.lp.A.nnz  # so that memory grows with the LP's own
        self.room = self.limit * form.outer.size / max(len(self.moves.piece), 1)

    def solve(self, reach: Sparse) -> bool:
        """False if the program is too dense to try."""
        sub, form, moves = self.sub, self.form, self.moves
        if moves.in_ball.sum() > _BALL:
            return False
        rule = counterpart(self.lp, form.outer, moves, reach[:, moves.coordinate], self.limit)
        solver = Interior(rule.program, sub.clock)
        found = solver.minimise(rule.program.cost, (1e-9,), self.fill)
        if found.x is None:
            return found.status != "failed"
        prove_by_rule(sub, form, rule, found.x, solver.row_prices)
        return True


def prove_by_rule(
    sub: Subproblem, form: DualForm, rule: Counterpart, rough: Vector, prices: Vector
) -> None:
    """Prove the cost of a solver's rule, if that would be news and the rule checks."""
    bracket, cost = sub.bracket, rule.program.cost @ rough
    news = cost < bracket.bound or (form.whole and not bracket.feasible)
    if news if bracket.threshold is None else cost <= bracket.threshold:
        costs = (rule.highest_cost(prices, v) for v in projections(rule.program, rough, sub.clock))
        if (bound := next((cost for cost in costs if cost < np.inf), None)) is not None:
            bracket.feasible |= form.whole
            sub.prove(bound, "affine rule")
