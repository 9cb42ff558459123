"""Tidy tables that need no data frame library."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from firthc._base.errors import check_choice, require
from firthc._base.layout import Displayed, Layout
from firthc._base.packing import Stored

_ROWS_SHOWN = 30
_LONGEST_TEXT = 32
_Table = TypeVar("_Table", bound="Table")


def text_array(texts: Sequence[str]) -> np.ndarray:
    """Of objects if some are long, since an array of text gives every entry the longest's size."""
    return np.array(texts, object if max(map(len, texts), default=0) > _LONGEST_TEXT else str)


class Table(Stored, Displayed):
    """Columns of equal length, as NumPy arrays: ``table["beta"]`` or ``table.beta``.

    Parameters
    ----------
    columns : dict
        The values of each column, by its name.
    """

    _notes: Sequence[str] = ()  # printed under it

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns = {name: np.asarray(values) for name, values in columns.items()}

    def _noting(self: _Table, *notes: str) -> _Table:
        self._notes = [*self._notes, *filter(None, notes)]
        return self

    @classmethod
    def concat(cls: type[_Table], tables: Iterable[Table]) -> _Table:
        """Join tables that have the same columns.

        Parameters
        ----------
        tables : list of Table
            The parts, in order.

        Returns
        -------
        Table
            All their rows.
        """
        parts = list(tables)
        return cls({name: np.concatenate([t[name] for t in parts]) for name in parts[0].columns})

    @classmethod
    def from_records(cls: type[_Table], rows: Sequence[Mapping[str, Any]]) -> _Table:
        """Make a table from its rows.

        Parameters
        ----------
        rows : list of dict
            Each row's values, by the columns' names.

        Returns
        -------
        Table
            It has None where a row lacks a column.
        """
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names})

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self._columns)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_") or name not in self._columns:
            raise AttributeError(f"The table has no column {name!r}.")
        return self._columns[name]

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def where(self: _Table, **values: Any) -> _Table:
        """Choose rows by their values.

        Parameters
        ----------
        **values
            The value that each named column must have, as in ``status="ok"``.

        Returns
        -------
        Table
            The rows that match.
        """
        keep = np.ones(len(self), bool)
        for name, value in values.items():
            keep &= self[name] == value
        kept = type(self)({name: column[keep] for name, column in self._columns.items()})
        return kept._noting(*self._notes)

    def to_dict(self) -> dict[str, np.ndarray]:
        """The table as a dict.

        Returns
        -------
        dict
            An array for each column's name.
        """
        return dict(self._columns)

    def to_frame(self, backend: str | None = None) -> Any:
        """The table as a data frame.

        Parameters
        ----------
        {backend}

        Returns
        -------
        data frame
            The same rows and columns.
        """
        if backend is None:
            find = importlib.util.find_spec
            backend = "polars" if not find("pandas") and find("polars") else "pandas"
        check_choice("backend", backend, ("pandas", "polars"))
        if backend == "pandas":
            return require("pandas", "formula").DataFrame(self._columns)
        columns = {n: c.tolist() if c.dtype == object else c for n, c in self._columns.items()}
        return importlib.import_module("polars").DataFrame(columns)

    def _layout(self, rows: int | None = None) -> Layout:
        shown = [self._texts(name, column[:rows]) for name, column in self._columns.items()]
        return Layout((), self.columns, list(zip(*shown, strict=True)), self._notes)

    def _texts(self, name: str, values: np.ndarray) -> list[str]:
        return [f"{x:.4g}" if isinstance(x, float) else str(x) for x in values.tolist()]

    def _preview(self) -> Layout:
        rest = [f"... and {len(self) - _ROWS_SHOWN:,} more rows"] * (len(self) > _ROWS_SHOWN)
        return self._layout(_ROWS_SHOWN)._replace(below=[*rest, *self._notes])
