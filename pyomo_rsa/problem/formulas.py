"""Smooth formulas of a few entries: their values, and intervals for them and their slopes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from pyomo_rsa.problem.arrays import Indices, Vector

MOST = 3  # entries that may enter through formulas
Kind: TypeAlias = Literal["product", "power", "exp", "log", "sin"]
# A constant, and weights on the changes of the entries and then of the earlier formulas.
Operand: TypeAlias = tuple[float, tuple[tuple[int, float], ...]]
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Operation:
    """One operation, which is worth `nominal` today. `owner` names where it was first met."""

    kind: Kind
    operands: tuple[Operand, ...]
    exponent: float
    nominal: float
    owner: str = ""

    @property
    def needs(self) -> str:
        """What must hold for it to have a value and a slope."""
        if self.kind == "log" or (self.kind == "power" and self.exponent % 1):
            return "the argument of a logarithm or a root must stay above zero"
        return "a divisor must not reach zero" if self.exponent < 0 else "it must not overflow"


class Undefined(Exception):
    """The formula has no value, or no finite slope, somewhere in the intervals."""

    def __init__(self, formula: Operation) -> None:
        self.formula = formula


@dataclass(frozen=True)
class Formulas:
    """Each formula's change counts as one more entry, after the `count` real ones."""

    count: int = 0
    items: tuple[Operation, ...] = ()

    def __len__(self) -> int:
        return len(self.items)

    @cached_property
    def inputs(self) -> Indices:
        used = (i for formula in self.items for _, terms in formula.operands for i, _ in terms)
        return np.array(sorted({i for i in used if i < self.count}), int)

    def at(self, change: Vector) -> tuple[Vector, Vector]:
        """The formulas' changes for these changes of all entries, and their slopes in `inputs`."""
        values, slopes = self.over(np.tile(change[self.inputs], (2, 1)), 0.0)
        return values[0], slopes[0]

    def over(self, box: Vector, rounding: float = _ROUNDING) -> tuple[Vector, Vector]:
        """The same over a box of the `inputs`, as lower ends and then upper ends."""
        inputs = self.inputs
        # An interval's first column is the value, and the others are its slopes.
        known = {i: np.c_[box[:, n], np.tile(inputs == i, (2, 1))] for n, i in enumerate(inputs)}
        found = np.zeros((2, len(self), 1 + len(inputs)))
        for number, formula in enumerate(self.items):
            operands = [_sum(operand, known, rounding) for operand in formula.operands]
            with np.errstate(all="ignore"):
                result = _apply(formula, *operands)
                result += [[-4 * rounding], [4 * rounding]] * np.abs(result)
            if not np.isfinite(result).all():
                raise Undefined(formula)
            result[:, 0] -= formula.nominal
            found[:, number] = known[self.count + number] = result
        return found[:, :, 0], found[:, :, 1:]


def value_of(kind: Kind, exponent: float, *operands: float) -> float:
    """NaN or infinite where there is none."""
    with np.errstate(all="ignore"):
        if kind == "product":
            return operands[0] * operands[1]
        point = np.full(2, operands[0])
        return float(_power(point, exponent)[0] if kind == "power" else getattr(np, kind)(point)[0])


def _sum(operand: Operand, known: dict[int, Vector], rounding: float) -> Vector:
    terms = np.sort([weight * known[i] for i, weight in operand[1]], axis=1)
    total, gross = terms.sum(axis=0), np.abs(terms).sum(axis=0)
    total[:, 0] += operand[0]
    gross[:, 0] += abs(operand[0])
    return total + [[-rounding], [rounding]] * gross


def _times(left: Vector, right: Vector) -> Vector:
    corners = np.array([one * other for one in left for other in right])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _apply(formula: Operation, first: Vector, second: Vector | None = None) -> Vector:
    x = first[:, 0]
    if second is not None:
        slopes = _times(x, second[:, 1:]) + _times(second[:, 0], first[:, 1:])
        return np.c_[_times(x, second[:, 0]), slopes]
    if formula.kind == "power":
        power = formula.exponent
        value, slope = _power(x, power), power * _power(x, power - 1)
    elif formula.kind == "exp":
        value = slope = np.exp(x)
    elif formula.kind == "log":
        value, slope = np.log(x), 1 / x
    else:  # neither a sine nor its slope changes faster than its argument
        reach = np.array([-0.5, 0.5]) * np.ptp(x)
        value, slope = (np.clip(wave(x.mean()) + reach, -1, 1) for wave in (np.sin, np.cos))
    return np.c_[value, _times(slope, first[:, 1:])]


def _power(x: Vector, exponent: float) -> Vector:
    values = x**exponent
    if x[0] <= 0 <= x[1] and exponent:
        values = np.r_[values, 0.0 if exponent > 0 else np.nan]
    return np.array([values.min(), values.max()])
