"""FLAC: Firth's logistic regression with added covariate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.problem import Point, Problem
from firthc._likelihood.design import Design
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method, require_both_outcomes
from firthc._methods.firth import FIRTH


@dataclass(frozen=True)
class Flac(Method):
    """Maximum likelihood on the data and Firth's pseudo-data, with an indicator for the latter."""

    def _title(self) -> str:
        return "FLAC: Firth's logistic regression with added covariate"

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        require_both_outcomes(design, "FLAC")
        return augment(FIRTH._estimate(design, closer(settings), start), design, settings)

    def _refit(self, design: Design, settings: Settings, neighbour: Estimate) -> Estimate:
        if neighbour.memo is None:
            return super()._refit(design, settings, neighbour)
        require_both_outcomes(design, "FLAC")
        firth = FIRTH._refit(design, closer(settings), neighbour.memo)
        return augment(firth, design, settings, neighbour.surface.top.coef)


def closer(settings: Settings) -> Settings:
    """For Firth's fit, since an error in its h carries over to the result."""
    return settings._replace(tol=settings.tol / 4)


def augment(
    firth: Estimate, design: Design, settings: Settings, start: Floats | None = None
) -> Estimate:
    # 1. Begin with Firth's estimate, and take the diagonal h of its hat matrix.
    if firth.status:
        return firth
    top = firth.surface.top
    hat = design.rows.hat(top.evaluated_coef, top.root, settings.threads)

    # 2. Give each row two pseudo-rows of weight h / 2, one an event and one not, and mark them
    #    with an indicator. Together they are one twin, with outcome 1/2 and weight h.
    augmented = Problem(design.rows, twins=hat)

    # 3. Fit the augmented data by maximum likelihood. The indicator's coefficient comes last,
    #    and is not reported.
    start = _first_guess(firth, design) if start is None else start
    estimate = Estimate.at_top(Surface.climb(augmented, start, settings), design)
    estimate.n_iter += firth.n_iter
    estimate.n_maxima, estimate.memo = firth.n_maxima, firth
    return estimate


def _first_guess(firth: Estimate, design: Design) -> Floats:
    """Firth's slopes, with intercepts that suit the data's event rate and the twins' 1/2."""
    guess = np.zeros(len(firth.coef) + 1)
    guess[:-1] = firth.coef
    if design.intercept:
        top = firth.surface.top
        excess = _intercept_excess(top)
        # The sum of h is k, and that of h (1/2 - p) is the penalty's gradient in the intercept.
        mean_tilt = 2 * top.penalty_gradient.item(0) / len(firth.coef)
        guess[0] -= excess
        guess[-1] = excess + 2 * math.atanh(max(-0.999999, min(mean_tilt, 0.999999)))
    return guess


def _intercept_excess(top: Point) -> float:
    """Roughly, by how much Firth's intercept is above the one that gives the event rate.

    The penalty's gradient in the intercept is the number of events that the fit over-predicts.
    """
    newton_step = top.penalty_gradient.item(0) / top.information.item(0)
    # For a rare outcome, the expected count is nearly exponential in the intercept.
    return math.copysign(math.log1p(-min(abs(newton_step), 0.9)), newton_step)
