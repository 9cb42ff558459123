"""firthmodels' scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from firthc._base.errors import check_alpha, check_choice
from firthc._base.typing import Floats
from firthc._data.tables import read_column
from firthc._inference.hypotheses import zero_statistics
from firthc._inference.pvalues import log_pvalues, wald_limits
from firthc._inference.request import Inference
from firthc._methods import Firth
from firthc._methods.base import check_positive
from firthc.compat._classifier import BinaryClassifier, check_is_fitted, read_weights
from firthc.compat._fitting import checked, fit_firth, full_rank_design, intercept_last

Features = int | str | Sequence[int | str] | None


class FirthLogisticRegression(BinaryClassifier):
    """Stands in for ``firthmodels.FirthLogisticRegression``.

    If maximum likelihood is asked for and is infinite, there is a warning, `converged_` is false,
    and the infinite coefficients are merely large, as in firthmodels.

    Parameters
    ----------
    backend, solver, max_iter, max_step, max_halfstep, gtol, xtol
        These steer firthmodels' solver. They are checked and otherwise ignored, so no setting of
        them costs accuracy.
    {fit_intercept, penalty_weight}

    Attributes
    ----------
    coef_, intercept_, classes_, n_iter_, converged_
        The estimates, the labels, and how the fit went.
    loglik_ : float
        The penalised log-likelihood.
    bse_, pvalues_ : array
        From the augmented information, and Wald's. Here and below the intercept comes last.
    lrt_pvalues_, lrt_bse_ : array
        NaN until `lrt` fills them in. The latter is abs(coefficient) / sqrt(statistic).
    """

    def __init__(
        self,
        backend: str = "auto",
        solver: str = "newton-raphson",
        max_iter: int = 25,
        max_step: float = 5.0,
        max_halfstep: int = 25,
        gtol: float = 1e-4,
        xtol: float = 1e-4,
        fit_intercept: bool = True,
        penalty_weight: float = 0.5,
    ) -> None:
        self.backend = backend
        self.solver = solver
        self.max_iter = max_iter
        self.max_step = max_step
        self.max_halfstep = max_halfstep
        self.gtol = gtol
        self.xtol = xtol
        self.fit_intercept = fit_intercept
        self.penalty_weight = penalty_weight

    def _check_options(self) -> None:
        check_choice("backend", self.backend, ("auto", "numba", "numpy"))
        check_choice("solver", self.solver, ("newton-raphson",))
        check_positive("max_iter", self.max_iter)
        check_positive("penalty_weight", self.penalty_weight, zero=True)
        for name in ("max_step", "max_halfstep", "gtol", "xtol"):
            if getattr(self, name) < 0:
                raise ValueError(f"{name} must be non-negative, not {getattr(self, name)!r}.")

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None
    ) -> FirthLogisticRegression:
        """Fit the model. A design of deficient rank raises `numpy.linalg.LinAlgError`.

        Parameters
        ----------
        {X/estimator, y/estimator, sample_weight, offset/estimator}

        Returns
        -------
        FirthLogisticRegression
            This estimator.
        """
        self._check_options()
        X, y = self._read_training(X, y)
        weights = read_weights(sample_weight, len(y))
        if weights is not None and not (weights[y == 0].any() and weights[y == 1].any()):
            raise ValueError("Each class needs a row whose weight is not zero.")
        names, offset = getattr(self, "feature_names_in_", None), _read_offset(offset, len(y))
        design = full_rank_design(X, y, self.fit_intercept, names, weights, offset)
        result = fit_firth(design, self.penalty_weight)

        order = intercept_last(result)
        params = result.params[order]
        self._result = result
        self.coef_ = params[: X.shape[1]]
        self.intercept_ = params[-1] if self.fit_intercept else 0.0
        self.loglik_, self.n_iter_ = result.penalized_loglik, result.n_iter
        self.converged_ = result.converged and result.method == Firth(self.penalty_weight)
        self.bse_ = Inference(result._fitted, cov="augmented").errors[order]
        self.pvalues_ = np.exp(log_pvalues((params / self.bse_) ** 2))
        self.lrt_pvalues_, self.lrt_bse_ = np.full((2, len(params)), np.nan)
        self._limits: dict[float, Floats] = {}
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Under the switch, firthmodels' own pickles come here. They hold their data, so they are
        fitted again for the sake of tests and limits. What they had computed stays as it was."""
        if (data := state.get("_fit_data")) is not None:
            X, y, weights, offset = data
            columns = X[:, : state["n_features_in_"]]
            design = full_rank_design(columns, y, state["fit_intercept"], None, weights, offset)
            state = {name: value for name, value in state.items() if not name.startswith("_")}
            state |= {"_result": fit_firth(design, state["penalty_weight"]), "_limits": {}}
        super().__setstate__(state)

    def _indices(self, features: Features) -> np.ndarray:
        every = np.arange(len(self.bse_))
        if features is None:
            return every
        listed = [features] if isinstance(features, (str, int, np.integer)) else features
        return every[np.array([self._index(feature) for feature in listed], dtype=int)]

    def _index(self, feature: Any) -> int:
        if isinstance(feature, (int, np.integer)):
            return int(feature)
        if not isinstance(feature, str):
            raise TypeError(f"A feature is a position or a name, not {feature!r}.")
        if feature == "intercept":
            if not self.fit_intercept:
                raise ValueError("Model has no intercept, since fit_intercept is false.")
            return -1
        if not hasattr(self, "feature_names_in_"):
            raise ValueError("No feature names available: fit to a data frame, or use positions.")
        if feature not in self.feature_names_in_:
            raise KeyError(f"Unknown feature: {feature!r}")
        return list(self.feature_names_in_).index(feature)

    def lrt(self, features: Features = None, warm_start: bool = True) -> FirthLogisticRegression:
        """Fill in `lrt_pvalues_` and `lrt_bse_`, by likelihood-ratio tests.

        Parameters
        ----------
        {features}
        warm_start : bool
            Accepted and ignored.

        Returns
        -------
        FirthLogisticRegression
            This estimator.
        """
        check_is_fitted(self)
        indices = self._indices(features)
        positions = intercept_last(self._result)[indices]
        statistics = np.full(len(positions), np.nan)
        if self.converged_:
            statistics = zero_statistics(self._result._fitted, positions)
        checked(statistics, "A likelihood-ratio test")
        self.lrt_pvalues_[indices] = np.exp(log_pvalues(statistics))
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = abs(self._result.params[positions]) / np.sqrt(statistics)
        self.lrt_bse_[indices] = np.where(statistics == 0, np.inf, errors)
        return self

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "wald",
        features: Features = None,
        max_iter: int = 25,
        tol: float = 1e-4,
    ) -> Floats:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        {alpha}
        method : {"wald", "pl"}
            Wald's limits, or those of the profile likelihood.
        {features}
        max_iter, tol
            Accepted and ignored.

        Returns
        -------
        array
            A row for every coefficient. Profile limits are NaN for the features that no call has
            asked for.
        """
        check_is_fitted(self)
        check_alpha(alpha)
        check_choice("method", method, ("wald", "pl"))
        order = intercept_last(self._result)
        if method == "wald":
            return wald_limits(self._result.params[order], self.bse_, alpha)
        indices = self._indices(features)
        limits = self._limits.setdefault(alpha, np.full((len(order), 2), np.nan))
        if self.converged_:
            limits[indices] = self._result.conf_int(alpha, "profile", order[indices])
        checked(limits[indices], "A profile limit")
        return limits.copy()

    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """Predict the log odds of the second class.

        Parameters
        ----------
        {X/estimator, offset/estimator}

        Returns
        -------
        array
            A value for each row.
        """
        link = self._read_new(X) @ self.coef_ + self.intercept_
        return link if offset is None else link + _read_offset(offset, len(link))

    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        {X/estimator, offset/estimator}

        Returns
        -------
        array
            A column for each class.
        """
        return expit(np.outer(self.decision_function(X, offset), [-1, 1]))

    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """Predict the logarithm of each class's probability.

        Parameters
        ----------
        {X/estimator, offset/estimator}

        Returns
        -------
        array
            A column for each class.
        """
        return log_expit(np.outer(self.decision_function(X, offset), [-1, 1]))

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """Predict the likelier class.

        Parameters
        ----------
        {X/estimator, offset/estimator}

        Returns
        -------
        array
            A label for each row.
        """
        is_event = self.decision_function(X, offset) > 0
        return self.classes_[is_event.astype(int)]

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The accuracy of the predicted classes.

        Parameters
        ----------
        {X/estimator, y/estimator, sample_weight, offset/estimator}

        Returns
        -------
        float
            The share of rows that are right.
        """
        from sklearn.metrics import accuracy_score

        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))


def _read_offset(offset: Any, rows: int) -> Any:
    if offset is None:
        return None
    values = read_column(offset, "offset").numbers(parse=True)
    if np.ndim(offset) != 1 or not np.isfinite(values).all():
        raise ValueError("offset must be a one-dimensional array of finite numbers.")
    if len(values) != rows:
        raise ValueError(f"Length of offset: {len(values):,}, for {rows:,} rows.")
    return values
