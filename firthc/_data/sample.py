"""Gather a model's matrix, outcome, weights and offset, and deal with missing values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import FirthcWarning, check_choice, listing, warn
from firthc._base.typing import Floats, Mask
from firthc._core.bindings import copy_if_shares
from firthc._data.clusters import Clusters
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
from firthc._data.labels import question_levels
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
    groups: Any = None
    strata: Any = None


NO_PER_ROW = PerRow()
_WEIGHTS = ("weights", "trials", "sampling_weights")


def per_row_options(
    weights: Any,
    offset: Any,
    trials: Any = None,
    sampling_weights: Any = None,
    groups: Any = None,
    strata: Any = None,
) -> PerRow:
    if weights is offset is trials is sampling_weights is groups is strata is None:
        return NO_PER_ROW
    return PerRow(weights, offset, trials, sampling_weights, groups, strata)


@dataclass(slots=True)
class Labels:
    """The record of the sample, which every follow-up call reads."""

    coding: Coding
    intercept: bool
    outcome: str = "y"
    event: Any = 1
    offset_column: str | None = None
    used: Mask | None = None  # which of the caller's rows; None if none could be left out
    index: Any = None  # of pandas input
    sampled: bool = False  # whether the weights are sampling weights, scaled to a mean of one
    prevalence: float | None = None  # of the event, in the population of a case-control sample
    selected: bool = False  # whether these data chose the model's terms
    weight_columns: tuple[str, ...] = ()  # whose product is the weight, if the caller named them
    clusters: Clusters | None = None
    intercept_name: str = "Intercept"
    constant_term: str | None = None  # a column of ones that could not be made the intercept
    n_uncoded: int = 0  # rows not `used`: they have no weight, and a level that only such have

    @property
    def names(self) -> list[str]:
        return [self.intercept_name] * self.intercept + self.coding.names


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
    frame = None if (type(X) is np.ndarray and X.ndim == 2) or not has_names(X) else Frame(X)
    if plain and (sample := _read_plain(X, frame, y, intercept)):
        return sample
    check_choice("missing", missing, ("raise", "drop"))
    if isinstance(X, str):
        return _read_formula(X, y, intercept, per_row, event, missing)
    if y is None:
        raise ValueError("Give the outcome y, or a formula and its data.")
    outcome = read_column(y, name_of(y, "y"))
    rows = _Rows(outcome, per_row, missing, None, X=X, y=y)
    if frame is None:
        matrix = np.empty((len(outcome), 0)) if X is None else read_model_matrix(X)
        coding: Coding = ArrayCoding(matrix.shape[1])
    else:
        check_width(len(frame.names))
        # Column by column, an error can name all the gaps, and many dummies need not become dense.
        by_column = rows.has_gaps or len(frame.names) > NARROW
        if (found := None if by_column else frame.numeric_matrix) is None:
            columns = frame.columns()
            rows.complete([(each.name, each.missing) for each in columns])
            columns = [rows.checked(rows.kept(each)) for each in columns]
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


def _read_plain(X: Any, frame: Frame | None, y: Any, intercept: bool) -> Sample | None:
    """The quick way for numeric columns and a 0/1 outcome. None if they are anything else."""
    name, index = "y", None
    if type(y) is not np.ndarray:
        if not (library_of(y) and is_series(y) and (values := plain_numbers(y)) is not None):
            return None
        name, index, y = name_of(y, "y"), index_of(y), values
    if not (y.ndim == 1 and y.size and (kind := y.dtype.kind) in "biuf"):
        return None
    if type(X) is np.ndarray and X.ndim == 2:
        coding: Coding = ArrayCoding(width := X.shape[1])
        matrix: Any = read_matrix(X) if width <= NARROW else read_model_matrix(X)
    elif frame is not None:
        if len(frame.names) > NARROW or "Intercept" in frame:
            return None
        if frame.index is not None:
            if index is not None and not frame.index.equals(index):
                return None
            index = frame.index
        matrix, coding = frame.numeric_matrix, FrameCoding(dict.fromkeys(frame.names))
    else:
        return None
    if matrix is None or matrix.shape[0] != len(y) or (outcome := copy_if_shares(y)) is None:
        return None
    labels = Labels(coding, intercept, name, True if kind == "b" else 1, None, None, index)
    return Sample(matrix, outcome, None, None, labels)


def _read_formula(
    text: str, data: Any, intercept: bool, per_row: PerRow, event: Any, missing: str
) -> Sample:
    from firthc._data.formula.reading import Formula

    if not is_frame(data):
        raise ValueError("A formula needs a data frame, or a dict of columns, as second argument.")
    frame = Frame(data)
    formula = Formula(text, frame, [given for given in per_row if isinstance(given, str)])
    rows = _Rows(formula.outcome(), per_row, missing, frame, data=data)
    coding = formula.coding(intercept)
    rows.complete(list(coding.gaps()))
    coding.kept = rows.used.copy() if rows.has_gaps else None
    if rows.weights is not None:
        coding.weights = np.zeros(len(rows.used))
        coding.weights[rows.used] = rows.weights
    matrix = coding.learn()
    for factor, levels in coding.levels.items():
        question_levels(factor, levels, factor.startswith("C("))
    if blind := coding.blind_to_weights():
        warn(
            f"{listing(blind)} depends on the other rows, and counts each once whatever its "
            "weight. Use center(), scale() or fixed numbers, or compute it as a column.",
            FirthcWarning,
        )
    sample = rows.sample(matrix, coding, coding.has_intercept, event)
    coding.kept = rows.used.copy() if rows.has_gaps else None
    return sample


class _Rows:
    """The per-row columns of a model, narrowed to the rows that are complete."""

    def __init__(
        self, outcome: Column, per_row: PerRow, missing: str, frame: Frame | None, **indexed: Any
    ) -> None:
        given = {role: each for role, each in per_row._asdict().items() if each is not None}
        self.index = common_index(indexed | given)
        self.outcome, self.drop, self.per_row = outcome, missing == "drop", per_row
        self.extras = {role: self._read(each, role, frame) for role, each in given.items()}
        self.used, self.count = np.ones(len(outcome), bool), len(outcome)
        self.weights: Floats | None = None  # of the rows in use, once they are `complete`
        self._gaps = [(each.name, each.missing) for each in [outcome, *self.extras.values()]]
        self._leave_out(self._gaps)

    def _read(self, given: Any, role: str, frame: Frame | None) -> Column:
        if not isinstance(given, str):
            return read_per_row(given, role, len(self.outcome))
        if frame is None:
            raise ValueError(f"{role}= can name a column only with a formula. Pass its values.")
        return frame.column(given)

    @property
    def has_gaps(self) -> bool:
        return self.count < len(self.used)

    def _leave_out(self, gaps: Iterable[tuple[str, Mask]]) -> None:
        for name, mask in gaps:
            check_length(name, len(mask), len(self.used))
            if np.count_nonzero(mask):
                self.used &= ~mask
                self.count = int(np.count_nonzero(self.used))

    def kept(self, values: Any) -> Any:
        """The rows in use, of a column or an array."""
        if not self.has_gaps or values is None:
            return values
        return values.take(self.used) if isinstance(values, Column) else values[self.used]

    def _numbers(self, role: str) -> Floats | None:
        return self.kept(self.extras[role]).numbers() if role in self.extras else None

    def complete(self, gaps: list[tuple[str, Mask]]) -> None:
        """Drop or refuse the rows with these gaps, or with gaps in the per-row columns."""
        self._leave_out(gaps)
        if self.has_gaps and not self.drop:
            refuse_missing([self._gaps[0], *gaps, *self._gaps[1:]])
        self._weigh()

    def _weigh(self) -> None:
        if not self.count:
            raise ValueError(f"There are no rows{' without missing values' * len(self.used[:1])}.")
        self.weights = checked_weights(*map(self._numbers, _WEIGHTS))

    def checked(self, column: Column) -> Column:
        """A factor with just the levels that have weight."""
        if not column.is_factor:
            return column
        counted = column if self.weights is None else column.take(self.weights > 0)
        levels = counted.factor_levels()
        question_levels(column.name, levels)
        return column if self.weights is None else column.restricted(levels)

    def sample(self, matrix: Any, coding: Coding, intercept: bool, event: Any) -> Sample:
        labels = Labels(coding, intercept, self.outcome.name, index=self.index)
        if self.drop or not (self.weights is None or self.weights.all()):
            gone = incomplete_rows(matrix)
            if not self.drop:
                gone &= (self.weights == 0) & _may_lack_a_code(coding)
                labels.n_uncoded = int(gone.sum())
            if gone.any():
                self.used[self.used], self.count = ~gone, self.count - int(gone.sum())
                self._weigh()
                matrix = matrix[~gone]
        if intercept and "Intercept" in coding.names:
            raise ValueError("A column is named 'Intercept'. Drop it, or pass intercept=False.")
        frequencies, trials = self._numbers("weights"), self._numbers("trials")
        if trials is None:
            y, labels.event = code_outcome(self.kept(self.outcome), event, frequencies)
        else:
            y = code_counts(self.kept(self.outcome), trials, event)
        if frequencies is not None:
            question_frequencies(frequencies, y)
        labels.used = self.used if self.drop or self.has_gaps else None
        self._describe(labels)
        return Sample(matrix, y, self.weights, self._numbers("offset"), labels)

    def _describe(self, labels: Labels) -> None:
        given = self.per_row
        labels.offset_column = given.offset if isinstance(given.offset, str) else None
        labels.sampled = given.sampling_weights is not None
        named = (getattr(given, role) for role in _WEIGHTS)
        labels.weight_columns = tuple(name for name in named if isinstance(name, str))
        if given.groups is None and given.strata is None:
            return
        if given.groups is None and self.weights is not None and not labels.sampled:
            raise ValueError("With weights= or trials=, a row is no cluster, so give groups= too.")
        groups, strata = (self.kept(self.extras.get(role)) for role in ("groups", "strata"))
        labels.clusters = Clusters.of(groups, strata, self.weights)


def _may_lack_a_code(coding: Coding) -> bool:
    return not isinstance(coding, (ArrayCoding, FrameCoding)) or any(coding.levels.values())
