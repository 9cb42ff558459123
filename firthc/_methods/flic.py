"""FLIC: Firth's logistic regression with intercept correction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firthc._core.problem import Problem
from firthc._design import Design
from firthc._methods.base import Estimate, Method, require_both_outcomes
from firthc._methods.firth import Firth, intercept_excess
from firthc._settings import Settings
from firthc._typing import Floats


@dataclass(frozen=True)
class Flic(Method):
    """Firth's slopes, with the intercept refitted so that predictions average to the event rate."""

    _refits_intercept = True

    def _title(self) -> str:
        return "FLIC: Firth's logistic regression with intercept correction"

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        if not design.intercept:
            raise ValueError('FLIC corrects the intercept, so it needs one. Try method="flac".')
        require_both_outcomes(design, "FLIC")
        threads = settings.threads

        # 1. Fit Firth's model.
        estimate = Firth()._estimate(design, settings, start)
        if estimate.status:
            return estimate

        # 2. Refit the intercept by maximum likelihood, with Firth's linear predictor as an offset.
        offset_model = Problem(design.rows.intercept_only(design.rows.link(estimate.coef, threads)))
        guess = np.array([intercept_excess(estimate.surface.top)])
        refit = offset_model.fit(-guess, *settings[:3])
        estimate.coef = estimate.coef.copy()
        estimate.coef[0] += refit.coef[0]

        # 3. Take the covariance from the full information at the corrected estimate.
        corrected = Problem(design.rows).evaluate(estimate.coef, threads)
        estimate.root, estimate.status = corrected.root, refit.status or corrected.status
        return estimate
