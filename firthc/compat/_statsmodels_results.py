"""statsmodels' results for a fit by firthc.

What they inherit is computed from the estimates and their covariance, and is right as it is. What
would refit the model, or assume that its score is zero, is replaced or refused.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
from statsmodels.discrete import discrete_model

from firthc._base.errors import NoEstimateError
from firthc._base.typing import Floats, Integers
from firthc._fit import fit
from firthc._inference.pvalues import HypothesisTest, log_pvalues
from firthc._methods import KingZeng, Method, method_name
from firthc._result.result import Result

# Of what firthc adds to statsmodels' pickles, whose other parts are statsmodels' own concern.
FORMAT = 1


class Fit(NamedTuple):
    """A result, whose intercept comes first, in the order and units of statsmodels' columns."""

    result: Result
    places: Integers  # of each column among the result's
    units: Floats  # the constant's value for the intercept, and else 1
    is_robust: bool

    @classmethod
    def of(cls, model: Any, method: Method, groups: Any, is_robust: bool) -> Fit:
        exog = np.asarray(model.exog, float)
        is_constant = (exog == exog[0]).all(axis=0) & (exog[0] != 0)
        is_intercept = is_constant & (is_constant.cumsum() == 1)
        order = np.argsort(~is_intercept, kind="stable")
        names = [str(model.exog_names[j]) for j in np.flatnonzero(~is_intercept)]
        slopes: Any = exog[:, ~is_intercept]
        if len({*names, "Intercept"}) > len(names):  # so that errors can name them
            slopes = dict(zip(names, slopes.T, strict=True)) or None
        offset = getattr(model, "offset", None)
        options = {"intercept": is_intercept.any(), "offset": offset, "groups": groups}
        result = fit(slopes, model.endog, method=method, **options)
        return cls(result, order.argsort(), np.where(is_intercept, exog[0], 1), is_robust)

    @property
    def params(self) -> Floats:
        return self.result.params[self.places] / self.units

    @property
    def covariance(self) -> Floats:
        own = self.result.cov_params("sandwich" if self.is_robust else "fisher")
        return own[np.ix_(self.places, self.places)] / np.outer(self.units, self.units)

    @property
    def is_profiled(self) -> bool:
        return not self.is_robust and self.result._fitted.kind(None) == "profile"

    def limits(self, alpha: float) -> Floats:
        return np.sort(self.result.conf_int(alpha)[self.places] / self.units[:, None], axis=1)

    def predict(self, exog: Any, offset: Any) -> Floats:
        labels = self.result._design.labels
        if exog is None and offset is None:
            return np.array(self.result.predict())
        if exog is None:
            raise NotImplementedError("With another offset, give the rows too.")
        slopes = np.atleast_2d(exog)[:, self.places.argsort()[int(labels.intercept) :]]
        if offset is None and self.result._design.rows.offset is not None:
            offset = 0  # as in statsmodels
        return np.array(self.result.predict(slopes, offset=offset))

    def overall_test(self, model: Any) -> HypothesisTest:
        """Against a constant risk; or if the columns cannot make one, against zero."""
        result, cov = self.result, "sandwich" if self.is_robust else None
        first = int(result._design.labels.intercept)
        if model.k_constant and not first:
            null = fit(None, model.endog, offset=getattr(model, "offset", None))
            return result.test_nested(null, cov=cov)
        if first == len(result.params):
            return HypothesisTest(0, 0, "likelihood ratio")
        return result.test(range(first, len(result.params)), cov=cov)


