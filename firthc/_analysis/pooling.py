"""One answer from the fits to several imputations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp, stdtr, stdtrit

from firthc._base.errors import (
    ConvergenceWarning,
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
from firthc._inference.combinations import Inference
from firthc._inference.fitted import Fitted, frozen
from firthc._inference.hypotheses import zero_statistics
from firthc._inference.limits import Profile
from firthc._inference.refits import refit_each, work_of
from firthc._result.result import Result
from firthc._result.summary import Summary, lay_out, reference_notes, tidy

_KINDS = {
    "clip": "Intervals and p-values: combined likelihood profiles (CLIP).",
    "pvr": "Intervals: pseudo-variances from the profiles. P-values: combined profiles (CLIP).",
    "rubin": "Intervals and p-values: Rubin's rules, with Barnard and Rubin's degrees of freedom.",
}


@public
class Pooled(Stored, Displayed):
    """What `pool` returns. It prints as its summary.

    A `kind` of interval is "clip", "pvr" or "rubin". The default is "clip" for a method whose own
    default is the profile likelihood, and else "rubin".

    Attributes
    ----------
    results : list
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

    def _each(self, name: str) -> Floats:
        return np.array([getattr(result, name) for result in self.results])

    @property
    def names(self) -> list[str]:
        return self._first.names

    @property
    def params(self) -> Floats:
        """The mean of the estimates."""
        return frozen(self._each("params").mean(axis=0))

    @property
    def bse(self) -> Floats:
        """Standard errors by Rubin's rules."""
        return frozen(np.sqrt((self._each("bse") ** 2).mean(axis=0) + self._between))

    @property
    def pvalues(self) -> Floats:
        """For each coefficient being zero, by the default kind."""
        return frozen(np.exp(self._log_pvalues(self._kind(None))))

    @property
    def _between(self) -> Floats:
        """What the imputations add to the variance."""
        return (1 + 1 / len(self.results)) * self._each("params").var(axis=0, ddof=1)

    @property
    def _df(self) -> Floats:
        share = self._between / self.bse**2
        complete = max(self.results[0].nobs - len(self._first.coef), 1)
        observed = (complete + 1) / (complete + 3) * complete * (1 - share)
        return 1 / (share**2 / (len(self.results) - 1) + 1 / observed)

    def _kind(self, kind: str | None) -> str:
        if kind is None:
            return "clip" if self._first.kind(None) == "profile" else "rubin"
        check_choice("kind", kind, tuple(_KINDS))
        if kind != "rubin":
            self._first.refuse_sampled("The profile likelihood", 'kind="rubin", the default')
        return kind

    def _log_pvalues(self, kind: str) -> Floats:
        if kind == "rubin":
            with np.errstate(divide="ignore"):
                return np.log(2 * stdtr(self._df, -abs(self.params / self.bse)))
        statistics = np.array([zero_statistics(result._fitted) for result in self.results])
        roots = np.sign(self._each("params")) * np.sqrt(statistics)
        return np.minimum(_log_tail(roots) + math.log(2), 0)

    def conf_int(
        self, alpha: float = 0.05, kind: str | None = None, *, progress: bool | None = None
    ) -> Floats:
        """Lower and upper limits at level 1 - alpha, one row for each coefficient."""
        check_alpha(alpha)
        kind, centres = self._kind(kind), self.params[:, None]
        if kind == "rubin":
            return centres + (stdtrit(self._df, alpha / 2) * self.bse)[:, None] * (1, -1)
        own = np.array([result.conf_int(alpha, "profile") for result in self.results])
        if kind == "pvr":
            reach = ((own - self._each("params")[..., None]) ** 2).mean(axis=0)
            return centres + np.sqrt(reach + ndtri(alpha / 2) ** 2 * self._between[:, None]) * (
                -1,
                1,
            )
        if alpha not in self._known:
            self._known[alpha] = _clip_limits(
                [x._fitted for x in self.results], own, alpha, progress
            )
        limits = self._known[alpha]
        if (failed := np.isnan(limits).any(axis=1) & ~np.isnan(self.params)).any():
            names = listing(np.array(self.names)[failed])
            warn(f"A CLIP limit is NaN for {names}: a profile was not found.", ConvergenceWarning)
        return limits.copy()

    def profile(self, param: str | int, values: Any = None) -> Profile:
        """The combined profile at `values`; by default at 61 points across the 99% interval.

        Its statistic is the chi-squared that has CLIP's p-value, and its likelihood is relative.
        """
        self._kind("clip")
        (position,) = self._first.positions([param])
        if values is None:
            lower, upper = self.conf_int(0.01, "clip")[position]
            values = np.linspace(lower, upper, 61)
        own = [result.profile(position, values) for result in self.results]
        roots = np.array([np.sign(x.values - x.estimate) * np.sqrt(x.statistic) for x in own])
        statistic = ndtri_exp(_log_tail(roots)) ** 2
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
        """As `Result.to_frame`. The statistic is the chi-squared that has the same p-value."""
        return self._table(alpha, self._kind(kind)).to_frame(backend)

    def summary(self, alpha: float = 0.05, kind: str | None = None) -> Summary:
        """A table of odds ratios with intervals and p-values, to print or show in a notebook."""
        kind, first = self._kind(kind), self._first
        labels = first.design.labels
        above = [
            first.method._title(),
            f"Outcome: {labels.outcome} (event: {labels.event})",
            f"Rows: {first.design.n_units:,}. Pooled over {len(self.results):,} imputations.",
        ]
        below = [*reference_notes(first.design), _KINDS[kind], "Standard errors: Rubin's rules."]
        below += [*Inference(first).notes()[1:], first.method._caveat]
        below += [_failures(self.n_failed, len(self.results))]
        return lay_out(self._table(alpha, kind), alpha, above, list(filter(None, below)))

    def _layout(self) -> Layout:
        return self.summary()._layout()


