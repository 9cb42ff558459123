"""Gather a model's matrix, outcome, weights and offset, and deal with missing values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import check_choice
from firthc._base.typing import Floats, Mask
from firthc._core.bindings import copy_if_shares
from firthc._data.coding import ArrayCoding, Coding, FrameCoding, matrix_masks
from firthc._data.columns import Column, check_length, plain_numbers, refuse_missing
from firthc._data.containers import (
    as_array,
    common_index,
    index_of,
    is_frame,
    is_series,
    library_of,
    name_of,
)
from firthc._data.outcome import code_counts, code_outcome
from firthc._data.sparsity import NARROW, incomplete_rows
from firthc._data.tables import (
    Frame,
    check_width,
    has_names,
    read_column,
    read_matrix,
    read_model_matrix,
    read_per_row,
)
from firthc._data.weights import checked_weights, question_frequencies


class PerRow(NamedTuple):
    """The options with a value for each row: as the caller gave them, or a column's name."""

    weights: Any = None
    offset: Any = None
    trials: Any = None
    sampling_weights: Any = None


NO_PER_ROW = PerRow()


def per_row_options(
    weights: Any, offset: Any, trials: Any = None, sampling_weights: Any = None
) -> PerRow:
    if weights is offset is trials is sampling_weights is None:
        return NO_PER_ROW
    return PerRow(weights, offset, trials, sampling_weights)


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
    sampled: bool = False  # whether the weights are sampling weights, scaled to a mean of one
    prevalence: float | None = None  # of the event, in the population of a case-control sample
    selected: bool = False  # whether these data chose the model's terms
    complete: Mask | None = None  # of the rows that a formula was evaluated on, those in use

    @property
    def names(self) -> list[str]:
        return ["Intercept"] * self.intercept + self.coding.names


@dataclass(slots=True)
class Sample:
    """The per-row arrays are private copies. The matrix may be the caller's, and is checked for
    missing values as the core reads it."""

    matrix: Any  # an array, or a sparse one of columns
    y: Floats
    weights: Floats | None
    offset: Floats | None
    labels: Labels


def read_sample(
    X: Any,
    y: Any,
    intercept: bool = True,
    per_row: PerRow = NO_PER_ROW,
    event: Any = None,
    missing: str = "raise",
) -> Sample:
    """Read the arguments of `fit`. With a formula as X, y is the data."""
    plain = per_row is NO_PER_ROW and event is None and missing == "raise"
    if plain and (sample := _read_plain(X, y, intercept)):
        return sample
    check_choice("missing", missing, ("raise", "drop"))
    if isinstance(X, str):
        return _read_formula(X, y, intercept, per_row, event, missing)
    if y is None:
        raise ValueError("Give the outcome y, or a formula and its data.")
    outcome = read_column(y, name_of(y, "y"))
    rows = _Rows(outcome, per_row, missing, None, X=X, y=y)
    if not has_names(X):
        matrix = np.empty((len(outcome), 0)) if X is None else read_model_matrix(X)
        coding: Coding = ArrayCoding(matrix.shape[1])
    else:
        frame = Frame(X)
        check_width(len(frame.names))
        # Column by column, an error can name all the gaps, and many dummies need not become dense.
        by_column = rows.has_gaps or len(frame.names) > NARROW
        if (found := None if by_column else frame.numeric_matrix()) is None:
            columns = rows.complete(frame.columns())
            learnt = FrameCoding.learn(columns, intercept)
            return rows.sample(learnt.matrix(columns, rows.count), learnt, intercept, event)
        matrix, coding = found, FrameCoding(dict.fromkeys(frame.names))
    check_length(outcome.name, len(outcome), matrix.shape[0])
    rows.complete([])
    return rows.sample(rows.kept(matrix), coding, intercept, event)


def read_covariates(X: Any, rows: int | None = None, remedy: str | None = None) -> Sample:
    """Columns that have no outcome yet. Incomplete rows are refused with the `remedy` if there is
    one, and else dropped."""
    X = Frame(X) if has_names(X) else X
    if X is not None:
        found = X.n_rows if isinstance(X, Frame) else np.shape(X)[0]
        check_length("covariates", found, found if rows is None else rows)
        rows = found
    source = X.native if isinstance(X, Frame) else X
    sample = read_sample(source, np.zeros(rows or 0), missing="raise" if remedy else "drop")
    sample.matrix = as_array(sample.matrix, "covariates")
    if remedy:
        refuse_missing(matrix_masks(sample.matrix, sample.labels.coding), remedy)
    return sample