class LogitResults(discrete_model.LogitResults):
    """statsmodels' results, for ``penalty="ml"``."""

    def __init__(self, model: Any, found: Any, fitted: Fit) -> None:
        super().__init__(model, found)
        self._fit: Fit | None = fitted
        self.set_null_options()

    @property
    def _fitted(self) -> Fit:
        if self._fit is None:
            raise ValueError("This needs the data, which remove_data() has removed.")
        return self._fit

    @property
    def firthc_result(self) -> Result:
        """The same fit as a `firthc.Result`, with the intercept first."""
        return self._fitted.result

    def set_null_options(self, llnull: float | None = None, *_: Any, **__: Any) -> None:
        """Set the log-likelihood of the null model, from which the pseudo R-squared is found.

        Parameters
        ----------
        llnull : float, optional
            By default that of the intercept alone, by maximum likelihood.
        *_, **__
            Accepted and ignored.
        """
        offset = getattr(self.model, "offset", None)
        try:
            if llnull is None:  # statsmodels would fit it by this model's class, with a penalty
                llnull = fit(None, self.model.endog, method="ml", offset=offset).loglik
        except NoEstimateError:  # there is one class, which the intercept predicts for certain
            llnull = 0.0
        super().set_null_options(llnull=llnull, attach_results=False)

    def remove_data(self) -> None:
        """As in statsmodels. The tests and the summary's figures are computed first."""
        for name in ("pvalues", "llr", "llr_pvalue", "prsquared", "aic", "bic"):
            getattr(self, name)
        self._fit = None
        super().remove_data()

    def __getstate__(self) -> dict[str, Any]:
        fitted = self._fit and tuple(self._fit)
        return super().__getstate__() | {"_fit": fitted, "firthc_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("firthc_format")) > FORMAT:
            raise ValueError(
                f"These results are in format {version}, of a newer firthc. Upgrade it."
            )
        self.__dict__.update(state, _fit=state["_fit"] and Fit(*state["_fit"]))


class PenalizedLogitResults(LogitResults):
    """statsmodels' results, with the method's own inference.

    `pvalues`, `conf_int`, `llr` and `llr_pvalue` are those of `firthc.Result`: for Firth's method,
    from the penalised likelihood. `tvalues`, `t_test`, `wald_test`, `get_margeff` and
    `get_prediction` are Wald's, as in statsmodels. `llf` has no penalty.

    `score_test`, `im_ratio` and `get_influence` hold only at a maximum of the plain likelihood, and
    are refused. So are marginal effects and intervals for King and Zeng's predictions.
    """

    def __init__(
        self, model: Any, found: Any, fitted: Fit, cov_type: str, use_t: bool | None
    ) -> None:
        super().__init__(model, found, fitted)
        clusters = fitted.result._design.labels.clusters
        if use_t and fitted.is_profiled:
            raise NotImplementedError("use_t is for Wald tests, but this method has a profile.")
        self.method, self.cov_type = method_name(fitted.result.method), cov_type
        self.use_t = bool(clusters) if use_t is None else use_t
        self._is_profiled, self._title = fitted.is_profiled, fitted.result.method._title()
        self._limits: dict[float, Floats] = {}
        if fitted.is_robust:
            self.cov_kwds = {"description": "Standard errors are from the sandwich covariance."}
        if clusters:
            self.df_resid_inference = clusters.df

    @cached_property
    def pvalues(self) -> Floats:
        """The p-value for each coefficient being zero, by the method's own test."""
        if not self._is_profiled:
            df = getattr(self, "df_resid_inference", self.df_resid) if self.use_t else None
            return np.exp(log_pvalues(self.tvalues**2, df))
        return self._fitted.result.pvalues[self._fitted.places]

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The method's own confidence intervals.

        Parameters
        ----------
        {alpha}

        Returns
        -------
        array or data frame
            The lower and upper limit of each coefficient.
        """
        if alpha not in self._limits:
            is_wald = not self._is_profiled
            self._limits[alpha] = super().conf_int(alpha) if is_wald else self._fitted.limits(alpha)
        return self._limits[alpha].copy()

    @cached_property
    def _overall_test(self) -> HypothesisTest:
        return self._fitted.overall_test(self.model)

    @property
    def llr(self) -> float:
        """The statistic of the method's own test that all the slopes are zero."""
        return self._overall_test.statistic

    @property
    def llr_pvalue(self) -> float:
        """That test's p-value."""
        return self._overall_test.pvalue

    @cached_property
    def aic(self) -> float:
        """As `firthc.Result.aic`, which counts a ridge's effective degrees of freedom."""
        return self._fitted.result.aic

    @cached_property
    def bic(self) -> float:
        """As `firthc.Result.bic`."""
        return self._fitted.result.bic

    def info_criteria(self, crit: str, dk_params: float = 0) -> float:
        """An information criterion.

        Parameters
        ----------
        crit : {"aic", "bic"}
            Which one. statsmodels' others are refused.
        dk_params : float
            Further parameters to count.

        Returns
        -------
        float
            Its value.
        """
        if crit.lower() not in ("aic", "bic"):
            _refuse(f"The criterion {crit!r}", "aic or bic")
        each = 2 if crit.lower() == "aic" else np.log(self.nobs)
        return getattr(self, crit.lower()) + each * dk_params

    def score_test(self, *arguments: Any, **options: Any) -> NoReturn:
        """Refused, since the score is not zero at a penalised estimate."""
        _refuse("score_test()", "firthc_result.test_nested() on the larger model")

    @property
    def im_ratio(self) -> NoReturn:
        """Refused, since it compares two informations of the plain likelihood."""
        _refuse("im_ratio", "the sandwich covariance")

    def get_influence(self) -> NoReturn:
        """Refused, since its steps would leave out the penalty."""
        _refuse("get_influence()", "firthc_result.influence()")

    def get_margeff(self, *arguments: Any, **options: Any) -> Any:
        """Marginal effects, with Wald intervals.

        Parameters
        ----------
        *arguments, **options
            As in statsmodels.

        Returns
        -------
        DiscreteMargins
            As in statsmodels.
        """
        self._refuse_corrected("get_margeff()")
        return super().get_margeff(*arguments, **options)

    def get_prediction(self, *arguments: Any, **options: Any) -> Any:
        """Predictions, with Wald intervals.

        Parameters
        ----------
        *arguments, **options
            As in statsmodels.

        Returns
        -------
        PredictionResults
            As in statsmodels.
        """
        self._refuse_corrected("get_prediction()")
        return super().get_prediction(*arguments, **options)

    def _refuse_corrected(self, name: str) -> None:
        if self._fit and isinstance(self._fit.result.method, KingZeng):
            raise NotImplementedError(f"{name} would leave out King and Zeng's correction.")

    def remove_data(self) -> None:
        """As in statsmodels. The tests and the 95% limits are computed first."""
        self.conf_int()
        super().remove_data()

    def _notes(self) -> list[str]:
        if not self._is_profiled:
            return [f"{self._title}.", "P-values and intervals are Wald's."]
        return [
            f"{self._title}.",
            "P-values are from likelihood-ratio tests, not from z; intervals are profile limits.",
        ]

    def summary(self, *arguments: Any, **options: Any) -> Any:
        """Make statsmodels' table, with the method's own p-values and intervals.

        Parameters
        ----------
        *arguments, **options
            As in statsmodels.

        Returns
        -------
        Summary
            As in statsmodels.
        """
        # That of BinaryResults would say that separated data leave the estimates undefined.
        table = discrete_model.DiscreteResults.summary(self, *arguments, **options)
        table.add_extra_txt(self._notes())
        return table

    def summary2(self, *arguments: Any, **options: Any) -> Any:
        """As `summary`, in statsmodels' other layout.

        Parameters
        ----------
        *arguments, **options
            As in statsmodels.

        Returns
        -------
        Summary
            As in statsmodels.
        """
        table = super().summary2(*arguments, **options)
        table.add_text(" ".join(self._notes()))
        return table


def _refuse(name: str, remedy: str) -> NoReturn:
    raise NotImplementedError(f"{name} holds only for maximum likelihood. Use {remedy}.")


class LogitResultsWrapper(discrete_model.BinaryResultsWrapper):
    """What `Logit.fit` returns. As in statsmodels, it gives the results the data's names."""

    def conf_int(self, *arguments: Any, **options: Any) -> Any:
        """The method's own confidence intervals, with the coefficients' names.

        Parameters
        ----------
        *arguments, **options
            As for `PenalizedLogitResults.conf_int`.

        Returns
        -------
        array or data frame
            The lower and upper limit of each coefficient.
        """
        # The inherited wrapper would call Wald's, whatever the results' own is.
        return self.model.data.wrap_output(self._results.conf_int(*arguments, **options), "columns")
