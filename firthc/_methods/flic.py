"""FLIC: Firth's logistic regression with intercept correction."""

from __future__ import annotations

from dataclasses import dataclass

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._likelihood.design import Design
from firthc._methods.base import Estimate, Method, require_both_outcomes
from firthc._methods.firth import FIRTH


@dataclass(frozen=True)
class Flic(Method):
    """Firth's logistic regression with intercept correction.

    It has Firth's slopes, and an intercept that is refitted so that the predictions average to the
    event rate.
    """

    _refits_intercept = True

    def _title(self) -> str:
        return "FLIC: Firth's logistic regression with intercept correction"

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        if not design.intercept:
            raise ValueError('FLIC corrects the intercept, so it needs one. Try method="flac".')
        require_both_outcomes(design, "FLIC")
        return _corrected(FIRTH._estimate(design, settings, start), settings)

    def _refit(self, design: Design, settings: Settings, neighbour: Estimate) -> Estimate:
        require_both_outcomes(design, "FLIC")
        return _corrected(FIRTH._refit(design, settings, neighbour), settings)


def _corrected(estimate: Estimate, settings: Settings) -> Estimate:
    # 1. Begin with Firth's estimate.
    if estimate.status:
        return estimate

    # 2. Refit the intercept by maximum likelihood, with Firth's linear predictor as an offset.
    firth = estimate.surface
    corrected = firth.problem.refit_intercept(firth.top, settings)

    # 3. Take the covariance from the full information at the corrected estimate.
    estimate.coef, estimate.root = corrected.coef, corrected.root
    estimate.status = corrected.status
    return estimate
