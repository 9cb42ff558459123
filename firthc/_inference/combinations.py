"""Tests and limits for linear combinations of the working coefficients."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from firthc._base.errors import ConvergenceWarning, MultipleMaximaWarning, listing, warn
from firthc._base.progress import progress_bar
from firthc._base.status import reason
from firthc._base.typing import Floats, Mask
from firthc._core.bindings import Searches, on_both_sides
from firthc._inference.fitted import Fitted
from firthc._inference.pvalues import HypothesisTest
from firthc._inference.request import Inference
from firthc._likelihood.surface import Surface

# Names the searches at some positions, for a warning.
Describe = Callable[[np.ndarray], list[str]]

# Tests and limits of more rows than this are found so many at a time, under a progress bar.
BATCH = 256


def in_batches(count: int, unit: str) -> Iterator[slice]:
    """For the profile likelihood, which takes as long for each of many rows as a fit does."""
    with progress_bar(count, unit, None, 'Profiling; kind="wald" is quick') as bar:
        for first in range(0, count, BATCH):
            yield slice(first, first + BATCH)
            bar.update(min(BATCH, count - first))


def wald_statistic(fitted: Fitted, factor: Floats, rows: Floats, values: Floats) -> float:
    """For rows @ theta == values, with covariance factor' factor."""
    if not fitted.converged:
        return np.nan
    spread = factor @ rows.T
    scale = abs(spread).max(axis=0)
    gap = (rows @ fitted.coef - values) / scale
    whitened, _, rank, _ = np.linalg.lstsq((spread / scale).T, gap, rcond=1e-13)
    if rank < len(rows):
        warn("The covariance is singular, so the Wald test is NaN.", ConvergenceWarning)
        return np.nan
    return float(whitened @ whitened)


def ratio_statistics(fitted: Fitted, rows: Floats, values: Floats, names: Describe) -> Floats:
    """For each i, the likelihood-ratio statistic for rows[i] @ theta == values[i]."""
    if not (fitted.converged and len(rows)):
        return np.full(len(rows), np.nan)
    return search_tests(fitted, rows, values, names).answer


def search_tests(fitted: Fitted, rows: Floats, values: Floats, names: Describe) -> Searches:
    """The points that it reaches are the sample's, with no correction for a prevalence."""
    surface, own = fitted.estimate.surface, fitted.estimate.coef
    values = values if fitted.coef is own else values + rows @ (own - fitted.coef)
    excess, found = surface.excess, surface.tests(rows, values)
    _report(found, surface, excess, "likelihood-ratio test", names)
    return found


def profile_limits(fitted: Fitted, contrasts: Floats, alpha: float, names: Describe) -> Floats:
    if not (fitted.converged and len(contrasts)):
        return np.full((len(contrasts), 2), np.nan)
    rows, sides = on_both_sides(contrasts)
    found = search_limits(fitted, rows, sides, alpha, lambda at: names(np.unique(at // 2)))
    return found.answer.reshape(-1, 2)


def search_limits(
    fitted: Fitted, rows: Floats, sides: Floats, alpha: float, names: Describe
) -> Searches:
    """As `search_tests`."""
    surface, own = fitted.estimate.surface, fitted.estimate.coef
    excess, found = surface.excess, surface.limits(rows, sides, alpha, fitted.design.basis)
    _report(found, surface, excess, "profile limit", names)
    if fitted.coef is not own:
        found.answer[:] -= rows @ (own - fitted.coef)
    return found


def test_rows(
    fitted: Fitted, rows: Floats, values: Floats, asked: Inference, names: list[str]
) -> HypothesisTest:
    """The joint test of rows @ theta == values, for independent rows."""
    if asked.test_kind == "profile" and are_profiled(fitted, rows).all():
        statistic = ratio_statistics(fitted, rows[None], values[None], lambda _: names)[0]
        return HypothesisTest(float(statistic), len(rows), "likelihood ratio")
    statistic = wald_statistic(fitted, asked.factor, rows, values)
    return HypothesisTest(statistic, len(rows), "Wald", asked.df)


def are_profiled(fitted: Fitted, rows: Floats) -> Mask:
    """For each row, whether it is free of FLIC's intercept."""
    if not fitted.method._refits_intercept:
        return np.ones(len(rows), bool)
    return abs(rows[:, 0]) <= 1e-9 * abs(rows).max(axis=1)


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
