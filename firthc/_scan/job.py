"""All of a scan but its exposures, and the fitting of one block of those."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtri

from firthc._base.errors import AliasedError
from firthc._base.settings import MAX_ITER, TOL, Settings
from firthc._base.threads import threaded_map
from firthc._base.typing import Floats, Integers
from firthc._core.problem import Point, Problem
from firthc._core.rows import Rows, prepare
from firthc._core.scan import VERDICTS, scan_exposures
from firthc._data.sample import read_covariates
from firthc._likelihood.design import build_design
from firthc._likelihood.surface import Surface
from firthc._methods.base import logistic
from firthc._scan.direct import TAU, DirectModel
from firthc._scan.outcomes import read_outcomes, unpack
from firthc._scan.table import failure

FIELDS = 8  # n, events, beta, se, statistic, lower, upper, verdict
NEEDS_OWN_DESIGN = VERDICTS.index("needs_own_design")
BED_READER_MISSING = -127
# With fewer exposures than this for each thread, the threads share out the outcomes instead.
EXPOSURES_PER_THREAD = 8
# Up to this many exposures, a fit of the covariates alone costs more passes than it saves.
FEW_EXPOSURES = 3
# In exact mode the covariates' fit is only a start.
START_TOL = 1e-3


@dataclass
class _Baseline:
    """One outcome's fit on the covariates."""

    top: Point
    curvature: Floats


