"""What the scikit-learn classifier and the stand-ins for other packages share."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import require
from firthc._base.typing import Floats

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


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
        X, y = validate_data(self, X, y, dtype=np.float64, accept_sparse=self._sparse)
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
        return validate_data(self, X, dtype=np.float64, accept_sparse=self._sparse, reset=False)


def _is_usual(X: Any, y: Any) -> bool:
    """Whether X is a float matrix and y has zeros and ones. The fit refuses missing values."""
    if not (type(X) is type(y) is np.ndarray and X.dtype == np.float64 and y.dtype.kind in "biuf"):
        return False
    shapes_agree = X.ndim == 2 and X.size > 0 and y.shape == X.shape[:1]
    return shapes_agree and bool(0 < np.count_nonzero(y == 1) == np.count_nonzero(y != 0) < len(y))


def read_weights(sample_weight: Any, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=float)
    if weights.shape not in ((), (rows,)):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {rows} rows.")
    return np.broadcast_to(weights, rows)
