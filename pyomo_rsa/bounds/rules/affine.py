"""A bound from a rule that sets x as an affine function of the scenario.

A rule that is feasible over the whole region costs at least the optimum in every scenario, so
its highest cost is a bound. Each coordinate may move only some of the variables, which keeps
the program sparse. Outside a ball, its rise and its fall have rules of their own.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_rsa.bounds.mccormick.marginals import OnMarginals
from pyomo_rsa.bounds.rules.counterpart import Counterpart, counterpart, moves_of
from pyomo_rsa.bounds.rules.focus import Known, focused, helpful_ways
from pyomo_rsa.bounds.rules.sparsity import nearby, nonzeros, observed, varying
from pyomo_rsa.bounds.rules.windows import Windows, is_long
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
_HEAVY = 1000  # nonzeros that double what a rule costs beside that round
_METHOD, _BY_WINDOWS = "affine rule", "affine rule by windows"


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
        few = self.marginals.form.outer.size < _WIDE and self.bracket.threshold is None
        heavy = 1 + few * min(self.sub.lp.A.nnz / _HEAVY, 5)
        return 0.3 * heavy * 1.5**self.turns if wanted else math.inf

    def step(self) -> Plan[None]:
        # A rule that is cut short gives nothing, so a first bound may take from the other end.
        share = 1.4 if self.bracket.crude else 1.0
        form, radius = self.marginals.form, 2 ** (self.turns - 1)
        focus = radius == 1 and form.outer.size >= _WIDE
        self.widens = yield from run(self.sub, bound_by_rule, form, radius, focus, share=share)


class SharperRule(OnMarginals):
    """Once a rule is the bound: one with a wider focus, and one solve in place of windows."""

    name = "sharper rule"
    level, at_once = 0, False

    @property
    def _may_focus(self) -> bool:
        return self.level == 0 and any(norm.order == 1 for norm in self.marginals.form.outer.norms)

    def applies(self) -> bool:
        blocked = self.bracket.infeasible is not None and self.marginals.tree is None
        in_windows = self.bracket.method == _BY_WINDOWS and not self.at_once
        return not blocked and (self._may_focus or in_windows)

    def cost(self) -> float:
        leads = self.bracket.method in (_METHOD, _BY_WINDOWS) and self.bracket.threshold is None
        return 0.1 if leads and self.marginals.form.outer.size >= _WIDE else math.inf

    def step(self) -> Plan[None]:
        self.level, self.at_once = 1, not self._may_focus
        yield from run(self.sub, bound_by_sharper_rule, self.marginals.form, self.at_once)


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


def bound_by_rule(sub: Subproblem, form: DualForm, radius: int, focus: bool = False) -> bool:
    """Try rules that reach this many rows away. False if no wider rule is worth trying.

    With `focus`, a rule that suits the budgets goes first, and is enough if it gives a bound.
    """
    rule, before = _RuleSolver(sub, form, _LOCAL), sub.bracket.bound
    reach, whole = nearby(rule.lp, radius, rule.room)
    if reach is None:
        return False
    if focus:
        rule.focus(reach, 0)
    served = sub.bracket.bound < before if sub.bracket.threshold is None else sub.bracket.closed
    return (served or rule.solve(reach)) and not whole


def bound_by_sharper_rule(sub: Subproblem, form: DualForm, at_once: bool) -> None:
    rule = _RuleSolver(sub, form, _LOCAL, windows=not at_once)
    reach = nearby(rule.lp, 1, rule.room)[0]
    if reach is not None and not rule.focus(reach, 1) and at_once and not rule.focus(reach, 0):
        rule.solve(reach)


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
    """Each way to a rule returns False if it does not apply, or its program is too dense to try."""

    def __init__(
        self, sub: Subproblem, form: DualForm, cap: tuple[int, float], windows: bool = True
    ) -> None:
        assert sub.bracket.incumbent is not None
        self.sub, self.form, self.best = sub, form, sub.bracket.incumbent.u
        self.lp, self.moves = fold(form, self.best), moves_of(form.outer)
        self.known = Known.at(sub.bracket.incumbent, form, self.lp, self.moves)
        self.fill, self.windows = cap[1], windows
        self.limit = cap[0] + 6 * self.lp.A.nnz  # so that memory grows with the LP's own
        self.room = self.limit * form.outer.size / max(len(self.moves.piece), 1)

    def solve(self, reach: Sparse) -> bool:
        """With these variables for each coordinate."""
        return self._solve(reach[:, self.moves.coordinate], None)

    def focus(self, reach: Sparse, level: int) -> bool:
        """With more variables for the budgets' dearest moves."""
        lp, moves = self.lp, self.moves
        wider = focused(lp, moves, reach[:, moves.coordinate], self.known, level, self.limit)
        return wider is not None and self._solve(wider, helpful_ways(lp, moves))

    def _solve(self, reach: Sparse, ways: Sparse | None) -> bool:
        sub, form, moves = self.sub, self.form, self.moves
        if moves.in_ball.sum() > _BALL or sub.clock.expired:
            return False
        rule = counterpart(self.lp, form.outer, moves, reach, self.limit, ways)
        if self.windows and is_long(rule.program):
            windows = Windows(rule, self.lp.nonneg, self.known, sub.clock)
            if windows.solve(sub.threads):
                rule_alone = replace(rule, program=windows.program)
                holds = _prove(sub, form, rule_alone, windows.v, windows.prices, _BY_WINDOWS)
                # A check of feasibility needs a bound of zero, which windows may miss.
                if holds and (sub.bracket.threshold is None or sub.bracket.closed):
                    return True
        solver = Interior(rule.program, sub.clock, thin=self.fill == _LOCAL[1])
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
        _prove(sub, form, rule, rough, prices, _METHOD)


def _prove(
    sub: Subproblem, form: DualForm, rule: Counterpart, rough: Vector, prices: Vector, method: str
) -> bool:
    costs = (rule.highest_cost(prices, v) for v in projections(rule.program, rough, sub.clock))
    if (bound := next((cost for cost in costs if cost < np.inf), None)) is not None:
        sub.bracket.feasible |= form.whole
        sub.prove(bound, method)
    return bound is not None
