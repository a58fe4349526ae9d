"""An affine rule that starts from the optimal plan at the worst corner of a box found so far.

Each coordinate's move back from that corner is absorbed nearby. If none costs extra, the corner is
the answer. The plan itself stays, but for its linking columns such as capacities, so simplex has
little to do even for a year of hours.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_rsa.bounds.argument import Argument
from pyomo_rsa.bounds.rules.affine import prove_by_rule
from pyomo_rsa.bounds.rules.counterpart import Directions, counterpart
from pyomo_rsa.bounds.rules.sparsity import linking, neighbours, nonzeros
from pyomo_rsa.problem.arrays import Indices
from pyomo_rsa.problem.dual import DualForm
from pyomo_rsa.problem.matrices import diagonal, selection, sparse
from pyomo_rsa.search.subproblem import Plan, Subproblem, run
from pyomo_rsa.solvers.highs import Simplex

_WIDE = 50  # coordinates from which it is sooner than tightening
_FARTHEST = 8  # rows
_ROOM = 300_000, 8  # nonzeros of a rule: a number, plus a multiple of the LP's own


class AnchoredRule(Argument):
    """Each turn lets those coordinates reach further whose rules made the bound what it is."""

    name = "anchored rule"
    radii: Indices | None = None
    widens, gained = True, False

    def applies(self) -> bool:
        form = self.sub.forms.get()
        box = form.outer.size > 0 and form.outer.A.shape[0] == 0 and not form.outer.norms
        return self.widens and box and len(form.inner_at) == 0 and self.bracket.infeasible is None

    def cost(self) -> float:
        if not self.sub.lp.large or self.sub.forms.get().outer.size < _WIDE:
            return math.inf
        return 0.0 if self.turns < 3 or self.gained else 0.02 * 2**self.turns

    def step(self) -> Plan[None]:
        form = self.sub.forms.get()
        radii = np.ones(form.outer.size, int) if self.radii is None else self.radii
        before = self.bracket.bound - self.bracket.floor
        self.radii = yield from run(self.sub, bound_by_anchored_rule, form, radii)
        self.widens = self.radii is not None
        self.gained = self.bracket.bound - self.bracket.floor < 0.995 * before


def bound_by_anchored_rule(sub: Subproblem, form: DualForm, radii: Indices) -> Indices | None:
    """Try rules that reach this many rows away. Returns the radii to try next, if any."""
    best, outer = sub.bracket.incumbent, form.outer
    assert best is not None
    k, ends = outer.size, np.array([outer.lower, outer.upper])
    corner, far = np.where(best.u[form.outer_at] > ends.mean(axis=0), ends[::-1], ends)
    anchor = sub.search.evaluator.solve(form.scenario(corner))
    if not anchor.solved:
        sub.bracket.attain(anchor)  # the corner is in the set, and may be infeasible
        return None
    lp = sub.lp.substitute(form.fixed, sparse(selection(form.outer_at, len(form.fixed)).T))
    room = _ROOM[0] + _ROOM[1] * lp.A.nnz
    reach = neighbours(lp, radii, 5 * room)
    if reach is None or nonzeros(lp, np.diff(reach.indptr)) > room:
        return None
    zero = np.zeros(k, int)
    moves = Directions(corner, diagonal(far - corner), np.arange(k), zero, zero > 0, 0.0 * zero)
    rule = counterpart(lp, outer, moves, reach, room)
    program, held = rule.program, np.flatnonzero(~linking(lp)[1])
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[held] = upper[held] = anchor.x[held]
    solver = Simplex(replace(program, lower=lower, upper=upper), sub.clock)
    solver.patience = 2000 + solver.rows
    status, wider = solver.solve(), np.ones(k, bool)
    if status == "optimal":
        prove_by_rule(sub, form, rule, solver.x, np.abs(solver.row_duals))
        prices = rule.prices_of_moves(solver.row_duals, k)
        wider = prices > 1e-2 * prices.max()
    wider &= radii < _FARTHEST
    return radii + wider if status != "failed" and wider.any() else None
