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
    """What `firthc.fit` returns.

    Arrays are read-only and have the intercept first. A coefficient is chosen by name or position.
    Costly things are computed when first asked for, and kept.

    Where a method takes `kind`, None means the fitting method's default: "profile" for profile
    limits and likelihood-ratio tests, or "wald". Passing `cov` (and `groups`), as for
    `cov_params`, asks for Wald inference with that covariance. A fit with sampling weights,
    clusters or strata has only that, from the sandwich.
    """

    _fitted: Fitted
    _version = 3

    def __init__(self, design: Design, method: Method, estimate: Estimate) -> None:
        vars(self)["_fitted"] = Fitted(design, method, estimate)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A result cannot be changed.")

    def _state(self) -> dict[str, Any]:
        from firthc._result import storage

        return storage.stored_state(self._fitted)

    def _take_state(self, state: dict[str, Any]) -> None:
        from firthc._result import storage

        vars(self)["_fitted"] = storage.restored(state)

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
        return self._fitted.method

    @property
    def names(self) -> list[str]:
        return self._design.labels.names

    @property
    def params(self) -> Floats:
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
        """One of "ok", "iteration_limit", "stalled", "singular" and "imprecise"."""
        return Status(self._fitted.estimate.status).name.lower()

    @property
    def n_iter(self) -> int:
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
        """The maximum of the method's objective. For Firth and FLIC, l + tau log det I at Firth's
        estimate; for FLAC, the log-likelihood of the augmented data."""
        return self._fitted.estimate.objective if self.converged else np.nan

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, with no penalty."""
        return self._fitted.loglik

    @cached_property
    def hat(self) -> Floats:
        """The diagonal of the hat matrix at the estimate. It sums to the number of coefficients."""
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
        """The covariance of the estimates.

        "fisher" inverts the information at the estimate, with any prior's precision. "augmented"
        gives the rows weights w + 2 tau h, as logistf does; without Firth's penalty it is the same
        as "fisher". "sandwich" is robust, and clustered if `groups` has a label for each row. With
        sampling weights, or the fit's own clusters, only that is valid, and it replaces "fisher".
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
        """For each coefficient being zero, by the method's default kind of test."""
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
        """Test jointly that the chosen coefficients have the given values."""
        asked = Inference(self._fitted, kind, cov, groups)
        return hypotheses.test_coefficients(self._fitted, params, values, asked)

    def test_terms(
        self, *, kind: str | None = None, cov: str | None = None, groups: Any = None
    ) -> TermTests:
        """For each term of the formula, or column of X, test that all its coefficients are zero."""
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
        """Test a smaller model of the same rows: a result, or a formula in this model's variables.

        It is a set of constraints on this model, whose penalty is kept.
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
        """Linear combinations of the coefficients, each tested against `value`.

        `weights` is a dict by name, or a vector with the intercept first, or a list of either.
        The table's `joint` is the test of them all together. With `scale="odds_ratio"`, the
        estimates, their limits and `value` are odds ratios, and the default `value` stands for 1.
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
        """The log odds ratio of each later level of a factor against each earlier one.

        `adjust` is "holm" or "bonferroni", and applies to the p-values alone. `scale` is as in
        `contrast`.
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
        """Adjusted risks: the mean prediction with a variable set to each level, or value in `at`.

        `compare="difference"` or `"ratio"` sets each against the first. The mean is over the fitted
        rows, or over the rows `over`, which may need an `offset` as in `predict`, and are weighted
        if they have the columns of weights that the fit named. `by` gives the margins within each
        level of a variable of the model, or of values for each row. Firth's method overstates
        small risks, and FLAC does not.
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
        """Lower and upper limits at level 1 - alpha, one row for each chosen coefficient.

        `kind` is "profile", "wald", or "bootstrap" or "jackknife" as in `resample`. FLIC's
        intercept has no profile, so "profile" gives it the Wald interval.
        """
        asked = Inference(self._fitted, kind, cov, groups, resampling=True)
        return limits.coefficient_limits(self._fitted, alpha, asked, params, n_resamples, seed)

    def profile(self, param: str | int, values: Any = None) -> Profile:
        """The profile likelihood at `values`; by default at 61 points across the 99% interval."""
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
        """Refit to "bootstrap" resamples of the observations, or leave each out ("jackknife").

        Clusters, from `groups` or from the fit, are drawn or left out whole.
        """
        check_choice("kind", kind, RESAMPLING_KINDS)
        asked = Inference(self._fitted, kind, None, groups, resampling=True)
        return resampling.resample(self._fitted, asked, n_resamples, seed, progress)

    # Predictions

    def predict(self, new: Any = None, kind: str = "probability", offset: Any = None) -> Floats:
        """The "probability" of the event, or the linear predictor ("link").

        `new` is of the same sort as the training data, which are the default. If the model has an
        offset, new rows need one: `offset`, or the column that the fit named.
        """
        return prediction.predict(self._fitted, new, kind, offset)

    def predict_interval(
        self, new: Any = None, alpha: float = 0.05, kind: str | None = None, *, offset: Any = None
    ) -> Floats:
        """Lower and upper "profile" or "wald" limits for each row's probability.

        A profile limit is that of the intercept with the columns centred on the row. FLIC's
        intercept has none, so FLIC has Wald limits only.
        """
        return prediction.prediction_limits(self._fitted, new, alpha, kind, offset)

    # How well it fits

    @property
    def aic(self) -> float:
        """From `loglik`, which has no penalty. A ridge counts its effective degrees of freedom."""
        from firthc._inference import goodness

        return goodness.aic(self._fitted)

    @property
    def bic(self) -> float:
        """As `aic`, with log(nobs) for each degree of freedom in place of 2."""
        from firthc._inference import goodness

        return goodness.bic(self._fitted)

    def pseudo_r2(self, kind: str = "nagelkerke") -> float:
        """Also "mcfadden", "cox_snell" or "tjur". The null model is the intercept alone, by ML."""
        from firthc._inference import goodness

        return goodness.pseudo_r2(self._fitted, kind)

    def residuals(self, kind: str = "deviance") -> Floats:
        """Also "pearson" or "response", for each row used. Weights count as in R's glm."""
        from firthc._inference import diagnostics

        return diagnostics.residuals(self._fitted, kind)

    def influence(self) -> Table:
        """For each row used: its position `row` in the data, `hat`, `cooks_distance`, and for each
        coefficient `dfbeta_<name>`, the one-step estimate of how much the row raises it."""
        from firthc._inference import diagnostics

        return diagnostics.influence(self._fitted)

    def validate(
        self, n_resamples: int = 200, seed: int = 0, *, progress: bool | None = None
    ) -> Table:
        """The c-index, calibration slope and intercept, and Brier score, corrected for optimism by
        Harrell's bootstrap."""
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
        """One row for each coefficient, in a "pandas" (the default) or "polars" data frame."""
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
        """A table of odds ratios with intervals and p-values, to print or show in a notebook."""
        asked = Inference(self._fitted, kind, cov, groups, resampling=True)
        return summarise(self._fitted, alpha, asked)
