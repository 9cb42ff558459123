"""Tests and limits for linear combinations of the working coefficients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from firthc._base.errors import ConvergenceWarning, MultipleMaximaWarning, listing, warn
from firthc._base.status import reason
from firthc._base.typing import Floats
from firthc._core.problem import Point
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
    top = estimate.surface.top
    statistics, status = estimate.surface.statistics(rows, values)
    _warn_if_surpassed(estimate.surface, top)
    _warn_of_failures("likelihood-ratio test", status, names)
    return statistics


def profile_limits(estimate: Estimate, contrasts: Floats, alpha: float, names: Describe) -> Floats:
    if estimate.status or not len(contrasts):
        return np.full((len(contrasts), 2), np.nan)
    top = estimate.surface.top
    limits, status = estimate.surface.limits(contrasts, alpha)
    _warn_if_surpassed(estimate.surface, top)
    _warn_of_failures("profile limit", status, names)
    return limits


def _warn_if_surpassed(surface: Surface, former_top: Point) -> None:
    if surface.top is not former_top:
        warn(
            "The penalised likelihood has several maxima, and one is higher than this fit's by "
            f"{surface.top.value - former_top.value:.3g}. Tests and limits now refer to that one, "
            "but the estimates do not. Fit again with a larger n_starts=, such as 20.",
            MultipleMaximaWarning,
        )


def _warn_of_failures(what: str, status: Floats, names: Describe) -> None:
    if np.count_nonzero(status):
        status = status.reshape(len(status), -1).max(axis=1)
        failed = np.flatnonzero(status)
        warn(
            f"A {what} is NaN for {listing(names(failed))}: {reason(status[failed[0]])}.",
            ConvergenceWarning,
        )
