"""Tests and limits for linear combinations of the working coefficients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from firthc._base.errors import ConvergenceWarning, MultipleMaximaWarning, listing, warn
from firthc._base.status import reason
from firthc._base.typing import Floats
from firthc._core.problem import Searches
from firthc._inference.fitted import Fitted
from firthc._likelihood.surface import Surface
from firthc._methods import Estimate

# Names the searches at some positions, for a warning.
Describe = Callable[[np.ndarray], list[str]]


def wald_limits(estimates: Floats, errors: Floats, alpha: float) -> Floats:
    quantile = float(ndtri(alpha / 2))
    return estimates[:, None] + errors[:, None] * (quantile, -quantile)


def wald_statistic(estimate: Estimate, factor: Floats, rows: Floats, values: Floats) -> float:
    """For rows @ theta == values, with covariance factor' factor."""
    spread = factor @ rows.T
    scale = abs(spread).max(axis=0)
    gap = (rows @ estimate.coef - values) / scale
    whitened, _, rank, _ = np.linalg.lstsq((spread / scale).T, gap, rcond=1e-13)
    if rank < len(rows):
        warn("The covariance is singular, so the Wald test is NaN.", ConvergenceWarning)
        return np.nan
    return float(whitened @ whitened)


def ratio_statistics(estimate: Estimate, rows: Floats, values: Floats, names: Describe) -> Floats:
    """For each i, the likelihood-ratio statistic for rows[i] @ theta == values[i]."""
    if estimate.status or not len(rows):
        return np.full(len(rows), np.nan)
    excess, found = estimate.surface.excess, estimate.surface.tests(rows, values)
    _report(found, estimate.surface, excess, "likelihood-ratio test", names)
    return found.answer


def profile_limits(fitted: Fitted, contrasts: Floats, alpha: float, names: Describe) -> Floats:
    if fitted.estimate.status or not len(contrasts):
        return np.full((len(contrasts), 2), np.nan)
    surface = fitted.estimate.surface
    excess, sides = surface.excess, np.array((-1.0, 1.0) * len(contrasts))
    found = surface.limits(contrasts.repeat(2, axis=0), sides, alpha, fitted.design.basis)
    _report(found, surface, excess, "profile limit", lambda at: names(np.unique(at // 2)))
    return found.answer.reshape(-1, 2)


def _report(
    found: Searches, surface: Surface, former_excess: float, what: str, names: Describe
) -> None:
    if found.excess or surface.excess > former_excess:
        warn(
            "The penalised likelihood has several maxima, and one is higher than this fit's by "
            f"{surface.excess:.3g}. The tests and limits that found it refer to that one, but the "
            "estimates do not. Fit again with a larger n_starts=, such as 200.",
            MultipleMaximaWarning,
        )
    if found.failures:
        failed = np.flatnonzero(found.status)
        warn(
            f"A {what} is NaN for {listing(names(failed))}: {reason(found.status[failed[0]])}.",
            ConvergenceWarning,
        )
