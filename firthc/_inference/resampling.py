"""The bootstrap and the jackknife, as refits of the same columns under other weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from firthc._base.errors import NoEstimateError, ResamplingWarning, check_alpha, check_choice, warn
from firthc._base.packing import Stored
from firthc._base.threads import positive_integer
from firthc._base.typing import Floats, Integers
from firthc._inference.combinations import wald_limits
from firthc._inference.fitted import RESAMPLING_KINDS, Fitted
from firthc._likelihood.design import Design
from firthc._methods import Estimate, Method

N_RESAMPLES = 1000


@dataclass(frozen=True)
class Resamples(Stored):
    """Refitted coefficients.

    Attributes
    ----------
    kind : "bootstrap" or "jackknife"
    params : array
        The estimate from all the data.
    estimates : array
        One row for each resample, NaN if it could not be fitted.
    counts : array
        How many resamples each row stands for. Leaving out either of two identical observations
        is one refit.
    n_failed : int
        How many resamples could not be fitted. They take no part in `bse` and `conf_int`.
    """

    kind: str
    params: Floats
    estimates: Floats
    counts: Floats

    @property
    def _failed(self) -> np.ndarray:
        return np.asarray(np.isnan(self.estimates).all(axis=1))

    @property
    def n_failed(self) -> int:
        return int(self.counts[self._failed].sum())

    @property
    def bse(self) -> Floats:
        estimates, counts = self.estimates[~self._failed], self.counts[~self._failed]
        if (total := counts.sum()) < 2:
            return np.full(len(self.params), np.nan)
        squares = counts @ (estimates - counts @ estimates / total) ** 2
        return np.sqrt(squares * ((1 - 1 / total) if self.kind == "jackknife" else 1 / (total - 1)))

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Percentile limits for the bootstrap; estimate ± z × standard error for the jackknife."""
        check_alpha(alpha)
        if self.kind == "jackknife" or (~self._failed).sum() < 2:
            return wald_limits(self.params, self.bse, alpha)
        return np.quantile(self.estimates[~self._failed], [alpha / 2, 1 - alpha / 2], axis=0).T


@dataclass(frozen=True)
class Cells:
    """The kinds of observation: a row of the design and an outcome, with how often that occurs."""

    design: Design
    row: Integers
    y: Floats
    count: Floats

    @classmethod
    def of(cls, design: Design) -> Cells:
        row, y, count = design.units.row, design.units.y, design.units.weights
        if count is None:
            count = np.ones(len(y))
        elif not _whole(count):
            raise ValueError(
                "Resampling treats weights as numbers of observations, so they must be whole "
                'numbers. For other weights, use the "sandwich" covariance.'
            )
        elif _whole(events := count * y):
            row, y = np.tile(row, 2), np.repeat([1.0, 0.0], len(y))
            count = np.concatenate([events, count - events])
        kinds, kind = np.unique(np.column_stack([row, y]), axis=0, return_inverse=True)
        counts = np.bincount(kind.reshape(-1), count.round()).astype(float)
        rows, outcomes = kinds[counts > 0].T
        return cls(design, rows.astype(int), outcomes, counts[counts > 0])

    def _rows(self, counts: Floats) -> tuple[Floats, Floats]:
        """Each row's outcome and weight."""
        n = self.design.rows.n
        weights = np.bincount(self.row, counts, n).astype(float, copy=False)
        return np.bincount(self.row, counts * self.y, n) / np.maximum(weights, 1), weights

    def without(self, cell: int) -> tuple[Floats, Floats]:
        """Each row's outcome and weight, with one observation of that kind left out."""
        counts = self.count.copy()
        counts[cell] -= 1
        return self._rows(counts)

    def with_counts(self, counts: Floats) -> Design:
        return self.design.reweighted(*self._rows(counts))

    def leave_one_out(self) -> Iterator[Design]:
        return (self.design.reweighted(*self.without(cell)) for cell in range(len(self.count)))

    def bootstrap(self, n_resamples: int, rng: np.random.Generator) -> Iterator[Design]:
        total = self.count.sum()
        for _ in range(n_resamples):
            yield self.with_counts(1.0 * rng.multinomial(int(total), self.count / total))


def _whole(values: Floats) -> bool:
    return bool(np.allclose(values, values.round(), rtol=1e-12, atol=1e-6))


def refit(design: Design, method: Method, neighbour: Estimate) -> Estimate | None:
    """The estimate for a resample, or None if it has none."""
    try:
        estimate = method._refit(design, neighbour.surface.settings, neighbour)
    except NoEstimateError:
        return None
    return None if estimate.status else estimate


def resample(fitted: Fitted, kind: str, n_resamples: int, seed: int) -> Resamples:
    """As `refit_resamples`, but keep the answer, and warn of the resamples that failed."""
    check_choice("kind", kind, RESAMPLING_KINDS)
    key = (kind, positive_integer(n_resamples, "n_resamples"), seed)
    if (found := fitted.known.get(key)) is None:
        found = refit_resamples(fitted, *key)
        if isinstance(seed, int):
            fitted.known[key] = found
    if found.n_failed:
        warn(
            f"{found.n_failed:,} of {int(found.counts.sum()):,} {kind} resamples have no "
            "estimate and are left out, which can bias the limits. They may lack events, be "
            "separated, or have lost a rare level. See result.resample().",
            ResamplingWarning,
        )
    return found


def refit_resamples(fitted: Fitted, kind: str, n_resamples: int, seed: int) -> Resamples:
    design, method, estimate = fitted.design, fitted.method, fitted.estimate
    cells = Cells.of(design)
    if kind == "jackknife":
        designs, counts = cells.leave_one_out(), cells.count
    else:
        designs = cells.bootstrap(n_resamples, np.random.default_rng(seed))
        counts = np.ones(n_resamples)
    estimates = np.full((len(counts), design.width), np.nan)
    params = np.full(estimates.shape[1], np.nan)
    if not estimate.status:
        params[design.kept] = design.basis @ estimate.coef
        for row, resampled in zip(estimates, designs, strict=True):
            if found := refit(resampled, method, estimate):
                row[design.kept] = design.basis @ found.coef
    for array in (params, estimates, counts):
        array.flags.writeable = False
    return Resamples(kind, params, estimates, counts)
