"""What the scikit-learn classifier and the stand-ins for other packages share."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import require
from firthc._base.typing import Floats
from firthc._data.columns import refuse_missing
from firthc._data.containers import is_frame, is_series
from firthc._data.tables import has_names, read_column, read_matrix, read_per_row

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data  # noqa: E402


class BinaryClassifier(ClassifierMixin, BaseEstimator):
    """The later of the two `classes_` is the event."""

    _sparse: Any = False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.sparse = bool(self._sparse)
        return tags

    def _read_training(self, X: Any, y: Any) -> tuple[Floats, Floats]:
        if _is_usual(X, y):
            # scikit-learn's checks would take about as long as the fit.
            self.__dict__.pop("feature_names_in_", None)
            self.n_features_in_, self.classes_ = X.shape[1], np.array([0, 1], y.dtype)
            return X, y.astype(np.float64)
        validate_data(self, X, y, skip_check_array=True)
        X, y = check_X_y(
            _as_numbers(X), _as_labels(y), self._sparse, dtype=np.float64, estimator=self
        )
        check_classification_targets(y)
        classes = np.unique(y)
        if len(classes) != 2:
            raise ValueError(
                f"Only binary classification is supported, but y has {len(classes)} "
                f"class{'es' * (len(classes) > 1)}."
            )
        self.classes_ = classes
        return X, (y == classes[1]).astype(np.float64)

    def _read_new(self, X: Any) -> Floats:
        check_is_fitted(self)
        if np.isnan(self.coef_).any():
            raise ValueError("The fit did not converge, so it cannot predict.")
        if not has_names(X):
            return validate_data(
                self, _as_numbers(X), dtype=np.float64, accept_sparse=self._sparse, reset=False
            )
        matrix = check_array(_as_numbers(X), estimator=self)
        validate_data(self, X, skip_check_array=True, reset=False)
        return matrix


def _as_numbers(X: Any) -> Any:
    """Frames and masked arrays go through firthc's reader, which knows their missing values. The
    checks that follow are scikit-learn's, whose wording its users' code relies on."""
    if not (is_frame(X) or np.ma.isMaskedArray(X)):
        return X
    try:
        return read_matrix(X, parse=True)
    except ValueError as error:
        raise ValueError(f"firthc could not convert X to numbers: {error}") from None


def _as_labels(y: Any) -> Any:
    if is_series(y) or np.ma.isMaskedArray(y):
        refuse_missing([("y", read_column(y, "y").missing)], "Drop the rows with NaN.")
    return y


def _is_usual(X: Any, y: Any) -> bool:
    """Whether X is a float matrix and y has zeros and ones. The fit refuses missing values."""
    if not (type(X) is type(y) is np.ndarray and X.dtype == np.float64 and y.dtype.kind in "biuf"):
        return False
    shapes_agree = X.ndim == 2 and X.size > 0 and y.shape == X.shape[:1]
    return shapes_agree and bool(0 < np.count_nonzero(y == 1) == np.count_nonzero(y != 0) < len(y))


def read_weights(sample_weight: Any, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    return read_per_row(sample_weight, "sample_weight", rows).numbers(parse=True)
