"""An objective with its known maxima: the source of tests and profile limits.

All is in working coefficients. No answer depends on what was asked before it.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.problem import Chart, Point, Problem, Searches
from firthc._likelihood.rebasing import retry_failures

# A maximum counts as higher than another if it is by this much.
HIGHER = 1e-6


@functools.lru_cache(16)
def profile_drop(alpha: float) -> float:
    """How far the profile falls at the limits: half the chi-squared quantile."""
    return float(ndtri(alpha / 2)) ** 2 / 2


@dataclass(slots=True)
class Surface:
    problem: Problem
    settings: Settings
    top: Point  # where the fit ended
    explored: bool  # whether it looked for other maxima, or there can be none
    excess: float = 0  # the most by which a maximum that has turned up since is higher
    _summit: Point | None = None
    _charts: dict[float, Chart | None] = field(default_factory=dict)

    @classmethod
    def climb(
        cls,
        problem: Problem,
        start: Floats,
        settings: Settings,
        explore: bool = False,
        curvature: Floats | None = None,
    ) -> Surface:
        """Fit from `start`, and look for other maxima if the settings or `explore` ask."""
        max_iter, tol, threads, n_starts = settings
        starts = n_starts if explore or n_starts > 1 else 0
        top = problem.fit(start, max_iter, tol, threads, starts, curvature)
        return cls(problem, settings, top, bool(starts or not problem.tau))

    @property
    def n_maxima(self) -> int:
        return 1 if self.top.rivals is None else 1 + len(self.top.rivals)

    def summit(self) -> Point:
        """The highest known maximum, ready for tests and limits to set out from."""
        if self._summit is None:
            top = self.top
            if not self.explored:
                found = self.problem.fit(top.coef, *self.settings[:3], 1, top.curvature)
                top = top if found.status else found
                if top.value > self.top.value + HIGHER:
                    self.excess = max(self.excess, top.value - self.top.value)
            self._summit = self.problem.survey(top, self.settings.threads)
        return self._summit

    def _padded(self, rows: Floats) -> Floats:
        """Constraints on the columns' coefficients, extended to any further ones."""
        if rows.shape[-1] == self.problem.size:
            return rows if rows.flags.c_contiguous else rows.copy()
        out = np.zeros((*rows.shape[:-1], self.problem.size))
        out[..., : rows.shape[-1]] = rows
        return out

    def tests(self, rows: Floats, values: Floats, only: bool = False) -> Searches:
        """Likelihood-ratio statistics for each rows[i] @ theta == values[i].

        If this is the `only` search, a survey of the summit would not repay its cost.
        """
        summit, rows = self.top if only else self.summit(), self._padded(rows)
        found = self.problem.tests(summit, rows, values, *self.settings[:3])
        return self._checked(found, Problem.tests, summit, rows, values)

    def limits(self, contrasts: Floats, sides: Floats, alpha: float, basis: Floats) -> Searches:
        """The lower (side -1) or upper (side 1) profile limit of each contrast.

        The `basis` has a contrast for each of the caller's coefficients. Where the likelihood is
        rugged, their limits are found first, and guide all others.
        """
        summit, contrasts, drop = self.summit(), self._padded(contrasts), profile_drop(alpha)
        steering = self.settings[:3]
        if summit.rugged and drop not in self._charts:
            self._charts[drop] = self.problem.chart(summit, basis, drop, *steering)
        chart = self._charts.get(drop)
        found = self.problem.limits(summit, contrasts, sides, drop, *steering, chart)
        return self._checked(found, Problem.limits, summit, contrasts, sides, drop)

    def _checked(
        self, found: Searches, search: object, summit: Point, rows: Floats, *more: object
    ) -> Searches:
        if found.failures and self.problem.tau:
            retry_failures(found, search, self.problem, summit, self.settings, rows, *more)
        if found.excess > self.excess:
            self.excess = found.excess
        return found
