"""The LP of an MPS or LP file as arrays, and the checks that both formats share."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, warn
from pyomo_rsa.problem.arrays import Mask, Sparse, Vector

# As in HiGHS, which solves the LP.
INFINITE, HUGE, NEGLIGIBLE = 1e20, 1e15, 1e-12


@dataclass(frozen=True)
class LinearProgram:
    """Optimise costs @ x + offset, with `matrix @ x` and x each between their limits."""

    column_names: list[str]
    row_names: list[str]
    maximize: bool
    costs: Vector
    offset: float
    matrix: Sparse
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: Mask


def checked(path: Path, lp: LinearProgram) -> LinearProgram:
    """The LP with huge limits made infinite and negligible coefficients dropped, or a refusal."""
    lower, upper, row_lower, row_upper = (
        np.where(np.abs(side) >= INFINITE, np.copysign(np.inf, side), side)
        for side in (lp.lower, lp.upper, lp.row_lower, lp.row_upper)
    )
    for kind, names, low, high in (
        ("row", lp.row_names, row_lower, row_upper),
        ("column", lp.column_names, lower, upper),
    ):
        if len(set(names)) < len(names):
            repeated = [name for name, count in Counter(names).items() if count > 1]
            raise RSAError(f"'{path}' has more than one {kind} named {listing(repeated)}.")
        for i in np.flatnonzero(~((low < np.inf) & (high > -np.inf))):
            raise RSAError(
                f"In '{path}', {kind} '{names[i]}' has a limit that no number meets, since "
                f"{INFINITE:g} and more count as infinite. Give it a finite one."
            )
    for j in np.flatnonzero(lower > upper):
        # Solvers disagree on what a negative upper bound alone means.
        raise RSAError(
            f"In '{path}', column '{lp.column_names[j]}' has its upper bound {upper[j]:g} below "
            f"its lower bound {lower[j]:g}. State both bounds; the lower one is 0 unless given."
        )
    for j in np.flatnonzero(~(np.abs(np.r_[lp.costs, lp.offset]) < INFINITE)):
        what = f"cost of '{lp.column_names[j]}'" if j < len(lp.costs) else "objective's constant"
        raise RSAError(f"In '{path}', the {what} is infinite. Keep it below {INFINITE:g}.")
    matrix = _usable_coefficients(path, lp)
    used = (np.bincount(matrix.indices, minlength=len(lp.costs)) > 0) | (lp.costs != 0)
    if idle := [lp.column_names[j] for j in np.flatnonzero(~used)]:
        warn(f"'{path}' uses {listing(idle)} in no row and not in the objective. Is it misspelt?")
    return replace(
        lp, matrix=matrix, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
    )


def warn_of_negligible(path: Path) -> None:
    warn(f"'{path}' has coefficients of {NEGLIGIBLE:g} or less, which are read as zero.")


def semi_continuous(column: str) -> str:
    return (
        f"column '{column}' is semi-continuous. Only linear programs can be analysed: give it "
        "ordinary bounds."
    )


def _usable_coefficients(path: Path, lp: LinearProgram) -> Sparse:
    matrix = lp.matrix.copy()
    sizes = np.abs(matrix.data)
    for at in np.flatnonzero(~(sizes < HUGE)):
        row = lp.row_names[np.searchsorted(matrix.indptr, at, side="right") - 1]
        raise RSAError(
            f"In '{path}', column '{lp.column_names[matrix.indices[at]]}' has the coefficient "
            f"{matrix.data[at]:g} in row '{row}'. Rescale it to below {HUGE:g}."
        )
    if matrix.data[sizes <= NEGLIGIBLE].any():
        warn_of_negligible(path)
    matrix.data[sizes <= NEGLIGIBLE] = 0.0
    matrix.eliminate_zeros()
    return matrix
