"""Profile limits and likelihood-ratio tests for a smooth function of the working coefficients.

Both replace the function by its tangent, solve the linear problem, and repeat from there.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from firthc._base.errors import ConvergenceWarning, warn
from firthc._base.typing import Floats
from firthc._inference.combinations import search_limits, search_tests
from firthc._inference.fitted import Fitted

MAX_ROUNDS = 200
# The rounds of a test that take whole steps.
BOLD_ROUNDS = 8

# The value and gradient at some coefficients.
Function = Callable[[Floats], tuple[float, Floats]]


def function_limit(
    fitted: Fitted, function: Function, side: float, alpha: float, name: str
) -> float:
    """The least (side -1) or greatest (side 1) value in the confidence region.

    This is Frank and Wolfe's method: the tangent's limit bounds what is left to gain, and a step
    that gains much less than the tangent promised is shortened.
    """
    point, (value, gradient) = fitted.coef, function(fitted.coef)
    start, sides, tol = value, np.array([side]), fitted.estimate.surface.settings.tol
    former = 0.0
    for round_ in range(MAX_ROUNDS):
        if not (size := abs(gradient).max()):
            return value
        found = search_limits(fitted, gradient[None] / size, sides, alpha, lambda _: [name])
        if found.failures:
            return np.nan
        step = _reached(fitted, found.coef[0]) - point
        promised, share = side * float(gradient @ step), 1.0
        if promised <= (allowed := 10 * tol * abs(value - start)):
            return value + side * max(promised, 0)
        for _ in range(40):
            trial, slope = function(point + share * step)
            gained = side * (trial - value) / (share * promised)
            if gained > 0.4:
                break
            share *= max(0.5 / (1 - gained), 0.1) if gained < 0.4 else 0.1  # NaN gives the latter
        # Once the gains shrink by a steady ratio, the next one can be foreseen.
        if round_ > 1 and share == 1 and 3 * promised**2 <= allowed * former:
            return trial
        point, value, gradient, former = point + share * step, trial, slope, promised
    return _failed("profile limit", name)


def function_statistic(fitted: Fitted, function: Function, name: str) -> float:
    """The likelihood-ratio statistic for the function being zero."""
    point, former, tol = fitted.coef, np.inf, fitted.estimate.surface.settings.tol
    for round_ in range(MAX_ROUNDS):
        value, gradient = function(point)
        if not (size := abs(gradient).max()) > 0:
            break
        target = np.array([[gradient @ point - value]]) / size
        found = search_tests(fitted, gradient[None, None] / size, target, lambda _: [name])
        statistic = float(found.answer[0])
        if found.failures or abs(statistic - former) <= tol * max(statistic, 1e-3):
            return statistic
        share = 1 if round_ < BOLD_ROUNDS else 0.5
        point, former = point + share * (_reached(fitted, found.coef[0]) - point), statistic
    return _failed("likelihood-ratio test", name)


def _reached(fitted: Fitted, coef: Floats) -> Floats:
    """A point of a search, in the terms of `fitted.coef`."""
    return fitted.design.for_population(coef[: len(fitted.coef)])


def _failed(what: str, name: str) -> float:
    warn(f"A {what} is NaN for {name!r}: its search did not settle.", ConvergenceWarning)
    return np.nan
