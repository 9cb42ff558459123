"""A null model: one outcome's fit on the covariates alone, from which each exposure sets out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from firthc._base.settings import TOL, Settings
from firthc._base.typing import Floats
from firthc._core.bindings import NullModel, Point, Problem, Rows, flat_rows, prepare
from firthc._likelihood.surface import Surface

TAU = 0.5
# For exact fits the null model is only a start.
START_TOL = 1e-3
# Maximum likelihood that needs more iterations than this has no estimate.
ML_ITERATIONS = 40
# Covariates with a row whose q = x' I^-1 x is this large get this many starts, since every model
# inherits what is found. None does if even the typical row's q is above 1, as with a single event.
LARGE_Q, THOROUGH = 4, 120


class Covariates:
    """Their working columns, without any that are constant or aliased on these rows."""

    def __init__(self, matrix: Floats) -> None:
        prepared = prepare(matrix, True, np.full(len(matrix), 0.5), None, None, 1)
        assert prepared, "the covariates were checked for missing values"
        self.matrix, self.rows = matrix, prepared[0]
        self.by_row = flat_rows(self.rows)


class Fit(NamedTuple):
    """It is small, so it is kept for every outcome."""

    top: Point
    tau: float
    curvature: Floats
    is_exact: bool = False  # whether it is for exact fits
    remainder: Floats | None = None  # see Problem.curvatures

    @classmethod
    def find(cls, rows: Rows, mode: str, n_exposures: int) -> Fit | None:
        events, start = rows.y.sum(), np.zeros(rows.k)
        start[0] = math.log((events + 0.5) / (rows.n - events + 0.5))
        start[0] -= 0 if rows.offset is None else rows.offset.mean()
        if mode == "score":
            top = Problem(rows).fit(start, Settings(ML_ITERATIONS))
            if not top.status:
                return cls(top, 0, top.curvature)
        is_exact = mode in ("firth", "flac")
        settings = Settings(tol=START_TOL if is_exact else TOL)
        surface = Surface.climb(Problem(rows, TAU), start, settings, explore=True)
        top = surface.top
        if is_exact and not top.status and top.max_q > LARGE_Q and rows.k < top.information[0, 0]:
            thorough = settings._replace(n_starts=THOROUGH)
            surface = Surface.climb(surface.problem, top.coef, thorough)
        if (top := surface.top).status:
            return None
        if not is_exact:
            return cls(top, TAU, top.curvature)
        if n_exposures > rows.k:  # the exact curvature costs about as much as k / 2 models
            curvature, remainder = surface.problem.curvatures(top)
        else:
            curvature, remainder = surface.highest().curvature, None
        return cls(top, TAU, curvature, True, remainder)

    def null_model(self, rows: Rows, covariates: Covariates) -> NullModel:
        return NullModel(rows, covariates.by_row, *self)
