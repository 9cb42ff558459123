"""Models fitted one by one with all the care of `fit`: their own design, and other starts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.bindings import ROUTES, Problem, estimates_and_errors, on_both_sides, total
from firthc._data.sample import per_row_options, read_sample
from firthc._likelihood.design import Design, build_design
from firthc._likelihood.rebasing import needs_rebasing
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, estimate_soundly
from firthc._methods.firth import FIRTH
from firthc._methods.flac import augment, closer
from firthc._scan.null_fits import TAU
from firthc._scan.options import Options
from firthc._scan.outcomes import GAP, Outcome
from firthc._scan.records import failure


class DirectModel:
    """The covariates and one exposure, in which NaN is missing, ready for any outcome."""

    def __init__(self, covariates: Floats, exposure: Floats, options: Options) -> None:
        self._options, self._present = options, np.isfinite(exposure)
        self._matrix = np.column_stack([covariates, exposure])[self._present]
        self._shared: tuple[Design, Floats] | None = None

    def fit(self, outcome: Outcome, may_share: bool) -> list[float]:
        """The record's ANSWER."""
        y, offset, matrix = outcome.y, outcome.offset, self._matrix
        if outcome.n < len(y):
            matrix = matrix[outcome.codes[self._present] != GAP]
        if len(matrix) < len(y):
            used = self._present & (outcome.codes != GAP)
            y, offset = y[used], None if offset is None else offset[used]
        is_flac = self._options.method == "flac"
        settings, estimate = closer(Settings()) if is_flac else Settings(), None
        if may_share and outcome.n == len(outcome.codes):
            design, curvature = self._with(y, offset)
            problem = Problem(design.rows, TAU)
            top = problem.fit(design.start, settings, 1, curvature, only_if_cheap=True)
            if not (top.status or top.is_multimodal or needs_rebasing(problem, top)):
                estimate = Estimate.at_top(Surface(problem, settings, top, True), design)
        if estimate is None:  # what a search finds can depend on its path, so take that of `fit`
            design, estimate = estimate_soundly(FIRTH, _design(matrix, y, offset), settings)
        if design.kept[-1] < design.width - 1:
            return failure("aliased")
        if is_flac:
            return _infer(design, augment(estimate, design, Settings()), self._options.alpha)
        found = _infer(design, estimate, self._options.alpha)
        while (higher := estimate.surface.higher) is not None:  # the test or a limit has met it
            design, estimate = estimate_soundly(
                FIRTH, design, settings._replace(n_starts=2), higher
            )
            found = _infer(design, estimate, self._options.alpha)
        return found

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
    only = not (alpha or surface.top.is_multimodal)
    test = surface.tests(contrast[None], np.zeros((1, 1)), only)
    reports = [surface.top.report, *test.reports]
    if alpha:
        found = surface.limits(*on_both_sides(contrast), alpha, design.basis)
        limits, reports = found.answer, reports + found.reports
    if np.isnan(test.answer[0]) or (alpha and np.isnan(limits).any()):
        return failure("not_converged")
    params, errors = estimates_and_errors(design.basis, estimate.coef, estimate.root)
    iterations, *passes, starts = map(sum, zip(*(report[:-1] for report in reports), strict=True))
    route = sum(ROUTES[name] for name in frozenset().union(*(report.route for report in reports)))
    effort = [iterations, sum(passes), starts, route]
    return [params[-1], errors[-1], test.answer[0], *limits, 0, *effort]
