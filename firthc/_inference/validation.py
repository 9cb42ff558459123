"""Harrell's bootstrap correction for the optimism of a model's performance on its own data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import logit

from firthc._base.errors import FirthcWarning, ResamplingWarning, warn
from firthc._base.table import Table
from firthc._base.threads import positive_integer
from firthc._base.typing import Floats
from firthc._core.problem import Problem
from firthc._core.rows import Rows
from firthc._core.vectors import concordance_and_brier
from firthc._inference.fitted import Fitted
from firthc._inference.refits import Cells, Resample, refit, refit_each, report_failures, work_of
from firthc._likelihood.design import Design
from firthc._methods import Estimate, Method

MEASURES = ("c_index", "calibration_slope", "calibration_intercept", "brier")
# A calibration line that needs more iterations is of predictions that separate the outcomes.
LINE_ITERATIONS, LINE_TOL = 40, 1e-4
# Predictions closer than this on the logit scale differ only by rounding.
TIE = 1e-11

# A model of a resample: its design and estimate, or None if it has none.
Modeller = Callable[[Resample, int], tuple[Design, Estimate] | None]


class _Predictions:
    """Those of one model for all the rows, to be scored under any weights."""

    def __init__(self, design: Design, method: Method, estimate: Estimate) -> None:
        self.design, rows = design, design.rows
        self.link = link = rows.link(design.for_population(estimate.coef))
        self.p = method._probability(
            link, lambda: rows.replace(rows.y, None, None).hat(None, estimate.root)
        )
        if method._corrects_predictions:
            self.link = link = logit(self.p.clip(1e-12, 1 - 1e-12))
        self.order = order = link.argsort()
        low, high = link.item(order[0]), link.item(order[-1])
        # The calibration line is fitted in a column within [-1, 1].
        self.centre, self.scale = (low + high) / 2, high - low
        columns = np.ones((2, len(link)))
        np.multiply(link - self.centre, 1 / (self.scale or 1), out=columns[1])
        self.line_rows = Rows.from_matrix(columns.T, rows.y)

    def measures(self, y: Floats, weights: Floats | None) -> tuple[float, ...]:
        if self.design.labels.prevalence:
            events, others = self.design.population_counts(y, weights)
            weights = len(y) * (events + others)
            y = len(y) * events / (weights + (weights == 0))
        c_index, brier = concordance_and_brier(self.order, self.link, self.p, y, weights, TIE)
        if self.scale > TIE:
            problem = Problem(self.line_rows.replace(y, weights, None))
            top = problem.fit(np.array([self.centre, self.scale]), LINE_ITERATIONS, LINE_TOL, 1)
            if not top.status:
                slope = top.coef.item(1) / self.scale
                return c_index, slope, top.coef.item(0) - slope * self.centre, brier
        return c_index, np.nan, np.nan, brier


def validate(fitted: Fitted, n_resamples: int, seed: int, progress: bool | None) -> Table:
    def model(resample: Resample, threads: int) -> tuple[Design, Estimate] | None:
        design = fitted.design.reweighted(*resample)
        estimate = refit(design, fitted.method, fitted.estimate, threads)
        return None if estimate is None else (design, estimate)

    if fitted.design.labels.selected:
        warn(
            "These data chose the terms, and this validation does not repeat that choice, so it is "
            "too optimistic. Call validate() on what select() returned.",
            FirthcWarning,
        )
    return validate_modeller(fitted, model, n_resamples, seed, progress)


def validate_modeller(
    fitted: Fitted, model: Modeller, n_resamples: int, seed: int, progress: bool | None
) -> Table:
    """`fitted` is what the modeller makes of the data themselves."""
    design, method, count = (
        fitted.design,
        fitted.method,
        positive_integer(n_resamples, "n_resamples"),
    )
    data = design.rows.y, design.rows.weights

    def measure_twice(resample: Resample, threads: int) -> tuple[float, ...] | None:
        if (found := model(resample, threads)) is None:
            return None
        predictions = _Predictions(found[0], method, found[1])
        return predictions.measures(*resample) + predictions.measures(*data)

    apparent, pairs = np.full(len(MEASURES), np.nan), []
    resamples = Cells.of(design).quick_bootstrap(count, seed)
    if fitted.converged:
        apparent[:] = _Predictions(design, method, fitted.estimate).measures(*data)
        each = refit_each(
            measure_twice, resamples, count, work_of(design), fitted.threads, progress
        )
        pairs = [pair for pair in each if pair is not None]
    matrix = np.subtract(*np.reshape(pairs, (-1, 2, len(MEASURES))).swapaxes(0, 1))
    known = np.isfinite(matrix).sum(axis=0)
    mean = np.nansum(matrix, axis=0) / np.where(known > 0, known, np.nan)
    table = Table({
        "measure": MEASURES, "apparent": apparent, "optimism": mean, "corrected": apparent - mean,
        "n_failed": count - known,
    })  # fmt: skip
    table._noting(f"The optimism is from {count:,} bootstrap resamples.")
    table._noting(report_failures(count - len(pairs), count, "bootstrap", "the correction"))
    if lacking := len(pairs) - known.min():
        table._noting(
            f"In {lacking:,} resamples the predictions are constant or separate the outcomes, so "
            "some measures do not exist. The correction of those leaves them out."
        )
        warn(table._notes[-1], ResamplingWarning)
    return table
