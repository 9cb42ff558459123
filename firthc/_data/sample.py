"""Gather a model's matrix, outcome, weights and offset, and deal with missing values."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from firthc._base.errors import check_choice, plural
from firthc._base.typing import Floats, Mask
from firthc._core.vectors import copy_if_shares
from firthc._data.coding import ArrayCoding, Coding, FrameCoding, check_width, read_matrix
from firthc._data.columns import (
    Column,
    check_length,
    common_index,
    is_frame,
    name_of,
    read_column,
    read_columns,
    table_columns,
)
from firthc._data.formula import Formula
from firthc._data.outcome import code_outcome


@dataclass(slots=True)
class Labels:
    """What a result needs to speak in the caller's terms."""

    coding: Coding
    intercept: bool
    outcome: str = "y"
    event: Any = 1
    offset_column: str | None = None
    used: Mask | None = None  # which of the caller's rows; None unless missing="drop"
    index: Any = None  # of pandas input

    @property
    def names(self) -> list[str]:
        return ["Intercept"] * self.intercept + self.coding.names


@dataclass(slots=True)
class Sample:
    """The per-row arrays are private copies. The matrix may be the caller's, and is checked for
    missing values as the core reads it."""

    matrix: Floats
    y: Floats
    weights: Floats | None
    offset: Floats | None
    labels: Labels


def refuse_missing(masks: Iterable[tuple[str, Mask]], remedy: str = "") -> None:
    counts = {name: int(mask.sum()) for name, mask in masks if mask.any()}
    if counts:
        found = [f"{name!r} has {count:,}" for name, count in counts.items()]
        rest = f", and {plural(len(found) - 10, 'more column')} have some" * (len(found) > 10)
        raise ValueError(
            f"There are missing or infinite values: {', '.join(found[:10])}{rest}. "
            + (remedy or 'Fill them in, or pass missing="drop" to leave out those rows.')
        )


def matrix_masks(matrix: Floats, coding: Coding) -> Iterable[tuple[str, Mask]]:
    for term, places in coding.terms.items():
        yield term, np.asarray(~np.isfinite(matrix[:, places]).all(axis=1))


def read_sample(
    X: Any,
    y: Any,
    intercept: bool = True,
    weights: Any = None,
    offset: Any = None,
    event: Any = None,
    missing: str = "raise",
) -> Sample:
    """Read the arguments of `fit`. With a formula as X, y is the data."""
    plain = type(X) is type(y) is np.ndarray and weights is offset is event is None
    if plain and missing == "raise" and (sample := _read_plain(X, y, intercept)):
        return sample
    check_choice("missing", missing, ("raise", "drop"))
    if isinstance(X, str):
        return _read_formula(X, y, intercept, weights, offset, event, missing)
    if y is None:
        raise ValueError("Give the outcome y, or a formula and its data.")
    outcome = read_column(y, name_of(y, "y"))
    rows = _Rows(outcome, weights, offset, missing, None, X=X, y=y)
    if is_frame(X) or (hasattr(X, "to_numpy") and np.ndim(X) == 1):
        table = table_columns(X) if is_frame(X) else {name_of(X, "x1"): X}
        check_width(len(table))
        columns = rows.complete(read_columns(table, table))
        coding = FrameCoding.learn(columns, intercept)
        return rows.sample(coding.matrix(columns, rows.count), coding, intercept, event)
    matrix = np.empty((len(outcome.values), 0)) if X is None else read_matrix(X)
    check_length(outcome.name, len(outcome.values), len(matrix))
    rows.complete([])
    matrix = matrix if rows.used.all() else matrix[rows.used]
    return rows.sample(matrix, ArrayCoding(matrix.shape[1]), intercept, event)


