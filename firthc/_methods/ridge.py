"""Ridge regression on standardised slopes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.problem import Point, Problem
from firthc._likelihood.design import Design
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method, check_positive, require_both_outcomes
from firthc._methods.ml import ML
from firthc._methods.priors import describe_columns, null_start
from firthc._methods.tuning import Tuner

# Penalties as multiples of the information in one standardised column. The grid is closest where
# the shrinkage changes most. If AIC is still falling at its top, where the slopes are a
# ten-thousandth of their size, the choice is infinite. At INFINITE they are zero to rounding.
GRID = 10.0 ** np.r_[4, 3, 2, np.arange(1.5, -3.1, -0.5), -4:-11:-1]
INFINITE = 1e20
# A penalty that removes fewer degrees of freedom than this leaves nearly maximum likelihood.
NEGLIGIBLE_DF = 0.1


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
        family = _Family(design, settings.threads)
        start = null_start(design) if start is None else start
        if isinstance(self.penalty, str):
            tuner = Tuner(family.problem, family.aic, start, settings)
            penalty, start = family.choose(tuner), tuner.start
        else:
            penalty = float(self.penalty)
        estimate = Estimate.at_top(Surface.climb(family.problem(penalty), start, settings), design)
        if self.penalty == "aic":
            estimate.tuning = {"penalty": penalty}
        if penalty == math.inf and family.shrinks_every_slope:
            estimate.coef[design.intercept :] = 0
        return estimate


class _Family:
    """One design under every penalty."""

    def __init__(self, design: Design, threads: int) -> None:
        sd = describe_columns(design, threads).sd
        standardised = sd[:, None] * design.basis
        total, events = design.totals()
        self.rows = design.rows
        self.unit_precision = standardised.T @ standardised
        self.information = (events + 0.5) * (total - events + 0.5) / total
        self.shrinks_every_slope = sd[design.intercept :].all()
        self.df_removed = math.inf  # by the last penalty scored

    def precision(self, penalty: float) -> Floats:
        return min(penalty, INFINITE * self.information) * self.unit_precision

    def problem(self, penalty: float) -> Problem:
        return Problem(self.rows, precision=self.precision(penalty))

    def aic(self, penalty: float, top: Point) -> float:
        precision = self.precision(penalty)
        loglik = top.value + float(top.coef @ precision @ top.coef) / 2
        # I = V^-1 - precision, so tr(I V) = k - tr(precision V).
        self.df_removed = float(np.vdot(top.root @ precision, top.root))
        return -2 * loglik + 2 * (len(precision) - self.df_removed)

    def choose(self, tuner: Tuner) -> float:
        grid = self.information * GRID
        penalty = tuner.minimise(grid, lambda: self.df_removed < NEGLIGIBLE_DF)
        return math.inf if penalty == grid[0] else penalty
