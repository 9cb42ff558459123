"""Cauchy priors, after Gelman, Jakulin, Pittau and Su."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.bindings import Priors, Problem
from firthc._likelihood.design import Design
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method, check_positive
from firthc._methods.priors import describe_columns, null_start


@dataclass(frozen=True)
class Cauchy(Method):
    """Cauchy priors, by the approximate EM algorithm of R's ``arm::bayesglm``.

    Parameters
    ----------
    scale : float
        A slope's prior has this scale over its column's range if that has two values, and
        otherwise over twice its standard deviation.
    intercept_scale : float
        The scale of the prior on the log odds at the columns' means.
    """

    scale: float = 2.5
    intercept_scale: float = 10

    _kind = "wald"

    _has_prior = True

    def __post_init__(self) -> None:
        check_positive("scale", self.scale)
        check_positive("intercept_scale", self.intercept_scale)

    def _title(self) -> str:
        return f"Logistic regression with Cauchy priors of scale {self.scale:g}"

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        return self._fixed_point(design, settings, null_start(design) if start is None else start)

    def _refit(self, design: Design, settings: Settings, neighbour: Estimate) -> Estimate:
        return self._fixed_point(design, settings, neighbour.coef, neighbour.memo)

    def _fixed_point(
        self, design: Design, settings: Settings, coef: Floats, sd: Floats | None = None
    ) -> Estimate:
        columns = describe_columns(design, settings.threads)
        spread = np.where(columns.two_valued, columns.range, 2 * columns.sd)
        scales = self.scale / np.where(spread > 0, spread, 1)
        # Each prior is on a slope, or on the linear predictor at the columns' means.
        targets = design.basis.copy()
        if design.intercept:
            scales[0], targets[0] = self.intercept_scale, columns.mean @ design.basis

        # A Cauchy prior is a normal one with an unknown variance. Fit, update that, and repeat.
        sd = scales.copy() if sd is None else sd.copy()
        priors = Priors(design.rows, coef, settings)
        rounds = priors.fit_cauchy(targets, design.basis, scales, sd)
        problem = Problem(design.rows, precision=priors.precision)
        estimate = Estimate.at_top(Surface(problem, settings, priors.top(), True), design)
        estimate.n_iter, estimate.memo = rounds, sd
        return estimate
