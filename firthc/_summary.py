"""A fit, laid out for reading."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from firthc._errors import listing, plural
from firthc._pvalues import format_pvalue
from firthc._status import reason
from firthc._table import html_grid, html_lines, text_grid, wrapped

if TYPE_CHECKING:
    from firthc._result import Result

_INTERVALS = {
    "profile": "profile likelihood",
    "wald": "Wald",
    "bootstrap": "bootstrap percentile",
    "jackknife": "jackknife",
}


@dataclass(frozen=True, repr=False)
class Summary:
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


def describe_sample(result: Result) -> list[str]:
    total, events = result.nobs, result.n_events
    counts = f"Rows: {result.n_rows:,}"
    if result._design.units.weights is not None:
        counts += f", weighted to {plural(total, 'observation')}"
    if result.n_dropped:
        counts += f" ({result.n_dropped:,} more dropped for missing values)"
    return [
        f"Outcome: {result._design.labels.outcome} (event: {result.event})",
        f"{counts}. Events: {events:,.10g} ({100 * events / total:.3g}%).",
    ]


def summarise(
    result: Result, alpha: float, kind: str | None, cov: str | None, groups: Any
) -> Summary:
    table = result._coefficient_table(alpha, kind, cov, groups)
    kind = result._kind(kind, cov)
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
    above = [result.method._title(), *describe_sample(result)]
    below = _inference_notes(result, kind, cov, groups) + _fit_notes(result)
    return Summary(above, header, cells, below)


def _inference_notes(result: Result, kind: str, cov: str | None, groups: Any) -> list[str]:
    design, test_kind = result._design, result._test_kind(kind)
    tests = "likelihood-ratio" if test_kind == "profile" else "Wald"
    notes = [f"Intervals: {_INTERVALS[kind]}, for the odds ratio. P-values: {tests} tests."]
    if test_kind == "profile" and result.method._refits_intercept:
        notes.append(f"The intercept has a Wald {'interval and ' * (kind == 'profile')}test.")
    if cov in ("augmented", "sandwich"):
        name = "cluster-robust sandwich" if groups is not None else cov
        notes.append(f"Standard errors are from the {name} covariance.")
    if design.intercept:
        notes.append("The intercept's odds ratio is the odds when every column is zero.")
    if slopes := design.kept[design.intercept :]:
        overall = result.test(slopes, kind=test_kind, cov=cov, groups=groups)
        notes.append(f"Overall test: {overall}.")
    return notes


def _fit_notes(result: Result) -> list[str]:
    estimate, notes = result._estimate, []
    if result.aliased:
        notes.append(f"Dropped as aliased with earlier columns: {listing(result.aliased)}.")
    notes += [f"AIC chose {name} = {value:.4g}." for name, value in result.tuning.items()]
    if result.tuning.get("penalty") == math.inf:
        notes.append("With an infinite penalty, every slope is zero.")
    if result.method._caveat:
        notes.append(result.method._caveat)
    if estimate.surface.surpassed:
        notes.append("A higher maximum exists: fit again with a larger n_starts=, such as 20.")
    elif result.n_maxima > 1:
        notes.append(f"This is the highest of {result.n_maxima} maxima that were found.")
    if estimate.status:
        return [*notes, f"DID NOT CONVERGE: {reason(estimate.status)}."]
    return [*notes, f"Converged in {plural(result.n_iter, 'iteration')}."]
