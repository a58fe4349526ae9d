"""The result format: strict JSON, checked when read and written whole or not at all."""

import contextlib
import json
import math
import os
import shutil
import uuid
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar, overload

from pyomo_rsa.errors import RSAError
from pyomo_rsa.results import schema

PathLike: TypeAlias = str | os.PathLike[str]
_T = TypeVar("_T")

FORMAT_VERSION = 1
_KINDS = ("Result", "Sweep", "Tolerance", "Ranging", "RobustPlan")  # as the key "kind" has them
_NOUNS = {"RobustPlan": "robust plan"}


class Stored(ABC):
    """JSON for a record whose `to_dict` and `from_dict` go through `encode` and `decode`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid as strict JSON: an infinite number becomes a string."""

    @classmethod
    @abstractmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """The inverse of `to_dict`."""

    @overload
    def to_json(self, path: None = None) -> str: ...
    @overload
    def to_json(self, path: PathLike) -> None: ...
    def to_json(self, path: PathLike | None = None) -> str | None:
        """The JSON text. Given a path, write it there instead: all of it or nothing."""
        text = dump(self.to_dict())
        if path is None:
            return text
        write_atomically(path, text + "\n")
        return None

    @classmethod
    def from_json(cls, source: PathLike | bytes) -> Self:
        """Read what `to_json` gave: the text itself, or the path of a file."""
        return load(source, cls.from_dict, cls.__name__)


def fields_of(record: Any) -> dict[str, Any]:
    """A dataclass's fields, without the deep copy that `asdict` makes."""
    return {item.name: getattr(record, item.name) for item in fields(record)}


def encode(kind: str, data: dict[str, Any]) -> dict[str, Any]:
    """The data under their header. A file that names no kind holds a `Result`."""
    named = {} if kind == "Result" else {"kind": kind}
    return {"format_version": FORMAT_VERSION} | named | _plain(data)


def decode(kind: str, data: Any, reader: schema.Reader) -> dict[str, Any]:
    """The fields of a record of this kind, checked."""
    if not isinstance(data, dict) or "format_version" not in data:
        raise RSAError(f"It is not an object with a 'format_version', as {kind}.to_json writes.")
    version = schema.number(data["format_version"], "format_version")
    if version != FORMAT_VERSION:
        raise RSAError(
            f"It has format_version {version:g}, and this release reads {FORMAT_VERSION}. "
            "Upgrade pyomo-rsa, or run the analysis again."
        )
    found = schema.text(data.get("kind", "Result"), "kind")
    if found != kind:
        remedy = f"Use {found}.from_json or from_dict" if found in _KINDS else "Upgrade pyomo-rsa"
        raise RSAError(f"It holds a {found!r:.40}, not a {kind!r}. {remedy}.")
    return reader(data, "")


def dump(data: Any) -> str:
    """As `json.dumps` with an indent of 2, whose own way takes seconds for a large plan."""
    return "".join(_pieces(data, "\n"))


def _pieces(data: Any, indent: str) -> Iterator[str]:
    inner, keyed = indent + "  ", isinstance(data, dict)
    if not (data and isinstance(data, dict | list)):
        yield json.dumps(data, allow_nan=False)
        return
    yield "{" if keyed else "["
    if {dict, list}.isdisjoint(map(type, data.values() if isinstance(data, dict) else data)):
        # ASCII with escapes survives any console encoding and any shell's redirection.
        yield from (inner, json.dumps(data, separators=("," + inner, ": "), allow_nan=False)[1:-1])
    else:
        for number, key in enumerate(data):
            yield "," * bool(number) + inner + (f"{json.dumps(key)}: " if keyed else "")
            yield from _pieces(data[key] if keyed else key, inner)
    yield indent + ("}" if keyed else "]")


def load(source: PathLike | bytes, build: Callable[[Any], _T], kind: str) -> _T:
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
            f"{kind}.from_json takes JSON text or a path, not a {type(source).__name__}. "
            f"For a dict, use {kind}.from_dict."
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
    raise RSAError(f"Cannot read a {_NOUNS.get(kind, kind.lower())} from {origin}. {cause}")


def check_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise RSAError(f"'path' must be the name of a file to write, not {path!r:.60}.")


def write_atomically(path: PathLike, data: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was."""
    check_path(path)
    content = data if isinstance(data, bytes) else data.encode("utf-8", "replace")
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
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value
