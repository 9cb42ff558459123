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
        self.design, rows = design, design.rows.replace(design.rows.y, None, design.rows.offset)
        link = rows.link(design.for_population(estimate.coef))
        self.p = method._probability(
            link, lambda: rows.replace(rows.y, None, None).hat(None, estimate.root)
        )
        if method._corrects_predictions:
            link = logit(self.p.clip(1e-12, 1 - 1e-12))
        self.order = link.argsort()
        ordered = link[self.order]
        self.firsts = np.append(0, (ordered[1:] - ordered[:-1] > TIE).nonzero()[0] + 1)
        self.centre, self.scale = ordered[len(link) // 2], ordered[-1] - ordered[0]
        columns = np.ones((len(link), 2))
        columns[:, 1] = (link - self.centre) / (self.scale or 1)
        self.line_rows = Rows.from_matrix(columns, rows.y)

    def measures(self, y: Floats, weights: Floats | None) -> tuple[float, ...]:
        events, others = self.design.population_counts(y, weights)
        if self.design.labels.prevalence:
            weights = len(y) * (events + others)
            y = len(y) * events / (weights + (weights == 0))
        brier = events @ (1 - self.p) ** 2 + others @ self.p**2
        events, others = events[self.order], others[self.order]
        if len(self.firsts) < len(y):
            events, others = (np.add.reduceat(each, self.firsts) for each in (events, others))
        n_events, beaten = events.sum(), others.cumsum()
        c_index = events @ (beaten - others / 2) / (n_events * beaten[-1] or np.nan)
        return c_index, *self._line(y, weights), brier / (n_events + beaten[-1])

    def _line(self, y: Floats, weights: Floats | None) -> tuple[float, float]:
        """The slope and intercept of the outcome on the linear predictor."""
        if len(self.firsts) == 1:
            return np.nan, np.nan
        problem = Problem(self.line_rows.replace(y, weights, None))
        top = problem.fit(np.array([self.centre, self.scale]), LINE_ITERATIONS, LINE_TOL, 1)
        if top.status:
            return np.nan, np.nan
        slope = top.coef.item(1) / self.scale
        return slope, top.coef.item(0) - slope * self.centre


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

    def optimism(resample: Resample, threads: int) -> Floats | None:
        if (found := model(resample, threads)) is None:
            return None
        predictions = _Predictions(found[0], method, found[1])
        return np.subtract(predictions.measures(*resample), predictions.measures(*data))

    apparent, gaps = np.full(len(MEASURES), np.nan), []
    resamples = Cells.of(design).bootstrap(count, seed)
    if fitted.converged:
        apparent[:] = _Predictions(design, method, fitted.estimate).measures(*data)
        each = refit_each(optimism, resamples, count, work_of(design), fitted.threads, progress)
        gaps = [gap for gap in each if gap is not None]
    matrix = np.reshape(gaps, (-1, len(MEASURES)))
    known = np.isfinite(matrix).sum(axis=0)
    mean = np.nansum(matrix, axis=0) / np.where(known > 0, known, np.nan)
    table = Table({
        "measure": MEASURES, "apparent": apparent, "optimism": mean, "corrected": apparent - mean,
        "n_failed": count - known,
    })  # fmt: skip
    table._noting(f"The optimism is from {count:,} bootstrap resamples.")
    table._noting(report_failures(count - len(gaps), count, "bootstrap", "the correction"))
    if lacking := len(gaps) - known.min():
        table._noting(
            f"In {lacking:,} resamples the predictions are constant or separate the outcomes, so "
            "some measures do not exist. The correction of those leaves them out."
        )
        warn(table._notes[-1], ResamplingWarning)
    return table
