"""Covariances, as factors."""

from __future__ import annotations

import numpy as np

from firthc._base.errors import check_choice
from firthc._base.typing import Floats
from firthc._data.clusters import Clusters
from firthc._inference.fitted import Fitted
from firthc._methods.firth import augmented


def lengths(columns: Floats) -> Floats:
    """Without overflow."""
    return np.hypot.reduce(columns, axis=0, initial=0)


def covariance_factor(fitted: Fitted, kind: str | None, clusters: Clusters | None) -> Floats:
    """F, with F' F the covariance of the working coefficients."""
    estimate, kind = fitted.estimate, kind or "fisher"
    check_choice("The kind of covariance", kind, ("fisher", "augmented", "sandwich"))
    if kind != "sandwich":
        fitted.refuse_robust(f"The {kind!r} covariance", 'the "sandwich", which is the default')
    k, problem = len(estimate.coef), estimate.surface.problem
    if estimate.status:
        return np.full((k, k), np.nan)
    if kind == "sandwich":
        from firthc._inference.sandwich import sandwich_factor

        return sandwich_factor(fitted, clusters)
    if kind == "augmented" and problem.tau:
        root = estimate.root if problem.precision is None else fitted.plain.root
        return augmented(problem, estimate.coef, root, fitted.threads).root
    return estimate.root[:, :k]
