"""All of a scan but its exposures, and the fitting of one block of those."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtri, logit

from firthc._core.problem import Point, Problem
from firthc._core.rows import Rows, prepare, report
from firthc._core.scan import VERDICTS, scan_exposures
from firthc._design import build_design
from firthc._errors import AliasedError
from firthc._input.columns import check_length
from firthc._input.sample import read_sample
from firthc._methods import Firth
from firthc._methods.base import logistic
from firthc._scan.outcomes import read_outcomes, unpack
from firthc._settings import MAX_ITER, TOL, Settings
from firthc._surface import Surface
from firthc._threads import threaded_map
from firthc._typing import Floats, Integers

FIELDS = 8  # n, events, beta, se, statistic, lower, upper, verdict
NEEDS_OWN_DESIGN = VERDICTS.index("needs_own_design")
BED_READER_MISSING = -127
# Designs kept for outcomes that are missing in the same rows: all, and each sex's, and one more.
DESIGNS_KEPT = 4
# With fewer exposures than this for each thread, the threads share out the outcomes instead.
EXPOSURES_PER_THREAD = 8
# In exact mode the covariates' fit is only a start.
START_TOL = 1e-3


def _failure(y: Floats, verdict: str) -> list[float]:
    return [len(y), y.sum(), *[math.nan] * 5, VERDICTS.index(verdict)]


@dataclass
class _Baseline:
    """One outcome's fit on the covariates."""

    top: Point
    several_maxima: bool


