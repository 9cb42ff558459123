"""Models fitted one by one with all the care of `fit`: their own design, and other starts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.problem import Problem
from firthc._core.rows import report
from firthc._core.vectors import total
from firthc._data.sample import read_sample
from firthc._likelihood.design import Design, build_design
from firthc._likelihood.rebasing import needs_rebasing
from firthc._likelihood.surface import Surface
from firthc._methods.base import estimate_soundly
from firthc._methods.firth import FIRTH
from firthc._scan.table import failure

TAU = 0.5


class DirectModel:
    """The covariates and one exposure, in which NaN is missing, ready for any outcome."""

    def __init__(self, covariates: Floats, exposure: Floats, alpha: float | None) -> None:
        self._alpha, self._present = alpha, np.isfinite(exposure)
        self._matrix = np.column_stack([covariates, exposure])[self._present]
        self._shared: tuple[Design, Floats] | None = None

    def fit(self, y: Floats) -> list[float]:
        """One row of results."""
        y = y if len(y) == len(self._matrix) else y[self._present]
        matrix, complete = self._matrix, not math.isnan(total(y))
        if not complete:
            matrix, y = matrix[~np.isnan(y)], y[~np.isnan(y)]
        if not len(y):
            return failure(y, "no_rows")
        if not 0 < total(y) < len(y):
            return failure(y, "one_class")
        design, curvature = self._with_outcome(y) if complete else (_design(matrix, y), None)
        if design.kept[-1] < design.width - 1:
            return failure(y, "aliased" if np.ptp(matrix[:, -1]) else "constant_exposure")
        problem = Problem(design.rows, TAU)
        surface = Surface.climb(problem, design.start, Settings(), True, curvature)
        if surface.top.status or surface.top.rugged or needs_rebasing(problem, surface.top):
            # Which branches are found can depend on the path, so take exactly that of `fit`.
            design, estimate = estimate_soundly(FIRTH, _design(matrix, y), Settings())
            surface = estimate.surface
        return _infer(design, surface, y, self._alpha)

    def _with_outcome(self, y: Floats) -> tuple[Design, Floats]:
        """The design that all complete outcomes share, and a guess at the penalty's curvature."""
        if self._shared is None:
            design = _design(self._matrix, y)
            at_zero = Problem(design.rows).evaluate(np.zeros(design.rows.k), 1)
            self._shared = design, 4 * at_zero.information
        design, gram = self._shared
        # The curvature if every row had h = k / n and the same probability.
        n, rate = len(y), total(y) / len(y)
        centred = gram - gram[0] * gram[0][:, None] / n
        curvature = -TAU * len(gram) / n * (1 - 6 * rate * (1 - rate)) * centred
        if design.merged:
            y = np.bincount(design.merged.row, y) / np.bincount(design.merged.row)
        rows = design.rows.replace(y, design.rows.weights, None)
        return replace(design, rows=rows, start=rows.first_guess(gram), merged=None), curvature


def _design(matrix: Floats, y: Floats) -> Design:
    return build_design(read_sample(matrix, y), "drop", 1)


def _infer(design: Design, surface: Surface, y: Floats, alpha: float | None) -> list[float]:
    top, contrast, limits = surface.top, design.basis[-1:], np.full(2, math.nan)
    if top.status:
        return failure(y, "not_converged")
    (statistic,) = surface.tests(contrast[None], np.zeros((1, 1)), not (alpha or top.rugged)).answer
    if alpha:
        sides = np.array([-1.0, 1.0])
        limits = surface.limits(contrast.repeat(2, axis=0), sides, alpha, design.basis).answer
    if np.isnan(statistic) or (alpha and np.isnan(limits).any()) or surface.excess:
        return failure(y, "not_converged")
    params, errors = report(design.basis, top.coef, top.root)
    return [len(y), total(y), params[-1], errors[-1], statistic, *limits, 0]
