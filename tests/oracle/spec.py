"""An uncertain LP as plain data.

The core is a minimisation with an integer matrix. Each cost and limit is an affine form: the
array `[value today, slope in entry 0, slope in entry 1, ...]`, or None for a missing limit.
Units turn the core into the user's model, so the judge never meets their bad scaling.
"""

from dataclasses import dataclass, field

import numpy as np

KEYWORDS = ("params", "rhs", "lower", "upper", "costs")


@dataclass
class Column:
    cost: np.ndarray
    lower: np.ndarray | None
    upper: np.ndarray | None
    fixed: bool = False
    domain: bool = False  # declared nonnegative, beside whatever bounds it has


@dataclass
class Row:
    coefficients: np.ndarray
    lower: np.ndarray | None
    upper: np.ndarray | None
    equal: bool = False


@dataclass
class Entry:
    keyword: str
    target: str  # "param" or "fixed" (a fixed Var) for params, else "row" or "column"
    index: int
    nominal: float

    @property
    def name(self):
        component = {"param": "p", "fixed": "q", "row": "row", "column": "x"}[self.target]
        member = f"{component}[{self.index}]"
        return (
            member
            if self.keyword == "params"
            else f"{self.keyword.replace('costs', 'cost')}({member})"
        )


@dataclass
class Shape:
    """A set of changes from the nominal values.

    box: lower, upper. ball: radius, norm. budget: gamma, widths. cuts: A, b. hull: points.
    ellipsoid: loadings, radius. factors: loadings, radius, norm.
    """

    kind: str
    data: dict


@dataclass
class Block:
    entries: list[int]  # in the order of KEYWORDS
    shapes: list[Shape]  # intersected
    spelling: str = "plain"  # or "relative", "add" or "pyros", where the shape allows it


@dataclass
class Units:
    """The user's number for 1 in the core. A negative `objective` makes it a maximisation."""

    rows: np.ndarray
    columns: np.ndarray
    params: np.ndarray
    objective: float


@dataclass
class Spec:
    columns: list[Column]
    rows: list[Row]
    constant: np.ndarray
    entries: list[Entry]
    blocks: list[Block]
    units: Units
    order: int = 0  # seeds the order of declaration
    disguise: tuple[
        str, ...
    ] = ()  # "loose rows", "penalties", "round-off": none changes the answer
    traits: list[str] = field(default_factory=list)

    @property
    def nominal(self):
        return np.array([entry.nominal for entry in self.entries])

    @property
    def entry_units(self):
        units, found = self.units, []
        for entry in self.entries:
            if entry.keyword == "params":
                found.append(units.params[entry.index])
            elif entry.keyword == "costs":
                found.append(units.objective / units.columns[entry.index])
            else:
                found.append((units.rows if entry.target == "row" else units.columns)[entry.index])
        return np.array(found)

    def change(self, scenario):
        """A user's scenario as a change in the core."""
        values = np.array([scenario[entry.name] for entry in self.entries])
        return values / self.entry_units - self.nominal

    def scenario(self, change):
        values = (self.nominal + change) * self.entry_units
        return {entry.name: float(v) for entry, v in zip(self.entries, values, strict=True)}
