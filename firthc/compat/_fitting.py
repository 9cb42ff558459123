"""The conventions that both stand-ins share: the intercept last, and scikit-learn's warning."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from firthc._base.errors import AliasedError, ConvergenceWarning, SeparationError, require, warn
from firthc._base.settings import Settings
from firthc._base.status import Status, reason
from firthc._base.threads import available_threads
from firthc._base.typing import Floats
from firthc._data.coding import FrameCoding
from firthc._data.sample import per_row_options, read_sample
from firthc._likelihood.design import Design, build_design
from firthc._methods.base import estimate_soundly
from firthc._methods.firth import FIRTH, Firth
from firthc._result.result import Result

_sklearn_exceptions: Any = require("sklearn.exceptions", "sklearn")


class StandInConvergenceWarning(ConvergenceWarning, _sklearn_exceptions.ConvergenceWarning):
    """Both firthc's and scikit-learn's, so that a filter for either catches it."""


def full_rank_design(
    X: Floats,
    y: Floats,
    intercept: bool,
    names: Sequence[str] | None,
    weights: Floats | None = None,
    offset: Floats | None = None,
) -> Design:
    sample = read_sample(X, y, bool(intercept), per_row_options(weights, offset))
    if names is not None:
        sample.labels.coding = FrameCoding(dict.fromkeys(names), None)
    try:
        return build_design(sample, "raise", available_threads())
    except AliasedError as error:
        raise np.linalg.LinAlgError(f"The design matrix is rank deficient. {error.cause}") from None


def fit_firth(design: Design, tau: float = 0.5) -> Result:
    """Failure gives NaN and a warning, as does separation without a penalty."""
    settings = Settings(threads=available_threads())
    method = Firth(tau)
    try:
        design, estimate = estimate_soundly(method, design, settings)
        problem = estimate.status and f"The fit did not converge: {reason(estimate.status)}."
    except SeparationError as error:
        estimate = FIRTH._estimate(design, settings, None)
        estimate.status, problem = Status.ITERATION_LIMIT, error.cause
    if problem:
        warn(f"{problem} The results are NaN.", StandInConvergenceWarning)
    return Result(design, method, estimate)


def intercept_last(result: Result) -> np.ndarray:
    """The result's position of each of the stand-in's coefficients."""
    count = len(result.params)
    return (np.arange(count) + result._design.intercept) % count


def checked(values: Floats, what: str) -> Floats:
    """Add scikit-learn's warning, which these packages' callers look for, if anything is NaN."""
    if np.isnan(values).any():
        warn(f"{what} could not be computed, and is NaN.", StandInConvergenceWarning)
    return values
