"""The methods that hand a record's tables to pandas and to spreadsheets."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from pyomo_rsa._extras import require
from pyomo_rsa.results.spreadsheet import Columns, as_csv, as_workbook
from pyomo_rsa.results.storage import PathLike, check_path, write_atomically

if TYPE_CHECKING:
    from pandas import DataFrame


class Tabular(ABC):
    """A record gives its `_tables` as plain columns, so that the files need no pandas."""

    def to_frames(self) -> "dict[str, DataFrame]":
        """The tables as pandas frames, by name."""
        pandas = require("pandas", "A frame")
        return {
            name: pandas.DataFrame(table).set_index(next(iter(table)))
            for name, table in self._tables().items()
        }

    def to_excel(self, path: PathLike) -> None:
        """Write a workbook with a sheet for each of `to_frames()`: all of it or nothing."""
        check_path(path)
        write_atomically(path, as_workbook(self._tables()))

    def to_csv(self, path: PathLike) -> None:
        """Write the main table: all of it or nothing."""
        write_atomically(path, as_csv(self._main_table()))

    @abstractmethod
    def _tables(self) -> dict[str, Columns]: ...

    def _main_table(self) -> Columns:
        return next(iter(self._tables().values()))
