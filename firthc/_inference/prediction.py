"""Predictions and their limits, for the training rows or new ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from firthc._base.errors import PredictionWarning, check_alpha, check_choice, plural, warn
from firthc._base.typing import Floats, Integers, Mask
from firthc._core.rows import Rows
from firthc._data.coding import as_frame, matrix_masks
from firthc._data.columns import refuse_missing
from firthc._data.containers import common_index
from firthc._data.sparsity import incomplete_rows
from firthc._data.tables import Frame, read_per_row
from firthc._inference.combinations import profile_limits, wald_limits
from firthc._inference.fitted import Fitted
from firthc._likelihood.design import Design
from firthc._methods import Estimate, Method

_REMEDY = 'Fill them in, or fit with missing="drop" to get NaN for such rows.'


@dataclass
class Targets:
    """Rows to predict for."""

    rows: Rows  # in the working columns
    offset: Floats | float
    which: Integers | None = None  # the row for each prediction, if they are not one to one
    unknown: Mask | None = None  # the predictions that are NaN

    @classmethod
    def of(cls, matrix: Any, offset: Floats | float = 0.0, unknown: Mask | None = None) -> Targets:
        """From rows in the working columns."""
        return cls(Rows.from_matrix(matrix, np.zeros(matrix.shape[0])), offset, None, unknown)

    @classmethod
    def read(cls, design: Design, new: Any = None, offset: Any = None) -> Targets:
        labels, fitted_offset = design.labels, design.rows.offset
        if new is None:
            if offset is not None:
                offset = _read_offset(offset, design.n_units, True)
            else:
                offset = 0.0 if fitted_offset is None else design.per_unit(fitted_offset)
            which = design.merged.row if design.merged else None
            return cls(design.rows.replace(design.rows.y, None, None), offset, which)

        common_index({"new": new, "offset": offset})
        frame = as_frame(new, labels.coding.variables) or Frame({})
        if offset is None and labels.offset_column in frame:
            offset = labels.offset_column
        if offset is None and fitted_offset is not None:
            raise ValueError("The model has an offset, so new rows need offset= (0 for none).")
        if isinstance(offset, str):
            offset = frame.column(offset)
        matrix, strict = labels.coding.encode(new), labels.used is None
        if strict:
            refuse_missing(matrix_masks(matrix, labels.coding), _REMEDY)
        unknown = incomplete_rows(matrix)
        offset = 0.0 if offset is None else _read_offset(offset, len(unknown), strict)
        with np.errstate(invalid="ignore"):
            return cls.of(design.working_rows(matrix), offset, unknown)

    def _each(self, values: Floats) -> Floats:
        values = values if self.which is None else values[self.which]
        return values if self.unknown is None else np.where(self.unknown, np.nan, values)

    def matrix(self) -> Floats:
        return self.rows.matrix()[slice(None) if self.which is None else self.which]

    def link(self, estimate: Estimate) -> Floats:
        coef = np.full(len(estimate.coef), np.nan) if estimate.status else estimate.coef
        return self._each(self.rows.link(coef, estimate.surface.settings.threads)) + self.offset

    def probability(self, method: Method, estimate: Estimate) -> Floats:
        return method._probability(self.link(estimate), lambda: self.variance(estimate))

    def variance(self, estimate: Estimate) -> Floats:
        """The variance of each linear predictor."""
        k = len(estimate.coef)
        variance = self.rows.hat(None, np.ascontiguousarray(estimate.root[:k, :k]))
        for further in estimate.root[k:]:
            variance += self.rows.link(further[:k]) ** 2
        return self._each(variance)


def fitted_probabilities(fitted: Fitted) -> Floats:
    """For the training rows, with no warning."""
    return Targets.read(fitted.design, None, None).probability(fitted.method, fitted.estimate)


def predict(fitted: Fitted, new: Any, kind: str, offset: Any) -> Floats:
    check_choice("kind", kind, ("probability", "link"))
    targets = Targets.read(fitted.design, new, offset)
    if kind == "link":
        return targets.link(fitted.estimate)
    p = targets.probability(fitted.method, fitted.estimate)
    if outside := int(np.count_nonzero((p < 0) | (p > 1))):
        warn(
            f"King and Zeng's correction puts {plural(outside, 'prediction')} outside [0, 1]. "
            'They are not clipped; method="flac" has no such values.',
            PredictionWarning,
        )
    return p


def prediction_limits(
    fitted: Fitted, new: Any, alpha: float, kind: str | None, offset: Any
) -> Floats:
    check_alpha(alpha)
    estimate, refits_intercept = fitted.estimate, fitted.method._refits_intercept
    if refits_intercept and kind == "profile":
        raise ValueError('FLIC\'s intercept has no profile. Use kind="wald", or method="flac".')
    kind = fitted.kind("wald" if refits_intercept and not kind else kind)
    targets = Targets.read(fitted.design, new, offset)
    link, errors = targets.link(estimate), np.sqrt(targets.variance(estimate))
    limits = wald_limits(link, errors, alpha)
    if kind == "profile":
        uncertain = np.flatnonzero(errors > 0)
        rows, row = np.unique(targets.matrix()[uncertain], axis=0, return_inverse=True)
        found = profile_limits(
            fitted,
            rows,
            alpha,
            lambda at: [f"row {i}" for i in uncertain[np.isin(row.ravel(), at)]],
        )
        offsets = np.broadcast_to(targets.offset, link.shape)
        limits[uncertain] = found[row.ravel()] + offsets[uncertain, None]
    return expit(limits)


def _read_offset(offset: Any, rows: int, strict: bool) -> Floats:
    column = read_per_row(offset, "offset", rows)
    if strict:
        refuse_missing([("offset", column.missing)], _REMEDY)
    return column.numbers()
