"""A scikit-learn classifier, for pipelines, grid search and cross-validation."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from firthc._base.typing import Floats
from firthc._fit import fit
from firthc._methods import KingZeng, Method
from firthc.compat._classifier import BinaryClassifier, read_weights

__all__ = ["FirthClassifier"]


class FirthClassifier(BinaryClassifier):
    """Binary logistic regression by any of firthc's methods.

    Aliased columns are dropped, and get a coefficient of zero. King and Zeng's predictions can
    leave [0, 1], which scikit-learn does not allow: here they are clipped, with a warning.

    Parameters
    ----------
    method : str or method object
        As for `firthc.fit`.
    fit_intercept : bool
    n_starts, n_threads
        As for `firthc.fit`.

    Attributes
    ----------
    classes_ : array of shape (2,)
    coef_ : array of shape (1, n_features)
    intercept_, n_iter_ : arrays of shape (1,)
    result_ : firthc.Result
        For intervals, tests and the summary.
    """

    _sparse = ("csr", "csc")

    def __init__(
        self,
        method: str | Method = "flac",
        *,
        fit_intercept: bool = True,
        n_starts: int = 1,
        n_threads: int | None = None,
    ) -> None:
        self.method = method
        self.fit_intercept = fit_intercept
        self.n_starts = n_starts
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> FirthClassifier:
        """`sample_weight` holds frequencies."""
        X, y = self._read_training(X, y)
        if hasattr(self, "feature_names_in_") and isinstance(X, np.ndarray):
            X = dict(zip(self.feature_names_in_, X.T, strict=True))
        self.result_ = fit(
            X,
            y,
            method=self.method,
            intercept=self.fit_intercept,
            weights=read_weights(sample_weight, len(y)),
            aliased="drop",
            n_starts=self.n_starts,
            n_threads=self.n_threads,
        )
        params = np.where(np.isin(self.result_.names, self.result_.aliased), 0, self.result_.params)
        self.intercept_ = params[:1] if self.fit_intercept else np.zeros(1)
        self.coef_ = params[None, bool(self.fit_intercept) :]
        self.n_iter_ = np.array([self.result_.n_iter])
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log odds of `classes_[1]`."""
        X = self._read_new(X)
        if isinstance(self.result_.method, KingZeng):
            tiny = np.finfo(float).eps
            return logit(self.result_.predict(X).clip(tiny, 1 - tiny))
        return X @ self.coef_[0] + self.intercept_[0]

    def predict_proba(self, X: Any) -> Floats:
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict_log_proba(self, X: Any) -> Floats:
        return log_expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        is_event = self.decision_function(X) > 0
        return self.classes_[is_event.astype(int)]
