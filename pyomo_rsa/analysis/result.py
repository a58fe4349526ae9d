"""What an analysis returns."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, overload

from pyomo_rsa.report.markup import result_fragment
from pyomo_rsa.report.plots import plot_result
from pyomo_rsa.report.text import result_text
from pyomo_rsa.results import storage
from pyomo_rsa.results.records import Case, ResultRecord, SweepRecord, ValueMapRecord
from pyomo_rsa.results.storage import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ResultRecord):
    """The range of an LP's optimum over its set. It prints, plots and stores itself."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid as strict JSON: an infinite number becomes a string."""
        data = _fields(self)
        for name, case in self.cases.items():
            data[name] = {"value": case.value, "bound": case.bound, "gap": case.gap} | _fields(case)
        return storage.encode(data)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`."""
        checked = storage.decode(data)
        for name in ("best", "worst"):
            checked[name] = checked[name] and Case(**checked[name])
        return cls(**checked)

    @overload
    def to_json(self, path: None = None) -> str: ...
    @overload
    def to_json(self, path: PathLike) -> None: ...
    def to_json(self, path: PathLike | None = None) -> str | None:
        """The JSON text. Given a path, write it there instead: all of it or nothing."""
        text = storage.dump(self.to_dict())
        if path is None:
            return text
        storage.write_atomically(path, text + "\n")
        return None

    @classmethod
    def from_json(cls, source: PathLike | bytes) -> "Result":
        """Read what `to_json` gave: the text itself, or the path of a file."""
        return storage.load(source, cls.from_dict)

    def plot(self, kind: str | None = None, *, top: int = 12) -> "Figure":
        """The "range", the `top` "drivers" as a tornado chart, or by default both."""
        return plot_result(self, kind, top)

    def to_html(
        self,
        path: PathLike | None = None,
        *,
        sweep: SweepRecord[ResultRecord] | None = None,
        value_map: ValueMapRecord | None = None,
        title: str | None = None,
    ) -> str:
        """One self-contained page. It is returned, and written to `path` if one is given."""
        from pyomo_rsa.report.page import page

        text = page(self, sweep, value_map, title)
        if path is not None:
            storage.write_atomically(path, text)
        return text

    def __repr__(self) -> str:
        return result_text(self)

    def _repr_html_(self) -> str:
        return result_fragment(self)


def _fields(record: Case | Result) -> dict[str, Any]:
    """The fields, without the optional ones that say nothing."""
    data = {item.name: getattr(record, item.name) for item in fields(record)}
    return {k: v for k, v in data.items() if k not in storage.OPTIONAL or _says(v)}


def _says(value: Any) -> bool:
    return bool(value) if isinstance(value, tuple | list) else value is not None
