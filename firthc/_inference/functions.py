"""Profile limits and likelihood-ratio tests for a smooth function of the working coefficients.

Both replace the function by its tangent, let the core solve that linear problem, and repeat from
there. If that does not soon settle, as with an interaction and few events, sequential quadratic
programming takes over. An answer is given only from a point that meets its constraint.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from firthc._base.errors import ConvergenceWarning, warn
from firthc._base.typing import Floats
from firthc._inference.combinations import search_limits, search_tests
from firthc._inference.fitted import Fitted
from firthc._likelihood.surface import profile_drop

# The tangents go on for as long as each round's change is at most this share of the last.
SLOWEST_RATE = 0.5
# A constraint is met to this, in units of the log-likelihood or standard errors of the function.
FEASIBLE = 1e-6
# Where the information is singular, the objective counts as having fallen by this much or more.
LOST = 1e3

# The value and gradient at some coefficients.
Function = Callable[[Floats], tuple[float, Floats]]


def function_limit(
    fitted: Fitted, function: Function, side: float, alpha: float, name: str
) -> float:
    """The least (side -1) or greatest (side 1) value in the confidence region."""
    point, sides, tol = fitted.coef, np.array([side]), fitted.estimate.surface.settings.tol
    start, reached, former = function(point)[0], list[Floats](), np.inf
    while True:
        value, gradient = function(point)
        if not (size := abs(gradient).max()):
            return value
        found = search_limits(fitted, gradient[None] / size, sides, alpha, lambda _: [name])
        if found.failures:
            return np.nan
        # From a point on the boundary, the tangent's limit bounds what is left to gain.
        gain = side * (size * found.answer[0] - gradient @ point)
        if reached and abs(gain) <= 10 * tol * abs(value - start):
            return float(value + side * gain)
        reached.append(found.coef[0])
        if not abs(gain) < SLOWEST_RATE * former:
            break
        point, former = _for_population(fitted, reached[-1]), abs(gain)
    region, drop = _Region(fitted, function), profile_drop(alpha)
    ends = region.least(
        lambda u: (-side * region.function(u)[0], -side * region.function(u)[1]),
        lambda u: (drop - region.fall(u)[0], -region.fall(u)[1]),
        "ineq",
        reached,
    )
    return -side * min(ends) * region.error if ends else _failed("profile limit", name)


def function_statistic(fitted: Fitted, function: Function, name: str) -> float:
    """The likelihood-ratio statistic for the function being zero."""
    point, tol = fitted.coef, fitted.estimate.surface.settings.tol
    reached, statistic, former = list[Floats](), 0.0, np.inf
    while True:
        value, gradient = function(point)
        if not (size := abs(gradient).max()) > 0:
            break
        target = np.array([[gradient @ point - value]]) / size
        found = search_tests(fitted, gradient[None, None] / size, target, lambda _: [name])
        change, statistic = abs(found.answer[0] - statistic), float(found.answer[0])
        if found.failures or (reached and change <= tol * max(statistic, 1e-3)):
            return statistic
        reached.append(found.coef[0])
        if not change < SLOWEST_RATE * former:
            break
        point, former = _for_population(fitted, reached[-1]), change
    region = _Region(fitted, function)
    ends = region.least(region.fall, region.function, "eq", reached)
    return 2 * max(min(ends), 0) if ends else _failed("likelihood-ratio test", name)


class _Region:
    """The objective and the function, in standard errors about the maximum."""

    def __init__(self, fitted: Fitted, function: Function) -> None:
        self._fitted, self._function = fitted, function
        self._top, self._root = fitted.estimate.surface.highest(), fitted.estimate.surface.top.root
        self._at = functools.lru_cache(2)(self._evaluate)
        gradient = function(fitted.coef)[1]
        self.error = float(np.linalg.norm(self._root[:, : len(gradient)] @ gradient))

    def _evaluate(self, move: bytes) -> tuple[tuple[float, Floats], tuple[float, Floats]]:
        fitted, u = self._fitted, np.frombuffer(move)
        coef = self._top.coef + u @ self._root
        point = fitted.estimate.surface.problem.evaluate(coef, fitted.threads)
        value, gradient = self._function(_for_population(fitted, coef))
        own = value / self.error, self._root[:, : len(gradient)] @ gradient / self.error
        if point.status:
            return (LOST + float(u @ u), 2 * u), own
        return (self._top.value - point.value, -self._root @ point.gradient), own

    def fall(self, u: Floats) -> tuple[float, Floats]:
        return self._at(u.tobytes())[0]

    def function(self, u: Floats) -> tuple[float, Floats]:
        return self._at(u.tobytes())[1]

    def least(self, goal: Any, constraint: Any, kind: str, reached: list[Floats]) -> list[float]:
        """The goal's minima at which the constraint is zero, from the top and from some points."""
        from scipy.optimize import minimize

        held = {"type": kind, "fun": lambda u: constraint(u)[0], "jac": lambda u: constraint(u)[1]}
        options, found = {"maxiter": 300, "ftol": FEASIBLE / 1000}, []
        for coef in [self._top.coef, *reached[:1], *reached[1:][-2:]]:
            start = np.linalg.solve(self._root.T, coef - self._top.coef)
            end = minimize(goal, start, jac=True, method="SLSQP", constraints=held, options=options)
            if end.success and abs(constraint(end.x)[0]) < FEASIBLE:
                found.append(float(end.fun))
        return found


def _for_population(fitted: Fitted, coef: Floats) -> Floats:
    """A point of a search, in the terms of `fitted.coef`."""
    return fitted.design.for_population(coef[: len(fitted.coef)])


def _failed(what: str, name: str) -> float:
    warn(f"A {what} is NaN for {name!r}: its search did not settle.", ConvergenceWarning)
    return np.nan
