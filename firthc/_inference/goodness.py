"""AIC, BIC and pseudo-R², all from the likelihood with no penalty."""

from __future__ import annotations

import math

import numpy as np

from firthc._base.errors import check_choice
from firthc._core.bindings import Problem, Rows
from firthc._inference.diagnostics import sample_probabilities
from firthc._inference.fitted import Fitted


def aic(fitted: Fitted) -> float:
    fitted.refuse_robust("AIC", "test_nested() or validate() to compare models")
    return 2 * (degrees_of_freedom(fitted) - fitted.loglik)


def bic(fitted: Fitted) -> float:
    fitted.refuse_robust("BIC", "test_nested() or validate() to compare models")
    return math.log(fitted.design.nobs) * degrees_of_freedom(fitted) - 2 * fitted.loglik


def degrees_of_freedom(fitted: Fitted) -> float:
    if not (fitted.method._has_ridge and fitted.converged):
        return len(fitted.coef)
    root, precision = fitted.estimate.root, fitted.estimate.surface.problem.precision
    return len(fitted.coef) - (0 if precision is None else float(np.vdot(root @ precision, root)))


def pseudo_r2(fitted: Fitted, kind: str) -> float:
    check_choice("kind", kind, ("nagelkerke", "mcfadden", "cox_snell", "tjur"))
    (total, events), units = fitted.design.totals(), fitted.design.units
    if not 0 < events < total:
        raise ValueError("The outcome has only one class, so there is nothing to explain.")
    if kind == "tjur":
        p = sample_probabilities(fitted) * (1 if units.weights is None else units.weights)
        return float(p @ units.y / events - p @ (1 - units.y) / (total - events))
    null = _null_loglik(fitted)
    if kind == "mcfadden":
        return 1 - fitted.loglik / null
    cox_snell = -math.expm1(2 * (null - fitted.loglik) / total)
    return cox_snell if kind == "cox_snell" else cox_snell / -math.expm1(2 * null / total)


def _null_loglik(fitted: Fitted) -> float:
    rows, (total, events) = fitted.design.rows, fitted.design.totals()
    if rows.offset is None:
        return events * math.log(events / total) + (total - events) * math.log1p(-events / total)
    constant = Rows.from_matrix(np.ones((rows.n, 1)), rows.y, rows.weights, rows.offset)
    start = np.array([math.log(events / (total - events)) - rows.offset.mean()])
    top = Problem(constant).fit(start, fitted.estimate.surface.settings)
    return np.nan if top.status else top.value
