"""Cauchy priors, after Gelman, Jakulin, Pittau and Su."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.status import Status
from firthc._base.typing import Floats
from firthc._core.problem import Problem
from firthc._core.rows import report
from firthc._likelihood.design import Design
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method, check_positive
from firthc._methods.priors import describe_columns, null_start


@dataclass(frozen=True)
class Cauchy(Method):
    """Cauchy priors by the approximate EM algorithm of R's `arm::bayesglm`.

    A slope's scale is `scale` over its column's range if that has two values, and otherwise over
    twice its standard deviation.
    """

    scale: float = 2.5
    intercept_scale: float = 10

    _kind = "wald"

    def __post_init__(self) -> None:
        check_positive("scale", self.scale)
        check_positive("intercept_scale", self.intercept_scale)

    def _title(self) -> str:
        return f"Logistic regression with Cauchy priors of scale {self.scale:g}"

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        columns = describe_columns(design, settings.threads)
        spread = np.where(columns.two_valued, columns.range, 2 * columns.sd)
        scales = self.scale / np.where(spread > 0, spread, 1)
        # Each prior is on a slope, or on the linear predictor at the columns' means.
        targets = design.basis.copy()
        if design.intercept:
            scales[0], targets[0] = self.intercept_scale, columns.mean @ design.basis

        # A Cauchy prior is a normal one with an unknown variance. Fit, update that, and repeat.
        coef = null_start(design) if start is None else start
        sd, last_change = scales, np.inf
        for rounds in range(1, 10 * settings.max_iter + 1):  # noqa: B007
            standardised = targets / sd[:, None]
            problem = Problem(design.rows, precision=standardised.T @ standardised)
            surface = Surface.climb(problem, coef, settings)
            if surface.top.status:
                break
            coef = surface.top.coef
            params, errors = report(design.basis, coef, surface.top.root)
            updated = np.hypot(np.hypot(params, errors), scales) / np.sqrt(2)
            change = abs(updated / sd - 1).max()
            # Convergence is linear, so the change still to come is a geometric series.
            if change <= 0.1 * settings.tol * max(1 - change / last_change, 1e-3):
                break
            sd, last_change = updated, change
        else:
            rounds = 0
        estimate = Estimate.at_top(surface, design)
        estimate.n_iter = rounds or 10 * settings.max_iter
        estimate.status = estimate.status if rounds else Status.ITERATION_LIMIT
        return estimate
