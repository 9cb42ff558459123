"""A sample as the core sees it: preconditioned working columns, and the way back."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from firthc._base.errors import AliasedError, listing
from firthc._base.typing import Floats, Integers
from firthc._core.bindings import Rows, merge_rows, prepare, total
from firthc._data.coding import matrix_masks
from firthc._data.columns import refuse_missing
from firthc._data.containers import is_sparse
from firthc._data.sample import Labels, Sample
from firthc._likelihood.aliasing import Aliases, prepare_aliased
from firthc._likelihood.sparse import prepare_sparse

# Repeated rows are merged in a sample of at least this many rows, if that leaves at most one row
# in MERGE_RATIO. Hashing a row costs about as much as a pass over it.
MIN_ROWS_TO_MERGE = 800
MERGE_RATIO = 4

Value = TypeVar("Value")


@dataclass(slots=True)
class Units:
    """The caller's rows, where the design has merged the repeated ones."""

    row: Integers  # the design's row for each
    y: Floats
    weights: Floats | None


@dataclass(slots=True)
class Design:
    """Working columns Z = X basis. The solver finds theta, and beta = basis theta."""

    rows: Rows
    kept: list[int]  # the columns that are not aliased, counting the intercept
    basis: Floats
    start: Floats  # a first guess at theta
    log_det_change: float  # log det X'WX - log det Z'WZ
    width: int  # the number of columns, aliased or not
    labels: Labels
    merged: Units | None = None
    source: Design | None = None  # whose columns these are, under other weights
    aliases: Aliases | None = None
    # What several methods need, so that comparing them computes it once.
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def shared(self, key: Hashable, compute: Callable[..., Value], *arguments: Any) -> Value:
        if key not in self._shared:
            self._shared[key] = compute(*arguments)
        return self._shared[key]

    @property
    def intercept(self) -> bool:
        """If so, it is also the first working column."""
        return self.labels.intercept

    @property
    def names(self) -> list[str]:
        """The names of the kept columns."""
        names = self.labels.names
        return [names[j] for j in self.kept]

    @property
    def units(self) -> Units:
        return self.merged or Units(np.arange(self.rows.n), self.rows.y, self.rows.weights)

    @property
    def n_units(self) -> int:
        return len((self.merged or self.rows).y)

    @property
    def n_dropped(self) -> int:
        return 0 if self.labels.used is None else len(self.labels.used) - self.n_units

    def per_unit(self, values: Any) -> Any:
        return values if self.merged is None else values[self.merged.row]

    def totals(self) -> tuple[float, float]:
        """The weighted numbers of observations and of events."""
        y, weights = self.rows.y, self.rows.weights
        if weights is None:
            return len(y), total(y)
        return self.shared("totals", lambda: (total(weights), total(weights * y)))

    @property
    def nobs(self) -> float:
        count = round(self.totals()[0]) if self.labels.sampled else self.totals()[0]
        return int(count) if count == int(count) else count

    def reweighted(self, y: Floats, weights: Floats) -> Design:
        rows = self.rows.replace(y, weights, self.rows.offset)
        fixed = self.kept, self.basis, self.start, self.log_det_change, self.width, self.labels
        return Design(rows, *fixed, None, self.source or self)

    def to_working(self, params: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return solve_triangular(self.basis, params)

    @property
    def recipes(self) -> Floats:
        """Each of the caller's kept columns, as a combination of the working ones."""
        if self.source:
            return self.source.recipes
        return self.shared("recipes", lambda: self.to_working(np.eye(self.rows.k)).T.copy())

    def for_population(self, coef: Floats) -> Floats:
        """The working coefficients, with King and Zeng's correction for a case-control sample."""
        if (prevalence := self.labels.prevalence) is None:
            return coef
        total, events = self.totals()
        odds_ratio = events / (total - events) * (1 - prevalence) / prevalence
        return np.r_[coef[0] - math.log(odds_ratio) / self.basis[0, 0], coef[1:]]

    def population_counts(self, y: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
        """The events and non-events in some rows, reweighted to any prevalence."""
        events, others = (y, 1 - y) if weights is None else (weights * y, weights * (1 - y))
        if (prevalence := self.labels.prevalence) is None:
            return events, others
        return events * (prevalence / events.sum()), others * ((1 - prevalence) / others.sum())

    def working_rows(self, matrix: Any) -> Any:
        """New rows, without an intercept column, in the working columns. Sparse ones stay so."""
        ones = np.ones((matrix.shape[0], int(self.intercept)))
        if not is_sparse(matrix):
            return np.column_stack([ones, matrix])[:, self.kept] @ self.basis
        from scipy import sparse

        whole = sparse.csc_array(sparse.hstack([sparse.csc_array(ones), matrix], format="csc"))
        return sparse.csr_array(whole[:, self.kept] @ sparse.csr_array(self.basis))


def build_design(sample: Sample, aliased: str, threads: int, merge: bool = True) -> Design:
    """`aliased` is "raise", "drop" or "keep". Without `merge`, the design has the sample's rows."""
    labels = sample.labels
    width = sample.matrix.shape[1] + labels.intercept
    if not width:
        raise ValueError("The model has no columns and no intercept.")
    prepared, merged, own = None, None, sample
    if is_sparse(sample.matrix):
        refuse_missing(matrix_masks(sample.matrix, labels.coding))
        if (prepared := prepare_sparse(sample, threads)) is None:
            own = replace(sample, matrix=sample.matrix.toarray())
    if prepared is None:
        if merge and len(own.y) >= MIN_ROWS_TO_MERGE:
            own, merged = _merge_repeats(own)
        prepared = prepare(own.matrix, labels.intercept, own.y, own.weights, own.offset, threads)
    if prepared is None:
        refuse_missing(matrix_masks(sample.matrix, labels.coding))
        raise ValueError("Some values are too large to subtract without overflow. Rescale them.")
    design = Design(*prepared, width, labels, merged)
    if len(design.kept) == width:
        return design
    if aliased == "raise" or not design.kept:
        remedy = 'Remove them, or pass aliased="drop" to get NaN for them.'
        raise AliasedError(_explain_aliased(sample, design), remedy)
    if aliased == "keep":
        return Design(*prepare_aliased(own), width, labels, merged)
    design.aliases = Aliases.find(design.rows, design.kept, own)
    return design


def _explain_aliased(sample: Sample, design: Design) -> str:
    names = sample.labels.names
    rows = len(sample.y) if sample.weights is None else np.count_nonzero(sample.weights)
    aliased = [names[j] for j in sorted(set(range(len(names))) - set(design.kept))]
    too_wide = f"There are more columns ({len(names):,}) than rows ({rows:,}). "
    return (
        f"{too_wide if len(names) > rows else ''}These columns are constant, or aliased with "
        f"(linear combinations of) earlier ones: {listing(aliased)}."
    )


def _merge_repeats(sample: Sample) -> tuple[Sample, Units | None]:
    """Turn repeated rows into weighted ones, if there are enough of them."""
    y, weights, offset = sample.y, sample.weights, sample.offset
    if not (found := merge_rows(sample.matrix, y, weights, offset, len(y) // MERGE_RATIO)):
        return sample, None
    row, firsts, shares, totals = found
    offset = None if offset is None else offset[firsts]
    merged = Sample(sample.matrix[firsts], shares, totals, offset, sample.labels)
    return merged, Units(row, y, weights)
