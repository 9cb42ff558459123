"""A fitted model, and all that can be asked of it."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from firthc._base.errors import check_choice, plural
from firthc._base.packing import Stored
from firthc._base.status import Status
from firthc._base.table import Table
from firthc._base.typing import Floats
from firthc._core.bindings import TRACE_COLUMNS, upper_tails
from firthc._inference import hypotheses, limits, prediction, resampling
from firthc._inference.fitted import RESAMPLING_KINDS, Fitted, frozen
from firthc._inference.hypotheses import TermTests
from firthc._inference.limits import Profile
from firthc._inference.pvalues import HypothesisTest
from firthc._inference.request import Inference, default_inference
from firthc._inference.resampling import N_RESAMPLES, Resamples
from firthc._likelihood.design import Design
from firthc._methods import Estimate, Method
from firthc._result.summary import Summary, coefficient_table, summarise

# What few programs need is imported where it is used, which keeps `import firthc` quick.
if TYPE_CHECKING:
    from firthc._inference.contrasts import Estimates


class Result(Stored):
    """A fitted model, as `fit` returns it.

    Arrays are read-only and have the intercept first. Costly things, such as tests and limits, are
    computed when first asked for, and kept.
    """

    _fitted: Fitted
    _version = 3

    def __init__(self, design: Design, method: Method, estimate: Estimate) -> None:
        self.__dict__["_fitted"] = Fitted(design, method, estimate)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A result cannot be changed.")

    def _state(self) -> dict[str, Any]:
        from firthc._result import storage

        return storage.stored_state(self._fitted)

    def _take_state(self, state: dict[str, Any]) -> None:
        from firthc._result import storage

        self.__dict__["_fitted"] = storage.restored(state)

    def __copy__(self) -> Result:
        return self

    def __deepcopy__(self, memo: object) -> Result:
        return self

    @property
    def _design(self) -> Design:
        return self._fitted.design

    def __repr__(self) -> str:
        return (
            f"<firthc.Result of {self.method!r}: {plural(len(self.params), 'coefficient')}, "
            f"{plural(self.n_rows, 'row')}{'' if self.converged else ', not converged'}>"
        )

    # The estimate

    @property
    def method(self) -> Method:
        """The method that was fitted, as an object such as ``Firth()``."""
        return self._fitted.method

    @property
    def names(self) -> list[str]:
        """The names of the coefficients."""
        return self._design.labels.names

    @property
    def params(self) -> Floats:
        """The estimates: the intercept, and the log odds ratio for one unit of each column."""
        return self._fitted.params

    @property
    def bse(self) -> Floats:
        """Standard errors from `cov_params()`."""
        fitted = self._fitted
        return frozen(default_inference(fitted).errors) if fitted.is_robust else fitted.bse

    @property
    def aliased(self) -> list[str]:
        """The columns that aliased="drop" left out."""
        return self._fitted.aliased

    @property
    def tuning(self) -> dict[str, float]:
        """What AIC chose: "penalty" for ridge, "tau" for Firth. Empty if nothing was tuned."""
        return dict(self._fitted.estimate.tuning)

    @property
    def converged(self) -> bool:
        """Whether the estimate is a proven local maximum."""
        return self._fitted.converged

    @property
    def status(self) -> str:
        """Why the fit stopped: "ok", "iteration_limit", "stalled", "singular" or "imprecise"."""
        return Status(self._fitted.estimate.status).name.lower()

    @property
    def n_iter(self) -> int:
        """How many iterations the fit took."""
        return self._fitted.estimate.n_iter

    @property
    def trace(self) -> Table | None:
        """With ``fit(..., trace=True)``, a row for each iteration; otherwise None.

        `iteration` is 0 at each start. `objective` is the value there, `step_share` how much of the
        last step was taken, and `decrement` the next step's length in standard errors. `max_q` is
        the largest variance of a row's log odds under Firth's penalty. `precision` is "double",
        "incremental" or "single", and `damped` says that the Hessian was not negative definite.
        """
        if (rows := self._fitted.estimate.trace) is None:
            return None
        columns = dict(zip(TRACE_COLUMNS, rows.T.copy(), strict=True))
        precisions = np.array(["double", "incremental", "single"])
        return Table(columns | {
            "iteration": columns["iteration"].astype(int),
            "precision": precisions[columns["precision"].astype(int)],
            "damped": columns["damped"] > 0,
        })  # fmt: skip

    @property
    def n_maxima(self) -> int:
        """How many distinct maxima the search found."""
        return self._fitted.estimate.n_maxima

    @property
    def penalized_loglik(self) -> float:
        """The maximum of the method's objective.

        For Firth and FLIC that is the log-likelihood plus the penalty, at Firth's estimate. For
        FLAC it is the log-likelihood of the augmented data.
        """
        return self._fitted.estimate.objective if self.converged else np.nan

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, with no penalty."""
        return self._fitted.loglik

    @cached_property
    def hat(self) -> Floats:
        """Each row's leverage: the diagonal of the hat matrix.

        It sums to the number of coefficients.
        """
        from firthc._inference import diagnostics

        return frozen(diagnostics.hat_diagonal(self._fitted))

    # The sample

    @property
    def event(self) -> Any:
        """The value of the outcome whose probability is modelled."""
        return self._design.labels.event

    @property
    def nobs(self) -> float:
        """The number of observations: of rows, or the sum of their frequencies or trials."""
        return self._design.nobs

    @property
    def n_events(self) -> float:
        """The number of events, counted as `nobs` is."""
        return self._design.totals()[1]

    @property
    def n_rows(self) -> int:
        """How many rows were used."""
        return self._design.n_units

    @property
    def n_dropped(self) -> int:
        """How many rows missing="drop" left out."""
        return self._design.n_dropped

    # Covariances and tests

    def cov_params(self, kind: str = "fisher", groups: Any = None) -> Floats:
        """The covariance matrix of the estimates.

        Parameters
        ----------
        kind : {"fisher", "augmented", "sandwich"}
            "fisher" inverts the information at the estimate, with any prior's precision.
            "augmented" counts Firth's pseudo-observations as data, as logistf does. "sandwich" is
            robust to a wrong model. With sampling weights or the fit's own clusters, only that is
            valid, and it replaces "fisher".
        {groups}

        Returns
        -------
        array
            A row and a column for each coefficient.
        """
        return Inference(
            self._fitted, "wald", None if kind == "fisher" else kind, groups
        ).covariance()

    @property
    def log_pvalues(self) -> Floats:
        """The natural logarithms of `pvalues`, finite even where those are below 1e-308."""
        asked = default_inference(self._fitted)
        return frozen(asked.log_pvalues(hypotheses.coefficient_statistics(self._fitted, asked)))

    @property
    def pvalues(self) -> Floats:
        """The p-value for each coefficient being zero, by the method's default kind of test."""
        if self._fitted.kind(None) == "profile":
            return upper_tails(hypotheses.zero_statistics(self._fitted))
        return frozen(np.exp(self.log_pvalues))

    def test(
        self,
        params: Any,
        values: Any = 0,
        *,
        kind: str | None = None,
        cov: str | None = None,
        groups: Any = None,
    ) -> HypothesisTest:
        """Test jointly that the chosen coefficients have the given values.

        Parameters
        ----------
        {params, values, kind, cov, groups}

        Returns
        -------
        HypothesisTest
            The statistic, its degrees of freedom and the p-value.

        Examples
        --------
        >>> result = firthc.fit("HG ~ NV + PI + EH", firthc.datasets.load_endometrial())
        >>> print(result.test(["PI", "EH"]))
        likelihood ratio chi-squared 17.87 on 2 df, p = 0.0001
        """
        asked = Inference(self._fitted, kind, cov, groups)
        return hypotheses.test_coefficients(self._fitted, params, values, asked)

    def test_terms(
        self, *, kind: str | None = None, cov: str | None = None, groups: Any = None
    ) -> TermTests:
        """For each term of the formula, or column of X, test that all its coefficients are zero.

        Parameters
        ----------
        {kind, cov, groups}

        Returns
        -------
        TermTests
            A dict with the test of each term, which prints as a table.
        """
        fitted, asked = self._fitted, Inference(self._fitted, kind, cov, groups)
        test = partial(hypotheses.joint_test, fitted, asked=asked)
        return hypotheses.test_terms(fitted, test, asked.notes()[1:])

    def test_nested(
        self,
        smaller: Result | str,
        *,
        kind: str | None = None,
        cov: str | None = None,
        groups: Any = None,
    ) -> HypothesisTest:
        """Test a smaller model of the same rows against this one.

        It is treated as a set of constraints on this model, whose penalty is kept.

        Parameters
        ----------
        smaller : Result or str
            Its fit, or its formula in this model's variables.
        {kind, cov, groups}

        Returns
        -------
        HypothesisTest
            A small p-value says that the smaller model is not enough.
        """
        from firthc._inference import nested

        other = smaller._design if isinstance(smaller, Result) else smaller
        return nested.test_nested(self._fitted, other, Inference(self._fitted, kind, cov, groups))

    # Contrasts and risks

    def contrast(
        self,
        weights: Any,
        value: Any = 0,
        *,
        scale: str = "log_odds",
        alpha: float = 0.05,
        kind: str | None = None,
        cov: str | None = None,
        groups: Any = None,
    ) -> Estimates:
        """Estimate and test linear combinations of the coefficients.

        Parameters
        ----------
        {weights/contrast, value, scale, alpha, kind/resampled, cov, groups}

        Returns
        -------
        Estimates
            A row for each combination, and the joint test of them all.
        """
        from firthc._inference import contrasts

        asked = Inference(self._fitted, kind, cov, groups, resampling=True)
        wanted = contrasts.Contrasts.read(
            self._fitted, weights, contrasts.check_scale(scale, value)
        )
        return contrasts.estimate_contrasts(self._fitted, wanted, scale, alpha, asked)

    def pairwise(
        self,
        factor: str,
        adjust: str | None = None,
        *,
        scale: str = "log_odds",
        alpha: float = 0.05,
        kind: str | None = None,
        cov: str | None = None,
        groups: Any = None,
    ) -> Estimates:
        """Compare each later level of a factor with each earlier one.

        Parameters
        ----------
        {factor, adjust, scale, alpha, kind/resampled, cov, groups}

        Returns
        -------
        Estimates
            A row for each pair of levels, and the joint test of them all.
        """
        from firthc._inference import contrasts

        asked = Inference(self._fitted, kind, cov, groups, resampling=True)
        contrasts.check_scale(scale)
        wanted = contrasts.Contrasts.of_levels(self._fitted, factor, adjust)
        return contrasts.estimate_contrasts(self._fitted, wanted, scale, alpha, asked)

    def margins(
        self,
        variable: str,
        at: Any = None,
        compare: str | None = None,
        over: Any = None,
        *,
        by: Any = None,
        offset: Any = None,
        alpha: float = 0.05,
        kind: str | None = None,
        cov: str | None = None,
        groups: Any = None,
    ) -> Estimates:
        """Adjusted risks: the mean prediction with a variable set to one value in every row.

        Firth's method overstates small risks, so prefer a fit by FLAC.

        Parameters
        ----------
        {variable, at, compare, over, by, offset/new, alpha, kind/resampled, cov, groups}

        Returns
        -------
        Estimates
            A row for each risk, difference or ratio.

        Examples
        --------
        >>> result = firthc.fit("case ~ dia + age", firthc.datasets.load_sex2(), method="flac")
        >>> result.margins("dia").estimate.round(2)
        array([0.53, 0.95])
        """
        from firthc._inference import margins

        kind = prediction.risk_kind(self._fitted, kind)
        asked = Inference(self._fitted, kind, cov, groups, resampling=True)
        wanted = margins.Margins(variable, at, compare, over, offset, by)
        return margins.margins(self._fitted, wanted, alpha, asked)

    # Intervals

    def conf_int(
        self,
        alpha: float = 0.05,
        kind: str | None = None,
        params: Any = None,
        *,
        cov: str | None = None,
        groups: Any = None,
        n_resamples: int = N_RESAMPLES,
        seed: int = 0,
    ) -> Floats:
        """Confidence intervals for the coefficients. Take their exponentials for odds ratios.

        FLIC's intercept has no profile, so "profile" gives it the Wald interval.

        Parameters
        ----------
        {alpha, kind/resampled}
        params : str, int or list of them, optional
            The coefficients, by name or by position. By default all.
        {cov, groups, n_resamples, seed}

        Returns
        -------
        array
            The lower and upper limit, in a row for each chosen coefficient.
        """
        asked = Inference(self._fitted, kind, cov, groups, resampling=True)
        return limits.coefficient_limits(self._fitted, alpha, asked, params, n_resamples, seed)

    def profile(self, param: str | int, values: Any = None) -> Profile:
        """The profile likelihood of one coefficient: the best fit with it held at each value.

        Parameters
        ----------
        {param, values/profile}

        Returns
        -------
        Profile
            The curve, which `firthc.plot.profile` draws.
        """
        return limits.profile_curve(self._fitted, param, values)

    def resample(
        self,
        kind: str = "bootstrap",
        *,
        n_resamples: int = N_RESAMPLES,
        seed: int = 0,
        progress: bool | None = None,
        groups: Any = None,
    ) -> Resamples:
        """Refit the model to resamples of the observations, or of whole clusters.

        Parameters
        ----------
        kind : {"bootstrap", "jackknife"}
            Whether to draw them with replacement, or to leave each out in turn.
        {n_resamples, seed, progress, groups}

        Returns
        -------
        Resamples
            The refitted coefficients, with their standard errors and intervals.
        """
        check_choice("kind", kind, RESAMPLING_KINDS)
        asked = Inference(self._fitted, kind, None, groups, resampling=True)
        return resampling.resample(self._fitted, asked, n_resamples, seed, progress)

    # Predictions

    def predict(self, new: Any = None, kind: str = "probability", offset: Any = None) -> Floats:
        """Predict the event's probability in each row.

        Parameters
        ----------
        {new}
        kind : {"probability", "link"}
            "link" gives the log odds.
        {offset/new}

        Returns
        -------
        array
            A prediction for each row.
        """
        return prediction.predict(self._fitted, new, kind, offset)

    def predict_interval(
        self, new: Any = None, alpha: float = 0.05, kind: str | None = None, *, offset: Any = None
    ) -> Floats:
        """Confidence intervals for each row's probability.

        A profile limit is that of the intercept with the columns centred on the row. FLIC's
        intercept has no profile, so FLIC has Wald limits only.

        Parameters
        ----------
        {new, alpha, kind, offset/new}

        Returns
        -------
        array
            The lower and upper limit, in a row for each row.
        """
        return prediction.prediction_limits(self._fitted, new, alpha, kind, offset)

    # How well it fits

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `loglik`. A ridge counts its effective degrees of freedom."""
        from firthc._inference import goodness

        return goodness.aic(self._fitted)

    @property
    def bic(self) -> float:
        """Schwarz's criterion: as `aic`, with log(nobs) in place of 2 a degree of freedom."""
        from firthc._inference import goodness

        return goodness.bic(self._fitted)

    def pseudo_r2(self, kind: str = "nagelkerke") -> float:
        """A measure of fit, against the intercept alone by maximum likelihood.

        Parameters
        ----------
        kind : {"nagelkerke", "mcfadden", "cox_snell", "tjur"}
            Whose definition to use.

        Returns
        -------
        float
            0 if the columns explain nothing, and at most 1.
        """
        from firthc._inference import goodness

        return goodness.pseudo_r2(self._fitted, kind)

    def residuals(self, kind: str = "deviance") -> Floats:
        """How far each row's outcome is from its prediction. Weights count as in R's glm.

        Parameters
        ----------
        kind : {"deviance", "pearson", "response"}
            The signed root of the row's deviance, the difference in standard deviations, or the
            plain difference.

        Returns
        -------
        array
            A residual for each row that was used.
        """
        from firthc._inference import diagnostics

        return diagnostics.residuals(self._fitted, kind)

    def influence(self) -> Table:
        """How much each row affects the fit.

        Returns
        -------
        Table
            For each row used: its position ``row`` in the data, its leverage ``hat``, its
            ``cooks_distance``, and for each coefficient ``dfbeta_<name>``, the one-step estimate of
            how much the row raises it.
        """
        from firthc._inference import diagnostics

        return diagnostics.influence(self._fitted)

    def validate(
        self, n_resamples: int = 200, seed: int = 0, *, progress: bool | None = None
    ) -> Table:
        """Measure the predictions, and correct that for optimism by Harrell's bootstrap.

        The optimism is how much better a model looks on the data that it was fitted to.

        Parameters
        ----------
        {n_resamples, seed, progress}

        Returns
        -------
        Table
            The ``apparent`` value, the ``optimism`` and the ``corrected`` value of each
            ``measure``: the c-index, the calibration slope and intercept, and the Brier score.
        """
        from firthc._inference import validation

        return validation.validate(self._fitted, n_resamples, seed, progress)

    # Tables

    def to_frame(
        self,
        alpha: float = 0.05,
        kind: str | None = None,
        *,
        cov: str | None = None,
        groups: Any = None,
        backend: str | None = None,
    ) -> Any:
        """The coefficients with their tests and intervals, as a data frame.

        Parameters
        ----------
        {alpha, kind/resampled, cov, groups, backend}

        Returns
        -------
        data frame
            For each ``term``: its ``estimate``, ``se``, ``lower`` and ``upper`` limits,
            ``statistic``, ``pvalue`` and ``log_pvalue``; and its ``odds_ratio``, with
            ``odds_ratio_lower`` and ``odds_ratio_upper``.
        """
        asked = Inference(self._fitted, kind, cov, groups, resampling=True)
        return coefficient_table(self._fitted, alpha, asked).to_frame(backend)

    def summary(
        self,
        alpha: float = 0.05,
        kind: str | None = None,
        *,
        cov: str | None = None,
        groups: Any = None,
    ) -> Summary:
        """A table of odds ratios with intervals and p-values.

        Parameters
        ----------
        {alpha, kind/resampled, cov, groups}

        Returns
        -------
        Summary
            It prints as text, and shows as HTML in a notebook.
        """
        asked = Inference(self._fitted, kind, cov, groups, resampling=True)
        return summarise(self._fitted, alpha, asked)
