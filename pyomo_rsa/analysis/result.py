"""What an analysis returns."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from pyomo_rsa.report.markup import result_fragment
from pyomo_rsa.report.plots import plot_result
from pyomo_rsa.report.text import result_text
from pyomo_rsa.results import layouts, schema, storage
from pyomo_rsa.results.records import Case, ResultRecord, SweepRecord, ValueMapRecord
from pyomo_rsa.results.spreadsheet import Columns
from pyomo_rsa.results.storage import PathLike, Stored
from pyomo_rsa.results.tabular import Tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ResultRecord, Stored, Tabular):
    """The range of an LP's optimum over its set. It prints, plots and stores itself."""

    def to_dict(self) -> dict[str, Any]:
        # With a nominal plan, no changes and no conflict are findings, and so they are written.
        quiet = {"estimate", "notes", "held"}
        if not self.nominal_solution:
            quiet |= {"nominal_solution", "changes", "conflict"}
        data = _telling(self, quiet)
        for name, case in self.cases.items():
            first = {"value": case.value, "bound": case.bound, "gap": case.gap}
            data[name] = first | _telling(replace(case, held={}), quiet)
        return storage.encode("Result", data)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**storage.decode("Result", data, schema.RESULT))

    def _tables(self) -> dict[str, Columns]:
        return layouts.of_result(self)

    def _main_table(self) -> Columns:
        return layouts.entries(self)

    def plot(self, kind: str | None = None, *, top: int = 12) -> "Figure":
        """The "range", or a tornado chart of the `top` "drivers" or "changes"; by default all.

        "component_drivers" and "component_changes" are their totals, for a large result.
        """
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


def _telling(record: Case | Result, quiet: set[str]) -> dict[str, Any]:
    """The fields, without the `quiet` ones that say nothing."""
    data = storage.fields_of(record)
    return {k: v for k, v in data.items() if k not in quiet or v not in (None, (), [], {})}