@dataclass(eq=False, repr=False)
class Job:
    covariates: Floats  # on the rows where they are complete
    complete: Integers | None  # those rows; None for all
    outcomes: list[np.ndarray]  # packed, on the same rows
    outcome_names: np.ndarray
    approx: bool
    alpha: float | None  # None for no limits
    missing_value: float | None
    _baselines: dict[int, _Baseline] = field(default_factory=dict)
    _designs: dict[bytes, Rows] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.Lock)

    @classmethod
    def read(
        cls,
        rows: int,
        outcomes: Any,
        covariates: Any,
        event: Any,
        approx: bool,
        alpha: float | None,
        missing_value: float | None,
    ) -> Job:
        if hasattr(covariates, "shape"):
            check_length("covariates", covariates.shape[0], rows)
        sample = read_sample(covariates, np.zeros(rows), missing="drop")
        try:
            build_design(sample, False, 1)
        except AliasedError as error:
            raise AliasedError(error.cause, "Remove them from the covariates.") from None
        used = sample.labels.used
        complete = None if used is None or used.all() else np.flatnonzero(used)
        packed, names = read_outcomes(outcomes, rows, complete, event)
        return cls(sample.matrix, complete, packed, names, bool(approx), alpha, missing_value)

    def __post_init__(self) -> None:
        # Dask hands over arrays at any address, and the core reads only aligned ones.
        self.covariates = np.require(self.covariates, requirements="A")
        self.outcomes = [np.require(outcome, requirements="A") for outcome in self.outcomes]
        if self.complete is not None:
            self.complete = np.require(self.complete, requirements="A")

    def __reduce__(self) -> tuple[Any, ...]:
        data = self.covariates, self.complete, self.outcomes, self.outcome_names
        return Job, (*data, self.approx, self.alpha, self.missing_value)

    def new_results(self, exposures: int) -> Floats:
        return np.empty((FIELDS, len(self.outcomes), exposures))

    def run(self, block: np.ndarray, threads: int, advance: Callable[[int], Any] = int) -> Floats:
        """Fields by outcomes by exposures. `advance` is told of the models as they are done."""
        results, outcomes = self.new_results(block.shape[1]), range(len(self.outcomes))
        by_outcome = block.shape[1] < EXPOSURES_PER_THREAD * threads and threads <= len(outcomes)
        outer, inner = (threads, 1) if by_outcome else (1, threads)
        found = threaded_map(lambda each: self._run_outcome(each, block, inner), outcomes, outer)
        for outcome, rows in enumerate(found):
            results[:, outcome] = rows.T
            advance(len(rows))
        return results

    def _missing_value(self, block: np.ndarray) -> float:
        if self.missing_value is None:
            return BED_READER_MISSING if block.dtype == np.int8 else math.nan
        return float(
            np.float32(self.missing_value) if block.dtype == np.float32 else self.missing_value
        )

    def _run_outcome(self, outcome: int, block: np.ndarray, threads: int) -> Floats:
        y = unpack(self.outcomes[outcome])
        known = ~np.isnan(y)
        used = self.complete
        if not known.all():
            used = np.flatnonzero(known) if used is None else used[known]
            y = y[known]
        missing = self._missing_value(block)
        if not len(y):
            return np.array([_failure(y, "no_rows")] * block.shape[1])

        rows = self._design(known).replace(y, None, None)
        if outcome not in self._baselines:
            self._baselines[outcome] = self._fit_baseline(rows)
        results = self._scan(rows, self._baselines[outcome], block, used, missing, threads)

        def alone(j: int) -> Any:
            values = block[slice(None) if used is None else used, j].astype(float)
            present = np.isfinite(values) & (values != missing)
            fit_alone = self._approximate_alone if self.approx else self._exact_alone
            return fit_alone(self.covariates[known][present], values[present], y[present])

        left = np.flatnonzero(results[:, -1] == NEEDS_OWN_DESIGN)
        for j, found in zip(left, threaded_map(alone, left, threads), strict=True):
            results[j] = found
        return results

    def _design(self, known: np.ndarray) -> Rows:
        key = np.packbits(known).tobytes()
        with self._lock:
            if (design := self._designs.pop(key, None)) is None:
                design = _prepare(self.covariates if known.all() else self.covariates[known])
            self._designs[key] = design
            if len(self._designs) > DESIGNS_KEPT:
                del self._designs[next(iter(self._designs))]
        return design

    def _fit_baseline(self, rows: Rows) -> _Baseline:
        settings = Settings(tol=TOL if self.approx else START_TOL)
        start = np.zeros(rows.k)
        start[0] = logit((rows.y.sum() + 0.5) / (rows.n + 1))
        surface = Surface.climb(Problem(rows, 0.5), start, settings, explore=True)
        return _Baseline(surface.top, len(surface.maxima) > 1)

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
        if baseline.top.status or (baseline.several_maxima and not self.approx):
            results[results[:, -1] == 0, -1] = NEEDS_OWN_DESIGN
        return results

    def _approximate_alone(self, covariates: Floats, values: Floats, y: Floats) -> Any:
        """One model whose rows need a fit of the covariates of their own."""
        rows = _prepare(covariates).replace(y, None, None)
        found = self._scan(rows, self._fit_baseline(rows), values[:, None], None, math.nan, 1)[0]
        return _failure(y, "not_converged") if found[-1] == NEEDS_OWN_DESIGN else found

    def _exact_alone(self, covariates: Floats, values: Floats, y: Floats) -> list[float]:
        """One model with all the care of `fit`: its own preconditioning, and other starts."""
        design = build_design(read_sample(np.column_stack([covariates, values]), y), True, 1)
        if design.kept[-1] < design.width - 1:
            return _failure(y, "aliased")
        surface = Firth()._estimate(design, Settings(), None).surface
        if surface.top.status:
            return _failure(y, "not_converged")
        contrast, top, limits = design.basis[-1:], None, np.full((1, 2), math.nan)
        while top is not surface.top:  # until no search meets a higher maximum
            top = surface.top
            statistic = surface.statistics(contrast[None], np.zeros((1, 1)))[0][0]
            if self.alpha:
                limits = surface.limits(contrast, self.alpha)[0]
        if np.isnan(statistic) or (self.alpha and np.isnan(limits).any()):
            return _failure(y, "not_converged")
        params, errors = report(design.basis, top.coef, top.root)
        return [len(y), y.sum(), params[-1], errors[-1], statistic, *limits[0], 0]


def _prepare(covariates: Floats) -> Rows:
    """The working columns, without those that are constant or aliased on these rows."""
    prepared = prepare(covariates, True, np.zeros(len(covariates)), None, None, 1)
    assert prepared, "the covariates were checked for missing values"
    return prepared[0]