@dataclass(eq=False, repr=False)
class Job:
    covariates: Floats  # on the rows where they are complete
    complete: Integers | None  # those rows; None for all
    outcomes: list[np.ndarray]  # packed, on the same rows
    outcome_names: np.ndarray
    approx: bool
    direct: bool  # whether to fit each model as `fit` does, rather than from a baseline
    alpha: float | None  # None for no limits
    missing_value: float | None
    _baselines: dict[int, _Baseline] = field(default_factory=dict)

    @classmethod
    def read(
        cls,
        shape: tuple[int, int],
        outcomes: Any,
        covariates: Any,
        event: Any,
        approx: bool,
        alpha: float | None,
        missing_value: float | None,
    ) -> Job:
        rows, direct = shape[0], shape[1] <= FEW_EXPOSURES and not approx
        sample = read_covariates(covariates, rows)
        try:
            build_design(sample, "raise", 1)
        except AliasedError as error:
            raise AliasedError(error.cause, "Remove them from the covariates.") from None
        used = sample.labels.used
        complete = None if used is None or used.all() else np.flatnonzero(used)
        packed, names = read_outcomes(outcomes, rows, complete, event)
        return cls(
            sample.matrix, complete, packed, names, bool(approx), direct, alpha, missing_value
        )

    def __post_init__(self) -> None:
        # Dask hands over arrays at any address, and the core reads only aligned ones.
        self.covariates = np.require(self.covariates, requirements="A")
        self.outcomes = [np.require(outcome, requirements="A") for outcome in self.outcomes]
        if self.complete is not None:
            self.complete = np.require(self.complete, requirements="A")

    def __reduce__(self) -> tuple[Any, ...]:
        data = self.covariates, self.complete, self.outcomes, self.outcome_names
        return Job, (*data, self.approx, self.direct, self.alpha, self.missing_value)

    def new_results(self, exposures: int) -> Floats:
        return np.empty((FIELDS, len(self.outcomes), exposures))

    def run(self, block: np.ndarray, threads: int, advance: Callable[[int], Any] = int) -> Floats:
        """Fields by outcomes by exposures. `advance` is told of the models as they are done."""
        results, outcomes = self.new_results(block.shape[1]), range(len(self.outcomes))
        by_outcome = block.shape[1] < EXPOSURES_PER_THREAD * threads and threads <= len(outcomes)
        outer, inner = (threads, 1) if by_outcome else (1, threads)
        if self.direct:
            columns = range(block.shape[1])
            exposures = [self._exposure(block, j, self.complete) for j in columns]
            models = [DirectModel(self.covariates, each, self.alpha) for each in exposures]

        def run_outcome(outcome: int) -> Floats:
            y = unpack(self.outcomes[outcome])
            if self.direct:
                return np.array([model.fit(y) for model in models])
            return self._from_baseline(outcome, y, block, inner)

        for outcome, rows in enumerate(threaded_map(run_outcome, outcomes, outer)):
            results[:, outcome] = rows.T
            advance(len(rows))
        return results

    def _missing_value(self, block: np.ndarray) -> float:
        if self.missing_value is None:
            return BED_READER_MISSING if block.dtype == np.int8 else math.nan
        return float(
            np.float32(self.missing_value) if block.dtype == np.float32 else self.missing_value
        )

    def _exposure(self, block: np.ndarray, j: int, rows: Integers | None) -> Floats:
        """One column, with NaN where it is missing."""
        values = block[slice(None) if rows is None else rows, j].astype(float)
        return np.where(values == self._missing_value(block), np.nan, values)

    def _from_baseline(self, outcome: int, y: Floats, block: np.ndarray, threads: int) -> Floats:
        known = ~np.isnan(y)
        used = self.complete
        if not known.all():
            used = np.flatnonzero(known) if used is None else used[known]
            y = y[known]
        missing = self._missing_value(block)
        if not len(y):
            return np.array([failure(y, "no_rows")] * block.shape[1])

        covariates = self.covariates if known.all() else self.covariates[known]
        rows, start = _prepare(covariates, y)
        if outcome not in self._baselines:
            self._baselines[outcome] = self._fit_baseline(rows, start)
        results = self._scan(rows, self._baselines[outcome], block, used, missing, threads)

        def alone(j: int) -> Any:
            values = self._exposure(block, j, used)
            if not self.approx:
                return DirectModel(covariates, values, self.alpha).fit(y)
            present = np.isfinite(values)
            return self._approximate_alone(covariates[present], values[present], y[present])

        left = np.flatnonzero(results[:, -1] == NEEDS_OWN_DESIGN)
        for j, found in zip(left, threaded_map(alone, left, threads), strict=True):
            results[j] = found
        return results

    def _fit_baseline(self, rows: Rows, start: Floats) -> _Baseline:
        settings = Settings(tol=TOL if self.approx else START_TOL)
        surface = Surface.climb(Problem(rows, TAU), start, settings, explore=True)
        summit = surface.top if surface.top.status or self.approx else surface.summit()
        return _Baseline(surface.top, summit.curvature)

    def _scan(
        self,
        rows: Rows,
        baseline: _Baseline,
        block: np.ndarray,
        used: Integers | None,
        missing: float,
        threads: int,
    ) -> Floats:
        link = rows.link(baseline.top.evaluated_coef)
        results = scan_exposures(
            rows,
            baseline.top,
            baseline.curvature,
            link,
            logistic(link),
            block,
            used,
            missing_value=missing,
            approximate=self.approx,
            drop=chdtri(1, self.alpha) / 2 if self.alpha else 0,
            max_iter=MAX_ITER,
            tolerance=TOL,
            threads=threads,
        )
        if baseline.top.status:
            results[results[:, -1] == 0, -1] = NEEDS_OWN_DESIGN
        return results

    def _approximate_alone(self, covariates: Floats, values: Floats, y: Floats) -> Any:
        """One model whose rows need a fit of the covariates of their own."""
        rows, start = _prepare(covariates, y)
        baseline = self._fit_baseline(rows, start)
        found = self._scan(rows, baseline, values[:, None], None, math.nan, 1)[0]
        return failure(y, "not_converged") if found[-1] == NEEDS_OWN_DESIGN else found


def _prepare(covariates: Floats, y: Floats) -> tuple[Rows, Floats]:
    """The working columns, without any that are constant or aliased on these rows, and a start."""
    prepared = prepare(covariates, True, y, None, None, 1)
    assert prepared, "the covariates were checked for missing values"
    return prepared[0], prepared[3]
