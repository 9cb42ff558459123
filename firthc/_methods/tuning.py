"""Choose a penalty's size by a criterion."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firthc._base.typing import Floats

# In standard errors, for the fits on the grid and for those that refine its best point. A
# criterion is flat at its minimum, so the latter must be far more exact than the choice.
GRID_TOL, REFINING_TOL = 1e-3, 1e-7
LOG_SIZE_TOL = 1e-4
# From a neighbour's choice: the step in log size for a derivative, and the furthest to go.
NUDGE, FURTHEST, MAX_STEPS = 0.01, 1.5, 6
FAILED = 1e100

# The criterion for a size, from a fit with that tolerance.
Score = Callable[[float, float], float]


class Choice(NamedTuple):
    size: float
    # Whether it is inside the grid, and the criterion falls towards it all the way from both ends.
    is_only: bool = False


def minimise(score: Score, grid: Floats, exhausted: Callable[[], bool] = bool) -> Choice:
    """The best size on a falling grid, refined between its neighbours. The grid is left early once
    `exhausted` says that smaller sizes can change nothing."""
    from scipy.optimize import minimize_scalar

    scores = []
    for size in grid:
        scores.append(score(size, GRID_TOL))
        if exhausted() and scores[-1] > min(scores):
            break
    best = int(np.argmin(scores))
    if best in (0, len(grid) - 1):
        # A minimum at an end of the grid is common, and slow to close in on.
        inwards = grid[best] * (0.99 if best == 0 else 1.01)
        if score(grid[best], REFINING_TOL) <= score(inwards, REFINING_TOL):
            return Choice(float(grid[best]))
    refined = minimize_scalar(
        lambda log_size: score(math.exp(log_size), REFINING_TOL),
        bounds=np.log(grid[[min(best + 1, len(grid) - 1), max(best - 1, 0)]]),
        method="bounded",
        options={"xatol": LOG_SIZE_TOL},
    )
    changes = np.diff(scores)
    is_only = 0 < best < len(changes) and (changes[:best] < 0).all() and (changes[best:] > 0).all()
    return Choice(math.exp(refined.x), bool(is_only))


def minimise_near(score: Score, size: float) -> float | None:
    """By Newton's method in the log of the size, or None if there is no minimum close by."""
    start = position = math.log(size)
    for _ in range(MAX_STEPS):
        below, here, above = (
            score(math.exp(position + nudge), REFINING_TOL) for nudge in (-NUDGE, 0, NUDGE)
        )
        if not 0 < (bend := below - 2 * here + above) < FAILED / 2:
            break
        step = NUDGE * (below - above) / (2 * bend)
        position += step
        if abs(position - start) > FURTHEST:
            break
        if step * step < LOG_SIZE_TOL:
            return math.exp(position)
    return None
