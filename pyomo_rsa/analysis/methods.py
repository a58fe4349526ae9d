"""What each method does for one end."""

from pyomo_rsa.analysis.options import Options
from pyomo_rsa.bounds.bilinear.global_solve import bound_globally, check_global
from pyomo_rsa.bounds.enumeration import bound_by_vertices
from pyomo_rsa.bounds.feasibility import BRIEF, Feasibility
from pyomo_rsa.bounds.schedule import Schedule, attempt
from pyomo_rsa.bounds.sdp.relaxation import bound_by_sdp, check_sdp
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.search.multistart import restart, sample, start
from pyomo_rsa.search.subproblem import Plan, Subproblem, run


def check_method(problem: Problem, case: str, options: Options) -> None:
    """Refuse at once if the method's solver is missing or the problem too large for it."""
    check = {"sdp": check_sdp, "global": check_global}.get(options.method)
    if check:
        lp = problem.over_region()
        check(lp if case == "worst" else lp.mirror(), problem.region, options.solver)


def plan_end(feasibility: Feasibility, options: Options) -> Plan[None]:
    """Bracket the high end, and decide whether every scenario is feasible."""
    sub, hints = feasibility.sub, options.hints
    # With no right-hand side to vary, or each one's worst end known, the problem is convex.
    if options.method != "sample" and (form := sub.forms.get()).outer.size == 0:
        yield from attempt(bound_by_vertices(sub, form))
    # A large LP has been solved at its corners, and an argument may be sooner than a climb.
    if not sub.bracket.closed and (hints or options.method != "auto" or not sub.lp.large):
        yield from attempt(run(sub, start, hints))
        yield from feasibility.confirm()
    if options.method == "auto":
        schedule = Schedule(sub)
        while schedule.choose():
            if options.until_infeasible and feasibility.verdict is False:
                return
            yield from schedule.advance()
            yield from feasibility.confirm()
    elif not sub.bracket.closed:
        yield from feasibility.decide(BRIEF)
        yield from attempt(_by_one_method(sub, options))
    closed = sub.bracket.closed
    if options.method != "sample" and not (sub.bracket.exact or (closed and sub.lp.large)):
        # Within the gap there may be a more extreme scenario, and it is cheap to look.
        yield from attempt(run(sub, restart, 0.04 if closed else 0.3, 40))
    yield from feasibility.decide()


def _by_one_method(sub: Subproblem, options: Options) -> Plan[None]:
    if options.method == "sample":
        yield from sample(sub, options.samples)
        return
    step = bound_by_sdp if options.method == "sdp" else bound_globally
    yield from run(sub, restart, 0.1, 10)
    yield from run(sub, step, options.solver)
