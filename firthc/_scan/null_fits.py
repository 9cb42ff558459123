"""One outcome's fits on the covariates alone, from which each exposure sets out."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats, Integers
from firthc._core.bindings import Point, Problem, Rows, flat_rows, prepare
from firthc._likelihood.surface import Surface
from firthc._scan.outcomes import GAP, Outcome

TAU = 0.5
# For exact fits the null model is only a start.
START_TOL = 1e-3
# Maximum likelihood that needs more iterations than this has no estimate.
ML_ITERATIONS = 40
# Covariates with a row whose q = x' I^-1 x is this large get this many starts, since every model
# inherits what is found. None does if even the typical row's q is above 1, as with a single event.
LARGE_Q, THOROUGH = 4, 120
# An outcome shares the covariates of all the rows unless it lacks more than this share of those,
# or of what they tell about some combination of the covariates, as with a diagnosis of one sex.
MOST_GAPS, MOST_LOST = 1 / 3, 0.99


class Covariates:
    """Their working columns on some rows, without any that are constant or aliased there."""

    def __init__(self, matrix: Floats, chosen: Integers | None = None) -> None:
        matrix = matrix if chosen is None else matrix[chosen]
        prepared = prepare(matrix, True, np.full(len(matrix), 0.5), None, None, 1)
        assert prepared, "the covariates were checked for missing values"
        self.chosen, self._rows = chosen, prepared[0]
        self.by_row = flat_rows(self._rows)
        self.nbytes = 3 * self.by_row.nbytes

    @cached_property
    def _root(self) -> Floats:
        matrix = self._matrix
        return np.linalg.inv(np.linalg.cholesky(matrix.T @ matrix))

    @property
    def _matrix(self) -> Floats:
        return self.by_row[: self._rows.n * self._rows.k].reshape(-1, self._rows.k)

    def suit(self, outcome: Outcome) -> bool:
        if outcome.n < (1 - MOST_GAPS) * self._rows.n:
            return False
        gaps = self._matrix[outcome.codes == GAP] @ self._root.T
        return np.linalg.eigvalsh(gaps.T @ gaps)[-1] < MOST_LOST

    def rows(self, outcome: Outcome) -> Rows:
        """With that outcome, and no weight where it is missing."""
        chosen = slice(None) if self.chosen is None else self.chosen
        codes, offset = outcome.codes[chosen], outcome.offset
        weights = (codes != GAP).astype(float) if outcome.n < len(codes) else None
        return self._rows.replace(
            outcome.y[chosen], weights, None if offset is None else offset[chosen]
        )


def digest_of_gaps(outcome: Outcome) -> bytes:
    return hashlib.sha256(np.packbits(outcome.codes == GAP).tobytes()).digest()


class Fit(NamedTuple):
    """The core's `NullModel` is made of this. It is small, so it is kept for every outcome."""

    top: Point
    tau: float
    max_q: float
    curvature: Floats | None  # None for FLAC's
    is_exact: bool = False  # whether it is for exact fits
    remainder: Floats | None = None  # see Problem.curvatures


def _start(rows: Rows) -> Floats:
    n = rows.n if rows.weights is None else rows.weights.sum()
    events, start = rows.y.sum(), np.zeros(rows.k)
    start[0] = math.log((events + 0.5) / (n - events + 0.5))
    start[0] -= 0 if rows.offset is None else np.average(rows.offset, weights=rows.weights)
    return start


def _max_q(rows: Rows, top: Point) -> float:
    q = rows.hat(None, top.root)
    return float((q if rows.weights is None else q * rows.weights).max())


def fit_for_scores(rows: Rows) -> Fit | None:
    """Maximum likelihood; or if that has no estimate, FLAC. Like it, and unlike Firth's method,
    that expects as many events as there are, so a level without events shrinks no statistic."""
    top = Problem(rows).fit(_start(rows), Settings(ML_ITERATIONS))
    if not top.status:
        return Fit(top, 0, _max_q(rows, top), top.curvature)
    if (top := Surface.climb(Problem(rows, TAU), _start(rows), Settings(), True).top).status:
        return None
    augmented = Problem(rows, pseudo_weights=rows.hat(top.evaluated_coef, top.root))
    if (top := augmented.fit(top.flac_start(True), Settings())).status:
        return None
    top = Problem(rows).evaluate(top.coef[:-1].copy(), 1)
    return None if top.status else Fit(top, TAU, _max_q(rows, top), None)


def fit_for_approximation(rows: Rows, for_scores: Fit | None) -> Fit | None:
    """Firth's, as in regenie, unless the score tests take FLAC's."""
    if for_scores is None or for_scores.curvature is None:
        return for_scores
    top = Surface.climb(Problem(rows, TAU), for_scores.top.coef, Settings(), True).top
    return None if top.status else Fit(top, TAU, top.max_q, top.curvature)


def fit_for_exact_fits(rows: Rows, n_exposures: int) -> Fit | None:
    settings = Settings(tol=START_TOL)
    surface = Surface.climb(Problem(rows, TAU), _start(rows), settings, explore=True)
    top = surface.top
    if not top.status and top.max_q > LARGE_Q and rows.k < top.information[0, 0]:
        surface = Surface.climb(surface.problem, top.coef, settings._replace(n_starts=THOROUGH))
    if (top := surface.top).status:
        return None
    if n_exposures > rows.k:  # the exact curvature costs about as much as k / 2 models
        curvature, remainder = surface.problem.curvatures(top)
    else:
        curvature, remainder = surface.highest().curvature, None
    return Fit(top, TAU, top.max_q, curvature, True, remainder)
