"""How a caller's columns become the columns of the model, for the fit and for new rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from firthc._base.errors import listing
from firthc._base.settings import MAX_COLUMNS
from firthc._base.typing import Floats
from firthc._data.columns import (
    Column,
    as_array,
    is_frame,
    is_sparse,
    read_column,
    read_columns,
    table_columns,
)


class Coding(Protocol):
    """The intercept is not among a coding's columns."""

    @property
    def names(self) -> list[str]: ...

    @property
    def terms(self) -> dict[str, list[int]]:
        """The positions of each term's columns."""

    @property
    def variables(self) -> list[str]:
        """The caller's columns that are used."""

    def encode(self, new: Any) -> Floats:
        """The matrix for new rows, with NaN where something is missing."""


def check_width(columns: int, cause: str = "The model") -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(
            f"{cause} would have {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Check for "
            "a transposed matrix, or an identifier used as a factor. To test many columns one at "
            "a time, use firthc.scan."
        )


def read_matrix(data: Any) -> Floats:
    """An array, list or sparse matrix as float64, not copied if it is that already."""
    if is_sparse(data) and data.ndim == 2:
        check_width(data.shape[1])
    values = as_array(data, "X")
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2:
        raise ValueError(f"X must have one or two dimensions, but has shape {values.shape}.")
    check_width(values.shape[1])
    if values.dtype.kind in "biuf":
        return (
            values if values.dtype == np.float64 and values.flags.aligned else values.astype(float)
        )
    matrix = np.empty(values.shape)
    for j in range(values.shape[1]):
        matrix[:, j] = read_column(values[:, j], f"x{j + 1}").numbers()
    return matrix


def as_table(new: Any, variables: Sequence[str]) -> dict[str, Any] | None:
    """The named columns in `new`, which may be one row of a pandas frame; None if it has none."""
    if is_frame(new):
        return table_columns(new)
    if hasattr(new, "to_dict") and variables and set(variables) <= set(map(str, new.index)):
        return table_columns(new.to_dict())
    if len(variables) == 1 and getattr(new, "name", None) == variables[0]:
        return {variables[0]: new}
    return None


def positional_rows(new: Any, width: int) -> Floats:
    """New rows with no names. A flat sequence is one row, unless the model has one column."""
    matrix = read_matrix(np.atleast_1d(new) if np.isscalar(new) else new)
    if width != 1 and np.ndim(new) == 1:
        matrix = matrix.T
    if matrix.shape[1] != width:
        raise ValueError(
            f"The new rows have {matrix.shape[1]} columns, but the model has {width}, "
            "not counting the intercept."
        )
    return matrix


@dataclass(slots=True)
class ArrayCoding:
    """Unnamed columns, called x1, x2 and so on."""

    width: int

    @property
    def names(self) -> list[str]:
        return [f"x{j + 1}" for j in range(self.width)]

    variables = names

    @property
    def terms(self) -> dict[str, list[int]]:
        return {name: [j] for j, name in enumerate(self.names)}

    def encode(self, new: Any) -> Floats:
        if is_frame(new):
            table = table_columns(new)
            columns = read_columns(table, self.names if set(self.names) <= set(table) else table)
            new = np.array([column.numbers() for column in columns]).T
        return positional_rows(new, self.width)


@dataclass(slots=True)
class FrameCoding:
    """Named columns. A factor has an indicator for each level but the first."""

    levels: dict[str, list[Any] | None]  # None for a numeric column
    full_factor: str | None  # stands in for the intercept, so it keeps its first level

    @classmethod
    def learn(cls, columns: Sequence[Column], intercept: bool) -> FrameCoding:
        levels = {each.name: each.factor_levels() if each.is_factor else None for each in columns}
        factors = {name: found for name, found in levels.items() if found is not None}
        for name, found in factors.items():
            check_width(len(found) - 1, f"The factor {name!r}")
        coding = cls(levels, None if intercept else next(iter(factors), None))
        names = coding.names
        check_width(len(names))
        if len(set(names)) < len(names):
            clashes = sorted({name for name in names if names.count(name) > 1})
            raise ValueError(f"A column and a factor's level share the name {listing(clashes)}.")
        return coding

    def _indicators(self, name: str) -> dict[str, Any]:
        """The model's columns for one of the caller's, each with the level it indicates."""
        levels = self.levels[name]
        if levels is None:
            return {name: None}
        # A factor with one level becomes a constant column, to be reported as such.
        if name == self.full_factor or len(levels) == 1:
            return {f"{name}[{level}]": level for level in levels}
        return {f"{name}[T.{level}]": level for level in levels[1:]}

    @property
    def variables(self) -> list[str]:
        return list(self.levels)

    @property
    def names(self) -> list[str]:
        return [label for name in self.levels for label in self._indicators(name)]

    @property
    def terms(self) -> dict[str, list[int]]:
        position = {label: j for j, label in enumerate(self.names)}
        return {name: [position[label] for label in self._indicators(name)] for name in self.levels}

    def matrix(self, columns: Sequence[Column], rows: int) -> Floats:
        out = np.empty((rows, len(self.names)), order="F")
        for column, places in zip(columns, self.terms.values(), strict=True):
            if self.levels[column.name] is None:
                out[:, places[0]] = column.numbers()
                continue
            known = np.where(column.missing, None, column.values)  # type: ignore[call-overload]
            for j, level in zip(places, self._indicators(column.name).values(), strict=True):
                out[:, j] = np.where(column.missing, np.nan, known == np.fromiter([level], object))
        return out

    def encode(self, new: Any) -> Floats:
        table = as_table(new, self.variables)
        if table is None:
            return positional_rows(new, len(self.names))
        columns = read_columns(table, self.levels)
        for column in columns:
            if (levels := self.levels[column.name]) is not None:
                column.check_levels(levels)
        return self.matrix(columns, len(columns[0].values) if columns else len(new))
