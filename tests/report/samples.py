"""Results made up to strain the layout."""

import math
from dataclasses import replace

from pyomo_rsa import Case, Result

AWKWARD = "<b>$a_$ & \\frac [red]\x1b[2J"


def crowded(
    count=1000, objective="total_cost_of_" * 8, pattern="region.warehouse." * 5 + "demand[{}]"
):
    """Many long names, both failures, a gap and a missing bound. Entry i's effect is +-i."""
    names = [pattern.format(i) for i in range(1, count)] + [AWKWARD]
    nominal = dict.fromkeys(names, 1234.5)

    def case(sign, bound, status):
        drivers = {name: sign * float(i) for i, name in enumerate(names, 1)}
        scenario = dict.fromkeys(names, 1234.5 * (1 + sign / 10))
        value = 1e7 + sum(drivers.values())
        return Case(value, bound, status, scenario, {AWKWARD: 1.0}, "branching", 1.0, drivers)

    best, worst = case(-1, -math.inf, "gap"), case(1, 1.08e7, "time_limit")
    failing = dict.fromkeys(names, 2000.0)
    return Result(
        1e7, best, worst, False, failing, False, failing, "minimize", objective, nominal, 2.0
    )


def settled():
    scenario = {"a": 1.0, "b": 5.0}
    best = Case(
        110.0, 110.0, "optimal", {"a": 2.0, "b": 5.0}, {}, "convex", 0.1, {"a": 10.0, "b": 0}
    )
    worst = Case(75.0, 74.999, "optimal", {"a": 0.5, "b": 4.0}, {}, "sdp", 0.1, {"a": -5, "b": -20})
    return Result(100.0, best, worst, True, None, True, None, "maximize", "profit", scenario, 0.2)


def unusual():
    """Results that each lack something."""
    plain = settled()
    bare = replace(plain.worst, drivers={})
    still = replace(
        plain.best, value=100.0, bound=100.0, scenario=plain.nominal_scenario, drivers={}
    )
    return [
        replace(plain, best=None),
        replace(plain, best=None, worst=None, nominal=None),
        replace(plain, nominal=None, worst=bare, best=replace(plain.best, drivers={})),
        replace(plain, nominal=0.0),
        replace(plain, best=still, worst=still),
    ]
