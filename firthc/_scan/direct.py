"""Models fitted one by one with all the care of `fit`: their own design, and other starts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats, Mask
from firthc._core.problem import Problem
from firthc._core.rows import report
from firthc._core.vectors import on_both_sides, total
from firthc._data.sample import per_row_options, read_sample
from firthc._likelihood.design import Design, build_design
from firthc._likelihood.rebasing import needs_rebasing
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, estimate_soundly
from firthc._methods.firth import FIRTH
from firthc._methods.flac import augment, closer
from firthc._scan.baseline import TAU
from firthc._scan.options import Options
from firthc._scan.table import failure


class DirectModel:
    """The covariates and one exposure, in which NaN is missing, ready for any outcome."""

    def __init__(self, covariates: Floats, exposure: Floats, options: Options) -> None:
        self._options, self._present = options, np.isfinite(exposure)
        self._matrix = np.column_stack([covariates, exposure])[self._present]
        self._shared: tuple[Design, Floats] | None = None

    def fit(self, y: Floats, offset: Floats | None, known: Mask | None) -> list[float]:
        """The core's fields from `beta` on. The outcome and offset are on the rows `known`."""
        present, matrix, is_flac = self._present, self._matrix, self._options.method == "flac"
        if known is not None:
            present, matrix = present[known], matrix[known[present]]
        if len(matrix) < len(y):
            y, offset = y[present], None if offset is None else offset[present]
        shared = known is None
        design, curvature = self._with(y, offset) if shared else (_design(matrix, y, offset), None)
        if design.kept[-1] < design.width - 1:
            return failure("aliased")
        problem, settings = Problem(design.rows, TAU), closer(Settings()) if is_flac else Settings()
        surface = Surface.climb(problem, design.start, settings, True, curvature)
        top, estimate = surface.top, Estimate.at_top(surface, design)
        if top.status or (top.rugged and shared) or needs_rebasing(problem, top):
            # Which branches are found can depend on the path, so take exactly that of `fit`.
            design, estimate = estimate_soundly(FIRTH, _design(matrix, y, offset), settings)
        if is_flac:
            estimate = augment(estimate, design, Settings())
        return _infer(design, estimate, self._options.alpha)

    def _with(self, y: Floats, offset: Floats | None) -> tuple[Design, Floats]:
        """The design that all complete outcomes share, and a guess at the penalty's curvature."""
        if self._shared is None:
            design = build_design(read_sample(self._matrix, y), "drop", 1, merge=offset is None)
            at_zero = Problem(design.rows).evaluate(np.zeros(design.rows.k), 1)
            self._shared = design, 4 * at_zero.information
        design, gram = self._shared
        # The curvature if every row had h = k / n and the same probability.
        n, rate = len(y), total(y) / len(y)
        centred = gram - gram[0] * gram[0][:, None] / n
        curvature = -TAU * len(gram) / n * (1 - 6 * rate * (1 - rate)) * centred
        if design.merged:
            y = np.bincount(design.merged.row, y) / np.bincount(design.merged.row)
        rows = design.rows.replace(y, design.rows.weights, offset)
        return replace(design, rows=rows, start=rows.first_guess(gram), merged=None), curvature


def _design(matrix: Floats, y: Floats, offset: Floats | None) -> Design:
    return build_design(read_sample(matrix, y, True, per_row_options(None, offset)), "drop", 1)


def _infer(design: Design, estimate: Estimate, alpha: float | None) -> list[float]:
    surface, contrast, limits = estimate.surface, design.basis[-1:], np.full(2, math.nan)
    if estimate.status:
        return failure("not_converged")
    only = not (alpha or surface.top.rugged)
    (statistic,) = surface.tests(contrast[None], np.zeros((1, 1)), only).answer
    if alpha:
        limits = surface.limits(*on_both_sides(contrast), alpha, design.basis).answer
    if np.isnan(statistic) or (alpha and np.isnan(limits).any()) or surface.excess:
        return failure("not_converged")
    params, errors = report(design.basis, estimate.coef, estimate.root)
    return [params[-1], errors[-1], statistic, *limits, 0, 0]
