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

    The default is Firth's method [1]_, whose estimates are finite even where the data are
    separated, and less biased than those of maximum likelihood. Its tests and intervals are from
    the penalised likelihood [2]_.

    Parameters
    ----------
    {X, y, method, intercept, weights, offset, trials, sampling_weights, prevalence, event, missing,
    aliased}
    start : array, optional
        Starting coefficients, intercept first. The fit then looks for no other maximum, unless
        `n_starts` is above 1.
    {n_starts, max_iter, tol, n_threads}
    data : data frame, optional
        Another name for the second argument, with a formula.
    trace : bool
        Whether to keep a table of the iterations in `Result.trace`, for a fit that misbehaves.
    groups, strata : array, or with a formula a column's name, optional
        The cluster and the stratum of each row. Errors, tests, limits and resamples then allow for
        that design. Clusters lie within strata, and may be numbered afresh in each.

    Returns
    -------
    Result
        The estimates, with methods for tests, intervals, predictions and tables.

    Raises
    ------
    AliasedError
        If a column is constant or a combination of earlier ones, unless `aliased` allows it.
    NoEstimateError
        If the method has no finite estimate, as maximum likelihood has none for separated data.

    References
    ----------
    .. [1] Firth (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27-38.
    .. [2] Heinze and Schemper (2002). A solution to the problem of separation in logistic
       regression. Statistics in Medicine 21, 2409-2419.

    Examples
    --------
    >>> result = firthc.fit("HG ~ NV + PI + EH", firthc.datasets.load_endometrial())
    >>> result.params.round(2)
    array([ 3.77,  2.93, -0.03, -2.6 ])
    >>> result.conf_int(params="NV").round(2)
    array([[0.61, 7.85]])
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
