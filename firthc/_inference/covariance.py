"""Covariances and standard errors."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from firthc._base.errors import check_choice
from firthc._base.typing import Floats, Integers
from firthc._data.columns import check_length, refuse_missing
from firthc._data.containers import index_of
from firthc._data.tables import read_column
from firthc._inference.fitted import Fitted
from firthc._likelihood.design import Design
from firthc._methods.firth import augmented


def covariance(fitted: Fitted, kind: str, groups: Any) -> Floats:
    spread = _spread(fitted, kind, groups)
    return fitted.widen(fitted.widen(spread.T @ spread).T)


def standard_errors(fitted: Fitted, kind: str | None, groups: Any = None) -> Floats:
    if kind is None and groups is None:
        return fitted.bse
    return fitted.widen(np.hypot.reduce(_spread(fitted, kind, groups), axis=0, initial=0))


def _spread(fitted: Fitted, kind: str | None, groups: Any) -> Floats:
    return covariance_factor(fitted, kind, groups) @ fitted.design.basis.T


def covariance_factor(fitted: Fitted, kind: str | None, groups: Any) -> Floats:
    """F, with F' F the covariance of the working coefficients."""
    design, estimate, kind = fitted.design, fitted.estimate, kind or "fisher"
    check_choice("The kind of covariance", kind, ("fisher", "augmented", "sandwich"))
    if groups is not None and kind != "sandwich":
        raise ValueError('groups= goes with the "sandwich" covariance.')
    k, surface = len(estimate.coef), estimate.surface
    fisher = estimate.root[:, :k]
    if estimate.status:
        return np.full((k, k), np.nan)
    if kind == "sandwich":
        scores = _scores(design, estimate.coef, groups)
        return np.linalg.qr(scores, mode="r") @ fisher.T @ fisher
    if kind == "augmented" and (tau := surface.problem.tau):
        return augmented(design.rows, tau, estimate.coef, estimate.root, fitted.threads).root
    return fisher


def _scores(design: Design, coef: Floats, groups: Any) -> Floats:
    """Rows whose cross-product is the sandwich's filling."""
    units = design.units
    p = design.per_unit(expit(design.rows.link(coef)))
    residual, weights = units.y - p, np.ones(len(p)) if units.weights is None else units.weights
    if groups is None:
        # A proportion with its trials stands for so many rows of zeros and ones.
        within = 0 if units.weights is None else units.y * (1 - units.y)
        squares = np.bincount(units.row, weights * (residual**2 + within))
        return np.sqrt(squares)[:, None] * design.rows.matrix()

    from scipy.sparse import csr_array

    cluster = _read_groups(design, groups)
    clusters, total, k = len(np.unique(cluster[weights > 0])), weights.sum(), len(coef)
    if clusters < 2 or total <= k:
        raise ValueError("Clustering needs two groups or more, and more rows than coefficients.")
    correction = clusters / (clusters - 1) * (total - 1) / (total - k)
    sums = csr_array((weights * residual, (cluster, units.row))) @ design.rows.matrix()
    return np.sqrt(correction) * sums


def _read_groups(design: Design, groups: Any) -> Integers:
    """A cluster number for each row used. The groups may be given for the dropped rows too."""
    if isinstance(groups, str):
        raise ValueError(f"groups= needs a value for each row, such as data[{groups!r}].")
    column, used = read_column(groups, "groups"), design.labels.used
    index, fitted_index = index_of(groups), design.labels.index
    if used is not None and len(column.values) == len(used):
        column = column.take(used)
    elif used is not None and fitted_index is not None:
        fitted_index = fitted_index[used]
    check_length("groups", len(column.values), len(design.units.row))
    if index is not None and fitted_index is not None and not index.equals(fitted_index):
        raise ValueError("The index of groups differs from that of the data. Align them.")
    refuse_missing([("groups", column.missing)], "Every row needs a group.")
    return column.as_factor().values
