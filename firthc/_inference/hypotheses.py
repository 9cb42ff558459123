"""Tests of coefficients: one by one, jointly, and by term."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Floats, Integers
from firthc._inference.combinations import ratio_statistics, wald_statistic
from firthc._inference.covariance import covariance_factor
from firthc._inference.fitted import Fitted
from firthc._inference.pvalues import HypothesisTest


def zero_statistics(fitted: Fitted, positions: Integers | None = None) -> Floats:
    """The likelihood-ratio statistic for each of the chosen coefficients being zero, by default for
    all. One that has no profile gets Wald's."""

    def compute(needed: Integers | None) -> Floats:
        rows = fitted.contrasts(needed)[:, None]
        zeros = np.zeros((len(rows), 1))
        return ratio_statistics(fitted.estimate, rows, zeros, fitted.describe(needed))

    return fitted.profiled("zero", positions, compute, lambda: (fitted.params / fitted.bse) ** 2)


def coefficient_statistics(fitted: Fitted, kind: str, errors: Floats) -> Floats:
    """For every coefficient being zero."""
    return zero_statistics(fitted) if kind == "profile" else (fitted.params / errors) ** 2


def test_coefficients(
    fitted: Fitted, params: Any, values: Any, kind: str | None, cov: str | None, groups: Any
) -> HypothesisTest:
    positions, kind = fitted.positions(params), fitted.kind(kind, cov)
    if not 0 < len(positions) == len(set(positions.tolist())):
        raise ValueError("Choose at least one coefficient, and none twice.")
    if (fitted.places[positions] < 0).any():
        raise ValueError(f"Aliased columns cannot be tested: {listing(fitted.aliased)}.")
    targets = np.asarray(values, dtype=float)
    if targets.shape not in ((), positions.shape) or not np.isfinite(targets).all():
        raise ValueError(f"values must be one finite number, or {len(positions)} of them.")
    rows, targets = fitted.contrasts(positions), targets + 0 * positions

    if kind == "profile" and groups is None and fitted.has_profile[positions].all():
        statistic = ratio_statistics(
            fitted.estimate,
            rows[None],
            targets[None],
            lambda _: [fitted.names[j] for j in positions],
        )[0]
        return HypothesisTest(float(statistic), len(positions), "likelihood ratio")
    factor = covariance_factor(fitted, cov, groups)
    wald = wald_statistic(fitted.estimate, factor, rows, targets) if fitted.converged else np.nan
    return HypothesisTest(wald, len(positions), "Wald")


def test_terms(
    fitted: Fitted, kind: str | None, cov: str | None, groups: Any
) -> dict[str, HypothesisTest]:
    tests, shift = {}, fitted.design.intercept
    for term, columns in fitted.design.labels.coding.terms.items():
        if positions := [j + shift for j in columns if fitted.places[j + shift] >= 0]:
            tests[term] = test_coefficients(fitted, positions, 0, kind, cov, groups)
    return tests
