"""Run a batch of tests or limits from one summit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.status import Status
from firthc._base.typing import Floats, Mask
from firthc._core.problem import Point, Problem, Searches
from firthc._core.rows import Rows

# Each change of basis gains about twelve digits of range in the information matrix.
MAX_REBASES = 4

Search = Callable[[Problem, Point, Floats, slice], Searches]


@dataclass(slots=True)
class Found:
    """Each search's answer, status and end point, and the highest point that any of them met."""

    answer: Floats
    status: Floats
    coef: Floats
    rugged: Floats  # for a limit, whether other branches may pass above it
    highest_value: float
    highest_coef: Floats

    @classmethod
    def of(cls, done: Searches) -> Found:
        best = done.highest_value.argmax()
        highest = done.highest_value.item(best), done.highest_coef[best]
        return cls(done.answer, done.status, done.coef, done.rugged, *highest)

    @classmethod
    def highest_of(cls, done: Searches) -> Found:
        """The one search with the greatest answer. Not all may have failed."""
        found, one = cls.of(done), [np.nanargmax(done.answer)]
        found.answer, found.status, found.coef = done.answer[one], done.status[one], done.coef[one]
        return found

    def note_highest(self, other: Found) -> None:
        if other.highest_value > self.highest_value:
            self.highest_value, self.highest_coef = other.highest_value, other.highest_coef

    def replace(self, other: Found, at: slice, where: Mask | slice = slice(None)) -> None:
        """Take over the other's searches, which correspond to those `at` here."""
        self.answer[at][where] = other.answer[where]
        self.status[at][where] = other.status[where]
        self.coef[at][where] = other.coef[where]
        self.note_highest(other)

    def improve(self, other: Found, direction: Floats | float, at: slice = slice(None)) -> None:
        """Take over the other's answers where they go further in the given direction."""
        further = direction * (other.answer - self.answer[at]) > 0
        self.replace(other, at, further | ((self.status[at] != 0) & (other.status == 0)))


def search_maxima(
    problem: Problem, summit: Point, rows: Floats, values: Floats, settings: Settings
) -> Found:
    def search(problem: Problem, start: Point, rows: Floats, which: slice) -> Searches:
        return problem.constrained_maxima(start, rows, values[which], *settings[:3])

    return _run(search, problem, summit, rows, settings, answers_are_values=True)


def search_limits(
    problem: Problem,
    summit: Point,
    contrasts: Floats,
    sides: Floats,
    level: float,
    settings: Settings,
) -> Found:
    def search(problem: Problem, start: Point, rows: Floats, which: slice) -> Searches:
        # A change of basis adds a constant to the objective.
        shifted = level + (start.value - summit.value)
        return problem.limits(start, rows, sides[which], shifted, *settings[:3])

    return _run(search, problem, summit, contrasts, settings, answers_are_values=False)


def _run(
    search: Search,
    problem: Problem,
    summit: Point,
    rows: Floats,
    settings: Settings,
    answers_are_values: bool,
) -> Found:
    found = Found.of(search(problem, summit, rows, slice(None)))
    if not (problem.tau and np.count_nonzero(found.status)):
        return found
    # Far out on the profile of separated data, a few rows with tiny variances carry all the
    # information in some direction, and rounding in the other rows' sums drowns them. Columns
    # that are orthogonal under the variances there keep them apart.
    for index in np.flatnonzero(found.status):
        one = slice(index, index + 1)
        local, change, start, reached = problem, np.eye(problem.size), summit, found.coef[index]
        for _ in range(MAX_REBASES):
            local, step = _rebased(local, start.coef, reached, settings)
            change = step @ change
            start = local.evaluate(np.linalg.solve(change.T, summit.coef), settings.threads)
            if start.status:
                break
            done = search(local, start, rows[one] @ change.T, one)
            reached = done.coef[0]
            if not done.status[0]:
                shift = start.value - summit.value if answers_are_values else 0
                found.answer[index], found.status[index] = done.answer[0] - shift, Status.OK
                found.coef[index] = change.T @ reached
                break
    return found


def _rebased(
    problem: Problem, inside: Floats, reached: Floats, settings: Settings
) -> tuple[Problem, Floats]:
    """The problem with rows T z, whitened at the last sound point towards `reached`; and T."""
    for share in 0.8 ** np.arange(40):
        point = problem.evaluate(inside + share * (reached - inside), settings.threads)
        if not point.status:
            break
    rows, root = problem.rows, np.eye(problem.size) if point.status else point.root
    matrix = rows.matrix() @ root.T
    extents = abs(matrix).max(axis=0)
    rebased = Rows.from_matrix(matrix / extents, rows.y, rows.weights, rows.offset)
    return Problem(rebased, problem.tau), root / extents[:, None]
