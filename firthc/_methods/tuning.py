"""Choose a penalty's size by a criterion."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.problem import Point, Problem

# In standard errors, for the fits on the grid and for those that refine its best point. A
# criterion is flat at its minimum, so the latter must be far more exact than the choice.
GRID_TOL, REFINING_TOL = 1e-3, 1e-7
LOG_SIZE_TOL = 1e-4


@dataclass
class Tuner:
    """Fits a family of problems, each from the solution of a neighbour."""

    problem: Callable[[float], Problem]
    criterion: Callable[[float, Point], float]
    start: Floats
    settings: Settings

    def score(self, size: float, tol: float = REFINING_TOL) -> float:
        top = self.problem(size).fit(self.start, self.settings.max_iter, tol, self.settings.threads)
        if top.status:
            return 1e100
        self.start = top.coef
        return self.criterion(size, top)

    def minimise(self, grid: Floats, exhausted: Callable[[], bool] = bool) -> float:
        """The best size on a falling grid, refined between its neighbours. The grid is left early
        once `exhausted` says that smaller sizes can change nothing."""
        from scipy.optimize import minimize_scalar

        scores, starts = [], []
        for size in grid:
            scores.append(self.score(size, GRID_TOL))
            starts.append(self.start)
            if exhausted() and scores[-1] > min(scores):
                break
        best = int(np.argmin(scores))
        self.start = starts[best]
        if best in (0, len(grid) - 1):
            # A minimum at an end of the grid is common, and slow to close in on.
            inwards = grid[best] * (0.99 if best == 0 else 1.01)
            if self.score(grid[best]) <= self.score(inwards):
                return float(grid[best])
        refined = minimize_scalar(
            lambda log_size: self.score(math.exp(log_size)),
            bounds=np.log(grid[[min(best + 1, len(grid) - 1), max(best - 1, 0)]]),
            method="bounded",
            options={"xatol": LOG_SIZE_TOL},
        )
        return math.exp(refined.x)
