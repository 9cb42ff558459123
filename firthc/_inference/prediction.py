"""Predictions and their limits, for the training rows or new ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from firthc._base.errors import PredictionWarning, check_alpha, check_choice, listing, plural, warn
from firthc._base.typing import Floats, Integers, Mask
from firthc._core.bindings import Rows
from firthc._data.coding import as_frame, matrix_masks
from firthc._data.columns import refuse_missing
from firthc._data.containers import common_index
from firthc._data.sparsity import incomplete_rows
from firthc._data.tables import Frame, read_per_row
from firthc._inference.combinations import in_batches, profile_limits
from firthc._inference.fitted import Fitted
from firthc._inference.request import Inference
from firthc._likelihood.design import Design

_REMEDY = 'Fill them in, or fit with missing="drop" to get NaN for such rows.'


@dataclass
class Targets:
    """Rows to predict for."""

    rows: Rows  # in the working columns
    offset: Floats | float
    which: Integers | None = None  # the row for each prediction, if they are not one to one
    unknown: Mask | None = None  # the predictions that are NaN
    inestimable: Mask | None = None  # those that would need an aliased coefficient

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

        offset = new_offset(design, new, offset)
        matrix, strict = labels.coding.encode(new), labels.used is None or bool(labels.n_uncoded)
        if strict:
            refuse_missing(matrix_masks(matrix, labels.coding), _REMEDY)
        unknown = incomplete_rows(matrix)
        offset = 0.0 if offset is None else _read_offset(offset, len(unknown), strict)
        with np.errstate(invalid="ignore"):
            targets = cls.of(working := design.working_rows(matrix), offset, unknown)
            if design.aliases:
                targets.inestimable = design.aliases.are_broken(matrix, working) & ~unknown
        return targets

    def without_inestimable(self, design: Design) -> Targets:
        """With NaN for the rows that the data cannot estimate, and a warning."""
        if design.aliases and self.unknown is None and design.aliases.broken_by is not None:
            self.inestimable = design.per_unit(design.aliases.broken_by)
        if self.inestimable is not None and self.inestimable.any():
            warn_inestimable(design, f"{plural(self.inestimable.sum(), 'prediction')}, now NaN")
            self.unknown = self.inestimable | (False if self.unknown is None else self.unknown)
        return self

    def _each(self, values: Floats) -> Floats:
        values = values if self.which is None else values[self.which]
        return values if self.unknown is None else np.where(self.unknown, np.nan, values)

    def matrix(self) -> Floats:
        return self.rows.matrix()[slice(None) if self.which is None else self.which]

    def link(self, fitted: Fitted) -> Floats:
        coef = fitted.coef if fitted.converged else np.full(len(fitted.coef), np.nan)
        return self._each(self.rows.link(coef, fitted.threads)) + self.offset

    def probability(self, fitted: Fitted) -> Floats:
        root = fitted.estimate.root
        return fitted.method._probability(self.link(fitted), lambda: self.variance(root))

    def variance(self, root: Floats) -> Floats:
        """Of each linear predictor, from a lower triangular root of the covariance."""
        k = self.rows.k
        variance = self.rows.hat(None, np.ascontiguousarray(root[:k, :k]))
        for further in root[k:]:
            variance += self.rows.link(further[:k]) ** 2
        return self._each(variance)


def new_offset(design: Design, new: Any, offset: Any) -> Any:
    """What stands for the offset of new rows; None if there is none."""
    common_index({"new": new, "offset": offset})
    frame = as_frame(new, design.labels.coding.variables) or Frame({})
    if offset is None and design.labels.offset_column in frame:
        offset = design.labels.offset_column
    if offset is None and design.rows.offset is not None:
        raise ValueError("The model has an offset, so new rows need offset= (0 for none).")
    return frame.column(offset) if isinstance(offset, str) else offset


def warn_inestimable(design: Design, what: str) -> None:
    dropped = [name for j, name in enumerate(design.labels.names) if j not in design.kept]
    warn(
        f"Not estimable from these data: {what}. That would need a coefficient which was dropped "
        f"as aliased ({listing(dropped)}), as for an empty cell.",
        PredictionWarning,
    )


def fitted_probabilities(fitted: Fitted) -> Floats:
    """For the training rows, with no warning."""
    return Targets.read(fitted.design).probability(fitted)


def predict(fitted: Fitted, new: Any, kind: str, offset: Any) -> Floats:
    check_choice("kind", kind, ("probability", "link"))
    targets = Targets.read(fitted.design, new, offset).without_inestimable(fitted.design)
    return targets.link(fitted) if kind == "link" else checked_probabilities(fitted, targets)


def checked_probabilities(fitted: Fitted, targets: Targets) -> Floats:
    """Every risk that the caller gets has passed here."""
    p = targets.probability(fitted)
    if outside := int(np.count_nonzero((p < 0) | (p > 1))):
        warn(
            f"King and Zeng's correction puts {plural(outside, 'prediction')} outside [0, 1]. "
            'They are not clipped; method="flac" has no such values.',
            PredictionWarning,
        )
    return p


def risk_kind(fitted: Fitted, kind: str | None) -> str | None:
    """The kind of interval for what depends on the intercept."""
    if not fitted.method._refits_intercept:
        return kind
    if kind == "profile":
        raise ValueError('FLIC\'s intercept has no profile. Use kind="wald", or method="flac".')
    return kind or "wald"


def prediction_limits(
    fitted: Fitted, new: Any, alpha: float, kind: str | None, offset: Any
) -> Floats:
    check_alpha(alpha)
    asked = Inference(fitted, risk_kind(fitted, kind))
    targets = Targets.read(fitted.design, new, offset).without_inestimable(fitted.design)
    root = fitted.estimate.root
    if asked.cov:
        root = np.asarray(np.linalg.qr(asked.factor[:, ::-1], mode="r"))[::-1, ::-1]
    link, errors = targets.link(fitted), np.sqrt(targets.variance(root))
    limits = asked.limits(link, errors, alpha)
    if asked.kind == "profile":
        uncertain = np.flatnonzero(errors > 0)
        rows, row = np.unique(targets.matrix()[uncertain], axis=0, return_inverse=True)
        found = np.empty((len(rows), 2))

        def named(at: Integers) -> list[str]:
            return [f"row {i}" for i in uncertain[np.isin(row.ravel(), at + some.start)]]

        for some in in_batches(len(rows), "rows"):
            found[some] = profile_limits(fitted, rows[some], alpha, named)
        offsets = np.broadcast_to(targets.offset, link.shape)
        limits[uncertain] = found[row.ravel()] + offsets[uncertain, None]
    return expit(limits)


def _read_offset(offset: Any, rows: int, strict: bool) -> Floats:
    column = read_per_row(offset, "offset", rows)
    if strict:
        refuse_missing([("offset", column.missing)], _REMEDY)
    return column.numbers()
