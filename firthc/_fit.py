"""The entry point."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from firthc._base.errors import AliasedError, ConvergenceWarning, FirthcWarning, check_choice, warn
from firthc._base.settings import MAX_ITER, TOL, Settings, read_settings
from firthc._base.status import reason
from firthc._base.typing import Floats
from firthc._data.constant import with_constant_as_intercept
from firthc._data.sample import Sample, per_row_options, read_sample
from firthc._likelihood.design import Design, build_design
from firthc._methods import Estimate, Method, resolve_method
from firthc._methods.base import estimate_soundly
from firthc._result.result import Result


def fit(
    X: Any,
    y: Any = None,
    *,
    method: str | Method = "firth",
    intercept: bool = True,
    weights: Any = None,
    offset: Any = None,
    trials: Any = None,
    sampling_weights: Any = None,
    prevalence: float | None = None,
    event: Any = None,
    missing: str = "raise",
    aliased: str = "raise",
    start: Any = None,
    n_starts: int = 1,
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    n_threads: int | None = None,
    data: Any = None,
    trace: bool = False,
    groups: Any = None,
    strata: Any = None,
) -> Result:
    """Fit a logistic regression: ``fit(X, y)`` or ``fit("y ~ a + C(b)", data)``.

    Parameters
    ----------
    X : array, list, sparse matrix, data frame, formula or None
        The columns, without an intercept. Text and categorical columns of a frame become factors.
        None fits the intercept alone. A formula is code: never take one from an untrusted source.
    y : array, list or series; with a formula, the data
        Two distinct values of any type, or proportions.
    method : str or method object
        "ml", "firth", "weak_firth", "flic", "flac", "logf", "cauchy", "ridge", "kz_bayes" or
        "kz_unbiased"; or an object such as ``Ridge(penalty=2.0)``.
    intercept : bool
        Whether to add an intercept. A formula can also remove it. Without one, a first column of
        ones is taken for it.
    weights, offset, trials, sampling_weights : array, or with a formula a column's name
        Weights are frequencies. With trials, y counts the events in each row. Sampling weights are
        for surveys and inverse probabilities: their unit does not matter, and inference is robust.
    prevalence : float, optional
        For a case-control sample, the event's rate in the population. It corrects the intercept.
    event : optional
        The value of y that is modelled. By default the later of the two when sorted.
    missing : "raise" or "drop"
        What to do with rows that have missing or infinite values.
    aliased : "raise", "drop" or "keep"
        What to do with columns that are combinations of earlier ones. Dropped columns get NaN.
        Ridge, log-F and Cauchy can keep them, and so fit more columns than there are rows.
    start : array, optional
        Starting coefficients, intercept first.
    n_starts : int
        How many starts to try for the highest of several maxima of Firth's likelihood.
    max_iter : int
        The limit on iterations, for the fit and for each test and limit.
    tol : float
        The accuracy of estimates and limits, in standard errors.
    n_threads : int, optional
        At most this many threads; by default, as many as there are processors to use. The
        results do not depend on it.
    data : data frame, optional
        Another name for the second argument, with a formula.
    trace : bool
        Whether to keep a table of the iterations in `result.trace`, for a fit that misbehaves.
    groups, strata : array, or with a formula a column's name
        The cluster and the stratum of each row. Errors, tests, limits and resamples then allow for
        that design. Clusters lie within strata, and may be numbered afresh in each.
    """
    if data is not None:
        if y is not None or not isinstance(X, str):
            raise ValueError("data= goes with a formula, and in place of y.")
        y = data
    chosen = resolve_method(method)
    settings = read_settings(max_iter, tol, n_threads, n_starts, trace)
    check_aliased(aliased, chosen)
    options = per_row_options(weights, offset, trials, sampling_weights, groups, strata)
    sample = read_sample(X, y, bool(intercept), options, event, missing)
    sample = with_constant_as_intercept(sample, aliased == "raise")
    if prevalence is not None:
        sample.labels.prevalence = checked_prevalence(prevalence, sample)
    try:
        design = build_design(sample, aliased, settings.threads)
    except AliasedError as error:
        if not chosen._has_prior:
            raise
        raise AliasedError(*error.args, 'This method can also fit them: aliased="keep".') from None
    return fit_design(design, chosen, settings, None if start is None else _start(design, start))


def check_aliased(aliased: str, method: Method) -> None:
    check_choice("aliased", aliased, ("raise", "drop", "keep"))
    if aliased == "keep" and not method._has_prior:
        raise ValueError('aliased="keep" needs a prior on each slope: ridge, log-F or Cauchy.')


def checked_prevalence(prevalence: float, sample: Sample) -> float:
    if not (isinstance(prevalence, numbers.Real) and 0 < float(prevalence) < 1):
        raise ValueError(f"prevalence must lie between 0 and 1, not {prevalence!r}.")
    if not sample.labels.intercept:
        raise ValueError("prevalence= corrects the intercept, so the model needs one.")
    if sample.labels.sampled:
        raise ValueError("Give prevalence= or sampling_weights=: each corrects for the sampling.")
    if not 0 < np.average(sample.y, weights=sample.weights) < 1:
        raise ValueError("prevalence= needs both cases and controls in the sample.")
    return float(prevalence)


def fit_design(
    design: Design, method: Method, settings: Settings, start: Floats | None = None
) -> Result:
    design, estimate = estimate_soundly(method, design, settings, start)
    return checked_result(design, method, estimate)


def checked_result(design: Design, method: Method, estimate: Estimate) -> Result:
    if estimate.tuning and design.labels.sampled:
        warn(
            "AIC is not valid with sampling weights, so its choice of the penalty is only a rough "
            'one. Give the method a number in place of "aic".',
            FirthcWarning,
        )
    if design.labels.constant_term and (method._has_prior or method._has_ridge):
        warn(
            f"{design.labels.constant_term!r} is 1 in every row, but is shrunk like a slope. Leave "
            "it out, and let firthc add the intercept.",
            FirthcWarning,
        )
    if estimate.status:
        message = f"The fit did not converge, so its results are NaN: {reason(estimate.status)}."
        warn(message, ConvergenceWarning)
    return Result(design, method, estimate)


def _start(design: Design, start: Any) -> Floats:
    values, width = np.asarray(start, dtype=float), design.width
    if values.shape != (width,) or not np.isfinite(values[design.kept]).all():
        raise ValueError(f"start must be {width} finite numbers, one for each coefficient.")
    return design.to_working(values[design.kept])
