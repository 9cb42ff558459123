"""The conventions that both stand-ins share: the intercept last, and scikit-learn's warning."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from firthc._base.errors import AliasedError, ConvergenceWarning, SeparationError, require, warn
from firthc._base.settings import Settings
from firthc._base.status import reason
from firthc._base.threads import available_threads
from firthc._base.typing import Floats
from firthc._data.coding import FrameCoding
from firthc._data.sample import per_row_options, read_sample
from firthc._likelihood.design import Design, build_design
from firthc._methods.base import estimate_soundly
from firthc._methods.firth import Firth
from firthc._result.result import Result

FAINT_TAU = 1e-7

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
    aliased: str = "raise",
) -> Design:
    sample = read_sample(X, y, bool(intercept), per_row_options(weights, offset))
    if names is not None:
        sample.labels.coding = FrameCoding(dict.fromkeys(names), None)
    try:
        return build_design(sample, aliased, available_threads())
    except AliasedError as error:
        rows = len(y) if weights is None else int(np.count_nonzero(weights))
        small = ": the effective sample size is too small" * (rows < len(sample.labels.names))
        message = f"The design matrix is rank deficient{small}. {error.cause}"
        raise np.linalg.LinAlgError(message) from None


def fit_firth(design: Design, tau: float = 0.5) -> Result:
    """Failure gives NaN and a warning. Separation without a penalty gives a warning and a fit with
    a faint one, in which the finite coefficients have their limiting values."""
    settings, method, problems = Settings(threads=available_threads()), Firth(tau), []
    try:
        design, estimate = estimate_soundly(method, design, settings)
    except SeparationError as error:
        method = Firth(FAINT_TAU)
        design, estimate = estimate_soundly(method, design, settings, design.start)
        problems.append(f"{error.cause} The size of an infinite coefficient means nothing.")
    if estimate.status:
        problems.append(f"The fit did not converge, and is NaN: {reason(estimate.status)}.")
    if problems:
        warn(" ".join(problems), StandInConvergenceWarning)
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
