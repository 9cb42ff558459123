"""A penalised likelihood with its known maxima: the source of tests and profile limits.

Firth's likelihood need not be concave. So every search sets out from each known maximum, and any
higher point that a search meets is climbed and joins them. All is in working coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from firthc._core.problem import Point, Problem
from firthc._errors import MultipleMaximaWarning, warn
from firthc._searches import Found, search_limits, search_maxima
from firthc._settings import Settings
from firthc._starts import other_starts
from firthc._typing import Floats

# Two maxima are one if they are closer than this many standard errors.
SAME_POINT = 1e-2


@dataclass(slots=True)
class Surface:
    problem: Problem
    settings: Settings
    maxima: list[Point]  # highest first
    surpassed: bool = False  # whether a maximum above the fit's has turned up since
    _summits: list[Point] | None = None

    @classmethod
    def climb(cls, problem: Problem, start: Floats, settings: Settings) -> Surface:
        """Fit from `start`, and from others as `settings.n_starts` asks."""
        first = problem.fit(start, settings.max_iter, settings.tol, settings.threads)
        surface = cls(problem, settings, [first])
        if settings.n_starts > 1 and problem.tau and not first.status:
            for other in other_starts(problem, first, settings.n_starts - 1):
                surface._add_maximum(other)
        return surface

    @property
    def top(self) -> Point:
        return self.maxima[0]

    def _add_maximum(self, start: Floats) -> None:
        new = self.problem.fit(start, *self.settings[:3])
        gaps = [new.coef - known.coef for known in self.maxima]
        if not new.status and all(gap @ new.information @ gap > SAME_POINT**2 for gap in gaps):
            # A tie to rounding leaves the earlier maximum on top.
            place = sum(known.value >= new.value - self._slack() for known in self.maxima)
            self.maxima = [*self.maxima[:place], new, *self.maxima[place:]]
            self._summits = None

    def _slack(self) -> float:
        """The most by which rounding and the tolerance can put a value above its maximum's."""
        return 1e-9 + 1e-13 * abs(self.top.value) + self.settings.tol**2

    def summits(self) -> list[Point]:
        if self._summits is None:
            self._summits = [self.problem.survey(top, self.settings.threads) for top in self.maxima]
        return self._summits

    def _settled(self, search: Callable[[], Found]) -> Found:
        """Repeat a search until it meets nothing higher than the known maxima."""
        while True:
            top, found = self.top, search()
            if not found.highest_value > top.value + self._slack():
                return found
            self._add_maximum(found.highest_coef)
            if self.top is top:
                return found
            self.surpassed = True
            warn(
                "The penalised likelihood has several maxima, and one is higher than this fit's by "
                f"{self.top.value - top.value:.3g}. Tests and limits now refer to that one, but "
                "the estimates do not. Fit again with a larger n_starts=, such as 20.",
                MultipleMaximaWarning,
            )

    def _padded(self, rows: Floats) -> Floats:
        """Constraints on the columns' coefficients, extended to any further ones."""
        out = np.zeros((*rows.shape[:-1], self.problem.size))
        out[..., : rows.shape[-1]] = rows
        return out

    def statistics(self, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
        """For each i, the likelihood-ratio statistic for rows[i] @ theta == values[i], and a status."""
        rows = self._padded(rows)

        def search() -> Found:
            first, *others = self.summits()
            found = search_maxima(self.problem, first, rows, values, self.settings)
            for summit in others:
                found.improve(search_maxima(self.problem, summit, rows, values, self.settings), 1.0)
            return found

        found = self._settled(search)
        gap = self.top.value - found.answer
        gap[gap < -self._slack() - self.settings.tol] = math.nan
        return 2 * np.maximum(gap, 0), found.status

    def limits(self, contrasts: Floats, alpha: float) -> tuple[Floats, Floats]:
        """The lower and upper profile limit of each contrast, and their statuses."""
        sides = np.tile([-1.0, 1.0], len(contrasts))
        contrasts = self._padded(contrasts).repeat(2, axis=0)
        drop = chdtri(1, alpha) / 2

        def search() -> Found:
            level = self.top.value - drop
            first, *others = [summit for summit in self.summits() if summit.value >= level]
            found = search_limits(self.problem, first, contrasts, sides, level, self.settings)
            for summit in others:
                more = search_limits(self.problem, summit, contrasts, sides, level, self.settings)
                found.improve(more, sides)
            return found

        found = self._settled(search)
        return found.answer.reshape(-1, 2), found.status.reshape(-1, 2)
