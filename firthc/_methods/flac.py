"""FLAC: Firth's logistic regression with added covariate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.bindings import Problem
from firthc._likelihood.design import Design
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method, require_both_outcomes
from firthc._methods.firth import FIRTH


@dataclass(frozen=True)
class Flac(Method):
    """Firth's logistic regression with added covariate.

    It is maximum likelihood on the data and Firth's pseudo-data, with an indicator for the latter.
    The predictions then average to the event rate.
    """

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
    #    with an indicator. Together they are one row, with outcome 1/2 and weight h.
    augmented = Problem(design.rows, pseudo_weights=hat)

    # 3. Fit the augmented data by maximum likelihood. The indicator's coefficient comes last,
    #    and is not reported.
    start = top.flac_start(design.intercept) if start is None else start
    estimate = Estimate.at_top(Surface.climb(augmented, start, settings), design)
    estimate.n_iter += firth.n_iter
    estimate.n_maxima, estimate.is_tied, estimate.memo = firth.n_maxima, firth.is_tied, firth
    if firth.trace is not None and estimate.trace is not None:
        estimate.trace = np.vstack([firth.trace, estimate.trace])
    return estimate
