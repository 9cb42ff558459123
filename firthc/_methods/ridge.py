"""Ridge regression on standardised slopes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.bindings import Priors, Problem
from firthc._likelihood.design import Design
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method, check_positive, require_both_outcomes
from firthc._methods.ml import ML
from firthc._methods.priors import describe_columns, null_start, unit_precision
from firthc._methods.tuning import FAILED, Choice, minimise, minimise_near

# Penalties as multiples of the information in one standardised column. The grid is closest where
# the shrinkage changes most. If AIC is still falling at its top, where the slopes are a
# ten-thousandth of their size, the choice is infinite. At INFINITE they are zero to rounding.
GRID = 10.0 ** np.r_[4, 3, 2, np.arange(1.5, -3.1, -0.5), -4:-11:-1]
INFINITE = 1e20
# A penalty that removes fewer degrees of freedom than this leaves nearly maximum likelihood.
NEGLIGIBLE_DF = 0.1


@dataclass(frozen=True)
class Ridge(Method):
    """Ridge regression: maximise l - penalty / 2 * sum((sd * slope)^2), for the log-likelihood l.

    Parameters
    ----------
    penalty : float or "aic"
        The penalty's weight. "aic" chooses it to minimise -2 l + 2 tr(I V), where I is the
        information and V the inverse of the penalised information. The choice is
        ``result.tuning["penalty"]``, and can be infinite.
    """

    penalty: float | str = "aic"

    _kind = "wald"
    _caveat = (
        "Ridge estimates are biased towards zero, so these intervals and tests are unreliable."
    )

    def __post_init__(self) -> None:
        if self.penalty != math.inf:
            check_positive("penalty", self.penalty, zero=True, aic=True)

    @property
    def _has_prior(self) -> bool:
        return self.penalty != 0

    _has_ridge = _has_prior

    def _title(self) -> str:
        return "Ridge logistic regression" + (
            "" if self.penalty == "aic" else f" with penalty {self.penalty:g}"
        )

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        return self._fit(design, settings, start, None)

    def _refit(self, design: Design, settings: Settings, neighbour: Estimate) -> Estimate:
        # A bootstrap resample can differ enough for AIC to have its least value far away.
        is_close = design.source is not None and design.totals()[0] == design.source.totals()[0] - 1
        return self._fit(design, settings, neighbour.coef, neighbour.memo if is_close else None)

    def _fit(
        self, design: Design, settings: Settings, start: Floats | None, nearby: Choice | None
    ) -> Estimate:
        if self.penalty == 0:
            return ML()._estimate(design, settings, start)
        require_both_outcomes(design, "Ridge regression")
        family = _Family(design, settings, null_start(design) if start is None else start)
        choice = family.choose(nearby) if self.penalty == "aic" else Choice(float(self.penalty))
        estimate = Estimate.at_top(family.surface(choice.size), design)
        if self.penalty == "aic":
            estimate.tuning, estimate.memo = {"penalty": choice.size}, choice
        if choice.size == math.inf and family.shrinks_every_slope:
            estimate.coef[design.intercept :] = 0
        return estimate


class _Family:
    """One design under every penalty."""

    def __init__(self, design: Design, settings: Settings, start: Floats) -> None:
        total, events = design.totals()
        self.rows, self.settings = design.rows, settings
        self.unit_precision = unit_precision(design, settings.threads)
        self.information = (events + 0.5) * (total - events + 0.5) / total
        self.shrinks_every_slope = describe_columns(design, 1).sd[design.intercept :].all()
        self.priors = Priors(design.rows, start, settings)

    def _loglik(self, penalty: float, tol: float) -> float:
        size = min(penalty, INFINITE * self.information)
        return self.priors.fit_ridge(self.unit_precision, size, tol)

    def aic(self, penalty: float, tol: float) -> float:
        if math.isnan(loglik := self._loglik(penalty, tol)):
            return FAILED
        # I = V^-1 - precision, so tr(I V) = k - tr(precision V).
        return -2 * loglik + 2 * (self.rows.k - self.priors.degrees_removed)

    def choose(self, nearby: Choice | None) -> Choice:
        """`nearby` is the choice for data that differ by one observation, or None."""
        if nearby and nearby.is_only and (size := minimise_near(self.aic, nearby.size)):
            return Choice(size, True)
        grid = self.information * GRID
        choice = minimise(self.aic, grid, lambda: self.priors.degrees_removed < NEGLIGIBLE_DF)
        return Choice(math.inf) if choice.size == grid[0] else choice

    def surface(self, penalty: float) -> Surface:
        self._loglik(penalty, self.settings.tol)
        problem = Problem(self.rows, precision=self.priors.precision)
        return Surface(problem, self.settings, self.priors.top(), True)
