"""The means by which a trace gets inside Pyomo, and finds its way back to the user's line."""

import linecache
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from pyomo.core.base.param import ParamData

Method = Callable[..., Any]
_OWN = (__name__, *(f"{__package__}.{name}" for name in ("tracing", "observer")))


def make_mutable(param: Any) -> None:
    param._mutable = True
    if param.is_indexed():
        for index, number in param._data.items():
            member = param._data[index] = ParamData(param)
            member._value, member._index = number, index


def caller() -> tuple[str | None, str]:
    """The Pyomo function that the user's code called, if any, and where it did so."""
    frame: FrameType = sys._getframe(1)
    entry = None
    while frame.f_back is not None:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("pyomo."):
            entry = frame.f_code.co_name
        elif module not in _OWN:
            break
        frame = frame.f_back
    if module.startswith("pyomo_rsa."):
        return entry, "while Pyomo builds a component from it, such as a RangeSet"
    file = frame.f_code.co_filename
    text = linecache.getline(file, frame.f_lineno).strip()[:100]
    return entry, f"in {Path(file).name}, line {frame.f_lineno}: `{text}`"


@contextmanager
def patched(owner: type, name: str, hook: Method) -> Iterator[None]:
    """Route a method, or a property's getter, through `hook(original, ...)`."""
    own, original = vars(owner).get(name), getattr(owner, name, None)
    inner = own.fget if isinstance(own, property) else original

    def routed(*args: Any, **options: Any) -> Any:
        return hook(inner, *args, **options)

    setattr(owner, name, own.getter(routed) if isinstance(own, property) else routed)
    try:
        yield
    finally:
        if own is None:
            delattr(owner, name)
        else:
            setattr(owner, name, own)