def _read_plain(X: np.ndarray, y: np.ndarray, intercept: bool) -> Sample | None:
    """The quick way for a numeric matrix and a 0/1 outcome. None if they are anything else."""
    if not (X.ndim == 2 and y.shape == X.shape[:1] and y.size and y.dtype.kind in "iuf"):
        return None
    if (outcome := copy_if_shares(y)) is None:
        return None
    return Sample(read_matrix(X), outcome, None, None, Labels(ArrayCoding(X.shape[1]), intercept))


def _caller_scope() -> Mapping[str, Any]:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "firthc":
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals) if frame else {}


def _read_formula(
    text: str, data: Any, intercept: bool, weights: Any, offset: Any, event: Any, missing: str
) -> Sample:
    if not is_frame(data):
        raise ValueError("A formula needs a data frame, or a dict of columns, as second argument.")
    table = table_columns(data)
    named = [given for given in (weights, offset) if isinstance(given, str)]
    formula = Formula(text, [name for name in table if name not in named], _caller_scope())
    rows = _Rows(formula.outcome(table), weights, offset, missing, table, data=data)
    columns = rows.complete(formula.columns(table))
    coding, matrix, intercept = formula.learn(columns, rows.count, intercept)
    return rows.sample(matrix, coding, intercept, event)


class _Rows:
    """The per-row columns of a model, narrowed to the rows that are complete."""

    def __init__(
        self,
        outcome: Column,
        weights: Any,
        offset: Any,
        missing: str,
        table: Mapping[str, Any] | None,
        **indexed: Any,
    ) -> None:
        self.index = common_index(**indexed, weights=weights, offset=offset)
        self.outcome, self.drop = outcome, missing == "drop"
        self.used = np.ones(len(outcome.values), bool)
        self.offset_column = offset if isinstance(offset, str) else None
        self.weights = self._read(weights, "weights", table)
        self.offset = self._read(offset, "offset", table)

    def _read(self, given: Any, role: str, table: Mapping[str, Any] | None) -> Column | None:
        if not isinstance(given, str):
            given = np.full(len(self.used), given) if np.isscalar(given) else given
            return None if given is None else read_column(given, role)
        if table is None:
            raise ValueError(f"{role}= can name a column only with a formula. Pass its values.")
        return read_columns(table, [given])[0]

    @property
    def count(self) -> int:
        return int(self.used.sum())

    def complete(self, columns: list[Column]) -> list[Column]:
        """Drop or refuse the rows where these columns, or the per-row ones, are missing."""
        every = [self.outcome, *columns, *filter(None, (self.weights, self.offset))]
        for column in every:
            check_length(column.name, len(column.values), len(self.used))
            self.used &= ~column.missing
        if not self.drop:
            refuse_missing((column.name, column.missing) for column in every)
        self._check_some_left()
        return columns if self.used.all() else [column.take(self.used) for column in columns]

    def _check_some_left(self) -> None:
        if not self.used.any():
            raise ValueError(f"There are no rows{' without missing values' * len(self.used[:1])}.")

    def sample(self, matrix: Floats, coding: Coding, intercept: bool, event: Any) -> Sample:
        if self.drop and not (finite := np.isfinite(matrix).all(axis=1)).all():
            self.used[self.used] = finite
            self._check_some_left()
            matrix = matrix[finite]
        if intercept and "Intercept" in coding.names:
            raise ValueError("A column is named 'Intercept'. Drop it, or pass intercept=False.")
        y, event = code_outcome(self.outcome.take(self.used), event)
        weights = None if self.weights is None else self.weights.take(self.used).numbers()
        offset = None if self.offset is None else self.offset.take(self.used).numbers()
        if weights is not None and weights.min() < 0:
            raise ValueError(f"Weights cannot be negative, but {(weights < 0).sum():,} are.")
        if weights is not None and not weights.any():
            raise ValueError("All the weights are zero.")
        used = self.used if self.drop else None
        labels = Labels(
            coding, intercept, self.outcome.name, event, self.offset_column, used, self.index
        )
        return Sample(matrix, y, weights, offset, labels)
