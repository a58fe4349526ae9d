"""The result format: strict JSON, checked when read and written whole or not at all."""

import contextlib
import json
import math
import os
import shutil
import sys
import uuid
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from pyomo_rsa.errors import RSAError

PathLike: TypeAlias = str | os.PathLike[str]
_Reader: TypeAlias = Callable[[Any, str], Any]
_T = TypeVar("_T")

FORMAT_VERSION = 1
OPTIONAL = ("estimate", "notes")  # keys that a file may lack
_SPELLED = {"Infinity": math.inf, "-Infinity": -math.inf}


def encode(fields: dict[str, Any]) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION} | _plain(fields)


def decode(data: Any) -> dict[str, Any]:
    """A result's fields, checked. Keys that a later release may add are passed over."""
    if not isinstance(data, dict) or "format_version" not in data:
        raise RSAError("It is not an object with a 'format_version', as Result.to_json writes.")
    version = _number(data["format_version"], "format_version")
    if version != FORMAT_VERSION:
        raise RSAError(
            f"It has format_version {version:g}, and this release reads {FORMAT_VERSION}. "
            "Upgrade pyomo-rsa, or run the analysis again."
        )
    return _RESULT(data, "")


def dump(data: Any, indent: str = "\n") -> str:
    """As `json.dumps` with an indent of 2, whose own way takes seconds for a large plan."""
    inner = indent + "  "
    if not (data and isinstance(data, dict | list)):
        return json.dumps(data, allow_nan=False)
    if isinstance(data, dict) and not {dict, list}.isdisjoint(map(type, data.values())):
        items = (f"{json.dumps(key)}: {dump(item, inner)}" for key, item in data.items())
        return "{" + inner + f",{inner}".join(items) + indent + "}"
    # ASCII with escapes survives any console encoding and any shell's redirection.
    text = json.dumps(data, separators=("," + inner, ": "), allow_nan=False)
    return text[0] + inner + text[1:-1] + indent + text[-1]


def load(source: PathLike | bytes, build: Callable[[Any], _T]) -> _T:
    """Parse JSON text, bytes or a file, and hand the data to `build`."""
    origin = "the JSON text"
    content: str | bytes
    if isinstance(source, bytes) or (isinstance(source, str) and _is_text(source)):
        content = source
    elif isinstance(source, str | os.PathLike):
        origin = repr(os.fspath(source))
        try:
            content = Path(source).read_bytes()
        except (OSError, ValueError) as error:
            raise RSAError(f"Cannot read {origin:.200}: {_reason(error)}.") from None
    else:
        raise RSAError(
            f"Result.from_json takes JSON text or a path, not a {type(source).__name__}. "
            "For a dict, use Result.from_dict."
        )
    try:
        if isinstance(content, bytes):
            content = content.decode(json.detect_encoding(content))
        if not content.strip():
            raise RSAError("It is empty.")
        return build(json.loads(content.lstrip("\ufeff"), object_pairs_hook=_unique))
    except json.JSONDecodeError as error:
        cause = f"It is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg})."
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        cause = f"Line {line} is not valid {error.encoding.upper()}. Save the file as UTF-8."
    except (RecursionError, ValueError):
        cause = "It holds nesting too deep or a number too long for a result."
    except RSAError as error:
        cause = str(error)
    raise RSAError(f"Cannot read a result from {origin}. {cause}")


def write_atomically(path: PathLike, text: str) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was."""
    content = text.encode("utf-8", "replace")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(content)  # a pipe or a device must not be replaced
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
    except (OSError, ValueError) as error:
        raise RSAError(f"Cannot write {os.fspath(path)!r}: {_reason(error)}.") from None


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _is_text(source: str) -> bool:
    start = source.lstrip("\ufeff \t\r\n")[:1]
    return start in ("", "{", "[") and not os.path.isfile(source)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise RSAError(f"The key {key!r} appears twice in one object.")
    return data


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        if set(map(type, value.values())) == {float} and math.isfinite(sum(value.values())):
            return dict(value)
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(value)
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value


def _wrong(value: Any, where: str, expected: str) -> RSAError:
    return RSAError(f"'{where}' should be {expected}, but is {value!r:.60}.")


def _number(value: Any, where: str) -> float:
    if type(value) in (int, float) and abs(value) <= sys.float_info.max:
        return float(value)
    raise _wrong(value, where, "a number")


def _bound(value: Any, where: str) -> float:
    if isinstance(value, str) and value in _SPELLED:
        return _SPELLED[value]
    return value if value in _SPELLED.values() else _number(value, where)


def _typed(kind: type, expected: str) -> _Reader:
    def read(value: Any, where: str) -> Any:
        if not isinstance(value, kind):
            raise _wrong(value, where, expected)
        return value

    return read


def _one_of(*choices: str) -> _Reader:
    def read(value: Any, where: str) -> Any:
        if value not in choices:
            raise _wrong(value, where, " or ".join(map(repr, choices)))
        return value

    return read


def _or_null(reader: _Reader) -> _Reader:
    return lambda value, where: None if value is None else reader(value, where)


def _numbers(value: Any, where: str) -> dict[str, float]:
    return {key: _number(item, f"{where}.{key}") for key, item in _object(value, where).items()}


def _texts(value: Any, where: str) -> tuple[str, ...]:
    items = _typed(list, "a list of strings")(value, where)
    return tuple(_text(item, f"{where}[{i}]") for i, item in enumerate(items))


def _record(**readers: _Reader) -> _Reader:
    def read(value: Any, where: str) -> dict[str, Any]:
        prefix = where and f"{where}."
        for key in readers:
            if key not in _object(value, where) and key not in OPTIONAL:
                raise RSAError(f"The key '{prefix}{key}' is missing.")
        return {key: readers[key](value[key], prefix + key) for key in readers if key in value}

    return read


_object = _typed(dict, "an object")
_text = _typed(str, "a string")
_flag = _typed(bool, "true or false")
_CASE = _record(
    value=_number,
    bound=_bound,
    status=_one_of("optimal", "gap", "time_limit", "interrupted"),
    scenario=_numbers,
    solution=_numbers,
    method=_text,
    seconds=_number,
    drivers=_numbers,
    drivers_exact=_flag,
    estimate=_or_null(_bound),
)
_RESULT = _record(
    nominal=_or_null(_number),
    best=_or_null(_CASE),
    worst=_or_null(_CASE),
    always_feasible=_or_null(_flag),
    infeasible_scenario=_or_null(_numbers),
    always_bounded=_or_null(_flag),
    unbounded_scenario=_or_null(_numbers),
    sense=_one_of("minimize", "maximize"),
    objective=_text,
    nominal_scenario=_numbers,
    seconds=_number,
    notes=_texts,
)
