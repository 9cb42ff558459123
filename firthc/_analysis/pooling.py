"""One answer from the fits to several imputations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri, ndtri_exp

from firthc._analysis.combining import (
    Rubin,
    clip_limit,
    clip_log_pvalues,
    clip_log_tail,
    d1_test,
    signed_roots,
)
from firthc._base.errors import (
    ConvergenceWarning,
    FirthcWarning,
    ResamplingWarning,
    check_alpha,
    check_choice,
    listing,
    warn,
)
from firthc._base.layout import Displayed, Layout
from firthc._base.packing import Stored
from firthc._base.public import public
from firthc._base.table import Table
from firthc._base.typing import Floats
from firthc._data.formula.coding import FormulaCoding
from firthc._inference import hypotheses
from firthc._inference.combinations import are_profiled, profile_limits
from firthc._inference.contrasts import Contrasts, Estimates, check_scale
from firthc._inference.fitted import Fitted, frozen
from firthc._inference.limits import Profile
from firthc._inference.pvalues import HypothesisTest
from firthc._inference.refits import refit_each, work_of
from firthc._inference.request import default_inference
from firthc._inference.scenarios import Scenarios
from firthc._result.result import Result
from firthc._result.summary import Summary, describe_rows, lay_out, reference_notes, tidy

_KINDS = {
    "clip": "Intervals and p-values: combined likelihood profiles (CLIP).",
    "pvr": "Intervals: pseudo-variances from the profiles. P-values: combined profiles (CLIP).",
    "rubin": "Intervals and p-values: Rubin's rules, with Barnard and Rubin's degrees of freedom.",
}


@public
class Pooled(Stored, Displayed):
    """The fits to multiple imputations, combined by `pool`. It prints as its summary.

    Attributes
    ----------
    results : list of Result
        The fits that are pooled.
    n_failed : int
        How many more did not converge, and are left out.
    """

    def __init__(self, results: list[Result], n_failed: int) -> None:
        self.results, self.n_failed = results, n_failed
        self._known: dict[float, Floats] = {}

    @property
    def _first(self) -> Fitted:
        return self.results[0]._fitted

    @property
    def _fits(self) -> list[Fitted]:
        return [result._fitted for result in self.results]

    def _each(self, name: str) -> Floats:
        return np.array([getattr(result, name) for result in self.results])

    @property
    def names(self) -> list[str]:
        """The names of the coefficients, intercept first."""
        return self._first.names

    @property
    def params(self) -> Floats:
        """The mean of the estimates."""
        return frozen(self._each("params").mean(axis=0))

    @property
    def bse(self) -> Floats:
        """Standard errors by Rubin's rules."""
        return frozen(self._rubin.error)

    @property
    def pvalues(self) -> Floats:
        """The p-value for each coefficient being zero, by the default kind of test."""
        return frozen(np.exp(self._log_pvalues(self._kind(None))))

    @property
    def _complete(self) -> float:
        """The degrees of freedom that there would be with nothing missing."""
        clustered = default_inference(self._first).df
        return clustered or max(self.results[0].nobs - len(self._first.coef), 1)

    @property
    def _rubin(self) -> Rubin:
        return Rubin(self._each("params"), self._each("bse"), self._complete)

    def _kind(self, kind: str | None) -> str:
        if kind is None:
            return "clip" if self._first.kind(None) == "profile" else "rubin"
        check_choice("kind", kind, tuple(_KINDS))
        if kind != "rubin":
            self._first.refuse_robust("The profile likelihood", 'kind="rubin", the default')
        return kind

    def _log_pvalues(self, kind: str) -> Floats:
        if kind == "rubin":
            return self._rubin.log_pvalues()
        statistics = np.array([hypotheses.zero_statistics(fitted) for fitted in self._fits])
        return clip_log_pvalues(np.sign(self._each("params")) * np.sqrt(statistics))

    def conf_int(
        self, alpha: float = 0.05, kind: str | None = None, *, progress: bool | None = None
    ) -> Floats:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        {alpha, kind/pooled, progress}

        Returns
        -------
        array
            The lower and upper limit, in a row for each coefficient.
        """
        check_alpha(alpha)
        if (kind := self._kind(kind)) == "rubin":
            return self._rubin.limits(alpha)
        if kind == "clip" and alpha in self._known and np.isfinite(self._known[alpha]).all():
            return self._known[alpha].copy()
        own = np.array([result.conf_int(alpha, "profile") for result in self.results])
        each = Contrasts(
            self.names, np.eye(len(self.names)), 0 * self.params, self._first.places >= 0
        )
        limits = self._from_profiles(
            each, self._each("params"), self._rubin, own, alpha, kind, progress
        )
        if kind == "clip":
            self._known[alpha] = limits.copy()
        return limits

    def _from_profiles(
        self,
        contrasts: Contrasts,
        estimates: Floats,
        rubin: Rubin,
        own: Floats,
        alpha: float,
        kind: str,
        progress: bool | None = None,
    ) -> Floats:
        """The limits of some contrasts, from each imputation's `estimates` and `own` limits."""
        if kind == "pvr":
            reach = ((own - estimates[..., None]) ** 2).mean(axis=0)
            spread = np.sqrt(reach + ndtri(alpha / 2) ** 2 * rubin.between[:, None])
            return rubin.estimate[:, None] + spread * (-1, 1)

        def limit(item: tuple[int, ...], _: int) -> float:
            (j, side), weights = item, contrasts.combined(contrasts.weights, item[0])
            return clip_limit(self._fits, weights, side, own[:, j, side], rubin.error[j], alpha)

        items, first = list(np.ndindex(own.shape[1:])), self._first
        work = work_of(first.design)
        found = refit_each(limit, items, len(items), work, first.threads, progress, "limits")
        limits = np.reshape(found, own.shape[1:])
        if (failed := np.isnan(limits).any(axis=1) & contrasts.known).any():
            names = listing(np.array(contrasts.names)[failed])
            warn(f"A CLIP limit is NaN for {names}: a profile was not found.", ConvergenceWarning)
        return limits

    def contrast(
        self,
        weights: Any,
        value: Any = 0,
        *,
        scale: str = "log_odds",
        alpha: float = 0.05,
        kind: str | None = None,
    ) -> Estimates:
        """Linear combinations of the coefficients, each pooled as a coefficient is.

        Parameters
        ----------
        {weights/contrast, value, scale, alpha, kind/pooled}

        Returns
        -------
        Estimates
            A row for each combination, and the joint test of them all.
        """
        contrasts = Contrasts.read(self._first, weights, check_scale(scale, value))
        return self._contrasts(contrasts, scale, alpha, self._kind(kind))

    def pairwise(
        self,
        factor: str,
        adjust: str | None = None,
        *,
        scale: str = "log_odds",
        alpha: float = 0.05,
        kind: str | None = None,
    ) -> Estimates:
        """Compare each later level of a factor with each earlier one.

        Parameters
        ----------
        {factor, adjust, scale, alpha, kind/pooled}

        Returns
        -------
        Estimates
            A row for each pair of levels, and the joint test of them all.
        """
        check_scale(scale)
        contrasts = Contrasts.of_levels(self._first, factor, adjust)
        return self._contrasts(contrasts, scale, alpha, self._kind(kind))

    def _contrasts(self, contrasts: Contrasts, scale: str, alpha: float, kind: str) -> Estimates:
        check_alpha(alpha)
        found = [contrasts.wald(fitted, default_inference(fitted)) for fitted in self._fits]
        estimates, errors = np.swapaxes(found, 0, 1)
        rubin = Rubin(estimates, errors, self._complete)
        limits, log_p = rubin.limits(alpha), rubin.log_pvalues(contrasts.values)
        if kind != "rubin":
            own = estimates[..., None] + errors[..., None] * ndtri(alpha / 2) * (1, -1)
            for j in np.flatnonzero(contrasts.known).tolist():
                weights, name = contrasts.combined(contrasts.weights, j), contrasts.names[j]
                log_p[j] = clip_log_pvalues(signed_roots(self._fits, weights, contrasts.values[j]))
                for ends, fitted in zip(own[:, j], self._fits, strict=True):
                    row = weights[None, fitted.design.kept] @ fitted.design.basis
                    if are_profiled(fitted, row)[0]:
                        ends[:] = profile_limits(fitted, row, alpha, lambda _, x=name: [x])[0]  # type: ignore[misc]
            limits = self._from_profiles(contrasts, estimates, rubin, own, alpha, kind)
        numbers = np.column_stack([rubin.estimate, rubin.error, limits, np.exp(log_p)])
        notes = [_KINDS[kind], f"The intervals are at {100 * (1 - alpha):g}%."]
        return contrasts.table(self._first, numbers, scale, notes, partial(self._test, kind=kind))

    def test(self, params: Any, values: Any = 0, *, kind: str | None = None) -> HypothesisTest:
        """Test that the chosen coefficients have the given values.

        Several coefficients are tested together by D1, a pooled Wald test, whatever the kind.

        Parameters
        ----------
        {params, values, kind/pooled}

        Returns
        -------
        HypothesisTest
            The statistic, its degrees of freedom and the p-value.
        """
        positions = hypotheses.read_positions(self._first, params)
        targets = hypotheses.read_values(values, len(positions), "values")
        return self._test(np.eye(len(self.names))[positions], targets, self._kind(kind))

    def test_terms(self, *, kind: str | None = None) -> hypotheses.TermTests:
        """For each term, test that all its coefficients are zero.

        Parameters
        ----------
        {kind/pooled}

        Returns
        -------
        TermTests
            A test for each term, as from `test`.
        """
        rows, kind = np.eye(len(self.names)), self._kind(kind)
        notes = [f"Pooled over {len(self.results):,} imputations."]
        return hypotheses.test_terms(
            self._first, lambda at: self._test(rows[at], np.zeros(len(at)), kind), notes
        )

    def _test(self, weights: Floats, values: Floats, kind: str) -> HypothesisTest:
        if len(weights) == 1 and kind != "rubin":
            log_tail = clip_log_tail(signed_roots(self._fits, weights[0], values[0]))
            return HypothesisTest(float(ndtri_exp(log_tail) ** 2), 1, "CLIP")
        rows = [weights[:, fitted.design.kept] @ fitted.design.basis for fitted in self._fits]
        pairs = list(zip(rows, self._fits, strict=True))
        gaps = np.array([own @ fitted.coef - values for own, fitted in pairs])
        spreads = [default_inference(fitted).factor @ own.T for own, fitted in pairs]
        covariances = np.array([each.T @ each for each in spreads])
        if len(weights) == 1:
            rubin = Rubin(gaps, np.sqrt(covariances[:, 0]), self._complete)
            return HypothesisTest(float(rubin.statistics()[0]), 1, "Wald", float(rubin.df[0]))
        if np.isnan((test := d1_test(gaps, covariances, self._complete)).statistic):
            warn("The covariance is singular, so the Wald test is NaN.", ConvergenceWarning)
        return test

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
    ) -> Estimates:
        """Adjusted risks as in `Result.margins`, pooled by Rubin's rules.

        A ratio is pooled as its logarithm, and the limits of a risk are symmetric in its log odds.

        Parameters
        ----------
        {variable, at, compare, over, by, offset/new, alpha}

        Returns
        -------
        Estimates
            A row for each risk, difference or ratio.
        """
        if at is None:  # an imputation may have a value that another lacks
            found = (Scenarios(x.design, variable, over, offset).values(None) for x in self._fits)
            at = list(dict.fromkeys(value for values in found for value in values))
        options = {"by": by, "offset": offset, "alpha": alpha, "kind": "wald"}
        tables = [result.margins(variable, at, compare, over, **options) for result in self.results]
        if any(table["name"].tolist() != tables[0]["name"].tolist() for table in tables):
            raise ValueError("The levels of by= differ between the imputations.")
        estimates, errors = (np.array([x[name] for x in tables]) for name in ("estimate", "se"))
        if compare == "ratio":
            estimates, errors = np.log(estimates), errors / estimates
        rubin = Rubin(estimates, errors, self._complete)
        estimate, error, limits = rubin.estimate, rubin.error, rubin.limits(alpha)
        pvalues = np.exp(rubin.log_pvalues())
        if compare == "ratio":
            estimate, error, limits = np.exp(estimate), np.exp(estimate) * error, np.exp(limits)
        elif compare is None:
            risk, pvalues = estimate[:, None], pvalues * np.nan
            limits = expit(logit(risk) + (limits - risk) / (risk * (1 - risk)))
        numbers = np.column_stack([estimate, error, limits, pvalues])
        return Estimates._of(tables[0]["name"].tolist(), numbers)._noting(
            tables[0]._notes[0], _KINDS["rubin"], f"The intervals are at {100 * (1 - alpha):g}%."
        )

    def profile(self, param: str | int, values: Any = None) -> Profile:
        """The combined profile likelihood of one coefficient.

        Parameters
        ----------
        {param, values/profile}

        Returns
        -------
        Profile
            Its statistic is the chi-squared that has the combined p-value, and its likelihood is
            relative to the maximum.
        """
        self._kind("clip")
        (position,) = self._first.positions([param])
        if values is None:
            lower, upper = self.conf_int(0.01, "clip")[position]
            values = np.linspace(lower, upper, 61)
        own = [result.profile(position, values) for result in self.results]
        roots = np.array([np.sign(x.values - x.estimate) * np.sqrt(x.statistic) for x in own])
        statistic = ndtri_exp(clip_log_tail(roots)) ** 2
        centre = float(self.params[position])
        return Profile(own[0].name, centre, own[0].values, statistic, -statistic / 2)

    def _table(self, alpha: float, kind: str) -> Table:
        log_p = self._log_pvalues(kind)
        statistics = ndtri(np.exp(log_p) / 2) ** 2
        return tidy(
            self.names, self.params, self.bse, self.conf_int(alpha, kind), statistics, log_p
        )

    def to_frame(
        self, alpha: float = 0.05, kind: str | None = None, *, backend: str | None = None
    ) -> Any:
        """The coefficients with their tests and intervals, as a data frame.

        Parameters
        ----------
        {alpha, kind/pooled, backend}

        Returns
        -------
        data frame
            With the columns of `Result.to_frame`. The statistic is the chi-squared that has the
            same p-value.
        """
        return self._table(alpha, self._kind(kind)).to_frame(backend)

    def summary(self, alpha: float = 0.05, kind: str | None = None) -> Summary:
        """A table of odds ratios with intervals and p-values.

        Parameters
        ----------
        {alpha, kind/pooled}

        Returns
        -------
        Summary
            It prints as text, and shows as HTML in a notebook.
        """
        kind, first = self._kind(kind), self._first
        labels = first.design.labels
        above = [
            first.method._title(),
            f"Outcome: {labels.outcome} (event: {labels.event})",
            f"{describe_rows(first.design)}. Pooled over {len(self.results):,} imputations.",
        ]
        below = [*reference_notes(first.design), _KINDS[kind], "Standard errors: Rubin's rules."]
        below += [*default_inference(first).notes()[1:], first.method._caveat]
        below += [_failures(self.n_failed, len(self.results))]
        return lay_out(self._table(alpha, kind), alpha, above, list(filter(None, below)))

    def _layout(self) -> Layout:
        return self.summary()._layout()


