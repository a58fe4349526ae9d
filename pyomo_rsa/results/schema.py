"""What stored data must look like. A reader takes a value and its place, and returns it checked."""

import math
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

from pyomo_rsa.errors import RSAError
from pyomo_rsa.results.records import Case

Reader: TypeAlias = Callable[[Any, str], Any]

_SPELLED = {"Infinity": math.inf, "-Infinity": -math.inf}


def _wrong(value: Any, where: str, expected: str) -> RSAError:
    return RSAError(f"'{where}' should be {expected}, but is {value!r:.60}.")


def number(value: Any, where: str) -> float:
    if type(value) in (int, float) and abs(value) <= sys.float_info.max:
        return float(value)
    raise _wrong(value, where, "a number")


def bound(value: Any, where: str) -> float:
    """A number that may be infinite."""
    if isinstance(value, str) and value in _SPELLED:
        return _SPELLED[value]
    return value if value in _SPELLED.values() else number(value, where)


def _typed(kind: type, expected: str) -> Reader:
    def read(value: Any, where: str) -> Any:
        if not isinstance(value, kind):
            raise _wrong(value, where, expected)
        return value

    return read


def one_of(*choices: str) -> Reader:
    def read(value: Any, where: str) -> Any:
        if value not in choices:
            raise _wrong(value, where, " or ".join(map(repr, choices)))
        return value

    return read


def or_null(reader: Reader) -> Reader:
    return lambda value, where: None if value is None else reader(value, where)


def by_name(reader: Reader) -> Reader:
    return lambda value, where: {
        key: reader(item, f"{where}.{key}") for key, item in _object(value, where).items()
    }


def listed(reader: Reader, expected: str = "a list") -> Reader:
    return lambda value, where: tuple(
        reader(item, f"{where}[{i}]") for i, item in enumerate(_typed(list, expected)(value, where))
    )


def record(
    optional: dict[str, Reader], build: Callable[..., Any] = dict, /, **required: Reader
) -> Reader:
    """An object with these keys. Others are passed over, since a later release may add some."""

    def read(value: Any, where: str) -> Any:
        prefix, data = where and f"{where}.", _object(value, where)
        for key in required:
            if key not in data:
                raise RSAError(f"The key '{prefix}{key}' is missing.")
        readers = (required | optional).items()
        return build(
            **{key: check(data[key], prefix + key) for key, check in readers if key in data}
        )

    return read


_object = _typed(dict, "an object")
text = _typed(str, "a string")
flag = _typed(bool, "true or false")
texts = listed(text, "a list of strings")
sense = one_of("minimize", "maximize")
_numbers = by_name(number)
_status = one_of("optimal", "gap", "time_limit", "interrupted")
_CASE = record(
    {"estimate": or_null(bound), "changes": _numbers},
    Case,
    value=number,
    bound=bound,
    status=_status,
    scenario=_numbers,
    solution=_numbers,
    method=text,
    seconds=number,
    drivers=_numbers,
    drivers_exact=flag,
)
RESULT = record(
    {"notes": texts, "nominal_solution": _numbers, "conflict": or_null(texts), "held": _numbers},
    nominal=or_null(number),
    best=or_null(_CASE),
    worst=or_null(_CASE),
    always_feasible=or_null(flag),
    infeasible_scenario=or_null(_numbers),
    always_bounded=or_null(flag),
    unbounded_scenario=or_null(_numbers),
    sense=sense,
    objective=text,
    nominal_scenario=_numbers,
    seconds=number,
)
SWEEP = record({}, scales=listed(number), results=listed(RESULT))
TOLERANCE = record(
    {"notes": texts, "conflict": or_null(texts), "held": _numbers},
    lower=number,
    upper=bound,
    limit=or_null(bound),
    scenario=or_null(_numbers),
    cause=or_null(one_of("infeasible", "limit")),
    value=or_null(number),
    status=_status,
    objective=text,
    nominal_scenario=_numbers,
    seconds=number,
)
