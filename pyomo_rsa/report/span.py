"""The stretch of the number line on which a range is drawn."""

import math
from dataclasses import dataclass

from pyomo_rsa.report.numbers import difference
from pyomo_rsa.results.records import ResultRecord


@dataclass(frozen=True)
class Span:
    """`pivot` is where the best side meets the worst."""

    low: float
    high: float
    pivot: float
    minimize: bool

    @classmethod
    def of(cls, *results: ResultRecord) -> "Span":
        """Room for all values. A bound that would dwarf them runs off the edge."""
        first = results[0]
        cases = [case for result in results for case in result.cases.values()]
        attained = [case.value for case in cases]
        values = attained + ([] if first.nominal is None else [first.nominal]) or [0.0]
        low, high = min(values), max(values)
        size = difference(high, low) or 0.1 * abs(high) or 1.0
        pivot = (low + high) / 2 if first.nominal is None else first.nominal
        if first.best and first.worst:
            pivot = sorted([min(attained), pivot, max(attained)])[1]
        for case in cases:
            near = math.isfinite(case.bound) and abs(case.bound - case.value) <= 2 * size
            reach = case.bound if near else case.value + math.copysign(size / 4, case.bound - pivot)
            low, high = min(low, reach), max(high, reach)
        margin = 0.05 * max(high - low, size)
        return cls(low - margin, high + margin, pivot, first.sense == "minimize")

    def outward(self, case: str) -> int:
        """The direction in which this end grows more extreme."""
        return 1 if (case == "worst") == self.minimize else -1

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def fraction(self, value: float) -> float:
        return (self.clip(value) - self.low) / (self.high - self.low)
