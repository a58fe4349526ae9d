"""What each method does for one end."""

from pyomo_rsa.analysis.options import Options
from pyomo_rsa.bounds.auto import attempt, bound_automatically, bound_if_convex
from pyomo_rsa.bounds.feasibility import Feasibility
from pyomo_rsa.bounds.global_solve import bound_globally, check_global
from pyomo_rsa.bounds.sdp import bound_by_sdp, check_sdp
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.instance import Problem
from pyomo_rsa.search.explore import restart, sample, start
from pyomo_rsa.search.work import Plan, Work, run


def check_method(problem: Problem, case: str, options: Options) -> None:
    """Refuse at once if the method's solver is missing or the problem too large for it."""
    check = {"sdp": check_sdp, "global": check_global}.get(options.method)
    if check:
        lp = problem.over_region()
        check(lp if case == "worst" else lp.mirror(), problem.region, options.solver)


def plan_end(feasibility: Feasibility, options: Options, hints: tuple[Vector, ...]) -> Plan[None]:
    """Bracket the high end, and decide whether every scenario is feasible."""
    work = feasibility.work
    if options.method != "sample":
        yield from bound_if_convex(work)
    if not work.bracket.closed:
        yield from attempt(run(work, start, hints))
    yield from feasibility.confirm()
    if options.method == "auto":
        yield from bound_automatically(work, between=feasibility.confirm)
    elif not work.bracket.closed:
        yield from feasibility.decide(1)
        yield from attempt(_by_one_method(work, options))
    if options.method != "sample" and not work.bracket.exact:
        # Within the gap there may be a more extreme scenario, and it is cheap to look.
        yield from attempt(run(work, restart, 0.3, 40))
    yield from feasibility.decide()


def _by_one_method(work: Work, options: Options) -> Plan[None]:
    if options.method == "sample":
        yield from sample(work, options.samples)
        return
    step = bound_by_sdp if options.method == "sdp" else bound_globally
    yield from run(work, restart, 0.1, 10)
    yield from run(work, step, options.solver)
