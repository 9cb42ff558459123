"""What each row does to a fit."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, log_expit, xlogy

from firthc._base.errors import check_choice
from firthc._base.table import Table
from firthc._base.typing import Floats
from firthc._inference.fitted import Fitted
from firthc._inference.prediction import Targets
from firthc._likelihood.training import unit_rows


def hat_diagonal(fitted: Fitted) -> Floats:
    design, plain = fitted.design, fitted.plain
    if not fitted.converged or plain.status:
        return np.full(design.n_units, np.nan)
    if design.merged is None:
        return design.rows.hat(plain.coef, plain.root)
    rows = design.rows.replace(design.rows.y, None, design.rows.offset)
    hat = design.per_unit(rows.hat(plain.coef, plain.root))
    return hat if design.merged.weights is None else hat * design.merged.weights


def _sample_link(fitted: Fitted) -> Floats:
    """Without any correction for a prevalence, since the rows are the sample's."""
    shift = (fitted.estimate.coef[0] - fitted.coef[0]) * fitted.design.basis[0, 0]
    return Targets.read(fitted.design).link(fitted) + shift


def sample_probabilities(fitted: Fitted) -> Floats:
    def variance() -> Floats:
        return Targets.read(fitted.design).variance(fitted.estimate.root)

    return fitted.method._probability(_sample_link(fitted), variance)


def residuals(fitted: Fitted, kind: str) -> Floats:
    """King and Zeng's corrections, which can leave [0, 1], enter only those of the response."""
    check_choice("kind", kind, ("deviance", "pearson", "response"))
    y, weights = fitted.design.units.y, fitted.design.units.weights
    if kind == "response":
        return y - sample_probabilities(fitted)
    link, roots = _sample_link(fitted), 1 if weights is None else np.sqrt(weights)
    half = link.clip(-1400, 1400) / 2
    pearson = y * np.exp(-half) - (1 - y) * np.exp(half)
    if kind == "pearson":
        return roots * pearson
    saturated = xlogy(y, y) + xlogy(1 - y, 1 - y)
    loss = saturated - y * log_expit(link) - (1 - y) * log_expit(-link)
    return roots * np.sign(pearson) * np.sqrt(2 * loss.clip(0))


def influence(fitted: Fitted) -> Table:
    design, hat, link = fitted.design, hat_diagonal(fitted), _sample_link(fitted)
    units, root = design.units, fitted.estimate.root[:, : design.rows.k]
    alone = hat > 1 - 1e-9
    rest = np.where(alone, np.nan, 1 - hat)
    scores = units.y * expit(-link) - (1 - units.y) * expit(link)
    scores *= 1 if units.weights is None else units.weights
    changes = (unit_rows(design) @ (root.T @ root @ design.basis.T)) * (scores / rest)[:, None]
    used = design.labels.used
    columns = {
        "row": np.arange(len(hat)) if used is None else np.flatnonzero(used),
        "hat": hat,
        "cooks_distance": (residuals(fitted, "pearson") / rest) ** 2 * hat / design.rows.k,
    }
    columns |= {f"dfbeta_{x}": each for x, each in zip(design.names, changes.T, strict=True)}
    note = "A row with hat = 1 has NaN: without it, some coefficient could not be estimated."
    return Table(columns)._noting(note * bool(alone.any()))
