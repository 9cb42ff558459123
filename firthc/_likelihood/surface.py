"""A penalised likelihood with its known maxima: the source of tests and profile limits.

Firth's likelihood need not be concave, with or without a constraint. So every search sets out from
each known maximum, on a rugged likelihood from other starts too, and any higher point that it meets
is climbed and joins the maxima. All is in working coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.problem import Point, Problem, Searches
from firthc._likelihood.searches import Found, search_limits, search_maxima
from firthc._likelihood.starts import RUGGED_STARTS, random_starts, released_start, toggled_starts

# Two maxima are one if they are closer than this many standard errors.
SAME_POINT = 1e-2
# How often a limit may be moved outwards along a newly found branch.
MAX_BRANCHES = 10
# If the starts of a search end on more branches than this, twice as many again are tried.
FEW_BRANCHES = 2


@dataclass(slots=True)
class Surface:
    problem: Problem
    settings: Settings
    maxima: list[Point]  # highest first
    surpassed: bool = False  # whether a maximum above the fit's has turned up since
    _summits: list[Point] | None = None
    _rugged: bool | None = None
    _released: Floats | None = None

    @classmethod
    def climb(
        cls,
        problem: Problem,
        start: Floats,
        settings: Settings,
        explore: bool = False,
        curvature: Floats | None = None,
    ) -> Surface:
        """Fit from `start`, and from more if the settings ask or, with `explore`, it is rugged."""
        first = problem.fit(start, settings.max_iter, settings.tol, settings.threads, curvature)
        surface = cls(problem, settings, [first])
        if not first.status and (explore or settings.n_starts > 1) and surface._extra_starts():
            for other in surface._starts_from(first, 0):
                surface._add_maximum(other)
        return surface

    @property
    def top(self) -> Point:
        return self.maxima[0]

    def _extra_starts(self) -> int:
        if self._rugged is None:
            self._rugged = self.problem.is_rugged(self.top, self.settings.threads)
        asked = self.settings.n_starts - 1 if self.problem.tau else 0
        return max(asked, RUGGED_STARTS * self._rugged)

    def _starts_from(self, point: Point, seed: int) -> Floats:
        if self._released is None:
            self._released = released_start(self.problem, self.top, self.settings.threads)
        count = self._extra_starts() or RUGGED_STARTS
        chosen = np.vstack([self._released, toggled_starts(self.problem.rows, point)])[:count]
        return np.vstack([chosen, random_starts(self.top, count - len(chosen), seed)])

    def _add_maximum(self, start: Floats) -> None:
        new = self.problem.fit(start, *self.settings[:3])
        gaps = [new.coef - known.coef for known in self.maxima]
        if not new.status and all(gap @ new.information @ gap > SAME_POINT**2 for gap in gaps):
            # A tie to rounding leaves the earlier maximum on top.
            place = sum(known.value >= new.value - self._slack() for known in self.maxima)
            self.maxima = [*self.maxima[:place], new, *self.maxima[place:]]
            self._summits, self._rugged = None, True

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

    def _best_rival(
        self, coef: Floats, rows: Floats, values: Floats, seed: int = 0
    ) -> Found | None:
        """The highest maximum with rows @ theta == values from starts other than `coef`."""

        def search_from(starts: Floats) -> Searches:
            stack, targets = np.tile(rows, (len(starts), 1, 1)), np.tile(values, (len(starts), 1))
            steering = self.settings[:3]
            return self.problem.constrained_maxima(self.top, stack, targets, *steering, starts)

        point = self.problem.evaluate(coef, self.settings.threads)
        starts = self._starts_from(self.top if point.status else point, 2 * seed)
        done = search_from(np.vstack([starts, *(known.coef for known in self.maxima[1:])]))
        if done.status.all():
            return None
        best = Found.highest_of(done)
        if len(np.unique(done.answer[done.status == 0].round(3))) > FEW_BRANCHES:
            more = search_from(random_starts(self.top, 2 * len(starts), 2 * seed + 1))
            if not more.status.all():
                best.improve(Found.highest_of(more), 1.0)
        return best

    def _padded(self, rows: Floats) -> Floats:
        """Constraints on the columns' coefficients, extended to any further ones."""
        if rows.shape[-1] == self.problem.size:
            return np.ascontiguousarray(rows)
        out = np.zeros((*rows.shape[:-1], self.problem.size))
        out[..., : rows.shape[-1]] = rows
        return out

    def statistics(self, rows: Floats, values: Floats, only: bool = False) -> tuple[Floats, Floats]:
        """Likelihood-ratio statistics for each rows[i] @ theta == values[i], and their statuses.

        If this is the `only` search, a survey of the summit would not repay its cost.
        """
        rows = self._padded(rows)

        def search() -> Found:
            summit = self.top if only else self.summits()[0]
            found = search_maxima(self.problem, summit, rows, values, self.settings)
            for i in range(len(rows) if self._extra_starts() else 0):
                if rival := self._best_rival(found.coef[i], rows[i], values[i]):
                    found.improve(rival, 1.0, slice(i, i + 1))
            return found

        found = self._settled(search)
        gap = self.top.value - found.answer
        gap[gap < -self._slack() - self.settings.tol] = math.nan
        return 2 * np.maximum(gap, 0), found.status

    def limits(self, contrasts: Floats, alpha: float) -> tuple[Floats, Floats]:
        """The lower and upper profile limit of each contrast, and their statuses."""
        sides = np.array([-1.0, 1.0] * len(contrasts))
        contrasts = self._padded(contrasts).repeat(2, axis=0)
        drop = float(ndtri(alpha / 2)) ** 2 / 2

        def outwards_from(start: Point, which: slice = slice(None)) -> Found:
            level = self.top.value - drop
            return search_limits(
                self.problem, start, contrasts[which], sides[which], level, self.settings
            )

        def follow_higher_branches(found: Found, i: int) -> None:
            one = slice(i, i + 1)
            for seed in range(0 if found.status[i] else MAX_BRANCHES):
                rival = self._best_rival(found.coef[i], contrasts[one], found.answer[one], seed)
                if not (rival and rival.answer[0] > self.top.value - drop + 10 * self.settings.tol):
                    return
                further = outwards_from(self.problem.evaluate(rival.coef[0], 1), one)
                found.note_highest(rival)
                found.replace(further, one)  # with NaN, if the higher branch cannot be followed
                if further.status[0]:
                    return

        def search() -> Found:
            first, *others = self.summits()
            found = outwards_from(first)
            for summit in others:
                if summit.value > self.top.value - drop:
                    found.improve(outwards_from(summit), sides)
            for i in (found.rugged + self._extra_starts()).nonzero()[0].tolist():
                follow_higher_branches(found, i)
            return found

        found = self._settled(search)
        return found.answer.reshape(-1, 2), found.status.reshape(-1, 2)
