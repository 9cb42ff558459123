"""The rules that combine imputations: Rubin's, D1, and combined likelihood profiles (CLIP)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from firthc._base.typing import Floats
from firthc._inference.combinations import are_profiled
from firthc._inference.fitted import Fitted
from firthc._inference.pvalues import HypothesisTest, log_pvalues, wald_limits


class Rubin:
    """From estimates and standard errors, a row for each imputation. `complete` is the degrees of
    freedom that there would be with nothing missing."""

    def __init__(self, estimates: Floats, errors: Floats, complete: float) -> None:
        count, self.estimate = len(estimates), estimates.mean(axis=0)
        self.between = (1 + 1 / count) * estimates.var(axis=0, ddof=1)  # what the imputations add
        self.error = np.sqrt((errors**2).mean(axis=0) + self.between)
        share = self.between / np.where(self.error > 0, self.error**2, 1)
        self.df = 1 / (share**2 / (count - 1) + 1 / (_observed(complete) * (1 - share)))

    def limits(self, alpha: float) -> Floats:
        return wald_limits(self.estimate, self.error, alpha, self.df)

    def statistics(self, values: Floats | float = 0) -> Floats:
        gaps = self.estimate - values
        return (gaps / np.where(gaps == 0, 1, self.error)) ** 2

    def log_pvalues(self, values: Floats | float = 0) -> Floats:
        return log_pvalues(self.statistics(values), self.df)


def _observed(complete: float) -> float:
    """Barnard and Rubin's bound on the degrees of freedom."""
    return (complete + 1) / (complete + 3) * complete


def d1_test(gaps: Floats, covariances: Floats, complete: float) -> HypothesisTest:
    """That each imputation's row of `gaps` estimates zeros: the multivariate Wald test."""
    (count, k), within = gaps.shape, covariances.mean(axis=0)
    scale = np.sqrt(within.diagonal())
    gaps, within = gaps / scale, within / np.outer(scale, scale)
    if not np.isfinite(within).all() or np.linalg.matrix_rank(within, hermitian=True) < k:
        return HypothesisTest(math.nan, k, "D1")
    mean = gaps.mean(axis=0)
    between = np.atleast_2d(np.cov(gaps, rowvar=False))
    increase = (1 + 1 / count) * np.trace(np.linalg.solve(within, between)) / k
    statistic = mean @ np.linalg.solve(within, mean) / (1 + increase)
    return HypothesisTest(float(statistic), k, "D1", _d1_df(increase, k, count, complete))


def _d1_df(increase: float, k: int, count: int, complete: float) -> float:
    """Reiter's (2007). Where that has no value, the large-sample one, within the same bound."""
    t, observed = k * (count - 1), _observed(complete)
    a = increase * t / max(t - 2, 1)
    c1, c2 = observed - 2 * (1 + a), observed - 4 * (1 + a)
    if t <= 4 or c2 <= 0:
        large = t * (1 + 1 / k) * (1 + 1 / max(increase, 1e-12)) ** 2 / 2
        return float(min(large, observed))
    terms = (
        c1 / ((1 + a) ** 2 * c2) + 8 * c1 / ((1 + a) * c2**2) + 4 / ((1 + a) * c2)
        + 4 / (c2 * c1) + 16 * c1 / c2**3 + 8 / c2**2
    )  # fmt: skip
    return float(4 + 1 / (1 / c2 + a * a * terms / (t - 4)))


def clip_log_tail(roots: Floats) -> Floats:
    """CLIP's smaller tail, from each imputation's signed root of the likelihood-ratio statistic."""
    tail = np.minimum(*(logsumexp(log_ndtr(x), axis=0) for x in (roots, -roots)))
    return tail - math.log(len(roots))


def clip_log_pvalues(roots: Floats) -> Floats:
    return np.minimum(clip_log_tail(roots) + math.log(2), 0)


def signed_roots(fits: Sequence[Fitted], weights: Floats, value: float) -> Floats:
    """Of each fit's statistic for that value of a contrast; Wald's if it has FLIC's intercept."""
    roots = np.empty(len(fits))
    for m, fitted in enumerate(fits):
        row, estimate = weights[None, fitted.design.kept] @ fitted.design.basis, fitted.estimate
        gap = value - row @ fitted.coef
        if are_profiled(fitted, row)[0]:
            found = estimate.surface.tests(row[None], (row @ estimate.coef + gap)[None])
            roots[m] = np.sign(gap[0]) * np.sqrt(found.answer[0])
        else:
            roots[m] = gap[0] / np.linalg.norm(estimate.root[:, : row.size] @ row[0])
    return roots


def clip_limit(
    fits: Sequence[Fitted], weights: Floats, side: int, ends: Floats, error: float, alpha: float
) -> float:
    """The lower (side 0) or upper one, which lies among the imputations' own `ends`; or NaN."""
    from scipy.optimize import brentq

    def excess(value: float) -> float:
        if np.isnan(roots := signed_roots(fits, weights, value)).any():
            raise ValueError
        return float(ndtri(ndtr(-roots if side else roots).mean()) - ndtri(alpha / 2))

    if np.isnan(ends).any():
        return np.nan
    try:
        return brentq(excess, ends.min() - error / 20, ends.max() + error / 20, xtol=1e-6 * error)
    except (ValueError, RuntimeError):
        return np.nan
