"""The fields of a ranging report, and how they are stored and tabled."""

from dataclasses import dataclass
from typing import NamedTuple

from pyomo_rsa.results import schema
from pyomo_rsa.results.spreadsheet import Columns


class RangingLine(NamedTuple):
    """One number of the model, which is `value` today.

    The optimum has the derivative `down` from `lower` to `value`, and `up` from there to `upper`.
    If no move is possible one way, that derivative is infinite and that limit is `value`.
    """

    value: float
    down: float
    up: float
    lower: float
    upper: float


@dataclass(frozen=True, repr=False)
class RangingRecord:
    """`missing` names the lines, as in "rhs(wood)", that are in neither `rhs` nor `costs`.

    `status` is "optimal" if there are none. Otherwise it is "time_limit", "interrupted", or "gap"
    where the numbers were too extreme to be sure.
    """

    nominal: float
    rhs: dict[str, RangingLine]
    costs: dict[str, RangingLine]
    missing: tuple[str, ...]
    status: str
    sense: str
    objective: str
    seconds: float
    notes: tuple[str, ...] = ()


_LINES = schema.by_name(
    schema.record({}, RangingLine, **dict.fromkeys(RangingLine._fields, schema.bound))
)
SCHEMA = schema.record(
    {"notes": schema.texts},
    nominal=schema.number,
    rhs=_LINES,
    costs=_LINES,
    missing=schema.texts,
    status=schema.one_of("optimal", "gap", "time_limit", "interrupted"),
    sense=schema.sense,
    objective=schema.text,
    seconds=schema.number,
)


def columns(lines: dict[str, RangingLine]) -> Columns:
    fields = {key: [getattr(line, key) for line in lines.values()] for key in RangingLine._fields}
    return {"name": list(lines), **fields}
