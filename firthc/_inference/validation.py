"""Harrell's bootstrap correction for the optimism of a model's performance on its own data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logit

from firthc._base.errors import FirthcWarning, ResamplingWarning, plural, warn
from firthc._base.settings import TOL
from firthc._base.table import Table
from firthc._base.threads import positive_integer
from firthc._base.typing import Floats
from firthc._core.bindings import MEASURES, measure
from firthc._inference.fitted import Fitted
from firthc._inference.refits import Cells, Resample, refit, refit_each, report_failures, work_of
from firthc._likelihood.design import Design
from firthc._methods import Estimate, Method

# In standard errors, for a resample's fit and for its calibration lines, whose last Newton step
# squares it. The bootstrap's own error is a hundred times larger.
RESAMPLE_TOL, LINE_TOL = 1e-4, 1e-2

# A model of a resample: its design and estimate, or None if it has none.
Modeller = Callable[[Resample, int], tuple[Design, Estimate] | None]


def _measure(
    design: Design, method: Method, estimate: Estimate, samples: list[Any], tolerance: float
) -> Floats:
    """One model's predictions, scored on each sample: an outcome and weight for each row."""
    rows = design.rows
    link = rows.link(design.for_population(estimate.coef))
    p = method._probability(link, lambda: rows.replace(rows.y, None, None).hat(None, estimate.root))
    if method._corrects_predictions:
        link = logit(p.clip(1e-12, 1 - 1e-12))
    if design.labels.prevalence:
        counts = [design.population_counts(*sample) for sample in samples]
        samples = [
            (x / (x + others + (x + others == 0)), rows.n * (x + others)) for x, others in counts
        ]
    return measure(link, p, samples, tolerance)


def validate(fitted: Fitted, n_resamples: int, seed: int, progress: bool | None) -> Table:
    def model(resample: Resample, threads: int) -> tuple[Design, Estimate] | None:
        design = fitted.design.reweighted(*resample)
        estimate = refit(design, fitted.method, fitted.estimate, threads, RESAMPLE_TOL)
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

    def measure_twice(resample: Resample, threads: int) -> Floats | None:
        if (found := model(resample, threads)) is None:
            return None
        return _measure(found[0], method, found[1], [resample, data], LINE_TOL)

    apparent, pairs = np.full(len(MEASURES), np.nan), []
    resamples = Cells.of(design).quick_bootstrap(count, seed)
    if fitted.converged:
        apparent[:] = _measure(design, method, fitted.estimate, [data], TOL)[0]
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
            f"In {plural(lacking, 'resample')} the predictions are constant or separate the "
            "outcomes, so some measures do not exist. The correction of those leaves them out."
        )
        warn(table._notes[-1], ResamplingWarning)
    return table
