"""What a method is, and what it returns."""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from firthc._base.errors import NoEstimateError
from firthc._base.settings import MAX_REBASES, Settings
from firthc._base.typing import Floats
from firthc._core.bindings import TRACE_COLUMNS
from firthc._likelihood.design import Design
from firthc._likelihood.rebasing import needs_rebasing, rebased_design
from firthc._likelihood.surface import Surface


@dataclass(slots=True)
class Estimate:
    """A method's answer, in working coefficients."""

    coef: Floats
    root: Floats  # the covariance is root' root, less any rows and columns beyond `coef`
    surface: Surface  # the objective that tests and profiles refer to
    objective: float  # its maximum, in the caller's units
    status: int
    n_iter: int
    n_maxima: int = 1
    is_tied: bool = False  # whether another of those is as high
    tuning: dict[str, float] = field(default_factory=dict)
    trace: Floats | None = None  # a row of the core's TRACE_COLUMNS for each iteration
    memo: Any = None  # what would speed up a refit; the method's own affair, and never stored

    @classmethod
    def at_top(cls, surface: Surface, design: Design) -> Estimate:
        top, shift = surface.top, surface.problem.tau * design.log_det_change
        coef = top.coef if surface.problem.pseudo_weights is None else top.coef[:-1]
        estimate = cls(coef, top.root, surface, top.value + shift, top.status, top.iterations)
        if top.others is not None:
            estimate.n_maxima += len(top.others)
            estimate.is_tied = top.is_tied(surface.settings.tol)
        if top.trace is not None:
            estimate.trace = top.trace + shift * np.equal(TRACE_COLUMNS, "objective")
        return estimate


class Method(abc.ABC):
    """A way to estimate a logistic regression."""

    # The default kind of interval. Tests are of the matching kind.
    _kind: ClassVar[str] = "profile"
    # Whether the intercept is not the one at the top of the surface, and so has no profile.
    _refits_intercept: ClassVar[bool] = False
    # Whether a prediction depends on its variance too.
    _corrects_predictions: ClassVar[bool] = False
    # A caution for the summary.
    _caveat: ClassVar[str] = ""

    @abc.abstractmethod
    def _title(self) -> str: ...

    @abc.abstractmethod
    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate: ...

    @property
    def _has_prior(self) -> bool:
        """Whether each slope has one, so that the columns need not have full rank."""
        return False

    @property
    def _has_ridge(self) -> bool:
        """If so, AIC counts the effective degrees of freedom."""
        return False

    def _refit(self, design: Design, settings: Settings, neighbour: Estimate) -> Estimate:
        """The estimate for a resample of the data that gave `neighbour`."""
        return self._estimate(design, settings, neighbour.coef)

    def _probability(self, link: Floats, variance: Callable[[], Floats]) -> Floats:
        """Predictions from the linear predictor. `variance` computes the latter's variance."""
        return logistic(link)


def estimate_soundly(
    method: Method, design: Design, settings: Settings, start: Floats | None = None
) -> tuple[Design, Estimate]:
    """The method's estimate, and the design that it is of: in other columns, if need be."""
    estimate, left = method._estimate(design, settings, start), MAX_REBASES
    while left and needs_rebasing(estimate.surface.problem, estimate.surface.top):
        if start is None:  # search again from there
            settings = settings._replace(n_starts=max(settings.n_starts, 2))
        design, start = rebased_design(design, estimate.surface.top)
        estimate, left = method._estimate(design, settings, start), left - 1
    return design, estimate


def logistic(link: Floats) -> Floats:
    """SciPy's expit, several times faster through NumPy's vector exponential."""
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-link))


def check_positive(name: str, value: Any, *, zero: bool = False, aic: bool = False) -> None:
    if aic and isinstance(value, str) and value == "aic":
        return
    if not (
        isinstance(value, numbers.Real) and (0 < float(value) < math.inf or (zero and not value))
    ):
        allowed = ("a number, 0 or more" if zero else "a positive number") + ', or "aic"' * aic
        raise ValueError(f"{name} must be {allowed}, not {value!r}.")


def require_both_outcomes(design: Design, method: str) -> None:
    """For methods whose unpenalised intercept makes the mean prediction equal the event rate."""
    total, events = design.totals()
    if design.intercept and not 0 < events < total:
        raise NoEstimateError(
            f"The outcome {design.labels.outcome!r} has only one class: there are no "
            f"{'non-events' if events else 'events'}. {method} makes the mean prediction equal the "
            f"event rate, here {int(events > 0)}, so its intercept would be infinite. "
            'method="firth" has a finite estimate.'
        )
