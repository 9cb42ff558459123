"""Covariances and standard errors."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import check_choice
from firthc._base.typing import Floats
from firthc._inference.fitted import Fitted, frozen
from firthc._methods.firth import augmented


def covariance(fitted: Fitted, kind: str | None, groups: Any) -> Floats:
    spread = _spread(fitted, kind, groups)
    return fitted.widen(fitted.widen(spread.T @ spread).T)


def standard_errors(fitted: Fitted, kind: str | None = None, groups: Any = None) -> Floats:
    if kind is not None or groups is not None:
        return fitted.widen(lengths(_spread(fitted, kind, groups)))
    if not fitted.sampled:
        return fitted.bse
    if "bse" not in fitted.known:
        fitted.known["bse"] = frozen(standard_errors(fitted, "sandwich"))
    return fitted.known["bse"]


def lengths(columns: Floats) -> Floats:
    """Without overflow."""
    return np.hypot.reduce(columns, axis=0, initial=0)


def _spread(fitted: Fitted, kind: str | None, groups: Any) -> Floats:
    return covariance_factor(fitted, kind, groups) @ fitted.design.basis.T


def covariance_factor(fitted: Fitted, kind: str | None = None, groups: Any = None) -> Floats:
    """F, with F' F the covariance of the working coefficients."""
    estimate, kind = fitted.estimate, kind or ("sandwich" if fitted.sampled else "fisher")
    check_choice("The kind of covariance", kind, ("fisher", "augmented", "sandwich"))
    if kind != "sandwich":
        fitted.refuse_sampled(f"The {kind!r} covariance", 'the "sandwich", which is the default')
        if groups is not None:
            raise ValueError('groups= goes with the "sandwich" covariance.')
    k, problem = len(estimate.coef), estimate.surface.problem
    if estimate.status:
        return np.full((k, k), np.nan)
    if kind == "sandwich":
        from firthc._inference.sandwich import sandwich_factor

        return sandwich_factor(fitted, groups)
    if kind == "augmented" and problem.tau:
        root = estimate.root if problem.precision is None else fitted.plain.root
        return augmented(problem, estimate.coef, root, fitted.threads).root
    return estimate.root[:, :k]
