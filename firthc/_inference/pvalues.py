"""Tail probabilities on the log scale, so that they neither vanish early nor become infinite."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaln, chdtr, chdtrc, fdtrc, gammaln, log_ndtr, logsumexp, ndtri, stdtrit

from firthc._base.layout import html_lines
from firthc._base.packing import Stored
from firthc._base.table import Table
from firthc._base.typing import Floats


def wald_limits(estimates: Floats, errors: Floats, alpha: float, df: Any = None) -> Floats:
    """By z, or by t if it has degrees of freedom."""
    quantile = ndtri(alpha / 2) if df is None else stdtrit(df, alpha / 2)
    return estimates[:, None] + (errors * quantile)[:, None] * (1, -1)


def log_pvalues(statistics: Floats, df: Any = None) -> Floats:
    """The log of the upper tail of the square of z, or of t if it has degrees of freedom."""
    if df is not None:
        return log_f_tail(statistics, 1, df)
    return np.minimum(math.log(2) + log_ndtr(-np.sqrt(statistics)), 0.0)


def log_f_tail(statistics: Any, df: int, df_denominator: Any) -> Floats:
    """Of F = statistic / df. Where that underflows, it is the series of the incomplete beta."""
    a, b = np.divide(df_denominator, 2), df / 2
    x = df_denominator / (df_denominator + np.asarray(statistics, float))
    with np.errstate(all="ignore"):
        tail = fdtrc(df, df_denominator, np.divide(statistics, df))
        first = a * np.log(x) + b * np.log1p(-x) - np.log(a) - betaln(a, b)
        far = first - np.log1p(-x * (a + b) / (a + 1))
        return np.where(tail < 1e-300, far, np.log(tail))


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
    """The outcome of a test. It prints as a line of text.

    Attributes
    ----------
    statistic : float
        Under the null hypothesis, and in large samples, it is chi-squared.
    df : int
        Its degrees of freedom.
    kind : str
        "likelihood ratio" or "Wald"; or after pooling, "CLIP" or "D1".
    df_denominator : float or None
        With clusters or imputations, the p-value is that of F = statistic / df, on `df` and these
        degrees of freedom.
    """

    statistic: float
    df: int
    kind: str
    df_denominator: float | None = None

    _version = 3

    @property
    def log_pvalue(self) -> float:
        """The natural logarithm of the p-value, finite even where that is below 1e-308."""
        if self.df and self.df_denominator is not None:
            return float(log_f_tail(self.statistic, self.df, self.df_denominator))
        return log_tail(self.statistic, self.df) if self.df else math.nan

    @property
    def pvalue(self) -> float:
        """The chance of so large a statistic under the null hypothesis."""
        return math.exp(self.log_pvalue)

    def to_frame(self, backend: str | None = None) -> Any:
        """The test as a data frame.

        Parameters
        ----------
        {backend}

        Returns
        -------
        data frame
            One row.
        """
        return Table(columns_of([self])).to_frame(backend)

    def _repr_html_(self) -> str:
        return html_lines([str(self)])

    def __str__(self) -> str:
        value = f"chi-squared {self.statistic:.2f} on {self.df}"
        if self.df_denominator is not None:
            value = f"F {self.statistic / self.df:.2f} on {self.df} and {self.df_denominator:.4g}"
        return f"{self.kind} {value} df, p = {format_pvalue(self.log_pvalue)}"


def columns_of(tests: Collection[HypothesisTest]) -> dict[str, list[Any]]:
    names = ["statistic", "df", "pvalue", "log_pvalue", "kind"]
    names += ["df_denominator"] * any(test.df_denominator for test in tests)
    return {name: [getattr(test, name) for test in tests] for name in names}
