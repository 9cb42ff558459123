"""A scikit-learn classifier, for pipelines, grid search and cross-validation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from firthc._base.errors import check_choice, listing, plural
from firthc._base.public import publish
from firthc._base.typing import Floats
from firthc._fit import fit
from firthc._inference.prediction import Targets, checked_probabilities, warn_inestimable
from firthc._methods import Method, resolve_method
from firthc.compat._classifier import BinaryClassifier, read_weights

__all__ = ["FirthClassifier"]


class FirthClassifier(BinaryClassifier):
    """Binary logistic regression by any of firthc's methods.

    Ridge, log-F and Cauchy fit aliased columns, and so more columns than rows. The other methods
    drop them and give them a coefficient of zero; a prediction that would need one gets a warning.
    King and Zeng's predictions can leave [0, 1], which scikit-learn does not allow: here they are
    clipped, with a warning.

    Parameters
    ----------
    {method, fit_intercept}
    class_weight : dict or "balanced", optional
        It multiplies the rows' weights. That moves the predictions away from the true risks, and
        the inference of `result_` counts the weights as frequencies.
    {n_starts, n_threads}

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels. The second is the event.
    coef_ : array of shape (1, n_features)
        The log odds ratios.
    intercept_, n_iter_ : array of shape (1,)
        The intercept, and the number of iterations.
    result_ : firthc.Result
        For intervals, tests and the summary.

    Examples
    --------
    >>> data = firthc.datasets.load_sex2("pandas")
    >>> classifier = firthc.sklearn.FirthClassifier().fit(data[["age", "dia"]], data["case"])
    >>> classifier.coef_.round(2)
    array([[-0.92,  2.92]])
    """

    _sparse = ("csr", "csc")
    class_weight: Any = None  # for the pickles that predate it

    def __init__(
        self,
        method: str | Method = "flac",
        *,
        fit_intercept: bool = True,
        class_weight: Any = None,
        n_starts: int = 1,
        n_threads: int | None = None,
    ) -> None:
        self.method = method
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.n_starts = n_starts
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> FirthClassifier:
        """Fit the model.

        Parameters
        ----------
        {X/estimator, y/estimator, sample_weight}

        Returns
        -------
        FirthClassifier
            This estimator.
        """
        X, y = self._read_training(X, y)
        if hasattr(self, "feature_names_in_") and isinstance(X, np.ndarray):
            if self.fit_intercept and "Intercept" in self.feature_names_in_:
                raise ValueError(
                    "A column is named 'Intercept'. Drop it, or pass fit_intercept=False."
                )
            X = dict(zip(self.feature_names_in_, X.T, strict=True))
        self.result_ = fit(
            X,
            y,
            method=self.method,
            intercept=self.fit_intercept,
            weights=self._weights(y, read_weights(sample_weight, len(y))),
            aliased="keep" if resolve_method(self.method)._has_prior else "drop",
            n_starts=self.n_starts,
            n_threads=self.n_threads,
        )
        params = np.where(np.isin(self.result_.names, self.result_.aliased), 0, self.result_.params)
        self.intercept_ = params[:1] if self.fit_intercept else np.zeros(1)
        self.coef_ = params[None, bool(self.fit_intercept) :]
        self.n_iter_ = np.array([self.result_.n_iter])
        return self

    def _weights(self, y: Floats, weights: Floats | None) -> Floats | None:
        if self.class_weight is None:
            return weights
        classes = y.astype(int)
        if isinstance(self.class_weight, Mapping):
            given, known = self.class_weight, self.classes_.tolist()
            if (odd := [x for x in given if x not in known]) and not all(x in given for x in known):
                raise ValueError(f"class_weight names {listing(odd)}, but y has {listing(known)}.")
            factors = np.array([given.get(label, 1) for label in known], float)
        else:
            check_choice("class_weight, unless it is a dict,", self.class_weight, ("balanced",))
            totals = np.bincount(classes, weights)
            factors = totals.mean() / np.where(totals > 0, totals, 1)
        return factors[classes] * (1 if weights is None else weights)

    def decision_function(self, X: Any) -> Floats:
        """Predict the log odds of the second class.

        Parameters
        ----------
        {X/estimator}

        Returns
        -------
        array
            A value for each row.
        """
        X = self._read_new(X)
        fitted = self.result_._fitted
        if fitted.design.aliases or fitted.method._corrects_predictions:
            targets = Targets.read(fitted.design, X)
            if targets.inestimable is not None and (count := targets.inestimable.sum()):
                warn_inestimable(fitted.design, f"{plural(count, 'prediction')}, made with a zero")
        if fitted.method._corrects_predictions:
            tiny = np.finfo(float).eps
            return logit(checked_probabilities(fitted, targets).clip(tiny, 1 - tiny))
        return X @ self.coef_[0] + self.intercept_[0]

    def predict_proba(self, X: Any) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        {X/estimator}

        Returns
        -------
        array
            A column for each class.
        """
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict_log_proba(self, X: Any) -> Floats:
        """Predict the logarithm of each class's probability.

        Parameters
        ----------
        {X/estimator}

        Returns
        -------
        array
            A column for each class.
        """
        return log_expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        """Predict the likelier class. For a rare event, the probabilities say more.

        Parameters
        ----------
        {X/estimator}

        Returns
        -------
        array
            A label for each row.
        """
        is_event = self.decision_function(X) > 0
        return self.classes_[is_event.astype(int)]


publish(globals())
