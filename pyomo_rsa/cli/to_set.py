"""From the intervals that the options state to one uncertainty set."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, warn
from pyomo_rsa.modeling.sets import Box, Budget, Factors
from pyomo_rsa.modeling.sets.base import UncertaintySet
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.readers.ranges.limits import Interval
from pyomo_rsa.readers.ranges.patterns import Target


def to_set(
    chosen: Mapping[Target, Interval], nominal: Vector, budget: float | None
) -> tuple[Mask, UncertaintySet, list[str]]:
    """Which of the chosen can move, their set, and what a result must say of it."""
    targets = list(chosen)
    lower, upper = np.array([chosen[t].around(n) for t, n in zip(targets, nominal, strict=True)]).T
    for target, low, today, high in zip(targets, lower, nominal, upper, strict=True):
        if low <= today <= high:
            continue
        stated = f"{chosen[target].source}: the range of '{target.name}', {low:g} to {high:g},"
        if low > high:
            raise RSAError(f"{stated} is empty. Give the lower limit first.")
        if budget is not None:
            raise RSAError(
                f"{stated} leaves out today's value {today:g}, from which --budget counts changes. "
                "Widen it, or leave out --budget."
            )
    outside = [
        t.name for t, out in zip(targets, (nominal < lower) | (nominal > upper), strict=True) if out
    ]
    if outside:
        warn(f"Today's value of {listing(outside)} is outside its range. Limits are actual values.")

    moves = (lower != nominal) | (upper != nominal)
    zeros = [
        target.name
        for target, moving in zip(targets, moves, strict=True)
        if not moving and chosen[target].upper.kind == "share" and chosen[target].upper.amount
    ]
    advice = "A percentage of zero is zero: give a plain width to vary a zero."
    if not moves.any():
        names = listing([target.name for target in targets])
        raise RSAError(
            f"The ranges leave {names} no room to move. {advice if zeros else ''}".strip()
        )
    if zeros:
        warn(f"{listing(zeros)} will not vary. {advice}")

    notes = []
    if budget is not None and 0 < budget < moves.sum():
        notes.append(
            f"The entries do not all reach their limits at once: their changes, each as a share "
            f"of its room, add up to at most {budget:g} (--budget)."
        )
    return moves, _set(lower[moves], nominal[moves], upper[moves], budget), notes


def _set(lower: Vector, nominal: Vector, upper: Vector, budget: float | None) -> UncertaintySet:
    if budget is None or budget >= len(nominal):
        return Box(lower=lower, upper=upper)
    down, up = nominal - lower, upper - nominal
    if np.allclose(down, up, rtol=1e-12, atol=0):
        return Budget(budget, absolute=np.maximum(down, up))
    # A change counts as its share of the room on its own side: one factor for each side.
    sides = sparse.hstack([sparse.diags_array(up), sparse.diags_array(-down)], format="csc")
    loadings = sides[:, np.flatnonzero(np.concatenate([up, down]))]
    return Factors(loadings, within=Box(lower=0, upper=1) & Budget(budget, absolute=1))
