"""Stand-ins for statsmodels' `Logit` and `logit`, which fit by Firth's method or another."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from firthc._base.errors import check_choice, listing, require
from firthc._base.public import publish
from firthc._methods import ML, KingZeng, Method, resolve_method

require("statsmodels", "statsmodels")

from statsmodels.base.model import LikelihoodModelResults  # noqa: E402
from statsmodels.discrete import discrete_model  # noqa: E402

from firthc.compat._statsmodels_results import (  # noqa: E402
    Fit,
    LogitResults,
    LogitResultsWrapper,
    PenalizedLogitResults,
)

__all__ = ["Logit", "logit", "LogitResults", "PenalizedLogitResults", "LogitResultsWrapper"]

# What else `fit` takes in statsmodels. They steer its optimisers, and do not change the answer.
_STEERING = frozenset(
    [
        "fargs",
        "retall",
        "skip_hessian",
        "warn_convergence",
        "tol",
        "ridge_factor",
        "xtol",
        "ftol",
        "gtol",
        "pgtol",
        "norm",
        "epsilon",
        "maxfun",
        "m",
        "factr",
        "approx_grad",
        "avextol",
        "start_direc",
        "min_method",
        "niter",
        "niter_success",
        "T",
        "stepsize",
        "interval",
        "minimizer",
        "seed",
        "optim_hessian",
    ]
)
# For a logistic regression, statsmodels gives all of these the same meaning.
_SANDWICHES = ("hc0", "hc1", "hc2", "hc3")


class Logit(discrete_model.Logit):
    """statsmodels' model, whose `fit` is penalised.

    Its `loglike`, `score` and `hessian` are those of the data, with no penalty.

    Parameters
    ----------
    endog : array or series
        The outcome, from 0 to 1.
    exog : array or data frame
        The columns, with their own constant. That is taken for the intercept, wherever it stands.
    offset : array, optional
        Added to the log odds.
    check_rank : bool
        As in statsmodels.
    **kwargs
        As in statsmodels, such as ``missing="drop"``.

    Examples
    --------
    >>> from firthc.compat.statsmodels import logit
    >>> result = logit("case ~ age + dia", firthc.datasets.load_sex2("pandas")).fit()
    >>> print(result.conf_int().loc["dia"].round(2).tolist())
    [0.63, 7.69]
    """

    _corrected: Fit | None = None  # in a result's own copy, for King and Zeng's predictions

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int = 35,
        full_output: Any = 1,
        disp: Any = 1,
        callback: Any = None,
        *,
        penalty: str | Method = "firth",
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        **steering: Any,
    ) -> LogitResultsWrapper:
        """Fit the model.

        Parameters
        ----------
        start_params, method, maxiter, full_output, disp, callback, **steering
            These steer statsmodels' optimisers, so they are accepted and ignored.
        penalty : str or method object
            Any `method` of `firthc.fit`. With "ml", all of statsmodels' own tools apply.
        cov_type : str
            "nonrobust"; or for a sandwich covariance, with Wald tests, "HC0" or "cluster".
        cov_kwds : dict, optional
            For "cluster", ``{"groups": ...}`` with a label for each row.
        use_t : bool, optional
            Whether Wald tests use t in place of z. By default they do with a penalty and clusters.

        Returns
        -------
        LogitResultsWrapper
            As in statsmodels, around `PenalizedLogitResults`, or `LogitResults` for "ml".
        """
        if unknown := sorted(steering.keys() - _STEERING):
            raise TypeError(f"fit() has no argument {listing(unknown)}.")
        for name in ("cdf", "loglike", "score"):
            if getattr(type(self), name) is not getattr(discrete_model.Logit, name):
                raise NotImplementedError(
                    f"{type(self).__name__} has its own {name}(), which firthc's fit would ignore. "
                    "Derive it from statsmodels' Logit."
                )
        chosen, cov_kwds, model = resolve_method(penalty), dict(cov_kwds or {}), self
        is_ml = isinstance(chosen, ML)
        groups = None if is_ml else _groups(cov_type, cov_kwds)
        fit = Fit.of(self, chosen, groups, not is_ml and cov_type.lower() != "nonrobust")
        if isinstance(chosen, KingZeng):
            model = copy.copy(self)
            model._corrected = fit
        robust = {"cov_type": cov_type, "cov_kwds": cov_kwds} if is_ml else {}
        found = LikelihoodModelResults(model, fit.params, fit.covariance, use_t=use_t, **robust)
        found.mle_retvals = {"converged": fit.result.converged, "iterations": fit.result.n_iter}
        found.mle_settings = {"optimizer": "firthc"}
        if is_ml:
            return LogitResultsWrapper(LogitResults(model, found, fit))
        return LogitResultsWrapper(PenalizedLogitResults(model, found, fit, cov_type, use_t))

    def predict(
        self, params: Any, exog: Any = None, which: str = "mean", offset: Any = None, **more: Any
    ) -> Any:
        """As in statsmodels, but King and Zeng's results have their corrected probabilities.

        Parameters
        ----------
        params : array
            The coefficients.
        exog : array, optional
            New rows. By default the fitted ones.
        which : {"mean", "linear", "var"}
            The probability, the log odds, or the outcome's variance.
        {offset/estimator}
        **more
            As in statsmodels.

        Returns
        -------
        array
            A prediction for each row.
        """
        if self._corrected is None or which == "linear" or more.get("linear"):
            return super().predict(params, exog, which=which, offset=offset, **more)
        if which != "mean" or not np.array_equal(params, self._corrected.params):
            raise NotImplementedError("King and Zeng correct only the mean, at their estimate.")
        return self._corrected.predict(exog, offset)

    def fit_regularized(self, *arguments: Any, penalty: Any = "firth", **options: Any) -> Any:
        """Fit statsmodels' lasso, which cannot be joined with another penalty.

        Parameters
        ----------
        *arguments, **options
            As in statsmodels.
        penalty : str
            It must be given as "ml", to show that no penalty of firthc's is expected.

        Returns
        -------
        results
            statsmodels' own.
        """
        return self._plain("fit_regularized", penalty).fit_regularized(*arguments, **options)

    def fit_constrained(self, *arguments: Any, penalty: Any = "firth", **options: Any) -> Any:
        """Fit under linear constraints, by statsmodels' own maximum likelihood.

        Parameters
        ----------
        *arguments, **options
            As in statsmodels.
        penalty : str
            It must be given as "ml", to show that no penalty of firthc's is expected.

        Returns
        -------
        results
            statsmodels' own.
        """
        return self._plain("fit_constrained", penalty).fit_constrained(*arguments, **options)

    def _plain(self, name: str, penalty: Any) -> Any:
        if not isinstance(resolve_method(penalty), ML):
            raise NotImplementedError(
                f"{name}() is statsmodels' own, and would leave out the penalty. To have it so, "
                'pass penalty="ml".'
            )
        plain = copy.copy(self)
        plain.__class__ = discrete_model.Logit
        return plain


def _groups(cov_type: str, given: dict[str, Any]) -> Any:
    check_choice(
        "With a penalty, cov_type", cov_type.lower(), ("nonrobust", "cluster", *_SANDWICHES)
    )
    groups = given.pop("groups", None) if cov_type.lower() == "cluster" else None
    if cov_type.lower() == "cluster" and (groups is None or np.size(groups) != len(groups)):
        raise ValueError('cov_type="cluster" needs cov_kwds={"groups": ...}, with one label a row.')
    defaults = {"use_correction": True, "df_correction": True}
    if others := [name for name, x in given.items() if defaults.get(name) is not x]:
        raise NotImplementedError(f"With a penalty, cov_kwds cannot have {listing(others)}.")
    return None if groups is None else np.ravel(groups)


publish(globals())
logit = Logit.from_formula  # itself, so that a formula finds the caller's variables
