"""Ridge regression on standardised slopes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firthc._core.problem import Point, Problem
from firthc._design import Design
from firthc._methods.base import Estimate, Method, check_positive, require_both_outcomes
from firthc._methods.ml import ML
from firthc._methods.priors import describe_columns, null_start
from firthc._methods.tuning import WarmFits, minimise_on_grid
from firthc._settings import Settings
from firthc._surface import Surface
from firthc._typing import Floats

# Penalties as multiples of the information in one standardised column. The grid is closest where
# the shrinkage changes most. At INFINITE, the slopes are zero to working precision.
GRID = 10.0 ** np.r_[6, 4, 3, np.arange(2, -3.1, -0.5), -4:-11:-1]
INFINITE = 1e20


@dataclass(frozen=True)
class Ridge(Method):
    """Maximise l - penalty / 2 * sum((sd * slope)^2).

    "aic" chooses the penalty to minimise -2 l + 2 tr(I V), where V is the inverse of the penalised
    information. The choice is `result.tuning["penalty"]`, and can be infinite.
    """

    penalty: float | str = "aic"

    _kind = "wald"
    _caveat = (
        "Ridge estimates are biased towards zero, so these intervals and tests are unreliable."
    )

    def __post_init__(self) -> None:
        if self.penalty != math.inf:
            check_positive("penalty", self.penalty, zero=True, aic=True)

    def _title(self) -> str:
        return "Ridge logistic regression" + (
            "" if self.penalty == "aic" else f" with penalty {self.penalty:g}"
        )

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        if self.penalty == 0:
            return ML()._estimate(design, settings, start)
        require_both_outcomes(design, "Ridge regression")
        standardised = describe_columns(design, settings.threads).sd[:, None] * design.basis
        unit_precision = standardised.T @ standardised
        total, events = design.totals()
        information = (events + 0.5) * (total - events + 0.5) / total
        infinite = INFINITE * information

        def problem(penalty: float) -> Problem:
            return Problem(design.rows, precision=min(penalty, infinite) * unit_precision)

        def aic(penalty: float) -> float:
            return _aic(fits(penalty), penalty * unit_precision)

        fits = WarmFits(problem, null_start(design) if start is None else start, settings)
        if isinstance(self.penalty, str):
            at_infinity = aic(infinite)
            penalty = minimise_on_grid(aic, information * GRID)
            if penalty > information * GRID[1] and not aic(penalty) < at_infinity:
                penalty = math.inf
        else:
            penalty = float(self.penalty)
        estimate = Estimate.at_top(Surface.climb(problem(penalty), fits.start, settings), design)
        estimate.tuning = {"penalty": penalty} if self.penalty == "aic" else {}
        slopes = slice(design.intercept, None)
        if penalty == math.inf and standardised[slopes].any(axis=1).all():
            estimate.coef[slopes] = 0
        return estimate


def _aic(top: Point, precision: Floats) -> float:
    if top.status:
        return math.inf
    loglik = top.value + top.coef @ precision @ top.coef / 2
    # I = V^-1 - precision, so tr(I V) = k - tr(precision V).
    return -2 * loglik + 2 * (len(precision) - np.vdot(top.root @ precision, top.root))
