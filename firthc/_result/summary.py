"""A fit, laid out for reading."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.errors import listing, plural
from firthc._base.packing import Stored
from firthc._base.status import reason
from firthc._base.table import Table, html_grid, html_lines, text_grid, wrapped
from firthc._inference.covariance import standard_errors
from firthc._inference.fitted import Fitted
from firthc._inference.hypotheses import coefficient_statistics, test_coefficients
from firthc._inference.limits import coefficient_limits
from firthc._inference.pvalues import format_pvalue, log_pvalues
from firthc._likelihood.design import Design

_INTERVALS = {
    "profile": "profile likelihood",
    "wald": "Wald",
    "bootstrap": "bootstrap percentile",
    "jackknife": "jackknife",
}


@dataclass(frozen=True, repr=False)
class Summary(Stored):
    """A table between some lines of text. It prints as text, and shows as HTML in a notebook."""

    _above: list[str]
    _header: list[str]
    _cells: list[list[str]]
    _below: list[str]

    def __repr__(self) -> str:
        grid = text_grid(self._header, self._cells)
        return "\n".join([*self._above, "", *grid, "", *wrapped(self._below)])

    def _repr_html_(self) -> str:
        grid = html_grid(self._header, self._cells)
        return html_lines(self._above) + grid + html_lines(self._below)


def number(value: float) -> str:
    return f"{value:.4f}" if 1e-3 <= abs(value) < 1e5 or not value else f"{value:.2e}"


def odds(coefficient: float) -> str:
    """exp(coefficient), to three significant digits or enough to tell it from 1."""
    ratio = math.inf if coefficient > 709 else math.exp(coefficient)
    if not 1e-3 <= ratio < 1e5:
        return f"{ratio:.2e}"
    decimals = max(0, 2 - math.floor(math.log10(ratio)))
    if 1e-7 < abs(coefficient) < 0.1:
        decimals = max(3, -math.floor(math.log10(abs(coefficient))))
    return f"{ratio:.{decimals}f}"


def coefficient_table(
    fitted: Fitted, alpha: float, kind: str | None, cov: str | None = None, groups: Any = None
) -> Table:
    errors = standard_errors(fitted, cov, groups)
    test_kind = fitted.test_kind(fitted.kind(kind, cov, resampling=True))
    lower, upper = coefficient_limits(fitted, alpha, kind, None, cov, groups).T
    statistics = coefficient_statistics(fitted, test_kind, errors)
    log_p = log_pvalues(statistics)
    with np.errstate(over="ignore"):
        ratios = np.exp([fitted.params, lower, upper])
    return Table({
        "term": fitted.names, "estimate": fitted.params, "se": errors, "lower": lower,
        "upper": upper, "statistic": statistics, "pvalue": np.exp(log_p), "log_pvalue": log_p,
        "odds_ratio": ratios[0], "odds_ratio_lower": ratios[1], "odds_ratio_upper": ratios[2],
    })  # fmt: skip


def describe_sample(design: Design) -> list[str]:
    total, events = design.totals()
    counts = f"Rows: {design.n_units:,}"
    if design.units.weights is not None:
        counts += f", weighted to {plural(total, 'observation')}"
    if design.n_dropped:
        counts += f" ({design.n_dropped:,} more dropped for missing values)"
    return [
        f"Outcome: {design.labels.outcome} (event: {design.labels.event})",
        f"{counts}. Events: {events:,.10g} ({100 * events / total:.3g}%).",
    ]


def summarise(
    fitted: Fitted, alpha: float, kind: str | None, cov: str | None, groups: Any
) -> Summary:
    table = coefficient_table(fitted, alpha, kind, cov, groups)
    kind = fitted.kind(kind, cov, resampling=True)
    columns = ("term", "estimate", "se", "lower", "upper", "log_pvalue")
    cells = [
        [
            name,
            number(beta),
            number(se),
            odds(beta),
            f"{odds(low)} to {odds(high)}",
            format_pvalue(p),
        ]
        for name, beta, se, low, high, p in zip(*(table[c].tolist() for c in columns), strict=True)
    ]
    interval = f"{100 * (1 - alpha):g}% interval"
    header = ["", "Estimate", "Std. error", "Odds ratio", interval, "p-value"]
    above = [fitted.method._title(), *describe_sample(fitted.design)]
    below = _inference_notes(fitted, kind, cov, groups) + _fit_notes(fitted)
    return Summary(above, header, cells, below)


def _inference_notes(fitted: Fitted, kind: str, cov: str | None, groups: Any) -> list[str]:
    design, test_kind = fitted.design, fitted.test_kind(kind)
    tests = "likelihood-ratio" if test_kind == "profile" else "Wald"
    notes = [f"Intervals: {_INTERVALS[kind]}, for the odds ratio. P-values: {tests} tests."]
    if test_kind == "profile" and fitted.method._refits_intercept:
        notes.append(f"The intercept has a Wald {'interval and ' * (kind == 'profile')}test.")
    if cov in ("augmented", "sandwich"):
        name = "cluster-robust sandwich" if groups is not None else cov
        notes.append(f"Standard errors are from the {name} covariance.")
    if design.intercept:
        notes.append("The intercept's odds ratio is the odds when every column is zero.")
    if slopes := design.kept[design.intercept :]:
        overall = test_coefficients(fitted, slopes, 0, test_kind, cov, groups)
        notes.append(f"Overall test: {overall}.")
    return notes


def _fit_notes(fitted: Fitted) -> list[str]:
    estimate, notes = fitted.estimate, []
    if fitted.aliased:
        notes.append(f"Dropped as aliased with earlier columns: {listing(fitted.aliased)}.")
    notes += [f"AIC chose {name} = {value:.4g}." for name, value in estimate.tuning.items()]
    if estimate.tuning.get("penalty") == math.inf:
        notes.append("With an infinite penalty, every slope is zero.")
    if fitted.method._caveat:
        notes.append(fitted.method._caveat)
    if estimate.surface.excess:
        notes.append("A higher maximum exists: fit again with a larger n_starts=, such as 200.")
    elif estimate.n_maxima > 1:
        notes.append(f"This is the highest of {estimate.n_maxima} maxima that were found.")
    if estimate.status:
        return [*notes, f"DID NOT CONVERGE: {reason(estimate.status)}."]
    return [*notes, f"Converged in {plural(estimate.n_iter, 'iteration')}."]
