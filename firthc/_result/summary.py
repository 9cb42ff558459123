"""A fit, laid out for reading."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.errors import listing, plural
from firthc._base.layout import Displayed, Layout
from firthc._base.packing import Stored
from firthc._base.status import reason
from firthc._base.table import Table
from firthc._base.typing import Floats
from firthc._data.coding import reference_levels
from firthc._inference.fitted import Fitted
from firthc._inference.hypotheses import coefficient_statistics, joint_test
from firthc._inference.limits import coefficient_limits
from firthc._inference.pvalues import format_pvalue
from firthc._inference.request import Inference
from firthc._likelihood.design import Design
from firthc._likelihood.separation import infinite_coefficients


@dataclass(frozen=True, repr=False)
class Summary(Stored, Displayed):
    """A table between some lines of text. It prints as text, and shows as HTML in a notebook."""

    _above: list[str]
    _header: list[str]
    _cells: list[list[str]]
    _below: list[str]
    _table: Table | None = None  # the numbers, which format 1 did not keep

    def _layout(self) -> Layout:
        return Layout(self._above, self._header, self._cells, self._below)

    def to_frame(self, backend: str | None = None) -> Any:
        """The numbers behind the table, as a data frame.

        Parameters
        ----------
        {backend}

        Returns
        -------
        data frame
            A row for each coefficient, with the columns of `Result.to_frame`.
        """
        texts = zip(["term", *self._header[1:]], zip(*self._cells, strict=True), strict=True)
        return (Table(dict(texts)) if self._table is None else self._table).to_frame(backend)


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


def odds_interval(estimate: float, lower: float, upper: float) -> str:
    return f"{odds(estimate)} ({odds(lower)} to {odds(upper)})"


def tidy(
    names: list[str],
    params: Floats,
    errors: Floats,
    limits: Floats,
    statistics: Floats,
    log_p: Floats,
) -> Table:
    lower, upper = limits.T
    with np.errstate(over="ignore"):
        ratios = np.exp([params, lower, upper])
    return Table({
        "term": names, "estimate": params, "se": errors, "lower": lower, "upper": upper,
        "statistic": statistics, "pvalue": np.exp(log_p), "log_pvalue": log_p,
        "odds_ratio": ratios[0], "odds_ratio_lower": ratios[1], "odds_ratio_upper": ratios[2],
    })  # fmt: skip


def coefficient_table(fitted: Fitted, alpha: float, asked: Inference | None = None) -> Table:
    asked = asked or Inference(fitted)
    limits, statistics = (
        coefficient_limits(fitted, alpha, asked),
        coefficient_statistics(fitted, asked),
    )
    log_p = asked.log_pvalues(statistics)
    return tidy(fitted.names, fitted.params, asked.errors, limits, statistics, log_p)


def count_events(design: Design) -> str:
    """Sampling weights are rescaled, so their sum would be a count of nothing."""
    units = design.units
    events = units.y @ np.sign(units.weights) if design.labels.sampled else design.totals()[1]  # type: ignore[arg-type]
    return f"{events:,.10g}"


def describe_rows(design: Design) -> str:
    counts = f"Rows: {design.n_units:,}"
    if design.labels.sampled:
        counts += ", with sampling weights"
    elif design.units.weights is not None:
        counts += f", weighted to {plural(design.totals()[0], 'observation')}"
    if design.n_dropped:
        cause = "having no weight" if design.labels.n_uncoded else "missing values"
        counts += f" ({design.n_dropped:,} more dropped for {cause})"
    return counts


def describe_sample(design: Design) -> list[str]:
    (total, events), labels = design.totals(), design.labels
    rate = f"{100 * events / total:.3g}%{' when weighted' * labels.sampled}"
    return [
        f"Outcome: {labels.outcome} (event: {labels.event})",
        f"{describe_rows(design)}. Events: {count_events(design)} ({rate}).",
    ]


def lay_out(table: Table, alpha: float, above: list[str], below: list[str]) -> Summary:
    """From the columns that `tidy` gives."""
    columns = ("term", "estimate", "se", "lower", "upper", "log_pvalue")
    rows = zip(*(table[name].tolist() for name in columns), strict=True)
    cells = [
        [name, number(b), number(se), odds(b), f"{odds(low)} to {odds(high)}", format_pvalue(p)]
        for name, b, se, low, high, p in rows
    ]
    interval = f"{100 * (1 - alpha):g}% interval"
    header = ["", "Estimate", "Std. error", "Odds ratio", interval, "p-value"]
    return Summary(above, header, cells, below, table)


def summarise(fitted: Fitted, alpha: float, asked: Inference) -> Summary:
    table = coefficient_table(fitted, alpha, asked)
    above = [fitted.method._title(), *describe_sample(fitted.design)]
    below = reference_notes(fitted.design) + _inference_notes(fitted, asked) + _fit_notes(fitted)
    return lay_out(table, alpha, above, below)


def reference_notes(design: Design) -> list[str]:
    references = [f"{name} = {x}" for name, x in reference_levels(design.labels.coding).items()]
    return [f"Reference level{'s' * (len(references) > 1)}: {', '.join(references)}."] * bool(
        references
    )


def _inference_notes(fitted: Fitted, asked: Inference) -> list[str]:
    design, notes = fitted.design, asked.notes(", for the odds ratio")
    if asked.test_kind == "profile" and fitted.method._refits_intercept:
        notes.append(f"The intercept has a Wald {'interval and ' * (asked.kind == 'profile')}test.")
    if design.labels.prevalence:
        notes.append(f"The intercept is corrected to a prevalence of {design.labels.prevalence:g}.")
    if design.intercept:
        notes.append("The intercept's odds ratio is the odds when every column is zero.")
    names, constant = fitted.names, design.labels.constant_term
    if slopes := [j for j in design.kept[design.intercept :] if names[j] != constant]:
        notes.append(f"Overall test: {joint_test(fitted, slopes, asked)}.")
    return notes


def _fit_notes(fitted: Fitted) -> list[str]:
    estimate, notes = fitted.estimate, []
    if fitted.aliased:
        notes.append(f"Dropped as aliased with earlier columns: {listing(fitted.aliased)}.")
    if infinite := infinite_coefficients(fitted.design):
        notes.append(
            f"The data are separated: maximum likelihood would be infinite for {listing(infinite)}."
            " The size of such an estimate comes from the penalty, so report its interval."
        )
    notes += [f"AIC chose {name} = {value:.4g}." for name, value in estimate.tuning.items()]
    if estimate.tuning.get("penalty") == math.inf:
        notes.append("With an infinite penalty, every slope is zero.")
    if fitted.method._caveat:
        notes.append(fitted.method._caveat)
    if estimate.surface.excess:
        notes.append("A higher maximum exists: fit again with a larger n_starts=, such as 200.")
    elif estimate.is_tied:
        notes.append(
            f"Of {estimate.n_maxima} maxima that were found, the highest is tied with another, so "
            "the estimate is not unique. This is the more shrunken one; report its interval."
        )
    elif estimate.n_maxima > 1:
        notes.append(f"This is the highest of {estimate.n_maxima} maxima that were found.")
    if estimate.status:
        return [*notes, f"DID NOT CONVERGE: {reason(estimate.status)}."]
    return [*notes, f"Converged in {plural(estimate.n_iter, 'iteration')}."]
