"""An objective with its known maxima: the source of tests and profile limits.

All is in working coefficients. No answer depends on what was asked before it.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any

from scipy.special import ndtri

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.bindings import (
    Point,
    Problem,
    Searches,
    SharedLimits,
    find_limits,
    find_tests,
    share_limits,
)
from firthc._likelihood.rebasing import retry_failures

# A maximum counts as higher than another if it is by this much; TIE in src/multimodal.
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
    higher: Floats | None = None  # that maximum
    _highest: Point | None = None
    _shared: dict[float, SharedLimits | None] = field(default_factory=dict)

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
        starts = settings.n_starts if explore or settings.n_starts > 1 else 0
        top = problem.fit(start, settings, starts, curvature)
        return cls(problem, settings, top, bool(starts or not problem.tau))

    def highest(self) -> Point:
        """The highest known maximum, ready for tests and limits to set out from."""
        if self._highest is None:
            top = self.top
            if not self.explored:
                found = self.problem.fit(top.coef, self.settings, 1, top.curvature)
                top = top if found.status else found
                if top.value > self.top.value + HIGHER:
                    self._note_higher(top.value - self.top.value, top.coef)
            self._highest = self.problem.prepare_start(top, self.settings.threads)
        return self._highest

    def _note_higher(self, excess: float, coef: Floats | None) -> None:
        if excess > self.excess:
            self.excess, self.higher = excess, coef

    def tests(self, rows: Floats, values: Floats, only: bool = False) -> Searches:
        """Likelihood-ratio statistics for each rows[i] @ theta == values[i].

        If this is the `only` search, preparing the start would not repay its cost.
        """
        start = self.top if only else self.highest()
        found = find_tests(self.problem, start, rows, values, self.settings)
        if found.failures or found.excess:
            self._mend(found, find_tests, start, rows, values)
        return found

    def limits(self, contrasts: Floats, sides: Floats, alpha: float, basis: Floats) -> Searches:
        """The lower (side -1) or upper (side 1) profile limit of each contrast.

        The `basis` has a contrast for each of the caller's coefficients. Where the likelihood is
        multimodal, their limits are found first, and guide all others.
        """
        start, drop = self.highest(), profile_drop(alpha)
        if start.is_multimodal and drop not in self._shared:
            self._shared[drop] = share_limits(self.problem, start, basis, self.settings, drop)
        shared = self._shared.get(drop)
        found = find_limits(self.problem, start, contrasts, sides, self.settings, drop, shared)
        if found.failures or found.excess:
            self._mend(found, find_limits, start, contrasts, sides, drop)
        return found

    def _mend(self, found: Searches, search: Any, start: Point, *arguments: Any) -> None:
        if found.failures and self.problem.tau:
            retry_failures(found, search, self.problem, start, self.settings, *arguments)
        self._note_higher(found.excess, found.higher)
