"""A fitted model, and all that can be asked of it."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from firthc import _inference as inference
from firthc._core.problem import Point, Problem
from firthc._core.rows import report
from firthc._covariance import covariance_factor
from firthc._design import Design
from firthc._errors import (
    PredictionWarning,
    ResamplingWarning,
    check_alpha,
    check_choice,
    listing,
    plural,
    warn,
)
from firthc._methods import Estimate, Method
from firthc._prediction import Targets
from firthc._pvalues import HypothesisTest, log_pvalues
from firthc._resampling import Resamples, resample
from firthc._status import Status
from firthc._summary import Summary, summarise
from firthc._table import Table
from firthc._threads import positive_integer
from firthc._typing import Floats, Integers


@dataclass(frozen=True)
class Profile:
    """The profile likelihood of one coefficient.

    `statistic[i]` is the likelihood-ratio statistic for the value `values[i]`, and
    `penalized_loglik[i]` the highest objective with the coefficient fixed there.
    """

    name: str
    estimate: float
    values: Floats
    statistic: Floats
    penalized_loglik: Floats


def _frozen(array: Floats) -> Floats:
    array.setflags(write=False)
    return array


class Result:
    """What `firthc.fit` returns.

    Arrays are read-only and have the intercept first. A coefficient is chosen by name or position.
    Costly things are computed when first asked for, and kept.

    Where a method takes `kind`, None means the fitting method's default: "profile" for profile
    limits and likelihood-ratio tests, or "wald". Passing `cov` (and `groups`), as for
    `cov_params`, asks for Wald inference with that covariance.
    """

    _design: Design
    _method: Method
    _estimate: Estimate
    _params: Floats
    _bse: Floats
    _kept_results: dict[Any, Any]

    def __init__(self, design: Design, method: Method, estimate: Estimate) -> None:
        vars(self).update(_design=design, _method=method, _estimate=estimate, _kept_results={})
        params, errors = report(design.basis, estimate.coef, estimate.root)
        if estimate.status:
            params[:] = errors[:] = np.nan
        vars(self).update(_params=_frozen(self._widen(params)), _bse=_frozen(self._widen(errors)))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A result cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        from firthc._storage import restore_result, result_state

        return restore_result, (result_state(self._design, self._method, self._estimate),)

    def __repr__(self) -> str:
        return (
            f"<firthc.Result of {self._method!r}: {plural(len(self._params), 'coefficient')}, "
            f"{plural(self.n_rows, 'row')}{'' if self.converged else ', not converged'}>"
        )

    # The estimate

    @property
    def method(self) -> Method:
        return self._method

    @property
    def names(self) -> list[str]:
        return self._design.labels.names

    @property
    def params(self) -> Floats:
        return self._params

    @property
    def bse(self) -> Floats:
        """Standard errors from `cov_params()`."""
        return self._bse

    @property
    def aliased(self) -> list[str]:
        """The columns that aliased="drop" left out."""
        return [name for name, at in zip(self.names, self._places, strict=True) if at < 0]

    @property
    def tuning(self) -> dict[str, float]:
        """What AIC chose: "penalty" for ridge, "tau" for Firth. Empty if nothing was tuned."""
        return dict(self._estimate.tuning)

    @property
    def converged(self) -> bool:
        """Whether the estimate is a proven local maximum."""
        return not self._estimate.status

    @property
    def status(self) -> str:
        """One of "ok", "iteration_limit", "stalled", "singular" and "imprecise"."""
        return Status(self._estimate.status).name.lower()

    @property
    def n_iter(self) -> int:
        return self._estimate.n_iter

    @property
    def n_maxima(self) -> int:
        """How many distinct maxima the `n_starts` starts led to."""
        return self._estimate.n_maxima

    @property
    def penalized_loglik(self) -> float:
        """The maximum of the method's objective. For Firth and FLIC, l + tau log det I at Firth's
        estimate; for FLAC, the log-likelihood of the augmented data."""
        return self._estimate.objective if self.converged else np.nan

    @cached_property
    def _plain(self) -> Point:
        threads = self._estimate.surface.settings.threads
        return Problem(self._design.rows).evaluate(self._estimate.coef, threads)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, with no penalty."""
        return self._plain.value if self.converged else np.nan

    @cached_property
    def hat(self) -> Floats:
        """The diagonal of the hat matrix at the estimate. It sums to the number of coefficients."""
        design, plain = self._design, self._plain
        if not self.converged or plain.status:
            return _frozen(np.full(self.n_rows, np.nan))
        if design.merged is None:
            return _frozen(design.rows.hat(plain.coef, plain.root))
        rows = design.rows.replace(design.rows.y, None, design.rows.offset)
        hat = design.per_unit(rows.hat(plain.coef, plain.root))
        return _frozen(hat if design.merged.weights is None else hat * design.merged.weights)

    # The sample

    @property
    def event(self) -> Any:
        """The value of the outcome whose probability is modelled."""
        return self._design.labels.event

    @property
    def nobs(self) -> float:
        """The number of observations: of rows, or with weights their sum."""
        total = self._design.totals()[0]
        return int(total) if total == int(total) else total

    @property
    def n_events(self) -> float:
        return self._design.totals()[1]

    @property
    def n_rows(self) -> int:
        """How many rows were used."""
        return len((self._design.merged or self._design.rows).y)

    @property
    def n_dropped(self) -> int:
        """How many rows missing="drop" left out."""
        used = self._design.labels.used
        return 0 if used is None else len(used) - self.n_rows

    # Choosing coefficients and kinds

    def _widen(self, values: Floats) -> Floats:
        """Insert NaN for the aliased columns."""
        if len(values) == self._design.width:
            return values
        out = np.full((self._design.width, *values.shape[1:]), np.nan)
        out[self._design.kept] = values
        return out

    @cached_property
    def _places(self) -> Integers:
        """Each coefficient's place among the kept ones; -1 if it is aliased."""
        places = {column: place for place, column in enumerate(self._design.kept)}
        return np.array([places.get(column, -1) for column in range(len(self._params))])

    def _positions(self, params: Any) -> Integers:
        count = len(self._params)
        if params is None:
            return np.arange(count)
        positions = []
        for param in params if np.iterable(params) and not isinstance(params, str) else [params]:
            if isinstance(param, str) and param in (names := self.names):
                positions.append(names.index(param))
            elif (
                type(param) is not bool and hasattr(param, "__index__") and -count <= param < count
            ):
                positions.append(operator.index(param) % count)
            else:
                raise ValueError(
                    f"There is no coefficient {param!r}. Give a position below {count}, or one of "
                    f"the names {listing(self.names)}."
                )
        return np.array(positions, dtype=int)

    def _kind(self, kind: str | None, cov: str | None = None, resampling: bool = True) -> str:
        if kind is None:
            return "wald" if cov else self._method._kind
        check_choice(
            "kind", kind, ("profile", "wald", "bootstrap", "jackknife")[: 2 + 2 * resampling]
        )
        if cov and kind != "wald":
            raise ValueError(f'cov= goes with kind="wald", not {kind!r}.')
        return kind

    def _test_kind(self, interval_kind: str) -> str:
        return interval_kind if interval_kind in ("profile", "wald") else self._method._kind

    @cached_property
    def _has_profile(self) -> np.ndarray:
        """For each coefficient. An intercept has the first place."""
        return self._places >= int(self._method._refits_intercept)

    def _describe(self, positions: Integers) -> inference.Describe:
        return lambda failed: [self.names[j] for j in positions[failed]]

    def _kept(self, key: Any, positions: Integers, compute: Any, shape: tuple[int, ...]) -> Floats:
        """Values for each position, of which `compute` supplies the ones not yet known.

        They are kept only for as long as the known maxima stay the same.
        """
        surface, count = self._estimate.surface, len(self._params)
        while True:
            version = len(surface.maxima)
            values, known = self._kept_results.setdefault(
                (key, version), (np.empty((count, *shape)), np.zeros(count, bool))
            )
            if len(needed := positions[~known[positions]]):
                values[needed] = compute(needed)
                known[needed] = True
            if version == len(surface.maxima):
                return values[positions]

    # Covariances and tests

    def cov_params(self, kind: str = "fisher", groups: Any = None) -> Floats:
        """The covariance of the estimates.

        "fisher" inverts the information at the estimate, with any prior's precision. "augmented"
        gives the rows weights w + 2 tau h, as logistf does; without Firth's penalty it is the same
        as "fisher". "sandwich" is robust, and clustered if `groups` has a label for each row.
        """
        spread = self._spread(kind, groups)
        return self._widen(self._widen(spread.T @ spread).T)

    def _spread(self, cov: str | None, groups: Any) -> Floats:
        factor = covariance_factor(self._design, self._estimate, cov or "fisher", groups)
        return factor @ self._design.basis.T

    def _errors(self, cov: str | None, groups: Any) -> Floats:
        if cov is None and groups is None:
            return self._bse
        return self._widen(np.hypot.reduce(self._spread(cov, groups), axis=0, initial=0))

    def _ratio_statistics(self, positions: Integers) -> Floats:
        def compute(needed: Integers) -> Floats:
            rows, zeros = self._design.basis[self._places[needed], None], np.zeros((len(needed), 1))
            return inference.ratio_statistics(self._estimate, rows, zeros, self._describe(needed))

        return self._kept("statistics", positions, compute, ())

    def _statistics(self, kind: str, errors: Floats) -> Floats:
        statistics = (self._params / errors) ** 2
        if kind == "profile":
            positions = self._has_profile.nonzero()[0]
            statistics[positions] = self._ratio_statistics(positions)
        return statistics

    @property
    def log_pvalues(self) -> Floats:
        """The natural logarithms of `pvalues`, finite even where those are below 1e-308."""
        return _frozen(log_pvalues(self._statistics(self._method._kind, self._bse)))

    @property
    def pvalues(self) -> Floats:
        """For each coefficient being zero, by the method's default kind of test."""
        return _frozen(np.exp(self.log_pvalues))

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
        positions, kind = self._positions(params), self._kind(kind, cov, resampling=False)
        if not 0 < len(positions) == len(set(positions.tolist())):
            raise ValueError("Choose at least one coefficient, and none twice.")
        if (self._places[positions] < 0).any():
            raise ValueError(f"Aliased columns cannot be tested: {listing(self.aliased)}.")
        targets = np.asarray(values, dtype=float)
        if targets.shape not in ((), positions.shape) or not np.isfinite(targets).all():
            raise ValueError(f"values must be one finite number, or {len(positions)} of them.")
        rows, targets = self._design.basis[self._places[positions]], targets + 0 * positions

        if kind == "profile" and groups is None and self._has_profile[positions].all():
            statistic = inference.ratio_statistics(
                self._estimate,
                rows[None],
                targets[None],
                lambda _: [self.names[j] for j in positions],
            )[0]
            return HypothesisTest(float(statistic), len(positions), "likelihood ratio")
        factor = covariance_factor(self._design, self._estimate, cov or "fisher", groups)
        wald = (
            inference.wald_statistic(self._estimate, factor, rows, targets)
            if self.converged
            else np.nan
        )
        return HypothesisTest(wald, len(positions), "Wald")

    def test_terms(
        self, *, kind: str | None = None, cov: str | None = None, groups: Any = None
    ) -> dict[str, HypothesisTest]:
        """For each term of the formula, or column of X, test that all its coefficients are zero."""
        tests, shift = {}, self._design.intercept
        for term, columns in self._design.labels.coding.terms.items():
            if positions := [j + shift for j in columns if self._places[j + shift] >= 0]:
                tests[term] = self.test(positions, kind=kind, cov=cov, groups=groups)
        return tests

    # Intervals

    def conf_int(
        self,
        alpha: float = 0.05,
        kind: str | None = None,
        params: Any = None,
        *,
        cov: str | None = None,
        groups: Any = None,
        n_resamples: int = 1000,
        seed: int = 0,
    ) -> Floats:
        """Lower and upper limits at level 1 - alpha, one row for each chosen coefficient.

        `kind` is "profile", "wald", or "bootstrap" or "jackknife" as in `resample`. FLIC's
        intercept has no profile, so "profile" gives it the Wald interval.
        """

        def compute(needed: Integers) -> Floats:
            contrasts = self._design.basis[self._places[needed]]
            return inference.profile_limits(
                self._estimate, contrasts, alpha, self._describe(needed)
            )

        check_alpha(alpha)
        positions, kind = self._positions(params), self._kind(kind, cov)
        if kind in ("bootstrap", "jackknife"):
            return self.resample(kind, n_resamples=n_resamples, seed=seed).conf_int(alpha)[
                positions
            ]
        limits = inference.wald_limits(self._params, self._errors(cov, groups), alpha)[positions]
        if kind == "profile":
            profiled = self._has_profile[positions]
            limits[profiled] = self._kept(float(alpha), positions[profiled], compute, (2,))
        return limits

    def profile(self, param: str | int, values: Any = None) -> Profile:
        """The profile likelihood at `values`; by default at 61 points across the 99% interval."""
        (position,) = positions = self._positions([param])
        name = self.names[position]
        if not self._has_profile[position]:
            raise ValueError(
                f"{name!r} has no profile: it is aliased, or FLIC's refitted intercept."
            )
        if values is None:
            lower, upper = self.conf_int(0.01, "profile", positions)[0]
            centre = self._params[position]
            values = np.r_[np.linspace(lower, centre, 31), np.linspace(centre, upper, 31)[1:]]
        elif not np.isfinite(values).all():
            raise ValueError("values must be finite.")
        values = np.array(values, dtype=float).reshape(-1)
        rows = np.tile(self._design.basis[self._places[position]], (len(values), 1, 1))
        surface = self._estimate.surface
        statistic = inference.ratio_statistics(
            self._estimate,
            rows,
            values[:, None],
            lambda at: [f"{name} = {v:g}" for v in values[at]],
        )
        top = surface.top.value + surface.problem.tau * self._design.log_det_change
        return Profile(name, float(self._params[position]), values, statistic, top - statistic / 2)

    def resample(
        self, kind: str = "bootstrap", *, n_resamples: int = 1000, seed: int = 0
    ) -> Resamples:
        """Refit to "bootstrap" resamples of the observations, or leave each out ("jackknife")."""
        check_choice("kind", kind, ("bootstrap", "jackknife"))
        key = (kind, positive_integer(n_resamples, "n_resamples"), seed)
        if (found := self._kept_results.get(key)) is None:
            found = resample(self._design, self._method, self._estimate, *key)
            if isinstance(seed, int):
                self._kept_results[key] = found
        if found.n_failed:
            warn(
                f"{found.n_failed:,} of {int(found.counts.sum()):,} {kind} resamples have no "
                "estimate and are left out, which can bias the limits. They may lack events, be "
                "separated, or have lost a rare level. See result.resample().",
                ResamplingWarning,
            )
        return found

    # Predictions

    def predict(self, new: Any = None, kind: str = "probability", offset: Any = None) -> Floats:
        """The "probability" of the event, or the linear predictor ("link").

        `new` is of the same sort as the training data, which are the default. If the model has an
        offset, new rows need one: `offset`, or the column that the fit named.
        """
        check_choice("kind", kind, ("probability", "link"))
        targets = Targets.read(self._design, new, offset)
        if kind == "link":
            return targets.link(self._estimate)
        p = targets.probability(self._method, self._estimate)
        if outside := int(np.count_nonzero((p < 0) | (p > 1))):
            warn(
                f"King and Zeng's correction puts {plural(outside, 'prediction')} outside [0, 1]. "
                'They are not clipped; method="flac" has no such values.',
                PredictionWarning,
            )
        return p

    def _fitted(self) -> Floats:
        """As `predict()`, with no warning."""
        return Targets.read(self._design, None, None).probability(self._method, self._estimate)

    def predict_interval(
        self, new: Any = None, alpha: float = 0.05, kind: str | None = None, *, offset: Any = None
    ) -> Floats:
        """Lower and upper "profile" or "wald" limits for each row's probability.

        A profile limit is that of the intercept with the columns centred on the row. FLIC's
        intercept has none, so FLIC has Wald limits only.
        """
        check_alpha(alpha)
        if self._method._refits_intercept and kind == "profile":
            raise ValueError('FLIC\'s intercept has no profile. Use kind="wald", or method="flac".')
        kind = self._kind(
            "wald" if self._method._refits_intercept and not kind else kind, None, False
        )
        targets = Targets.read(self._design, new, offset)
        link, errors = targets.link(self._estimate), np.sqrt(targets.variance(self._estimate))
        limits = inference.wald_limits(link, errors, alpha)
        if kind == "profile":
            uncertain = np.flatnonzero(errors > 0)
            rows, row = np.unique(targets.rows()[uncertain], axis=0, return_inverse=True)
            found = inference.profile_limits(
                self._estimate,
                rows,
                alpha,
                lambda at: [f"row {i}" for i in uncertain[np.isin(row.ravel(), at)]],
            )
            offsets = np.broadcast_to(targets.offset, link.shape)
            limits[uncertain] = found[row.ravel()] + offsets[uncertain, None]
        return expit(limits)

    # Tables

    def _coefficient_table(
        self, alpha: float, kind: str | None, cov: str | None, groups: Any
    ) -> Table:
        errors, test_kind = self._errors(cov, groups), self._test_kind(self._kind(kind, cov))
        self._statistics(test_kind, errors)  # which may find a higher maximum, as may the limits
        lower, upper = self.conf_int(alpha, kind, cov=cov, groups=groups).T
        statistics = self._statistics(test_kind, errors)
        log_p = log_pvalues(statistics)
        with np.errstate(over="ignore"):
            ratios = np.exp([self._params, lower, upper])
        return Table({
            "term": self.names, "estimate": self._params, "se": errors, "lower": lower,
            "upper": upper, "statistic": statistics, "pvalue": np.exp(log_p), "log_pvalue": log_p,
            "odds_ratio": ratios[0], "odds_ratio_lower": ratios[1], "odds_ratio_upper": ratios[2],
        })  # fmt: skip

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
        return self._coefficient_table(alpha, kind, cov, groups).to_frame(backend)

    def summary(
        self,
        alpha: float = 0.05,
        kind: str | None = None,
        *,
        cov: str | None = None,
        groups: Any = None,
    ) -> Summary:
        """A table of odds ratios with intervals and p-values, to print or show in a notebook."""
        return summarise(self, alpha, kind, cov, groups)