def _read_plain(X: Any, y: Any, intercept: bool) -> Sample | None:
    """The quick way for numeric columns and a 0/1 outcome. None if they are anything else."""
    name, index = "y", None
    if type(y) is not np.ndarray:
        if not (library_of(y) and is_series(y) and (values := plain_numbers(y)) is not None):
            return None
        name, index, y = name_of(y, "y"), index_of(y), values
    if not (y.ndim == 1 and y.size and y.dtype.kind in "biuf"):
        return None
    if type(X) is np.ndarray and X.ndim == 2:
        coding: Coding = ArrayCoding(width := X.shape[1])
        matrix: Any = read_matrix(X) if width <= NARROW else read_model_matrix(X)
    elif type(X) is dict or library_of(X):
        frame = Frame(X)
        if len(frame.names) > NARROW or "Intercept" in frame:
            return None
        if frame.index is not None:
            if index is not None and not frame.index.equals(index):
                return None
            index = frame.index
        matrix, coding = frame.numeric_matrix(), FrameCoding(dict.fromkeys(frame.names))
    else:
        return None
    if matrix is None or matrix.shape[0] != len(y) or (outcome := copy_if_shares(y)) is None:
        return None
    labels = Labels(coding, intercept, name, True if y.dtype.kind == "b" else 1, None, None, index)
    return Sample(matrix, outcome, None, None, labels)


def _read_formula(
    text: str, data: Any, intercept: bool, per_row: PerRow, event: Any, missing: str
) -> Sample:
    from firthc._data.formula.coding import Formula

    if not is_frame(data):
        raise ValueError("A formula needs a data frame, or a dict of columns, as second argument.")
    frame = Frame(data)
    formula = Formula(text, frame, [given for given in per_row if isinstance(given, str)])
    rows = _Rows(formula.outcome(), per_row, missing, frame, data=data)
    columns, needed = formula.columns()
    rows.complete(needed)
    coding, matrix = formula.learn([rows.kept(each) for each in columns], rows.used, intercept)
    return rows.sample(matrix, coding, coding.has_intercept, event)


class _Rows:
    """The per-row columns of a model, narrowed to the rows that are complete."""

    def __init__(
        self, outcome: Column, per_row: PerRow, missing: str, frame: Frame | None, **indexed: Any
    ) -> None:
        given = {role: each for role, each in per_row._asdict().items() if each is not None}
        self.index = common_index(indexed | given)
        self.outcome, self.drop = outcome, missing == "drop"
        self.offset_column = per_row.offset if isinstance(per_row.offset, str) else None
        self.extras = {role: self._read(each, role, frame) for role, each in given.items()}
        self.used, self.count = np.ones(len(outcome), bool), len(outcome)
        self._leave_out([outcome, *self.extras.values()])

    def _read(self, given: Any, role: str, frame: Frame | None) -> Column:
        if not isinstance(given, str):
            return read_per_row(given, role, len(self.outcome))
        if frame is None:
            raise ValueError(f"{role}= can name a column only with a formula. Pass its values.")
        return frame.column(given)

    @property
    def has_gaps(self) -> bool:
        return self.count < len(self.used)

    def _leave_out(self, columns: list[Column]) -> None:
        for column in columns:
            check_length(column.name, len(column), len(self.used))
            if np.count_nonzero(column.missing):
                self.used &= ~column.missing
                self.count = int(np.count_nonzero(self.used))

    def kept(self, values: Any) -> Any:
        """The rows in use, of a column or an array."""
        if not self.has_gaps:
            return values
        return values.take(self.used) if isinstance(values, Column) else values[self.used]

    def complete(self, columns: list[Column]) -> list[Column]:
        """Drop or refuse the rows where these columns, or the per-row ones, are missing."""
        self._leave_out(columns)
        if self.has_gaps and not self.drop:
            every = [self.outcome, *columns, *self.extras.values()]
            refuse_missing((column.name, column.missing) for column in every)
        self._check_some_left()
        return [self.kept(column) for column in columns]

    def _check_some_left(self) -> None:
        if not self.count:
            raise ValueError(f"There are no rows{' without missing values' * len(self.used[:1])}.")

    def sample(self, matrix: Any, coding: Coding, intercept: bool, event: Any) -> Sample:
        labels = Labels(
            coding, intercept, self.outcome.name, 1, self.offset_column, None, self.index
        )
        if self.drop and not (finite := ~incomplete_rows(matrix)).all():
            self.used[self.used], self.count = finite, int(finite.sum())
            self._check_some_left()
            matrix, labels.complete = matrix[finite], finite
        if intercept and "Intercept" in coding.names:
            raise ValueError("A column is named 'Intercept'. Drop it, or pass intercept=False.")
        given = PerRow(**{role: self.kept(each).numbers() for role, each in self.extras.items()})
        weights = checked_weights(given.weights, given.trials, given.sampling_weights)
        if given.trials is None:
            y, labels.event = code_outcome(self.kept(self.outcome), event, given.weights)
        else:
            y = code_counts(self.kept(self.outcome), given.trials, event)
        if given.weights is not None:
            question_frequencies(given.weights, y)
        labels.used = self.used if self.drop else None
        labels.sampled = given.sampling_weights is not None
        return Sample(matrix, y, weights, given.offset, labels)
