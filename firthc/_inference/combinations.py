"""Tests and limits for linear combinations of the working coefficients."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from firthc._base.errors import ConvergenceWarning, MultipleMaximaWarning, listing, warn
from firthc._base.status import reason
from firthc._base.typing import Floats, Mask
from firthc._core.bindings import Searches, on_both_sides
from firthc._inference.covariance import covariance_factor
from firthc._inference.fitted import Fitted
from firthc._inference.pvalues import HypothesisTest
from firthc._likelihood.surface import Surface

# Names the searches at some positions, for a warning.
Describe = Callable[[np.ndarray], list[str]]

SELECTION_CAVEAT = (
    "These data chose the terms. The p-values and intervals ignore that selection, so they are too "
    "small and too narrow."
)
_INTERVALS = {
    "profile": "profile likelihood",
    "wald": "Wald",
    "bootstrap": "bootstrap percentile",
    "jackknife": "jackknife",
}


class Inference:
    """The kind of inference that a caller asks for, checked."""

    def __init__(
        self,
        fitted: Fitted,
        kind: str | None = None,
        cov: str | None = None,
        groups: Any = None,
        resampling: bool = False,
    ) -> None:
        self._fitted, self.cov, self.groups = fitted, cov, groups
        self.kind = fitted.kind(kind, cov, resampling)
        self.test_kind = fitted.test_kind(self.kind)
        if groups is not None and cov != "sandwich" and not fitted.sampled:
            raise ValueError('groups= goes with the "sandwich" covariance.')

    @cached_property
    def factor(self) -> Floats:
        """F, with F' F the covariance of the working coefficients."""
        return covariance_factor(self._fitted, self.cov, self.groups)

    def notes(self, scale: str = "") -> list[str]:
        tests = "likelihood-ratio" if self.test_kind == "profile" else "Wald"
        notes = [f"Intervals: {_INTERVALS[self.kind]}{scale}. P-values: {tests} tests."]
        if (cov := self.cov or "sandwich" * self._fitted.sampled) in ("augmented", "sandwich"):
            name = "cluster-robust sandwich" if self.groups is not None else cov
            notes.append(f"Standard errors are from the {name} covariance.")
        return notes + [SELECTION_CAVEAT] * self._fitted.design.labels.selected


def wald_limits(estimates: Floats, errors: Floats, alpha: float) -> Floats:
    quantile = float(ndtri(alpha / 2))
    return estimates[:, None] + errors[:, None] * (quantile, -quantile)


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
    return HypothesisTest(wald_statistic(fitted, asked.factor, rows, values), len(rows), "Wald")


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
