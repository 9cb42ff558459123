"""Choose a penalty's size by a criterion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firthc._core.problem import Point, Problem
from firthc._settings import Settings
from firthc._typing import Floats

# A criterion is flat at its minimum, so the fits behind it must be far more exact than the choice.
TUNING_TOL = 1e-8
LOG_TOLERANCE = 1e-5


@dataclass
class WarmFits:
    """Fit a family of problems, each from the solution of the one before."""

    problem: Callable[[float], Problem]
    start: Floats
    settings: Settings

    def __call__(self, size: float) -> Point:
        max_iter, tol, threads, _ = self.settings
        top = self.problem(size).fit(self.start, max_iter, min(tol, TUNING_TOL), threads)
        if not top.status:
            self.start = top.coef
        return top


def minimise_on_grid(criterion: Callable[[float], float], grid: Floats) -> float:
    """The minimiser: the best point of a geometric grid, refined between its neighbours."""
    from scipy.optimize import minimize_scalar

    values = [criterion(size) for size in grid]
    best = int(np.argmin(values))
    neighbours = grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]]
    refined = minimize_scalar(
        lambda log_size: min(criterion(np.exp(log_size)), 1e100),
        bounds=np.log(sorted(neighbours)),
        method="bounded",
        options={"xatol": LOG_TOLERANCE},
    )
    return float(np.exp(refined.x) if refined.fun < values[best] else grid[best])
