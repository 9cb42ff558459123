"""Tail probabilities on the log scale, so that they neither vanish early nor become infinite."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc, gammaln, log_ndtr, logsumexp

from firthc._base.layout import html_lines
from firthc._base.packing import Stored
from firthc._base.table import Table
from firthc._base.typing import Floats


def log_pvalues(statistics: Floats) -> Floats:
    """The log of the upper tail of chi-squared with one degree of freedom."""
    return np.minimum(math.log(2) + log_ndtr(-np.sqrt(statistics)), 0.0)


def log_tail(statistic: float, df: int) -> float:
    """The log of the upper tail of chi-squared."""
    if not df < statistic < math.inf:
        return -math.inf if statistic == math.inf else math.log1p(-chdtr(df, statistic))
    if statistic < 500:
        return math.log(chdtrc(df, statistic))
    # Every two degrees of freedom add a term x^a e^-x / a! to the tail, with x = statistic / 2.
    powers, x = np.arange(df % 2 / 2, df / 2 - 0.5), statistic / 2
    terms = powers * math.log(x) - x - gammaln(powers + 1)
    return float(logsumexp(np.append(terms, log_pvalues(np.full(df % 2, statistic)))))


def format_pvalue(log_pvalue: float, decimals: int = 1) -> str:
    if not -math.inf < log_pvalue < math.log(1e-4):
        return f"{math.exp(log_pvalue):.4f}"
    exponent = math.floor(log_pvalue / math.log(10))
    mantissa, carry = f"{math.exp(log_pvalue - exponent * math.log(10)):.{decimals}e}".split("e")
    return f"{mantissa}e{exponent + int(carry):03d}"


@dataclass(frozen=True)
class HypothesisTest(Stored):
    """A chi-squared test. `kind` is "likelihood ratio" or "Wald"."""

    statistic: float
    df: int
    kind: str

    @property
    def log_pvalue(self) -> float:
        """The natural logarithm of the p-value, finite even where that is below 1e-308."""
        return log_tail(self.statistic, self.df) if self.df else math.nan

    @property
    def pvalue(self) -> float:
        return math.exp(self.log_pvalue)

    def to_frame(self, backend: str | None = None) -> Any:
        """One row, in a "pandas" or "polars" data frame."""
        names = ("statistic", "df", "pvalue", "log_pvalue", "kind")
        return Table({name: [getattr(self, name)] for name in names}).to_frame(backend)

    def _repr_html_(self) -> str:
        return html_lines([str(self)])

    def __str__(self) -> str:
        return (
            f"{self.kind} chi-squared {self.statistic:.2f} on {self.df} df, "
            f"p = {format_pvalue(self.log_pvalue)}"
        )