@public
def pool(results: Iterable[Result] | Mapping[Any, Result]) -> Pooled:
    """Combine the fits of one model to the multiple imputations of one data set.

    Parameters
    ----------
    results : list or dict of Result
        A fit to each imputed data set, all by the same method.

    Returns
    -------
    Pooled
        The combined estimates, with methods for tests, intervals and tables.

    Examples
    --------
    Here five values of one column are drawn at random, in place of a real imputation.

    >>> data, rng = firthc.datasets.load_endometrial(), np.random.default_rng(0)
    >>> drawn = [np.r_[rng.choice(data["EH"], 5), data["EH"][5:]] for _ in range(10)]
    >>> pooled = firthc.pool(firthc.fit("HG ~ NV + EH", data | {"EH": x}) for x in drawn)
    >>> pooled.conf_int()[1].round(1)
    array([0.7, 7.9])
    """
    if isinstance(results, Result):
        results = [results]
    every = list(results.values() if isinstance(results, Mapping) else results)
    if odd := [type(each).__name__ for each in every if not isinstance(each, Result)]:
        raise ValueError(f"pool() takes results of firthc.fit, not {odd[0]}.")
    for number, other in enumerate(every[1:], 2):
        _check_alike(every[0], other, number)
    _question_learnt_terms(every)
    sound = [result for result in every if result.converged]
    if len(sound) < 2:
        raise ValueError(f"Pooling needs two or more fits that converged, and has {len(sound)}.")
    if failed := len(every) - len(sound):
        warn(_failures(failed, len(sound)), ResamplingWarning)
    return Pooled(sound, failed)