@public
def pool(results: Iterable[Result] | Mapping[Any, Result]) -> Pooled:
    """Pool fits of one model, by one method, to the imputations of one data set."""
    if isinstance(results, Result):
        results = [results]
    every = list(results.values() if isinstance(results, Mapping) else results)
    if odd := [type(each).__name__ for each in every if not isinstance(each, Result)]:
        raise ValueError(f"pool() takes results of firthc.fit, not {odd[0]}.")
    for number, other in enumerate(every[1:], 2):
        _check_alike(every[0], other, number)
    sound = [result for result in every if result.converged]
    if len(sound) < 2:
        raise ValueError(f"Pooling needs two or more fits that converged, and has {len(sound)}.")
    if failed := len(every) - len(sound):
        warn(_failures(failed, len(sound)), ResamplingWarning)
    return Pooled(sound, failed)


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
    }
    for what, fact in facts.items():
        if fact(first) != fact(other):
            raise ValueError(
                f"Imputations 1 and {number} have different {what}: {fact(first)!r} and "
                f"{fact(other)!r}."
            )


def _log_tail(roots: Floats) -> Floats:
    """CLIP's smaller tail, from each imputation's signed root of the likelihood-ratio statistic."""
    tail = np.minimum(*(logsumexp(log_ndtr(x), axis=0) for x in (roots, -roots)))
    return tail - math.log(len(roots))


def _signed_root(fitted: Fitted, position: int, value: float) -> float:
    """Of the statistic for that value of a coefficient. FLIC's intercept has Wald's."""
    gap = value - fitted.params[position]
    if not fitted.has_profile[position]:
        return gap / fitted.bse[position]
    row = fitted.contrasts(np.array([position]))
    target = row @ fitted.estimate.coef + gap
    statistic = fitted.estimate.surface.tests(row[None], target[None]).answer[0]
    return float(np.sign(gap) * np.sqrt(statistic))


def _clip_limits(fits: list[Fitted], own: Floats, alpha: float, progress: bool | None) -> Floats:
    """Each lies among the imputations' `own` limits on its side."""
    from scipy.optimize import brentq

    def limit(item: tuple[int, ...], _: int) -> float:
        position, side = item

        def excess(value: float) -> float:
            roots = np.array([_signed_root(fitted, position, value) for fitted in fits])
            if np.isnan(roots).any():
                raise ValueError
            return float(ndtri(ndtr(-roots if side else roots).mean()) - ndtri(alpha / 2))

        ends, error = own[:, position, side], min(fitted.bse[position] for fitted in fits)
        if np.isnan(ends).any():
            return np.nan
        try:
            return brentq(
                excess, ends.min() - error / 20, ends.max() + error / 20, xtol=1e-6 * error
            )
        except (ValueError, RuntimeError):
            return np.nan

    items, first = list(np.ndindex(own.shape[1:])), fits[0]
    work = work_of(first.design)
    found = refit_each(limit, items, len(items), work, first.threads, progress, "limits")
    return np.reshape(found, own.shape[1:])
