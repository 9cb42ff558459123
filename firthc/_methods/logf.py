"""Log-F priors, after Greenland and Mansournia."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.bindings import Problem, Rows
from firthc._likelihood.design import Design
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method, check_positive, require_both_outcomes
from firthc._methods.priors import null_start


@dataclass(frozen=True)
class LogF(Method):
    """A log-F(m, m) prior on each slope, in the units of the columns as given.

    Parameters
    ----------
    m : float
        The prior's weight, as a number of observations. A larger one shrinks the slopes more.
    """

    m: float = 1

    _has_prior = True

    def __post_init__(self) -> None:
        check_positive("m", self.m)

    def _title(self) -> str:
        return f"Logistic regression with log-F({self.m:g}, {self.m:g}) priors"

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        require_both_outcomes(design, "The log-F method")
        pseudo = (design.source or design).shared(self, self._pseudo_rows, design)
        start = null_start(design) if start is None else start
        surface = Surface.climb(Problem(design.rows, prior_rows=pseudo), start, settings)
        return Estimate.at_top(surface, design)

    def _pseudo_rows(self, design: Design) -> Rows | None:
        """For each slope, a row that is 1 in its column and 0 elsewhere: m trials, half events."""
        slopes = design.basis[design.intercept :]
        half, trials = np.full(len(slopes), 0.5), np.full(len(slopes), float(self.m))
        return Rows.from_matrix(slopes, half, trials) if len(slopes) else None
