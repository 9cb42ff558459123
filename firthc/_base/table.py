"""Tidy tables that need no data frame library, and their layout as text and HTML."""

from __future__ import annotations

import html
import importlib.util
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from firthc._base.errors import check_choice, require
from firthc._base.packing import Stored

_ROWS_SHOWN = 30
_Table = TypeVar("_Table", bound="Table")


class Table(Stored):
    """Columns of equal length, as NumPy arrays: ``table["beta"]`` or ``table.beta``."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns = {name: np.asarray(values) for name, values in columns.items()}

    @classmethod
    def concat(cls: type[_Table], tables: Iterable[Table]) -> _Table:
        """The tables' rows, in turn."""
        parts = list(tables)
        return cls({name: np.concatenate([t[name] for t in parts]) for name in parts[0].columns})

    @classmethod
    def from_records(cls: type[_Table], rows: Sequence[Mapping[str, Any]]) -> _Table:
        """From one dict for each row, with None where a row lacks a column."""
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names})

    @property
    def columns(self) -> list[str]:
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
        """The rows in which the named columns have the given values."""
        keep = np.ones(len(self), bool)
        for name, value in values.items():
            keep &= self[name] == value
        return type(self)({name: column[keep] for name, column in self._columns.items()})

    def to_dict(self) -> dict[str, np.ndarray]:
        return dict(self._columns)

    def to_frame(self, backend: str | None = None) -> Any:
        """A "pandas" or "polars" data frame. By default pandas, unless only polars is installed."""
        if backend is None:
            find = importlib.util.find_spec
            backend = "polars" if not find("pandas") and find("polars") else "pandas"
        check_choice("backend", backend, ("pandas", "polars"))
        if backend == "pandas":
            return require("pandas", "formula").DataFrame(self._columns)
        columns = {n: c.tolist() if c.dtype == object else c for n, c in self._columns.items()}
        return importlib.import_module("polars").DataFrame(columns)

    def _cells(self) -> list[list[str]]:
        shown = [column[:_ROWS_SHOWN].tolist() for column in self._columns.values()]
        return [
            [f"{value:.4g}" if isinstance(value, float) else str(value) for value in row]
            for row in zip(*shown, strict=True)
        ]

    def _rest(self) -> list[str]:
        return [f"... and {len(self) - _ROWS_SHOWN:,} more rows"] * (len(self) > _ROWS_SHOWN)

    def __repr__(self) -> str:
        return "\n".join([*text_grid(self.columns, self._cells()), *self._rest()])

    def _repr_html_(self) -> str:
        return html_grid(self.columns, self._cells()) + html_lines(self._rest())


def text_grid(header: Sequence[str], cells: Sequence[Sequence[str]]) -> list[str]:
    """Lines with the first column to the left and the others to the right."""
    rows = [header, *cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def wrapped(lines: Iterable[str]) -> list[str]:
    return [part for line in lines for part in textwrap.wrap(line, 88)]


def html_grid(header: Sequence[str], cells: Sequence[Sequence[str]]) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        sides = ["left"] + ["right"] * (len(row) - 1)
        return "".join(
            f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )

    body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in cells)
    return f"<table><thead><tr>{line(header, 'th')}</tr></thead><tbody>{body}</tbody></table>"


def html_lines(lines: Sequence[str]) -> str:
    return f"<p>{'<br>'.join(map(html.escape, lines))}</p>" if lines else ""