def _question_learnt_terms(results: list[Result]) -> None:
    codings: list[Any] = [result._design.labels.coding for result in results]
    if not all(isinstance(each, FormulaCoding) for each in codings):
        return
    for other in codings[1:]:
        if terms := codings[0].learnt_otherwise(other):
            warn(
                f"{listing(terms)} is built anew from each imputation, so its coefficients do not "
                "mean the same in each, and their pooled values mean nothing. Fix its centre, "
                "unit, knots or cut points by giving them as numbers.",
                FirthcWarning,
            )
            return


def _failures(failed: int, sound: int) -> str:
    return f"{failed:,} of {failed + sound:,} imputations did not converge, and are left out." * (
        failed > 0
    )


def _check_alike(first: Result, other: Result, number: int) -> None:
    if other.names != first.names:
        odd = [x for x in first.names + other.names if (x in first.names) != (x in other.names)]
        raise ValueError(
            f"Imputations 1 and {number} have different columns: "
            f"{listing(odd) or 'they are in another order'}. Give every factor the same levels."
        )
    facts = {
        "methods": lambda x: x.method,
        "numbers of rows": lambda x: x.n_rows,
        "outcomes": lambda x: (x._design.labels.outcome, x.event),
        "aliased columns": lambda x: x.aliased,
        "reference levels": lambda x: reference_notes(x._design),
        "prevalences": lambda x: x._design.labels.prevalence,
        "uses of sampling weights": lambda x: x._fitted.sampled,
        "clusters": lambda x: str(x._design.labels.clusters),
    }
    for what, fact in facts.items():
        if fact(first) != fact(other):
            raise ValueError(
                f"Imputations 1 and {number} have different {what}: {fact(first)!r} and "
                f"{fact(other)!r}."
            )
